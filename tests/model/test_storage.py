import json
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from bassframe.model import storage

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
        (lambda text: text.replace('"version":3', '"version":99'), "newer"),
        (lambda text: text.replace('"version":3', '"version":"x"'), "damaged"),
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


def test_format_version_1_says_that_it_was_never_audited_and_prices_in_silence():
    with warnings.catch_warnings(action="error"):
        model = bf.load(SAMPLES / "version-1.json")
        model.simulate([0.5], paths=4)
    assert (model.report.verdict, model.report.repriced) == ("doubtful", None)
    assert "never audited" in "".join(str(model.report).splitlines()[:2])


def test_format_version_2_opens_whole():
    """The sample is synthetic: flat 20% vols valued at 09:30, and an expiry quoted at 90%."""
    model = bf.load(SAMPLES / "version-2.json")
    assert model.expiries * 365 == pytest.approx(np.array([181, 365]) + 6.5 / 24)
    assert model.time("2025-01-01") == pytest.approx(6.5 / 24 / 365)
    assert model.implied_vol([0.3, 0.8, 1.4], 100) == pytest.approx(0.2, abs=1e-5)
    assert (model.report.verdict, model.report.repriced) == ("bad", pytest.approx(2 / 3))
    assert "2025-03-03 was dropped" in model.report.reasons[0]


def test_several_assets_of_format_version_2_open_whole():
    """The sample is synthetic: vols of 20% and 30%, the second a quanto, paid at a rate of 4%."""
    market = bf.load(SAMPLES / "version-2-assets.json")
    assert market.spots == {"A": 100, "B": 50}
    assert market.correlation.tolist() == [[1, 0.5], [0.5, 1]]
    assert market.models["B"].implied_vol(1.0, 50) == pytest.approx(0.3)
    forward = bf.price(
        market, bf.Basket(bf.European(strike=0, expiry=1.0), {"B": 1}), simulator="sobol"
    )
    assert forward.value == pytest.approx(50 * np.exp(-0.04 - 0.3 * 0.1 * 0.25), rel=1e-4)


def test_the_rule_past_the_quotes_is_recovered_from_format_version_2():
    """The samples are synthetic, with flat vols of 20%, which either rule keeps flat."""
    for name, rule in (("version-2.json", "fade"), ("version-2-held.json", "hold")):
        model = bf.load(SAMPLES / name)
        assert model.extrapolation == rule
        vegas = bf.greeks(model, bf.European(strike=100, expiry=model.horizon)).vega_by_expiry
        assert vegas[model.horizon] == 0 < vegas[model.expiries[-1]]


def test_format_version_3_opens_whole():
    """The sample is synthetic: flat vols of 20%, held past a year, after a fall from 100 to 90."""
    model = bf.load(SAMPLES / "version-3.json")
    assert (model.spot, model.extrapolation) == (90, "hold")
    assert model.implied_vol([0.5, 1.1], 100) == pytest.approx(0.2, abs=1e-5)
    assert bf.price(model, bf.FunctionPayoff(lambda spots: spots[:, 0], [0.0])).value == 100
    assert bf.load(SAMPLES / "version-3-assets.json").spots == {"A": 100, "B": 50}


def test_a_version_3_file_with_stochastic_vol_and_a_clock_keeps_its_vanillas():
    """The sample is synthetic: a flat vol of 20% to its one expiry, and an event before that."""
    model = bf.load(SAMPLES / "version-3-stochastic.json")
    assert model.clock.events and model.report.stochastic_vol.parameters["vol_of_vol"] == 1.5
    call = bf.price(model, bf.European(strike=100, expiry=0.1), 2**14, simulator="sobol")
    assert call.value == pytest.approx(2.5227, abs=4 * call.stderr)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (("intervals", -1, "end"), 1e12, "1,000,000,000,000 years"),
        (("intervals", 1, "end"), 0.5 + 1e-12, "does not fit its starting law"),
        (("carry", "rates", 0), 1e12, "discount factors are out of range"),
    ],
)
def test_a_model_that_could_not_be_priced_on_is_refused_at_loading(tmp_path, place, value, cause):
    node = body = sample_body()
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    storage.write_document(body, tmp_path / "model.json")
    with pytest.raises(bf.BassframeError, match=cause):
        bf.load(tmp_path / "model.json")


