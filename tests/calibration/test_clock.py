"""The variance clock. Expected values count the weighted days by hand."""

import datetime as dt

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from bassframe.black import black_price
from support.flat import assert_agrees

FRIDAY = dt.date(2025, 1, 10)
HOLIDAYS = [dt.date(2025, 1, 20), dt.date(2025, 2, 17)]
CLOCK = bf.Clock(closed=0.1, holidays="XNYS", events={"2025-01-29": 12})
DAILY = 0.015
SOBOL = {"paths": 2**14, "simulator": "sobol"}


def day(days):
    return FRIDAY + dt.timedelta(days)


def weights(last, closed=0.1, event=12):
    days = [day(n) for n in range(1, last + 1)]
    usual = [closed if each.weekday() > 4 or each in HOLIDAYS else 1.0 for each in days]
    return np.array(usual) + event * (np.arange(1, last + 1) == 19)


def total_vol(days, **terms):
    return DAILY * weights(days, **terms).sum() ** 0.5


def flat(clock=CLOCK, expiries=(7, 14, 21, 28, 42), closed=0.1, event=12, **terms):
    laws = {
        day(n): bf.Lognormal(total_vol=total_vol(n, closed=closed, event=event)) for n in expiries
    }
    return bf.calibrate_marginals(laws, spot=100, valuation_date=FRIDAY, clock=clock, **terms)


def call(strike, vol):
    return 100 * float(black_price(strike / 100, vol, True))


@pytest.mark.parametrize("closed", [0.0, 0.1, 1.0])
def test_flat_vol_in_clock_time_gives_blacks_prices_on_every_day(closed):
    clock = bf.Clock(closed=closed, holidays=HOLIDAYS, events={day(19): 12})
    model = flat(clock, expiries=(7, 28), closed=closed, horizon=day(45))
    for days in (3, 9, 10, 11, 18, 19, 40, 45):
        exact = call(101, total_vol(days, closed=closed))
        assert model.call(day(days), 101) == pytest.approx(exact, abs=2e-5)
    daily = model.local_vol([day(n) for n in (4, 8, 19)], 100) / 365**0.5
    assert daily == pytest.approx(DAILY * np.sqrt([1, closed, 13]), abs=2e-5)


@pytest.mark.parametrize("engine", ["induction", "simulation"])
def test_a_barrier_takes_its_formula_in_clock_time(engine):
    vol = total_vol(33)
    exact = call(100, vol) - 100 / 92 * call(100 * (100 / 92) ** 2, vol) * (92 / 100) ** 2
    barrier = bf.Barrier(strike=100, expiry=day(33), barrier=92, knock="down-out")
    assert_agrees(bf.price(flat(), barrier, engine=engine, **SOBOL), exact, slack=2e-5)


@pytest.mark.parametrize("options", [{}, SOBOL], ids=["grid", "paths"])
@pytest.mark.parametrize(("days", "pace"), [(0, 0.1), (3, 1), (18, 13)])
def test_theta_and_a_roll_take_the_pace_of_the_clock(days, pace, options):
    model, option = flat().shifted(days=days), bf.European(strike=100, expiry=day(40))
    left = (total_vol(40) ** 2 - total_vol(days) ** 2) ** 0.5
    assert model.call(day(40), 100) == pytest.approx(call(100, left), abs=1e-5)
    exact = -100 * norm.pdf(left / 2) * pace * DAILY**2 * 365 / (2 * left)
    assert bf.greeks(model, option, **options).theta == pytest.approx(exact, rel=5e-3)


def test_quoted_vanillas_are_the_same_with_a_clock():
    plain, clocked = (bf.calibrate(bf.demo_chain(), clock=each) for each in (None, CLOCK))
    times, strikes = plain.expiries[:, None], [85, 100, 110]
    assert (plain.call(times, strikes) == clocked.call(times, strikes)).all()
    assert (plain.clock, clocked.report.verdict) == (None, "good")
    assert clocked.report.dynamics_error_bp < 1


