"""What all the Greeks and the vega map cost, by induction and by simulation."""

import functools

import numpy as np
from benchmarks import markets
from benchmarks.markets import in_q
from benchmarks.measure import clocked, compared, row, seconds

import bassframe as bf

_QUARTERS = np.arange(1, 12) / 4


def induction():
    for name, model, convention in (
        ("SPX 2011", markets.spx_2011(), "model"),
        ("SPX 2023", bf.calibrate(markets.spx_2023_chain()), "sticky-strike"),
    ):
        note = markets.note(model.spot, _QUARTERS)
        calls = [
            functools.partial(measure, model, note, convention=convention)
            for measure in (bf.greeks, bf.vega_map)
        ]
        first, later = (sum(seconds(call, repeats) for call in calls) for repeats in (1, 3))
        work = f"The note's `greeks` and `vega_map`, {name}, `{convention}`"
        row(work, f"{in_q(later)}; the first time, {in_q(first)}")


def simulation():
    model = markets.spx_2011()
    note = markets.note(model.spot, _QUARTERS)
    asian = bf.Asian(strike=model.spot, fixings=markets.WEEKS / 365)
    for name, payoff, measure in (
        ("The note's `vega_map`", note, bf.vega_map),
        ("The note's `greeks`", note, bf.greeks),
        ("The Asian's `vega_map`", asian, bf.vega_map),
    ):
        arguments, options = (model, payoff, 2**17), {"simulator": "sobol"}
        ratio, risk, price = compared(
            functools.partial(measure, *arguments, convention="model", **options),
            functools.partial(bf.price, *arguments, **options),
        )
        detail = f"{ratio:.1f} times its price ({clocked(risk)} against {clocked(price)})"
        row(f"{name} on 131,072 Sobol paths", detail)


def noise():
    model = bf.calibrate(markets.spx_2023_chain())
    note = markets.note(model.spot, _QUARTERS)
    vegas = [bf.vega_map(model, note, 2**17, seed, simulator="sobol").total for seed in range(20)]
    miss = np.sqrt(np.mean(np.square(np.divide(vegas, bf.vega_map(model, note).total) - 1)))
    row("The note's vega on 131,072 Sobol paths, SPX 2023", f"{miss:.1%} off, over 20 seeds")
    market = markets.copies(markets.used_model(), 3)
    worst = bf.WorstOf(markets.note(1.0), market.spots)
    runs = [bf.greeks(market, worst, 2**14, seed, simulator="sobol") for seed in range(6)]
    gammas = [gamma for each in runs for gamma in each.gamma.values()]
    stated = np.mean([error for each in runs for error in each.stderr["gamma"].values()])
    detail = (
        f"{np.mean(gammas):.4f}, scattered by {np.std(gammas, ddof=1):.4f}; stated {stated:.4f}"
    )
    row("Its gamma on the worst of three, 16,384 Sobol paths", detail)


ROWS = induction, simulation, noise
