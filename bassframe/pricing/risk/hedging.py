"""The quantities of some options that leave the least variance under random moves of the smile.

The moves are a parallel one, and a Gaussian field over expiry and strike with an exponential
covariance in each. Its paths are rough, so an option hedges the strikes near it and the answer is
well conditioned: a vega between two listed strikes is shared about as by linear interpolation.

A ridge keeps the quantities small. By Morozov's discrepancy principle it is the largest that adds
no more variance than the best hedge leaves and the risk's own noise holds. So an exact hedge stays
exact, and detail that the options cannot follow, or that is only noise, is not chased.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.model import BassModel
from bassframe.pricing.risk.exposures import Exposure

# A move's size falls, and its width in log strike grows, with the expiry to this power.
_TIME_POWER = 0.25
_STRIKE_LENGTH = 0.25  # in log strike at one year: a longer one leaves more of the skew unhedged
_TIME_LENGTH = 1.0  # in log expiry, likewise
_PARALLEL = 10.0  # the variance of a move of all vols, over that of the rest: net vega comes first
_TOLERATED = 0.01  # more variance than the best hedge leaves, for the sake of smaller quantities
_FURTHEST = 12.0  # correlation lengths: strikes beyond move as one, so that no sum loses digits
_RIDGES = np.geomspace(1e-11, 1.0, 89)  # of the largest eigenvalue, from rounding up


@attrs.frozen(eq=False)
class SmileMoves:
    """The covariance of moves of one model's vols."""

    model: BassModel

    def covariances(self, first: Exposure, others: "Points") -> Floats:
        """The covariance of the gain on one exposure with the gain on each of ``others``."""
        total = np.zeros(others.places.size)
        for index, (strikes, vegas) in first.items():
            places, masses = self.scaled(index, strikes, vegas)
            # An exponential kernel sums by running totals from each side.
            below = np.append(0.0, np.cumsum(masses * np.exp(places)))
            above = np.append(np.cumsum((masses * np.exp(-places))[::-1])[::-1], 0.0)
            split = places.searchsorted(others.places)
            field = below[split] / others.growths + above[split] * others.growths
            apart = np.abs(others.log_times - math.log(self.model.quoted_end(index)))
            total += field * np.exp(-apart / _TIME_LENGTH)
        parallel = _PARALLEL * sum(vegas.sum() for _, vegas in first.values())
        total = total * others.masses + parallel * others.vegas
        return floats(np.bincount(others.owners, total, others.count))

    def variance(self, exposure: Exposure) -> float:
        """The variance of the gain on one exposure."""
        return float(self.covariances(exposure, Points.of(self, [exposure]))[0])

    def scaled(self, index: int, strikes: Floats, vegas: Floats) -> tuple[Floats, Floats]:
        """Strikes in correlation lengths, and vegas times the size of a move."""
        width = self.model.quoted_end(index) ** _TIME_POWER
        return np.clip(
            np.log(strikes) / (width * _STRIKE_LENGTH), -_FURTHEST, _FURTHEST
        ), vegas / width

    def hedge(
        self,
        target: Exposure,
        noise: Exposure,
        options: Sequence[Exposure],
        slopes: Floats,
        slope: float | None,
    ) -> Floats:
        """How many of ``options`` to hold against a ``target`` whose error is like ``noise``.

        Among equal hedges, as by a put or a call, it takes the one whose ``slopes`` at high spots
        cancel the target's ``slope``.
        """
        if not options:
            return np.zeros(0)
        points = Points.of(self, options)
        gram = floats([self.covariances(each, points) for each in options])
        pull, variance = self.covariances(target, points), self.variance(target)
        # The ridge is on each option's own deviation, so one with little vega is not held in bulk.
        sizes = np.sqrt(np.maximum(np.diag(gram), 1e-4 * np.diag(gram).max()) + 1e-300)
        values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
        loads, kept = vectors.T @ (pull / sizes), values > _RIDGES[0] * values[-1]
        spare, vectors = vectors[:, ~kept], vectors[:, kept]
        values, loads = values[kept], loads[kept]
        if not values.size:
            return np.zeros(len(options))
        errors = vectors.T @ (self.covariances(noise, points) / sizes)
        unsure = float(errors @ (errors / values))
        left = max(variance - loads @ (loads / values) - (self.variance(noise) - unsure), 0.0)
        ridges = np.append(0.0, _RIDGES * values[-1])[:, None]
        added = (loads**2 / values * (ridges / (values + ridges)) ** 2).sum(axis=1)
        ridge = ridges[added <= _TOLERATED * left * (left > 1e-12 * variance) + unsure].max()
        held = -vectors @ (loads / (values + ridge)) / sizes
        lever = spare @ (spare.T @ (slopes / sizes)) / sizes
        if slope is not None and lever @ slopes > 1e-6 * ((slopes / sizes) ** 2).sum():
            held -= lever * (slope + held @ slopes) / (lever @ slopes)
        return floats(held)


@attrs.frozen(eq=False)
class Points:
    """The strikes and vegas of ``count`` exposures in flat arrays, with each point's owner."""

    places: Floats
    growths: Floats
    masses: Floats
    vegas: Floats
    log_times: Floats
    owners: Ints
    count: int

    @classmethod
    def of(cls, moves: SmileMoves, exposures: Sequence[Exposure]) -> "Points":
        """The exposures as flat arrays."""
        columns = [np.empty((5, 0))]
        for owner, exposure in enumerate(exposures):
            for index, part in exposure.items():
                time = math.log(moves.model.quoted_end(index))
                columns.append(
                    floats(np.broadcast_arrays(*moves.scaled(index, *part), part[1], time, owner))
                )
        places, masses, vegas, log_times, owners = np.hstack(columns)
        return cls(
            places, np.exp(places), masses, vegas, log_times, owners.astype(np.intp), len(exposures)
        )

    @property
    def variances(self) -> Floats:
        """The variance of the gain on each point alone."""
        return self.masses**2 + _PARALLEL * self.vegas**2


def summed(first: Exposure, second: Exposure, quantity: float) -> Exposure:
    """One exposure plus a ``quantity`` of another."""
    total = dict(first)
    for index, (strikes, vegas) in second.items():
        old_strikes, old_vegas = total.get(index, (strikes, 0 * vegas))
        if not np.array_equal(strikes, old_strikes):
            strikes, where = np.unique(np.append(old_strikes, strikes), return_inverse=True)
            total[index] = strikes, floats(np.bincount(where, np.r_[old_vegas, quantity * vegas]))
        else:
            total[index] = strikes, old_vegas + quantity * vegas
    return total