def test_assets_on_different_clocks_share_the_root_of_their_variances():
    other = flat(bf.Clock(closed=1.0), closed=1.0, event=0)
    market = bf.MultiAssetModel({"A": flat(), "B": other}, 0.8)
    own = weights(30)
    vol = DAILY * (own.sum() + 30 - 2 * 0.8 * np.sqrt(own).sum()) ** 0.5
    swap = bf.Basket(bf.European(strike=0, expiry=day(30)), {"A": 1, "B": -1})
    assert_agrees(bf.price(market, swap, **SOBOL), call(100, vol), most_stderr=0.005)


@pytest.mark.parametrize("engine", ["induction", "simulation"])
def test_a_quantos_drift_goes_with_the_root_of_the_pace(engine):
    market = bf.MultiAssetModel({"A": flat()}, 1.0, rate=0.0, quanto={"A": (0.3, 0.9)})
    exact = 100 * np.exp(-0.27 * DAILY * np.sqrt(weights(30) / 365).sum())
    forward = bf.price(market, bf.European(strike=0, expiry=day(30)), engine=engine, **SOBOL)
    assert_agrees(forward, exact, slack=1e-5)


def test_an_events_weight_is_inferred_and_shown_as_a_move():
    model = flat(bf.Clock(holidays="XNYS", events=["2025-01-29"]))
    assert model.clock.events == {day(19): pytest.approx(12, rel=1e-4)}
    assert model.report.implied_moves == {"2025-01-29": pytest.approx(DAILY * 12**0.5, rel=1e-4)}
    assert "an implied move of 5.2%" in str(model.report)
    assert not any("as an event" in note for note in model.report.notes)


def test_an_interval_with_far_more_variance_suggests_an_event():
    assert "From 2025-01-24 to 2025-01-31" in " ".join(flat(None).report.notes)
    assert flat(None, event=0).report.notes == ()


@pytest.mark.parametrize(
    ("events", "expiries", "cause"),
    [
        (["2025-06-02"], (7, 14, 21), "past the last expiry"),
        (["2025-01-29"], (28,), "no interval between expiries is free"),
        (["2025-01-28", "2025-01-29"], (7, 14, 21, 28), "no expiry lies between"),
        (["2025-02-05"], (7, 14, 21, 28, 42), "no more variance"),
    ],
)
def test_where_the_quotes_cannot_tell_an_event_they_say_so(events, expiries, cause):
    with pytest.warns(bf.BassframeWarning, match=f"cannot tell the event.*{cause}"):
        flat(bf.Clock(holidays="XNYS", events=events), expiries)


def test_a_saved_clock_has_its_holidays_as_dates(tmp_path, monkeypatch):
    model = flat()
    model.save(tmp_path / "model.json")
    monkeypatch.delattr("holidays.financial_holidays")
    loaded = bf.load(tmp_path / "model.json")
    assert (loaded.clock, loaded.clock.holidays) == (model.clock, tuple(HOLIDAYS))
    assert loaded.call(day(11), 100) == model.call(day(11), 100)
    assert loaded.shifted(days=3).call(day(11), 100) == model.shifted(days=3).call(day(11), 100)


def test_a_schedule_may_name_an_exchange():
    days = bf.schedule("2025-01-16", "2025-01-22", every="1b", holidays="XNYS")
    assert [each.day for each in days] == [17, 21, 22]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bf.Clock(closed=10), "share of a trading day"),
        (lambda: bf.Clock(holidays="XNYZ"), "Did you mean.*XNYS"),
        (lambda: bf.Clock(events="2025-01-29"), "list of dates"),
        (lambda: bf.Clock(events={"2025-01-29": -1}), "cannot be negative"),
        (lambda: flat("XNYS"), "must be a Clock"),
        (
            lambda: bf.calibrate_marginals({1: bf.Lognormal(total_vol=0.2)}, clock=CLOCK),
            "no valuation date",
        ),
    ],
)
def test_a_bad_clock_is_named(make, cause):
    with pytest.raises(bf.BassframeError, match=cause):
        make()
