"""The paper's two propositions on wings, and its published tails, against our formulas."""

import numpy as np
from common import options, panels, save, table
from scipy.integrate import quad

from bassframe.black import otm_vol
from bassframe.marginals import SSVI
from bassframe.tails import MixtureTail

# Sign, λ, (μ1, μ2), (v1, v2), and the printed distribution function at the edge.
PUBLISHED = {
    "SSVI lower": (
        -1,
        0.879196378130754,
        (-0.035711890633837, -0.876812461936515),
        (0.999932326888895, 0.696842788545524),
        None,
    ),
    "SSVI upper": (
        1,
        0.021345797160246,
        (0.326246597279264, -0.507637416676997),
        (0.138484172035767, 0.946507489626882),
        None,
    ),
    "TSLA T1 lower": (
        -1,
        0.891814729,
        (25.61363809, -0.312016942),
        (11.83540063, 0.389034015),
        0.011757319,
    ),
    "TSLA T2 lower": (
        -1,
        0.730072506,
        (75.02042380, -0.153184102),
        (35.27086006, 0.442752001),
        0.015447680,
    ),
    "TSLA T3 lower": (
        -1,
        0.999997865,
        (9.323137361, -1.246629261),
        (5.874220433, 0.117462989),
        0.033174055,
    ),
    "TSLA T1 upper": (
        1,
        0.818069793,
        (-0.013315716, -1.408634421),
        (0.283361639, 1.167721500),
        0.957228077,
    ),
    "TSLA T2 upper": (
        1,
        0.927681918,
        (-0.065021265, -2.074760445),
        (0.345919720, 1.708909349),
        0.929827574,
    ),
    "TSLA T3 upper": (
        1,
        0.971590088,
        (-0.091679922, -1.947687673),
        (0.437880299, 2.078893403),
        0.870975267,
    ),
}
TRUE_SSVI = SSVI.heston_like(atm_variance=0.8, correlation=0.3, reversion=1.325)


def published_tail(name):
    """The tail, and its edge: the strike at which both components have the same score."""
    sign, weight, means, vols, _ = PUBLISHED[name]
    score = (means[0] - means[1]) / (vols[0] - vols[1])
    tail = MixtureTail(sign=sign, weights=(weight, 1 - weight), log_means=means, total_vols=vols)
    return tail, np.exp(means[0] - score * vols[0])


def cdf(tail, strike):
    return float(tail.mass(strike) if tail.sign < 0 else 1 - tail.mass(strike))


def integrated_price(tail, strike):
    def paid(distance):
        x = strike * np.exp(tail.sign * distance)
        return tail.sign * (x - strike) * x * tail.pdf(x)

    return quad(paid, 0, 16 * max(tail.total_vols), epsabs=0, epsrel=1e-12, limit=400)[0]


def main():
    args = options(__doc__).parse_args()
    rows = []
    for name, (*_, printed) in PUBLISHED.items():
        tail, edge = published_tail(name)
        miss = float(abs(tail.price(edge) / integrated_price(tail, edge) - 1))
        expected = printed or float(TRUE_SSVI.cdf(edge))
        rows.append([name, f"{edge:.5f}", f"{cdf(tail, edge):.5f}", f"{expected:.5f}", miss])
    table(
        "Published tails. The reference is the printed value for TSLA, the true one for SSVI.\n"
        "The price error is the closed form's against numerical integration.",
        ["tail", "edge", "cdf", "reference", "price error"],
        rows,
    )
    deep = np.array(0.01)
    puts = [
        [name, float(published_tail(name)[0].price(deep) / deep)] for name in list(PUBLISHED)[2:5]
    ]
    table(
        "Put over strike at 1% of the forward. A fall is calendar arbitrage.", ["tail", "put"], puts
    )

    rows, distances = [], np.linspace(3, 30, 28)
    figure, axes = panels(2)
    for ax, name in zip(axes, ("SSVI lower", "SSVI upper"), strict=True):
        tail, _ = published_tail(name)
        strikes, limit = np.exp(tail.sign * distances), max(tail.total_vols)
        vols = otm_vol(tail.price(strikes), strikes)
        rows.append([name, *(f"{vol:.4f}" for vol in (*vols[[0, 7, -1]], limit))])
        ax.plot(distances, vols, label="implied")
        ax.axhline(limit, color="grey", linestyle="--", label="wider component")
        ax.set(title=name, xlabel="|log strike|", ylabel="total vol")
    table("Total implied vol by |log strike|.", ["tail", "3", "10", "30", "limit"], rows)
    save(figure, args.out, "wings")


if __name__ == "__main__":
    main()
