"""The trapezoidal rule against Gauss-Hermite: error by number of points, and time by accuracy."""

import functools
import math

import numpy as np
from common import options, panels, save, table, timed
from scipy.stats import norm

import bassframe as bf
from bassframe.quadrature import GaussHermite, Trapezoid

parser = options(__doc__)
parser.add_argument("--chain", help="a chain file for the fitted marginal; by default, the demo's")
args = parser.parse_args()
SHIFTS = np.linspace(-1, 1, 201)
SIZES = np.unique(np.geomspace(17, 16_385, 41).astype(int) | 1)
TARGET = 1e-6


def kink(m):
    """max(x, 0)^m, whose m-th derivative jumps, and its exact convolution."""
    moments = [norm.cdf(SHIFTS), SHIFTS * norm.cdf(SHIFTS) + norm.pdf(SHIFTS)]
    for k in range(2, m + 1):
        moments.append(SHIFTS * moments[-1] + (k - 1) * moments[-2])
    return (lambda x: math.prod([np.maximum(x, 0)] * m)), moments[m]


def fitted():
    """A fitted marginal's quantiles, and their convolution by Gauss-Legendre on each piece."""
    model = bf.calibrate(bf.read_chain(args.chain) if args.chain else bf.demo_chain())
    marginal = model.marginal(model.expiries[model.expiries.size // 2])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    knots = np.union1d(marginal.scores, np.arange(-12.0, 13))
    halves = np.diff(knots)[:, None] / 2
    x = (knots[:-1, None] + halves * (nodes + 1)).ravel()
    exact = norm.pdf(x - SHIFTS[:, None]) @ (marginal.quantile(x) * (halves * weights).ravel())
    return marginal.quantile, exact


def slope(sizes, errors):
    useful = (errors > 1e-13) & (errors < 1e-2)
    return float(np.polyfit(np.log(sizes[useful]), np.log(errors[useful]), 1)[0])


cases = {f"m = {m}": (m, *kink(m)) for m in (1, 2, 3)} | {"fitted marginal": (3, *fitted())}
rows = []
figure, axes = panels(len(cases))
for ax, (case, (m, function, exact)) in zip(axes, cases.items(), strict=True):
    for name, rule, papers in (
        ("trapezoid", functools.partial(Trapezoid, smoothness=m), -m),
        ("gauss-hermite", GaussHermite, -m / 2),
    ):
        rules = [rule(points=int(size)) for size in SIZES]
        errors = np.array([np.abs(r.convolve(function, SHIFTS, 1.0) - exact).max() for r in rules])
        ax.loglog(SIZES, errors, label=name)
        cost = ["not reached"] * 3
        if (errors < TARGET).any():
            best = rules[np.argmax(errors < TARGET)]
            seconds = timed(functools.partial(best.convolve, function, SHIFTS, 1.0), repeats=20)[1]
            cost = [best.points, best.rule()[0].size, 1e3 * seconds]
        rows.append([case, name, slope(SIZES, errors), float(papers), *cost])
    ax.set(title=case, xlabel="points", ylabel="worst error")
table(
    f"Fitted slopes beside the paper's bounds, and the cost of an error of {TARGET:g}.\n"
    "Gauss-Hermite's nodes are computed beforehand, and those of negligible weight are skipped.",
    ["integrand", "rule", "slope", "paper", "points", "evaluated", "ms"],
    rows,
)
save(figure, args.out, "quadrature")
