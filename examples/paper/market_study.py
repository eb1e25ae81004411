"""The steps of the paper's TSLA study, on a chain file of your own: its data is licensed."""

import numpy as np
from common import options, panels, save, table, tolerance_study

import bassframe as bf
from bassframe.marginals import stitch
from bassframe.market import prepare_market
from bassframe.plots import plot_density, plot_smile
from bassframe.smile import LocalQuadratic
from bassframe.tails import LognormalMixture

PAPERS_EXPIRIES = np.array([79, 107, 198]) / 365

parser = options(__doc__)
parser.add_argument("chain", nargs="?", help="a chain file; by default, the synthetic demo chain")
parser.add_argument("--date", help="the valuation date, if the file has none")
args = parser.parse_args()
chain = bf.read_chain(args.chain, valuation_date=args.date) if args.chain else bf.demo_chain()

# Forwards from parity, puts blended into calls over the paper's range, and three expiries.
market = prepare_market(chain, blend=(0.5, 1.0))
left, chosen = list(market.expiries), []
for wanted in PAPERS_EXPIRIES[: len(left)]:
    chosen.append(left.pop(np.argmin([abs(quotes.time - wanted) for quotes in left])))
chosen.sort(key=lambda quotes: quotes.time)

# The paper normalises prices by the forward, and fits mid vols.
time, strike, vol = np.hstack([[np.full(q.vols.size, q.time), q.strikes, q.vols] for q in chosen])
normalised = bf.Chain.from_arrays(expiry=time, strike=strike, implied_vol=vol, spot=1.0)
fitter, tails = LocalQuadratic(), LognormalMixture()

rows = []
for quotes in prepare_market(normalised).expiries:
    law = stitch(fitter.fit(quotes), tails, quotes)
    for wing in (law.lower, law.upper):
        edge, tail = wing.edge, wing.tail
        shape = [tail.weights[0], *tail.total_vols, *tail.log_means]
        rows.append([quotes.label, edge.side, edge.strike, edge.mass, tail.rung, *shape])
table("Tails", ["expiry", "side", "edge", "mass", "rung", "λ", "v1", "v2", "μ1", "μ2"], rows)


def calibrate(quadrature, solver):
    return bf.calibrate(normalised, smile=fitter, tails=tails, quadrature=quadrature, solver=solver)


rows = []
for name, tolerance, model, seconds in tolerance_study(calibrate, np.sqrt(chosen[0].time)):
    expiries = model.report.expiries
    iterations = " + ".join(str(expiry.iterations) for expiry in expiries[1:])
    pushed = [
        1e-4 * e.dynamics_error_bp / float(model.implied_vol(e.time, e.forward)) for e in expiries
    ]
    rows.append([name, f"{tolerance:.0e}", iterations, 1e3 * seconds, *pushed[1:]])
table(
    "The fixed point: the worst vol error of the pushed-forward law, over the at-the-money vol.",
    ["quadrature", "tolerance", "iterations", "ms", *(e.label for e in expiries[1:])],
    rows,
)
relative = [np.abs(np.divide(e.fit.model_vols, e.fit.vols) - 1).mean() for e in expiries]
table(
    "The fit: mean relative error against the quotes.",
    ["expiry", "strikes", "error"],
    [
        [e.label, len(e.fit.strikes), float(error)]
        for e, error in zip(expiries, relative, strict=True)
    ],
)

figure, (smiles, density) = panels(2)
plot_smile(model, expiries[0].time, ax=smiles)
plot_density(model, expiries[0].time, ax=density)
save(figure, args.out, "market_study")
