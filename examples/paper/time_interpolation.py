"""Two arbitrage-free smiles whose blend in total variance is not, and the Bass slice instead."""

import attrs
import numpy as np
from common import options, panels, save, table
from scipy.optimize import differential_evolution

import bassframe as bf
from bassframe.black import black_price, otm_vol

parser = options(__doc__)
parser.add_argument("--generations", type=int, default=60, help="how long to search")
args = parser.parse_args()
STRIKES = np.linspace(0.3, 2.0, 341)
WIDE = np.geomspace(0.1, 6, 100)


@attrs.frozen
class TwoLognormals(bf.Marginal):
    """A mixture with a mean of 1, so free of butterfly arbitrage by construction."""

    weight: float
    low_mean: float
    low_vol: float
    high_vol: float

    def parts(self):
        high_mean = (1 - self.weight * self.low_mean) / (1 - self.weight)
        yield self.weight, self.low_mean, bf.Lognormal(self.low_vol)
        yield 1 - self.weight, high_mean, bf.Lognormal(self.high_vol)

    def pdf(self, x):
        return sum(w * law.pdf(x / mean) / mean for w, mean, law in self.parts())

    def cdf(self, x):
        return sum(w * law.cdf(x / mean) for w, mean, law in self.parts())

    def sf(self, x):
        return sum(w * law.sf(x / mean) for w, mean, law in self.parts())

    def overlap(self):
        """The least density between the two means, over the smaller one at a mean."""
        between = self.pdf(np.linspace(*(mean for _, mean, _ in self.parts()), 30))
        return between.min() / between[[0, -1]].min()

    def total_variance(self, x):
        price = sum(w * m * black_price(x / m, law.total_vol, x >= 1) for w, m, law in self.parts())
        return otm_vol(price, x) ** 2


def butterflies(calls):
    return np.diff(calls, 2) / (STRIKES[1] - STRIKES[0]) ** 2


def pair(parameters):
    numbers = np.round(parameters, 4).tolist()
    return TwoLognormals(*numbers[:4]), TwoLognormals(*numbers[4:])


def blend(early, late):
    """Butterflies halfway, when total variance is interpolated linearly at each strike."""
    variance = (early.total_variance(STRIKES) + late.total_variance(STRIKES)) / 2
    return butterflies(black_price(STRIKES, np.sqrt(variance), True))


def least_density(parameters):
    """What the search minimises. Pairs out of order, or with modes far apart, score worst."""
    early, late = pair(parameters)
    room = np.nan_to_num(late.total_variance(WIDE) / early.total_variance(WIDE)).min() - 1.05
    room = min(room, early.overlap() - 0.05, late.overlap() - 0.05)
    if room < 0:
        return 10 - room
    # Measure against the size of the prices, or the search just runs off into an empty tail.
    scale = (early.total_variance(STRIKES) + late.total_variance(STRIKES))[1:-1] / 2
    scores = np.log(STRIKES[1:-1]) / np.sqrt(scale)
    return (
        blend(early, late) * np.sqrt(scale) * np.exp(np.minimum(scores**2, 9) / 2) + (scores**2 > 9)
    ).min()


BOUNDS = [(0.02, 0.6), (0.3, 0.95), (0.04, 0.4), (0.03, 0.3)] * 2
best = differential_evolution(
    least_density, BOUNDS, maxiter=args.generations, popsize=8, seed=0, polish=False
)
if best.fun > -1e-4:
    print(f"No such pair was found in {best.nfev} tries. The least density was {best.fun:.2g}.")
else:
    early, late = pair(best.x)
    blended = blend(early, late)
    bass = butterflies(bf.calibrate_marginals({1.0: early, 2.0: late}).call(1.5, STRIKES))
    print(f"The search found {early} at 1 year\nand {late} at 2.")
    curves = {"linear in total variance": blended, "Bass": bass}
    rows = [
        [name, float(each.min()), float(STRIKES[1 + each.argmin()])]
        for name, each in curves.items()
    ]
    table("Butterflies at 1.5 years", ["interpolation", "least density", "at strike"], rows)
    figure, (smiles, densities) = panels(2)
    for name, law in (("1 year", early), ("2 years", late)):
        smiles.plot(STRIKES, law.total_variance(STRIKES), label=name)
    for name, curve in curves.items():
        densities.plot(STRIKES[1:-1], curve, label=name)
    densities.axhline(0, color="grey", linewidth=0.5)
    smiles.set(title="Total variance", xlabel="strike over forward")
    densities.set(title="Density at 1.5 years", xlabel="strike over forward")
    save(figure, args.out, "time_interpolation")
