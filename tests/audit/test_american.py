"""American quotes, priced again with `American` on the model that was fitted to them."""

import numpy as np
import pytest

import bassframe as bf
from support.american import priced_inside, quantlib_chain, with_spreads
from support.flat import real_chain_and_model

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


@pytest.fixture(scope="module")
def skewed_puts():
    """QuantLib's American puts, each at its own flat vol, 27% - 0.15 k + 0.1 k²."""
    parts = [
        quantlib_chain(
            vol=0.27 - 0.15 * k + 0.1 * k**2,
            rate=0.045,
            days=[91, 365, 730],
            strikes=[100 * np.exp(k)],
        )
        for k in np.log(np.arange(70, 121, 5) / 100)
    ]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    puts = {name: column[columns["right"] == "put"] for name, column in columns.items()}
    return bf.Chain.from_arrays(
        **with_spreads(puts), spot=100, rate=0.045, dividends=0, exercise="american"
    )


def test_skewed_puts_come_back_inside_their_spreads(skewed_puts):
    model = bf.calibrate(skewed_puts)
    assert priced_inside(model, skewed_puts, skewed_puts.bids > 0).all()
    assert (model.report.verdict, model.report.repriced) == ("good", 1.0)
    assert any("the model's own early-exercise premium" in note for note in model.report.notes)


def test_one_pass_misses_them_and_says_so(skewed_puts):
    model = bf.calibrate(skewed_puts, american="one-pass")
    inside = priced_inside(model, skewed_puts, skewed_puts.bids > 0)
    assert inside.mean() < 0.7
    assert model.report.repriced == pytest.approx(inside.mean(), abs=0.07)
    assert "american='round-trip'" in " ".join(model.report.reasons)


def test_an_unknown_recipe_is_refused(skewed_puts):
    with pytest.raises(bf.BassframeError, match=r"american must be.*round-trip"):
        bf.calibrate(skewed_puts, american="twice")


def test_a_large_american_chain_is_audited_on_a_sample(skewed_puts, monkeypatch):
    monkeypatch.setattr("bassframe.audit.repricing.MOST_AMERICAN", 25)
    report = bf.calibrate(skewed_puts).report
    assert sum(report.audit.quoted.values()) == 25 and report.repriced > 0.9
    assert any("random sample of 25" in note for note in report.notes)


@pytest.mark.parametrize(
    "name", ["aapl_2014-08-07_ivolatility.csv", "aapl_2025-10-06_yfinance.csv"]
)
def test_real_calls_and_puts_around_the_spot_are_repriced(chains, name):
    chain, model = real_chain_and_model(chains / name)
    near = np.abs(chain.strikes / model.spot - 1) <= 0.3
    judged = near & (chain.bids > 0) & (chain.asks >= chain.bids)
    inside = priced_inside(model, chain, judged & (judged.cumsum() % 8 == 1))
    print(name, f"{inside.mean():.1%} of {inside.size} inside")
    assert inside.mean() >= 0.95
    assert model.report.verdict == "good"
