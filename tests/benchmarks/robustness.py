"""Five hundred seeded random surfaces. The tests run a few of them."""

from collections import Counter

import numpy as np

import bassframe as bf
from support.invariants import assert_sound
from support.surfaces import random_chain


def main():
    outcomes, reports = Counter(), []
    for seed in range(500):
        try:
            model = bf.calibrate(random_chain(seed))
            assert_sound(model, maturities=30)
        except (bf.BassframeError, AssertionError) as error:
            outcomes["named error" if isinstance(error, bf.BassframeError) else "unsound"] += 1
            print(f"seed {seed}: {error}")
        else:
            outcomes["sound"] += 1
            reports.append(model.report)
    print(dict(outcomes))
    print(f"Median share inside the spread: {np.median([r.inside_spread for r in reports]):.1%}")
    print(f"Largest dynamics error: {max(r.dynamics_error_bp for r in reports):.2g} bp")
    dropped, kept = (
        sum(len(getattr(r, name)) for r in reports) for name in ("dropped_expiries", "expiries")
    )
    print(f"Expiries dropped: {dropped} of {dropped + kept}")
