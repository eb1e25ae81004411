"""The benchmarks of docs/performance.md:  python tests/benchmarks [SECTION ...]

Times are compared within one run, on one thread unless a row says otherwise.
"""

import argparse
import importlib
import os
import sys
import warnings
from pathlib import Path

SECTIONS = ("speed", "growth", "robustness")

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
sys.path[0] = str(Path(__file__).parents[1])

parser = argparse.ArgumentParser(prog="python tests/benchmarks", description=__doc__)
parser.add_argument(
    "sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default the first two"
)
sections = parser.parse_args().sections or SECTIONS[:2]
if unknown := set(sections) - set(SECTIONS):
    parser.error(f"unknown section: {', '.join(unknown)}")
warnings.simplefilter("ignore", importlib.import_module("bassframe").BassframeWarning)
for section in sections:
    importlib.import_module(f"benchmarks.{section}").main()
