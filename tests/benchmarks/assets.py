"""The cost of several assets, and of a filed note that its issuer may call."""

import functools
import json
import os
from pathlib import Path

import numpy as np
from benchmarks import markets
from benchmarks.markets import in_q
from benchmarks.measure import peak_megabytes, row, seconds

import bassframe as bf

NOTES = os.environ.get("BASSFRAME_NOTES")
_TARGET = 0.3  # per 1,000 of notional


def cost():
    for simulator in ("monte-carlo", "sobol"):
        times = {}
        for count, paths in ((1, 2**17), (3, 2**17), (30, 2**15)):
            work = functools.partial(_asian(count), paths=paths, simulator=simulator)
            times[count] = seconds(work, 3) / (count * paths)
        row(
            f"A path, step and asset of a worst-of Asian, `{simulator}`",
            f"3 assets {times[3] / times[1]:.2f}, and 30 assets {times[30] / times[1]:.2f}, "
            "times one asset's",
        )


def memory():
    price = _asian(3)
    price(paths=100)
    few, many = (peak_megabytes(functools.partial(price, paths=n)) for n in (10**5, 10**6))
    row("Three assets, 100,000 to 1 million paths", f"a peak of {few:.0f} to {many:.0f} MB")


def issuer_callable():
    if not NOTES:
        row("The filed note", "skipped, as BASSFRAME_NOTES is not set")
        return
    market, note = filed_note()
    price = functools.partial(bf.price, market, note, simulator="sobol", target_stderr=_TARGET)
    results = []
    first, later = (seconds(lambda: results.append(price()), repeats) for repeats in (1, 3))
    value, paths = f"{results[0].value:.2f} ± {results[0].stderr:.2f}", results[0].paths
    row(
        f"The filed note to {value} on {paths:,} paths, training included",
        f"{in_q(later)}; the first time, {in_q(first)}",
    )
    options = {"simulator": "sobol", "spot_moves": (), "hedge_options": 0}
    together = seconds(lambda: bf.risk(market, note, paths, **options), 1)
    row("All its risk in one pass, as `bassframe risk` takes it, the first time", in_q(together))
    greeks, vegas = (
        seconds(functools.partial(measure, market, note, paths, simulator="sobol"), 1)
        for measure in (bf.greeks, bf.vega_map)
    )
    row("Then its `greeks`, and its `vega_map`", f"{in_q(greeks)}, and {in_q(vegas)}")


def filed_note():
    """The market and the issuer-callable worst-of note in the folder of BASSFRAME_NOTES."""
    terms = json.loads(Path(NOTES, "notes.json").read_text())["issuer_callable"]
    observed, paid = (np.array(terms[f"{kind}_days"]) / 365 for kind in ("observation", "payment"))
    market = bf.MultiAssetModel(
        {
            name: bf.calibrate(bf.read_chain(Path(NOTES, f"{name}.csv")))
            for name in terms["underlyings"]
        },
        terms["correlation"],
        rate=dict(zip(paid.tolist(), -np.log(terms["payment_discounts"]) / paid, strict=True)),
    )
    note = bf.Autocallable(
        initial=1.0,
        observations=observed,
        payments=paid,
        triggers=[None] * observed.size,
        coupon=terms["coupon"] / terms["notional"],
        **{name: terms[name] for name in ("coupon_barrier", "knock_in", "notional")},
    )
    calls, worst = terms["callable_observations"], bf.WorstOf(note, initial=market.spots)
    return market, bf.IssuerCallable(
        worst, dates=observed[calls], payments=paid[calls], amount=terms["notional"]
    )


def _asian(count):
    if count == 1:
        return functools.partial(bf.price, markets.used_model(), markets.ASIAN)
    market = markets.copies(markets.used_model(), count)
    payoff = bf.WorstOf(markets.ASIAN, initial=dict.fromkeys(market.spots, 1.0))
    return functools.partial(bf.price, market, payoff)


ROWS = cost, memory, issuer_callable