def test_a_path_may_start_at_home(model, saved, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(saved.parent))
    assert bf.load("~/model.json").spot == model.spot


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "huge.json").open("wb") as stream:
        stream.truncate(storage.MOST_BYTES + 1)  # sparse, so it takes no space
    tracemalloc.start()
    with pytest.raises(bf.BassframeError, match=r"huge\.json is too large.*256 MB"):
        bf.load(tmp_path / "huge.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize(
    ("item", "count", "limit"), [(b"[],", 2_000_001, "lists"), (b"0,", 15_000_001, "values")]
)
def test_a_file_that_would_swell_in_memory_is_refused(tmp_path, item, count, limit):
    (tmp_path / "dense.json").write_bytes(b"[" + item * count + b"0]")
    with pytest.raises(bf.BassframeError, match=f"too large.*{limit}"):
        bf.load(tmp_path / "dense.json")


def sample_body(name="version-3.json"):
    return json.loads((SAMPLES / name).read_text())["model"]


def test_a_count_past_its_limit_is_refused(tmp_path):
    body = sample_body()
    body["intervals"][0]["marginal"]["scores"] = [0.0] * 100_001
    storage.write_document(body, tmp_path / "model.json")
    with pytest.raises(bf.BassframeError, match="100,001 points in one law"):
        bf.load(tmp_path / "model.json")


def opens_or_is_refused(path):
    """Whether the file opened. A model that did must also show its report."""
    try:
        model = bf.load(path)
    except bf.BassframeError:
        return False
    for each in model.models.values() if isinstance(model, bf.MultiAssetModel) else [model]:
        assert str(each.report).startswith("Verdict: ") and repr(model)
    return True


def test_any_bytes_give_a_model_or_a_named_error(tmp_path):
    random, whole = np.random.default_rng(0), (SAMPLES / "version-2.json").read_bytes()
    opened = 0
    for _ in range(150):
        start = random.integers(200 if random.random() < 0.5 else len(whole))
        noise = random.bytes(random.integers(4))
        data = whole[:start] + noise + whole[start + random.choice([0, 1, 50, len(whole)]) :]
        (tmp_path / "model.json").write_bytes(data if random.random() < 0.9 else random.bytes(99))
        opened += opens_or_is_refused(tmp_path / "model.json")
    assert 0 < opened < 50


ODD_VALUES = [
    None, True, 0, -1, 7, 1e308, -1e308, 1e-320, 10**400, "", "nan", "good", "9999-12-31",
    "\ud800", [], {}, [[]], [1.0], [None], {"a": 1}, [2.0, 1.0], "x" * 10_000,
]  # fmt: skip


def mutate(body, random):
    """Replace, delete or repeat one value, at any depth."""
    node = body
    while True:
        keys = list(node) if isinstance(node, dict) else [0, len(node) // 2, -1]
        key = keys[random.integers(len(keys))]
        if not (isinstance(node[key], dict | list) and node[key] and random.random() < 0.85):
            break
        node = node[key]
    if (kind := random.random()) < 0.15:
        del node[key]
    elif kind < 0.25 and isinstance(node, list):
        node.append(node[key])
    else:
        node[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]


@pytest.mark.parametrize(
    "name", ["version-3.json", "version-3-assets.json", "version-3-stochastic.json"]
)
def test_any_change_under_a_valid_checksum_gives_a_model_or_a_named_error(tmp_path, name):
    random, opened = np.random.default_rng(0), 0
    for _ in range(200):
        mutate(body := sample_body(name), random)
        storage.write_document(body, tmp_path / "model.json")
        opened += opens_or_is_refused(tmp_path / "model.json")
    assert 10 < opened < 150
