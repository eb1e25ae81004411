"""What a desk waits for: a par coupon, Greeks on many dates, a clock and a book's risk."""

import functools
import runpy
from pathlib import Path

import numpy as np
from benchmarks import markets
from benchmarks.measure import clocked, compared, row, seconds

import bassframe as bf

EXAMPLES = Path(__file__).parents[2] / "examples"
_SOBOL = {"simulator": "sobol", "paths": 2**15}


def in_prices(work, model, payoff, rounds=3, **options):
    ratio, ours, _ = compared(
        functools.partial(work, model, payoff, **options),
        functools.partial(bf.price, model, payoff, **options),
        rounds,
    )
    return f"{ratio:.1f} prices ({clocked(ours)})"


def par_coupon():
    solve = functools.partial(bf.solve, term="coupon", value=98)
    for engine in ("induction", "simulation"):
        cost = in_prices(solve, markets.used_model(), markets.note(), engine=engine)
        row(f"The note's par coupon, by {engine}", cost)


def vol_target_call(dates):
    """A year's call on an index with a target vol of 10%, as a user would write it."""

    def payout(spots):
        level, variance = 100.0, 0.2**2
        for growth in (spots[:, 1:] / spots[:, :-1]).T:
            level = level * (1 + np.minimum(0.1 / np.sqrt(variance), 1.5) * (growth - 1))
            variance = 0.94 * variance + 0.06 * dates * np.log(growth) ** 2
        return np.maximum(level - 100, 0)

    return bf.FunctionPayoff(payout, np.linspace(0, 1, dates + 1))


def many_dates():
    flat = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=markets.SPOT)
    model, daily = markets.used_model(), vol_target_call(252)
    for name, market in (("flat vol", flat), ("SPX 2011", model)):
        found = bf.greeks(market, daily, **_SOBOL)
        error = f"vega {found.vega:.2f}, to {found.stderr['vega'] / abs(found.vega):.1%}"
        cost = in_prices(bf.greeks, market, daily, 1, **_SOBOL)
        row(f"`greeks` on a daily vol-target call, {name}", f"{cost}; {error}")
    few, many = (
        seconds(functools.partial(bf.greeks, model, vol_target_call(n), 4096), 2) for n in (75, 750)
    )
    row("The same on 750 dates, against 75", f"{many / few:.1f} times as long")


def term_sheets():
    example = runpy.run_path(str(EXAMPLES / "term_sheets.py"))
    market = example["flat_market"]({"A": 0.2, "B": 0.25, "C": 0.3})
    payoffs = {trade.name: trade.payoff for trade in bf.read_trades(example["TRADES"], market)}
    for name, options in (
        ("range accrual", {"engine": "induction"}),
        ("range accrual", {"engine": "simulation", "paths": 2**14}),
        ("decrement autocall", {"paths": 2**15}),
    ):
        cost = in_prices(bf.greeks, market, payoffs[name], 1, **options)
        row(f"`greeks` on the {name}, by {options.get('engine', 'simulation')}", cost)


def clock():
    chain = markets.spx_2011_chain()
    plain, timed = (
        functools.partial(bf.calibrate, chain, clock=each)
        for each in (None, bf.Clock(holidays="XNYS"))
    )
    row("Calibration with a clock, against none", f"{compared(timed, plain).ratio:.2f}")
    models, spot = (timed(), plain()), chain.spot
    for name, payoff in (
        ("Asian", bf.Asian(strike=spot, fixings=markets.WEEKS / 365)),
        ("note", markets.note(spot)),
        ("American put", bf.American(strike=spot, expiry=1.0, right="put")),
        ("barrier", bf.Barrier(strike=spot, barrier=0.8 * spot, knock="down-out", expiry=1.0)),
    ):
        sides = (functools.partial(bf.price, each, payoff, engine="auto") for each in models)
        row(f"The {name} with a clock, against none", f"{compared(*sides).ratio:.2f}")


def book_risk():
    def run(**options):
        model = bf.calibrate(markets.spx_2011_chain())
        trades = bf.read_trades(EXAMPLES / "trades.toml", model)
        return seconds(lambda: bf.risk(model, trades, **options), 1)

    row("`bassframe risk` on `examples/trades.toml`", markets.in_q(run()))
    row("The same with no ladder", markets.in_q(run(spot_moves=())))


ROWS = par_coupon, many_dates, term_sheets, clock, book_risk
