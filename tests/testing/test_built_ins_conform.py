import pytest

import bassframe as bf
from bassframe import payoffs
from bassframe.marginals import SSVI, Tabulated, stitch
from bassframe.market import SmileQuotes
from bassframe.registry import resolve
from bassframe.registry.discovery import built_in
from bassframe.registry.hooks import KINDS
from bassframe.testing import check_component, parametrize_with_checks

DATES = ["2030-03-15", "2030-06-14", "2030-09-13"]
TIMES = [0.25, 0.5, 0.75, 1.0]
SKEWED = SSVI(atm_variance=0.04, correlation=-0.6, curvature=3.0)
STRIKES = [0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4]
QUOTES = SmileQuotes(time=1.0, strikes=STRIKES, vols=SKEWED.implied_total_vol(STRIKES))
NOTE = payoffs.Autocallable(initial=100, observations=TIMES, coupon=0.02, coupon_barrier=0.7)
CALL = payoffs.European(strike=100, expiry=1.0)

COMPONENTS = [
    *(e.component() for k in KINDS if k.has_default for e in built_in().of(k.interface)),
    resolve(bf.PathSimulator, "monte-carlo:antithetic=false"),
    bf.Lognormal(total_vol=0.01),
    bf.Lognormal(total_vol=2.0),
    SKEWED,
    Tabulated.of(SKEWED),
    stitch(resolve(bf.SmileFitter).fit(QUOTES), resolve(bf.TailModel), QUOTES),
    payoffs.European(strike=100, expiry=1.0, payment=1.1),
    payoffs.Digital(strike=100, expiry=DATES[0]),
    payoffs.Asian(strike=100, fixings=[-0.5, 0.0, 0.5]),
    payoffs.Asian(fixings=DATES, average="geometric", expiry="2030-12-13"),
    payoffs.Barrier(strike=100, expiry=1.0, barrier=130, knock="up-out", rebate=2),
    payoffs.Barrier(strike=100, expiry=1.0, barrier=80, knock="down-in", monitoring=TIMES),
    payoffs.DoubleBarrier(strike=100, expiry=1.0, lower=80, upper=125),
    payoffs.OneTouch(expiry=1.0, upper=125, monitoring=TIMES),
    payoffs.NoTouch(expiry=DATES[-1], lower=80, upper=125),
    payoffs.Lookback(expiry=1.0),
    payoffs.ForwardStart(moneyness=1.0, start=0.5, expiry=1.0),
    payoffs.Cliquet(fixings=[0.0, *TIMES], local_cap=0.05, global_floor=0.0),
    payoffs.Autocallable(initial=100, observations=DATES, coupon=0.02, memory=True, knock_in=0.6),
    payoffs.VarianceSwap(strike_vol=0.2, fixings=[0.0, *TIMES]),
    payoffs.American(strike=100, expiry=1.0),
    payoffs.Bermudan(strike=100, exercise=TIMES),
    payoffs.WorstOf(NOTE, initial={"A": 1.0, "B": 0.9}),
    payoffs.BestOf(payoffs.Lookback(expiry=1.0, monitoring=TIMES), initial={"A": 1.0, "B": 0.9}),
    payoffs.Basket(payoffs.Bermudan(strike=100, exercise=TIMES), weights={"A": 2, "B": -1}),
    payoffs.IssuerCallable(NOTE, dates=TIMES[:-1], amount=1.0),
    payoffs.IssuerCallable(NOTE, dates=TIMES[1:3], amount=[1.0, 1.1], notice=[0.45, 0.7]),
    payoffs.Note(
        initial=100,
        coupons=payoffs.Coupons(TIMES[1::2], 0.03, barrier=0.9, accrual=TIMES),
        autocall=payoffs.Autocall(TIMES[:3], amount=1.02, untouched=[0.95, None, 0.8]),
        knock_in=payoffs.KnockIn(0.7, monitoring=TIMES),
        redemption=payoffs.Redemption(1.0, knocked_in=[(0, 0), (1, 1), (2, 1)]),
    ),
    payoffs.VolSwap(strike_vol=0.2, fixings=[0.0, *TIMES]),
    2 * NOTE - CALL,
    CALL - payoffs.American(strike=100, expiry=1.0),
    payoffs.Ranked(CALL, initial={"A": 1.0, "B": 0.9}, weights=[0.7, 0.3]),
    payoffs.Rebased(payoffs.European(strike=1.0, expiry=1.0), TIMES[:2], rule="lowest"),
    payoffs.Averaged(NOTE, {0.5: [0.4, 0.5], 1.0: TIMES}),
    payoffs.Decrement(NOTE, TIMES, points=5.0),
    payoffs.VolTarget(
        payoffs.European(strike=1, expiry=DATES[2]), DATES, target=0.1, start=DATES[0]
    ),
]


@parametrize_with_checks(COMPONENTS)
def test_conformance(component, check):
    check(component)


def test_every_built_in_is_checked():
    classes = {e.component for e in built_in().entries if e.interface.__name__ != "Layout"}
    assert classes <= {type(component) for component in COMPONENTS}


@pytest.mark.parametrize("thing", [bf.Lognormal, "lqr", None])
def test_checks_need_an_instance(thing):
    with pytest.raises(bf.BassframeError, match="need an instance of one of SmileFitter"):
        check_component(thing)
