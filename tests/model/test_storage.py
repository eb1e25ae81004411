import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def model():
    with warnings.catch_warnings(action="ignore", category=bf.BassframeWarning):
        return bf.calibrate(bf.demo_chain(), horizon=6.0)


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "model.json")
    return tmp_path / "model.json"


def test_a_loaded_model_is_identical(model, saved):
    loaded, times = bf.load(saved), np.array([0.01, 0.4, *model.expiries, 5.0])
    assert loaded.report == model.report
    assert (loaded.carry, loaded.calendar) == (model.carry, model.calendar)
    assert (loaded.expiries == model.expiries).all()
    assert (loaded.call(times[:, None], [80, 120]) == model.call(times[:, None], [80, 120])).all()
    assert (
        loaded.simulate(times[:3], paths=64, seed=1) == model.simulate(times[:3], paths=64, seed=1)
    ).all()


def test_a_reformatted_file_still_opens(model, saved):
    text = json.dumps(json.loads(saved.read_text()), indent=2, sort_keys=True).replace(".0,", ",")
    saved.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert bf.load(saved).call(1.0, 100) == model.call(1.0, 100)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: "[1, 2]", "not a bassframe model"),
        (lambda text: text.replace('"version":2', '"version":99'), "newer"),
        (lambda text: text.replace('"version":2', '"version":"x"'), "damaged"),
        (lambda text: text.replace('"spot":', '"spot":1'), "checksum"),
        (lambda text: text.replace('"sha256"', '"other"'), "sha256.* is missing"),
    ],
)
def test_a_damaged_or_newer_file_is_named(saved, damage, cause):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(bf.BassframeError, match=rf"model\.json.*{cause}"):
        bf.load(saved)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(bf.BassframeError, match=r"absent\.json"):
        bf.load(tmp_path / "absent.json")


def test_format_version_1_opens_whole():
    """The sample is synthetic: flat 20% vols, a 3% rate, and one expiry with too few quotes."""
    model = bf.load(SAMPLES / "version-1.json")
    assert model.expiries == pytest.approx([181 / 365, 1.0])
    assert model.horizon == 1.5
    for t in (0.25, "2025-07-01", 0.8, 1.4):
        years = model.time(t)
        at_the_money = 100 * (2 * norm.cdf(0.1 * np.sqrt(years)) - 1)
        assert model.call(t, 100 * np.exp(0.03 * years)) == pytest.approx(at_the_money, rel=1e-6)
    assert model.report.inside_spread == 1
    assert [dropped.label for dropped in model.report.dropped_expiries] == ["2025-03-03"]
    assert len(model.report.dropped_quotes) == 2
