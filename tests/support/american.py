"""American quotes made by QuantLib, as an independent reference."""

import datetime as dt

import numpy as np
import pytest

import bassframe as bf

TODAY = dt.date(2025, 1, 6)


def quantlib_chain(*, vol, rate, days, dividend_yield=0.0, cash=(), width=None, strikes=None):
    """Mid prices on a spot of 100, at 13 strikes within two standard deviations at vol ``width``.

    ``cash`` lists (days to the ex-date, amount), in the escrowed model.
    ``strikes`` replaces the 13.
    """
    ql = pytest.importorskip("QuantLib")
    today = ql.Date(TODAY.day, TODAY.month, TODAY.year)
    ql.Settings.instance().evaluationDate = today
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    if cash:
        schedule = ql.DividendVector([today + day for day, _ in cash], [paid for _, paid in cash])
        engine = ql.FdBlackScholesVanillaEngine(
            process, schedule, 300, 300, 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(),
            ql.FdBlackScholesVanillaEngine.Escrowed,
        )  # fmt: skip
    rows = []
    for day in days:
        logs = np.linspace(-2, 2, 13) * (width or vol) * np.sqrt(day / 365)
        for strike in strikes or 100 * np.exp(logs):
            for right, kind in (("call", ql.Option.Call), ("put", ql.Option.Put)):
                payoff = ql.PlainVanillaPayoff(kind, float(strike))
                option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + day))
                option.setPricingEngine(engine)
                rows.append((day / 365, strike, right, option.NPV()))
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("expiry", "strike", "right", "price"), columns, strict=True))


def with_spreads(columns, spread=0.05):
    """Bids and asks around the mid prices of ``columns``."""
    others = {name: column for name, column in columns.items() if name != "price"}
    return others | {"bid": columns["price"] - spread / 2, "ask": columns["price"] + spread / 2}


def priced_inside(model, chain, chosen):
    """For each quote that ``chosen`` marks, whether `American` prices it within its spread."""
    inside = []
    for i in np.flatnonzero(chosen):
        right = "call" if chain.rights[i] > 0 else "put"
        option = bf.American(strike=chain.strikes[i], expiry=chain.times[i], right=right)
        inside.append(chain.bids[i] <= bf.price(model, option).value <= chain.asks[i])
    return np.array(inside)
