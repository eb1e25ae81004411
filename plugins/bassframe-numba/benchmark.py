"""Times a 52-fixing Asian on the synthetic chain under each simulator, on one thread."""

import time

import numpy as np

import bassframe as bf

FIXINGS = 52


def nanoseconds_a_step(*, paths: int = 2**20, repeats: int = 5) -> dict[str, float]:
    """The best time of each simulator, per path and fixing. They take turns, to share any noise."""
    model = bf.calibrate(bf.demo_chain())
    trade = bf.Asian(strike=model.spot, fixings=list(np.arange(1, FIXINGS + 1) / FIXINGS))
    best = dict.fromkeys(("monte-carlo", "numba", "sobol", "numba-sobol"), np.inf)
    for simulator in repeats * list(best):
        start = time.perf_counter()
        bf.price(model, trade, paths=paths, simulator=simulator, workers=1)
        best[simulator] = min(best[simulator], time.perf_counter() - start)
    return {name: 1e9 * seconds / (paths * FIXINGS) for name, seconds in best.items()}


if __name__ == "__main__":
    times = nanoseconds_a_step()
    for name, nanoseconds in times.items():
        print(f"{name:12} {nanoseconds:5.1f} ns a path and fixing")
