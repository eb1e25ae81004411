"""The invariants on 5,000 draws. BASSFRAME_DRAWS=FIRST:LAST runs a part of them."""

import os
import time
from collections import Counter

import bassframe as bf
from support.draws import Draw
from support.price_invariants import Trial, invariants_of


def main():
    seeds = range(*map(int, os.environ.get("BASSFRAME_DRAWS", "0:5000").split(":")))
    tried, broken, seconds = Counter(), Counter(), Counter()
    for seed in seeds:
        trial = None
        for invariant in invariants_of(seed):
            tried[invariant.__name__] += 1
            start = time.process_time()
            try:
                invariant(trial := trial or Trial(Draw.of(seed)))
            except (AssertionError, bf.BassframeError) as error:
                broken[invariant.__name__] += 1
                print(f"seed {seed}, {Draw.of(seed)}: {error}", flush=True)
            seconds[invariant.__name__] += time.process_time() - start
    for name, spent in seconds.items():
        print(f"{name.replace('_', ' ')}: {broken[name]} of {tried[name]} broken, in {spent:.0f} s")
