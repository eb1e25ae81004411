"""How often a 95% interval misses a closed form with no warning, over 200 seeds."""

from benchmarks.measure import heading, row

from support.closed_forms import EASY, EXTREME

SEEDS, PATHS = range(200), 8192
SIMULATORS = ("monte-carlo", "sobol")


def main():
    runs = [(name, {"simulator": name}) for name in SIMULATORS]
    runs += [(f"{name}, controls", {**run, "control_variates": True}) for name, run in runs[:2]]
    runs += [(f"{name}, delta / vega", {**run, "greeks": True}) for name, run in runs[:2]]
    heading("Misses (and warnings)", *(name for name, _ in runs))
    for terms, cases in (("easy", EASY), ("extreme", EXTREME)):
        for name, case in cases.items():
            outcomes = (case.outcomes(SEEDS, PATHS, **options) for _, options in runs)
            cells = (f"{' / '.join(map(str, misses.values()))} ({n})" for misses, n in outcomes)
            row(f"{name}, {terms}", *cells)
