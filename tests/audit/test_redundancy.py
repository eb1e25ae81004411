"""What a synthetic chain says twice: neighbouring expiries, its own vols, and repeated rows."""

from pathlib import Path

import attrs
import numpy as np
import pytest

import bassframe as bf
from bassframe.market import prepare_market
from support.chains import arrays, black, true_forward, true_vol

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")

FIELD = Path(__file__).parents[1] / "market" / "field"
YEARS = np.array([0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0])


def report_of(forwards, rates=0.04, times=YEARS):
    """Black's prices at a vol of 20%, on these forwards and rates."""
    level, sign = (a.ravel() for a in np.meshgrid(np.linspace(-1.5, 1.5, 11), [1, -1]))
    time, forward, rate = (
        np.broadcast_to(a, times.shape)[:, None] for a in (times, forwards, rates)
    )
    strike = np.round(100 * np.exp(0.2 * np.sqrt(time) * level), 1)
    mid = np.exp(-rate * time) * black(forward, strike, 0.2 * np.sqrt(time), sign)
    chain = bf.Chain.from_arrays(
        expiry=time, strike=strike, right=sign, bid=mid - 0.02, ask=mid + 0.02
    )
    return bf.calibrate(chain).report


def test_wide_pairs_do_not_outvote_tight_ones():
    report = bf.calibrate(bf.read_chain(FIELD / "wide_itm_put_asks.csv")).report
    assert report.verdict == "good"
    assert report.expiries[1].forward == pytest.approx(178.47, abs=0.02)
    assert report.expiries[-1].rate == pytest.approx(0.045, abs=1e-3)


def test_a_long_expiry_with_stale_pairs_is_named():
    report = bf.calibrate(bf.read_chain(FIELD / "stale_pairs_long_expiry.csv")).report
    assert report.verdict == "doubtful"
    assert report.reasons[0].startswith("At 2028-06-01, the forward")


@pytest.mark.parametrize(
    ("stale", "error"), [([1], 0.02), ([4], -0.03), ([6], 0.05), ([6], -0.06), ([5, 6], -0.06)]
)
def test_a_stale_forward_anywhere_is_named(stale, error):
    forwards = 100 * np.exp(0.03 * YEARS + error * np.isin(np.arange(7), stale))
    (reason,) = report_of(forwards).reasons
    assert reason.startswith(f"At T={YEARS[stale[0]]:g}, the forward")


@pytest.mark.parametrize("seed", range(4))
def test_dividends_of_any_season_and_a_sloping_curve_raise_no_alarm(seed):
    random = np.random.default_rng(seed)
    period, income = random.choice([0.25, 0.5, 1.0]), random.uniform(0.01, 0.06)
    paid = np.floor(YEARS / period + random.random()) * period * income
    rates = 0.03 + random.uniform(-0.02, 0.02) * (1 - np.exp(-YEARS))
    assert report_of(100 * np.exp(rates * YEARS - paid), rates).reasons == ()


def test_interest_that_the_rates_leave_out_may_lift_forwards_between_dividends():
    times = np.arange(1, 9) / 4
    forwards = 100 * np.exp(0.05 * times - 0.035 * np.floor(times + 0.5))
    assert report_of(forwards, 0.0, times).reasons == ()
    grid = {"expiry": times[:, None], "forward": forwards[:, None], "strike": [90, 100, 110]}
    assert bf.calibrate(bf.Chain.from_arrays(**grid, implied_vol=0.2)).report.reasons == ()


def test_one_rate_out_of_line_is_named():
    rates = np.where(YEARS == 2, 0.07, 0.04)
    reasons = report_of(100 * np.exp((rates - 0.01) * YEARS), rates).reasons
    assert any(text.startswith("At T=2, the interest rate of 7.0%") for text in reasons)


@pytest.mark.parametrize("has_spot", [True, False])
def test_leftovers_of_a_split_are_dropped(has_spot):
    chain = bf.read_chain(
        FIELD / "presplit_leftovers.csv", columns={} if has_spot else {"spot": ""}
    )
    model = bf.calibrate(chain)
    dropped = {quote.row for quote in model.report.dropped_quotes if "split" in quote.reason}
    assert dropped == set(chain.rows[chain.strikes >= 200].tolist())
    assert model.implied_vol(model.expiries, 80) == pytest.approx([0.5] * 3, abs=1e-3)
    assert model.report.verdict == "good" and "split" in model.report.warnings[0]


@pytest.mark.parametrize("spot", [None, 1250.0, 125.0])
def test_far_strikes_of_long_expiries_are_no_leftovers(spot):
    columns = arrays(times=[0.1, 1, 5, 10], strikes=np.geomspace(200, 9000, 30), rate=0.09)
    market = prepare_market(bf.Chain.from_arrays(**columns, spot=spot))
    assert not any("split" in quote.reason for quote in market.dropped_quotes)


@pytest.mark.parametrize("odd", [0, 1])
def test_one_expiry_apart_from_the_files_own_vols_is_a_reason(odd):
    chain = bf.Chain.from_arrays(**arrays())
    vols = true_vol(chain.strikes / true_forward(chain.times), chain.times)
    vols *= np.where(chain.times == chain.expiries[odd], 1.25, 1.0)
    (reason,) = bf.calibrate(attrs.evolve(chain, source_vols=vols)).report.reasons
    assert "0.80 times" in reason and ("--date" in reason) == (odd == 0)


@pytest.mark.parametrize(
    ("day", "lag", "is_settled"),
    [("2025-01-10", 2, True), ("2025-01-10", 3, False), ("2025-01-08", 2, False)],
)
def test_vols_on_a_weekends_clock_are_settled_only_after_a_friday(day, lag, is_settled):
    columns = arrays(times=np.array([6, 60, 120]) / 365, strikes=np.arange(1150.0, 1351.0, 10.0))
    chain = bf.Chain.from_arrays(**columns, valuation_date=day)
    vols = true_vol(chain.strikes / true_forward(chain.times), chain.times)
    chain = attrs.evolve(chain, source_vols=vols / np.sqrt(1 - lag / 365 / chain.times))
    report = bf.calibrate(chain).report
    assert (report.verdict == "good") == is_settled
    assert any("48 hours after Friday" in note for note in report.notes) == is_settled


@pytest.mark.parametrize(("shift", "is_doubted"), [(0.0, False), (0.5, False), (3.0, True)])
def test_repeats_are_doubted_only_outside_each_others_spreads(shift, is_doubted):
    first = arrays()
    moves = shift * (first["ask"] - first["bid"])
    second = first | {side: first[side] + moves for side in ("bid", "ask")}
    chain = bf.Chain.from_arrays(**{name: np.r_[first[name], second[name]] for name in first})
    assert bool(prepare_market(chain).doubts) == is_doubted


@pytest.mark.parametrize(("kept", "is_doubted"), [(3, True), (1.5, False)])
def test_losing_most_rows_is_a_reason(kept, is_doubted):
    columns = arrays(strikes=np.arange(950.0, 1551.0, 20.0))
    is_lost = np.arange(columns["bid"].size) // 2 % kept >= 1
    columns |= {side: np.where(is_lost, 0.0, columns[side]) for side in ("bid", "ask")}
    reasons = bf.calibrate(bf.Chain.from_arrays(**columns)).report.reasons
    assert ["small part of the source" in text for text in reasons] == [True] * is_doubted
