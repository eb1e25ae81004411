"""What the experiments share: options, tables, figures and the tolerance study."""

import argparse
import time
import warnings
from pathlib import Path

import attrs
from matplotlib.figure import Figure

import bassframe as bf
from bassframe.quadrature import GaussHermite, Trapezoid
from bassframe.solvers import Newton, Picard

QUADRATURES = {"trapezoid": Trapezoid(), "gauss-hermite": GaussHermite()}
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5)

# The experiments stop solvers early and fit noisy quotes on purpose, and tabulate the damage.
warnings.simplefilter("ignore", bf.BassframeWarning)


def options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for the plot")
    return parser


def table(title, headings, rows):
    """Print a Markdown table. Floats get three digits."""
    cells = [[f"{x:.3g}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    print(f"\n{title}\n")
    for row in (headings, ["-" * width for width in widths], *cells):
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")


def panels(count):
    figure = Figure(figsize=(5 * count, 3.8), layout="constrained")
    return figure, figure.subplots(1, count)


def save(figure, folder, name):
    for ax in figure.axes:
        ax.legend(fontsize="small", frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    print(f"\nWrote {folder / name}.png")


def timed(work, repeats=1):
    """The result of ``work()``, and its least time in seconds."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return result, best


def tolerance_study(calibrate, start):
    """Yield the name, tolerance, model and time of the paper's iteration, and last of Newton."""
    for name, quadrature in QUADRATURES.items():
        for tolerance in TOLERANCES:
            solver = Picard(stop="step", tolerance=tolerance, gaussian_start=start)
            yield name, tolerance, *timed(lambda q=quadrature, s=solver: calibrate(q, s))
    yield "trapezoid, Newton", 1e-8, *timed(lambda: calibrate(Trapezoid(), FromGaussian(start)))


class FromGaussian(bf.FixedPointSolver):
    """Newton from the same Gaussian start, in place of its own much better guess."""

    def __init__(self, deviation):
        self.deviation = deviation

    def solve(self, problem):
        guess = problem.law(self.deviation * problem.guess.scores)
        return Newton().solve(attrs.evolve(problem, guess=guess))
