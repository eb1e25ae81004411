"""The paper's SSVI case: local quadratic regression against Breeden-Litzenberger."""

import numpy as np
from common import options, panels, save, table

import bassframe as bf
from bassframe.marginals import SSVI, stitch
from bassframe.market import SmileQuotes
from bassframe.smile import BreedenLitzenberger, LocalQuadratic
from bassframe.tails import LognormalMixture

parser = options(__doc__)
# The paper does not give the size of its noise.
parser.add_argument("--noise", type=float, default=0.002, help="deviation of the noise in vol")
parser.add_argument("--seeds", type=int, default=20)
args = parser.parse_args()
TIME = 2.0
TRUE = SSVI.heston_like(atm_variance=0.4 * TIME, correlation=0.3, reversion=1.3 / 4 + 1)
# The edges in the paper's tail table are the 4th and 96th of 120 strikes from 1 to 200.
LQR_STRIKES, BL_STRIKES = np.linspace(0.01, 2, 120)[3:96], np.linspace(0.05, 2, 120)
JUDGED = np.linspace(0.1, 1.55, 200)


def true_vols(strikes):
    return TRUE.implied_total_vol(strikes) / np.sqrt(TIME)


def errors(fitter, strikes, noise, seed):
    """Errors of the fitted density, of the calibrated one, and of the calibrated vols."""
    vols = true_vols(strikes) + noise * np.random.default_rng(seed).normal(size=strikes.size)
    quotes = SmileQuotes(time=TIME, strikes=strikes, vols=vols)
    fitted = stitch(fitter.fit(quotes), LognormalMixture(), quotes)
    chain = bf.Chain.from_arrays(expiry=TIME, strike=100 * strikes, implied_vol=vols, spot=100.0)
    model = bf.calibrate(chain, smile=fitter)
    densities = np.array([fitted.pdf(JUDGED), model.marginal(TIME).pdf(JUDGED)]) - TRUE.pdf(JUDGED)
    return np.abs([*densities, 1e4 * (model.implied_vol(TIME, 100 * JUDGED) - true_vols(JUDGED))])


rows = []
figure, (density, smile) = panels(2)
for name, fitter, strikes in (
    ("lqr", LocalQuadratic(), LQR_STRIKES),
    ("breeden-litzenberger", BreedenLitzenberger(), BL_STRIKES),
):
    for noise in (0.0, args.noise):
        seeds = range(args.seeds if noise else 1)
        typical = np.mean([errors(fitter, strikes, noise, seed) for seed in seeds], axis=0)
        rows.append([name, 1e4 * noise, *map(float, typical.mean(axis=1))])
        density.semilogy(100 * JUDGED, typical[0], label=f"{name}, noise {noise:g}")
        smile.semilogy(100 * JUDGED, typical[2], label=f"{name}, noise {noise:g}")
table(
    "Mean absolute errors for strikes of 10 to 155. The true density peaks at "
    f"{TRUE.pdf(JUDGED).max():.2f}.\nThe paper sets noisy LQR against noise-free differences.",
    ["fitter", "noise, bp", "fitted density", "calibrated density", "calibrated vol, bp"],
    rows,
)
density.set(title="Error of the fitted density", xlabel="strike")
smile.set(title="Error of the calibrated vol, bp", xlabel="strike")
save(figure, args.out, "ssvi")
