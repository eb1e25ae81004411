"""The paper's Black-Scholes case: a vol of 1, and expiries of 1, 1.2 and 1.5 years."""

import numpy as np
from common import options, panels, save, table, tolerance_study

import bassframe as bf

parser = options(__doc__)
# The paper gives no width for its Gaussian start. The true law has a deviation of 1 and then 1.095.
parser.add_argument("--start", type=float, default=0.5, help="deviation of the Gaussian start")
args = parser.parse_args()
laws = {t: bf.Lognormal(total_vol=np.sqrt(t)) for t in (1.0, 1.2, 1.5)}
strikes = np.linspace(50, 150, 21)


def calibrate(quadrature, solver):
    return bf.calibrate_marginals(laws, spot=100.0, quadrature=quadrature, solver=solver)


rows = []
figure, (history, accuracy) = panels(2)
for name, tolerance, model, seconds in tolerance_study(calibrate, args.start):
    _, second, third = model.report.expiries
    pushed = [1e-4 * expiry.dynamics_error_bp for expiry in (second, third)]
    local = np.abs(model.local_vol(1.1, strikes) - 1).mean()
    iterations = f"{second.iterations} + {third.iterations}"
    rows.append([name, f"{tolerance:.0e}", iterations, 1e3 * seconds, *pushed, local])
    if tolerance <= 1e-5 and name.startswith("trapezoid"):
        history.semilogy(second.residuals, ".-", label="Newton" if "Newton" in name else "plain")
headings = [
    "quadrature",
    "tolerance",
    "iterations",
    "ms",
    "error at 1.2",
    "error at 1.5",
    "local vol error",
]
table(
    "Relative errors. At expiries: the worst, of the law pushed forward from zero.", headings, rows
)

plain = [row for row in rows if row[0] == "trapezoid"]
for column in (4, 5, 6):
    accuracy.loglog(
        [float(row[1]) for row in plain],
        [row[column] for row in plain],
        "o-",
        label=headings[column],
    )
history.set(title="From 1 to 1.2 years", xlabel="iteration", ylabel="residual")
accuracy.set(title="The paper's stopping rule", xlabel="tolerance", ylabel="relative error")
save(figure, args.out, "black_scholes")
