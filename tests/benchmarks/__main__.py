"""The benchmarks of docs/performance.md:  python tests/benchmarks [SECTION[.ROW] ...]

Times are compared within one run, on one thread unless a row says otherwise.
"""

import argparse
import importlib
import os
import sys
import warnings
from pathlib import Path

USUAL = ("peers", "risk", "desk", "assets", "speed", "growth", "cluster")
SECTIONS = (
    *USUAL,
    "coverage",
    "invariants",
    "robustness",
    "stochastic",
    "verdicts",
    "large_inputs",
    "large_chains",
)


def main():
    parser = argparse.ArgumentParser(prog="python tests/benchmarks", description=__doc__)
    parser.add_argument(
        "sections",
        nargs="*",
        help=f"of {', '.join(SECTIONS)}; by default the first {len(USUAL)}. "
        "A name such as peers.asian runs one row.",
    )
    wanted = [name.partition(".")[::2] for name in parser.parse_args().sections or USUAL]
    if unknown := {section for section, _ in wanted} - set(SECTIONS):
        parser.error(f"unknown section: {', '.join(unknown)}")
    warnings.simplefilter("ignore", importlib.import_module("bassframe").BassframeWarning)
    for section, name in wanted:
        module = importlib.import_module(f"benchmarks.{section}")
        rows = {each.__name__: each for each in getattr(module, "ROWS", ())}
        if name and name not in rows:
            parser.error(f"{section} has no row {name}. Its rows: {', '.join(rows) or 'none'}")
        if not rows:
            module.main()
            continue
        importlib.import_module("benchmarks.measure").heading("Work", "Measured")
        for run in [rows[name]] if name else rows.values():
            run()


for library in ("OPENBLAS", "OMP", "MKL", "NUMBA", "DAL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
sys.path[0] = str(Path(__file__).parents[1])

if __name__ == "__main__":
    main()
