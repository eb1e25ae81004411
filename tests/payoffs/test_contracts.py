"""What each payoff pays on paths worked by hand, and the terms that it refuses."""

import datetime as dt
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bassframe as bf

TIMES = [0.0, 0.25, 0.5, 0.75, 1.0]
SPOTS = [[100, 120, 90, 99, 110], [100, 80, 60, 90, 81]]
OPTION = {"strike": 100, "expiry": 1.0}
NOTE = {"initial": 100, "observations": TIMES[1:], "notional": 100}


def paid(payoff, spots=SPOTS):
    return sum(flow.amount for flow in payoff.cash_flows(bf.Paths.from_spots(TIMES, spots)))


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (bf.Digital(strike=110, expiry=1.0, right="put", pays="asset"), [110, 81]),
        (bf.Asian(strike=90, fixings=[0.25, 0.5]), [15, 0]),
        (bf.Asian(strike=None, fixings=[0.25, 0.5], expiry=1.0), [5, 11]),
        (bf.Barrier(barrier=120, knock="up-out", rebate=3, right="put", **OPTION), [3, 19]),
        (bf.Barrier(barrier=120, knock="up-in", rebate=3, monitoring=[0.25], **OPTION), [10, 3]),
        (bf.DoubleBarrier(lower=70, upper=125, **OPTION), [10, 0]),
        (bf.OneTouch(lower=85, expiry=1.0, start=0.75), [0, 1]),
        (bf.Lookback(expiry=1.0), [20, 21]),
        (bf.Lookback(right="put", monitoring=[0.25, 0.75], **OPTION), [1, 20]),
        (bf.ForwardStart(moneyness=1.1, start=0.5, expiry=1.0), [11, 15]),
        (
            bf.Cliquet(fixings=TIMES, local_floor=-0.1, local_cap=0.1, global_floor=-0.15),
            [0.2, -0.15],
        ),
        (bf.Cliquet(fixings=TIMES[:3], local_floor=0, global_cap=0.15, notional=100), [15, 0]),
        (
            bf.VarianceSwap(fixings=[0, 1], periods_a_year=4, cap_vol=0.4),
            [4 * np.log(1.1) ** 2, 0.16],
        ),
        (bf.Autocallable(triggers=1.2, coupon=0.02, knock_in=0.85, **NOTE), [102, 81]),
        (
            bf.Autocallable(triggers=[1.3, 1.2, 1.15, 1.1], coupon=0.02, memory=True, **NOTE),
            [108, 100],
        ),
        (bf.Autocallable(triggers=2, coupon=0.02, coupon_barrier=0.85, **NOTE), [108, 102]),
        (
            bf.Autocallable(triggers=2, coupon=0.02, coupon_barrier=0.85, memory=True, **NOTE),
            [108, 106],
        ),
        (
            bf.Autocallable(knock_in=0.6, knock_in_monitoring=[0.5], put_strike=0.9, **NOTE),
            [100, 90],
        ),
    ],
)
def test_amounts(payoff, expected):
    assert paid(payoff) == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(payoff)) == payoff


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(50, 200), min_size=5, max_size=5), st.floats(60, 150))
def test_parities_and_orderings(path, level):
    def value(payoff):
        return paid(payoff, [path])[0]

    knocks = [value(bf.Barrier(barrier=level, knock=k, **OPTION)) for k in ("up-in", "up-out")]
    assert sum(knocks) == value(bf.European(**OPTION)) <= value(bf.Lookback(**OPTION))
    means = [
        value(bf.Asian(strike=level, fixings=TIMES, average=a)) for a in ("geometric", "arithmetic")
    ]
    assert means[0] <= means[1] + 1e-9


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        (bf.European, {"strike": np.nan, "expiry": 1}, "strike must be a finite number"),
        (bf.European, {"strike": np.nan, "expiry": 1}, "strike must be a finite"),
        (bf.European, {"strike": 1, "expiry": "soon"}, "expiry must be a year fraction"),
        (bf.European, {"right": "straddle", **OPTION}, "'call', 'put'"),
        (bf.European, {"payment": 0.5, **OPTION}, "payment, 0.5, is before the expiry"),
        (bf.Asian, {"fixings": []}, "empty"),
        (bf.Asian, {"fixings": 1.0}, "list of times"),
        (bf.Asian, {"fixings": [0.5, 0.5]}, "ascend"),
        (bf.Asian, {"fixings": ["2025-02-01", dt.date(2025, 1, 1)]}, "ascend"),
        (bf.Asian, {"fixings": [1], "expiry": 0.5}, "before the last fixing"),
        (bf.Barrier, {"barrier": np.inf, "knock": "up-in", **OPTION}, "finite"),
        (bf.Barrier, {"barrier": 1, "knock": "up-in", "rebate_at": "touch", **OPTION}, "at expiry"),
        (bf.Barrier, {"barrier": 1, "knock": "up-in", "monitoring": "daily", **OPTION}, "list of"),
        (bf.Barrier, {"barrier": 1, "knock": "up-in", "monitoring": [2], **OPTION}, "before"),
        (bf.DoubleBarrier, {"lower": 120, "upper": 80, **OPTION}, "must be below"),
        (bf.OneTouch, {"expiry": 1}, "lower level"),
        (bf.ForwardStart, {"start": 1, "expiry": 1}, "before the expiry"),
        (bf.Cliquet, {"fixings": [1]}, "at least one more"),
        (bf.Cliquet, {"fixings": TIMES, "local_floor": 0.1, "local_cap": 0}, "above local_cap"),
        (bf.VarianceSwap, {"fixings": TIMES, "strike_vol": 20}, "not percent"),
        (bf.Autocallable, {"triggers": [1, 1], **NOTE}, "each of the 4"),
        (bf.Autocallable, {"knock_in": 70, **NOTE}, "fraction"),
        (bf.Autocallable, {"memory": "no", **NOTE}, "true or false"),
        (bf.FunctionPayoff, {"function": "os.system", "fixings": [1]}, "not a function"),
    ],
)
def test_impossible_terms_are_refused(kind, terms, message):
    with pytest.raises(bf.BassframeError, match=f"{kind.__name__}: .*{message}"):
        kind(**terms)


def test_schedules():
    assert bf.schedule(-0.5, 0.5, count=2, include_start=True) == (-0.5, 0.0, 0.5)
    assert bf.schedule(0, 0.6, every="3m") == (0.25, 0.5, 0.6)
    assert len(bf.schedule(0, 1, every="1b")) == 252
    days = bf.schedule("2025-12-23", "2025-12-30", every="1b", holidays=["2025-12-25"])
    assert [each.day for each in days] == [24, 26, 29, 30]
    ends = bf.schedule("2024-01-31", "2024-05-31", every="1m")
    assert [each.day for each in ends] == [29, 29, 30, 31]
    assert [each.year for each in bf.schedule("2024-06-03", "2026-06-03", every="1y")] == [
        2025,
        2026,
    ]
    assert len(bf.schedule("2025-01-01", "2026-01-01", count=52)) == 52


@pytest.mark.parametrize(
    ("start", "end", "options", "message"),
    [
        (0, 1, {}, "either"),
        (1, 0, {"count": 2}, "before its end"),
        (0, "2025-01-01", {"count": 2}, "both dates"),
        (0, 1, {"every": "monthly"}, "'3m'"),
        (0, 1, {"count": 10**9}, "limit"),
        ("2025-01-01", "2025-01-10", {"count": 9}, "fewer"),
    ],
)
def test_bad_schedules(start, end, options, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.schedule(start, end, **options)
