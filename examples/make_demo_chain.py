"""Write the demo's synthetic chains. The first is the one that `bassframe.demo_chain` reads.

    python examples/make_demo_chain.py bassframe/data/demo_chain.csv bassframe/data/demo_second.csv

Prices come from an arbitrage-free SSVI surface (Gatheral and Jacquier, 2014). They get spreads,
noise and ticks, and a few are then spoilt as real quotes are.
"""

import csv
import datetime as dt
import sys
from pathlib import Path

import numpy as np

from bassframe.black import black_price

TODAY = dt.date(2025, 1, 10)
SPOT, DIVIDEND_YIELD = 100.0, 0.015
# Days to expiry, and the gap between strikes.
EXPIRIES = {7: 0.5, 35: 1.0, 70: 1.0, 161: 2.5, 252: 2.5, 371: 2.5, 553: 5.0, 735: 5.0, 1106: 5.0}
# The second asset: its spot, its vols over the first's, and its expiries.
SECOND = 250.0, 1.3, {70: 5.0, 161: 10.0, 371: 10.0, 735: 10.0}
# Days, strike and type, and what happens to the bid and the ask.
FAULTS = {
    (35, 94.0, "put"): lambda bid, ask: (ask + 0.02, bid),  # Crossed.
    (70, 105.0, "call"): lambda bid, ask: (bid + 0.6, ask + 0.6),  # Stale.
    (161, 85.0, "put"): lambda bid, ask: (bid * 0.6, ask * 0.6),  # Stale.
    (252, 70.0, "call"): lambda bid, ask: (bid - 5, ask - 5),  # Below intrinsic value.
    (371, 110.0, "call"): lambda bid, ask: (bid, 0.0),  # No offer.
}


def zero_rate(time):
    return 0.036 + 0.008 * np.exp(-time)


def total_vol(moneyness, time):
    variance = 0.21**2 * time - (0.21**2 - 0.17**2) * (1 - np.exp(-2 * time)) / 2
    skew, x = -0.62, np.log(moneyness) * 0.95 / np.sqrt(variance * (1 + variance))
    return np.sqrt(variance / 2 * (1 + skew * x + np.sqrt((x + skew) ** 2 + 1 - skew**2)))


def quotes(spot, vol_scale, days, gap, random):
    time = days / 365
    discount = np.exp(-zero_rate(time) * time)
    forward = spot * np.exp(-DIVIDEND_YIELD * time) / discount
    low, high = forward * np.exp(np.array([-5.0, 2.6]) * vol_scale * total_vol(1.0, time))
    for strike in gap * np.arange(np.ceil(low / gap), np.floor(high / gap) + 1):
        for right in ("call", "put"):
            moneyness = strike / forward
            value = black_price(moneyness, vol_scale * total_vol(moneyness, time), right == "call")
            value *= discount * forward
            half_spread = 0.006 + 0.012 * np.sqrt(value) + 0.003 * value
            middle = value + random.uniform(-0.3, 0.3) * half_spread
            tick = 0.01 if value < 10 else 0.05
            bid = max(np.floor((middle - half_spread) / tick), 0) * tick
            ask = np.ceil((middle + half_spread) / tick) * tick
            if spot == SPOT and (fault := FAULTS.get((days, strike, right))):
                bid, ask = fault(bid, ask)
            yield f"{strike:g}", right, f"{bid:.2f}", f"{ask:.2f}"


def write_chain(path, spot=SPOT, vol_scale=1.0, expiries=EXPIRIES):
    random = np.random.default_rng(2025)
    with Path(path).open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["date", "spot", "expiry", "strike", "type", "bid", "ask"])
        for days, gap in expiries.items():
            expiry = TODAY + dt.timedelta(days=days)
            rows = quotes(spot, vol_scale, days, gap, random)
            writer.writerows([TODAY, f"{spot:g}", expiry, *row] for row in rows)


if __name__ == "__main__":
    write_chain(sys.argv[1] if len(sys.argv) > 1 else "demo_chain.csv")
    if len(sys.argv) > 2:
        write_chain(sys.argv[2], *SECOND)
