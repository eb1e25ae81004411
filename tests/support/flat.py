"""A flat-vol market as a Bass model and as a QuantLib process, and a skewed Bass model."""

import datetime as dt
import functools
import warnings

import numpy as np

import bassframe as bf
from support.laws import Mixture

TODAY = dt.date(2025, 1, 1)
SPOT, RATE, YIELD, VOL = 100.0, 0.05, 0.02, 0.2


def day(days):
    return TODAY + dt.timedelta(days)


@functools.cache
def flat_model(spot=SPOT, rate=RATE, dividend_yield=YIELD, vol=VOL, dividends=()):
    """Uneven expiries, so that every path restarts on its way."""
    marginals = {t: bf.Lognormal(total_vol=vol * t**0.5) for t in (0.3, 0.55, 1.0, 3.0)}
    return bf.calibrate_marginals(
        marginals,
        spot=spot,
        rate=rate,
        dividend_yield=dividend_yield,
        dividends=dividends,
        valuation_date=TODAY,
    )


def _calm_or_crash(time):
    calm = 1 + 0.04 * time**0.5
    return Mixture((0.8, 0.2), (calm, 5 - 4 * calm), (0.14 * time**0.5, 0.35 * time**0.5))


@functools.cache
def skewed_model(dividends=()):
    marginals = {t: _calm_or_crash(t) for t in (0.1, 0.5, 1.0, 2.0)}
    return bf.calibrate_marginals(marginals, spot=SPOT, rate=0.03, dividends=dividends)


@functools.cache
def real_chain_and_model(path):
    with warnings.catch_warnings(action="ignore", category=bf.BassframeWarning):
        chain = bf.read_chain(path)
        return chain, bf.calibrate(chain)


def real_model(path):
    return real_chain_and_model(path)[1]


def ql_date(days):
    import QuantLib as ql

    return ql.Date(TODAY.day, TODAY.month, TODAY.year) + days


def ql_process(spot=SPOT, rate=RATE, dividend_yield=YIELD, vol=VOL):
    import QuantLib as ql

    today, count = ql_date(0), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )


def assert_agrees(result, expected, *, slack=0.0, most_stderr=np.inf):
    """Within four standard errors, which must themselves be small."""
    assert result.stderr <= most_stderr
    assert abs(result.value - expected) <= 4 * result.stderr + slack, (result, expected)
