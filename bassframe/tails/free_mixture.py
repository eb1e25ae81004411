"""Lognormal tails whose components have free weights, and put the edge at scores of their own.

The paper's components share one score, so together they are never thinner than one lognormal, and
a wide one piles mass up near zero. A component here is its mass beyond the edge, its inverse vol a
and its distance d. Per unit of mass, at the edge K and in outward log strike, its density is
a φ(d) / Φ(-d), and the log of that density has the slope -a d.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx, ndtr

from bassframe.arrays import Floats, floats
from bassframe.tails.base import Edge, Rung
from bassframe.tails.mixture_tail import MixtureTail

_DISTANCES = np.linspace(-3, 8, 221)  # past 8 a lognormal's tail is as good as a power law
# Tried for a pair's first component: its d, and how far its ln a is from the least to the most.
_FIRSTS = np.reshape(np.meshgrid([-1, 0, 0.75, 1.5, 2.5, 4], np.linspace(0, 1, 6)), (2, -1, 1))
_SHARES = np.linspace(0.02, 0.98, 25)  # of the mass, scanned for it
_MODE_SCAN = 3 * np.linspace(0, 1, 40) ** 2  # in the widest vol, and closest near the edge
_LEAST_MODE = 0.005  # of probability: a smaller second mode lies past the quantiles that matter


def price_share(sign: float, distance: Floats | float, inverse_vol: Floats) -> Floats:
    """A component's price at the edge, over its mass times the strike."""
    start = distance * math.sqrt(0.5)
    share: Floats = erfcx(start - sign * math.sqrt(0.5) / inverse_vol) / erfcx(start)
    return sign * (share - 1)


def first_root(function: Callable[[Floats], Floats], scan: Floats) -> float | None:
    """The root in the first cell of ``scan`` over which ``function`` changes sign."""
    above = function(scan) > 0
    (changes,) = (above[1:] != above[:-1]).nonzero()
    if not changes.size:
        return None
    return float(brentq(function, scan[changes[0]], scan[changes[0] + 1], xtol=1e-14, rtol=1e-13))


def adds_a_mode(tail: MixtureTail, edge: Edge) -> bool:
    """Whether the density, going outward, falls and then rises again where that matters."""
    if edge.mass < _LEAST_MODE:
        return False
    strikes = edge.strike * np.exp(edge.sign * max(tail.total_vols) * _MODE_SCAN)
    rises = np.diff(tail.pdf(strikes)) > 0
    fallen = np.logical_or.accumulate(np.append(edge.sign * edge.density_slope < 0, ~rises[:-1]))
    turns = strikes[:-1][rises & fallen]
    return bool(turns.size and tail.mass(turns[:1])[0] > _LEAST_MODE)


def single_tail(edge: Edge, least: float, most: float) -> MixtureTail | None:
    """The one component, with a from ``least`` to ``most``, of the edge's price and density."""
    hazard = edge.strike * edge.density / edge.mass
    if not hazard > 0:
        return None
    wanted = edge.price / (edge.strike * edge.mass)
    distance = first_root(
        lambda d: price_share(edge.sign, d, hazard * _mills(d)) - wanted, _DISTANCES[::20]
    )
    if distance is None or not least <= (a := hazard * float(_mills(distance))) <= most:
        return None
    return _tail(edge, [(1.0, distance, a), (0.0, distance, a)], "no-slope")


def exact_pairs(edge: Edge, least: float, most: float) -> Iterator[MixtureTail]:
    """Tails of two components that meet all four conditions, the narrowest first.

    The first component comes from a short list. Given its share of the mass, the density and its
    slope fix the second, and the price then fixes the share.
    """
    distances, inverse_vols = _FIRSTS[0], least * (most / least) ** _FIRSTS[1]
    with np.errstate(all="ignore"):
        misses, _, seconds = _completed(edge, _SHARES, distances, inverse_vols)
        misses[~((seconds >= least) & (seconds <= 2 * most))] = np.nan
        rows, cells = np.nonzero(misses[:, 1:] * misses[:, :-1] < 0)
    order = np.argsort(-np.minimum(inverse_vols[rows, 0], seconds[rows, cells]), kind="stable")
    for row, cell in zip(rows[order], cells[order], strict=True):
        first = distances[row, 0], inverse_vols[row, 0]
        share = brentq(lambda s, f=first: _completed(edge, s, *f)[0], *_SHARES[cell : cell + 2])
        _, distance, inverse_vol = map(float, _completed(edge, share, *first))
        yield _tail(edge, [(share, *first), (1 - share, distance, inverse_vol)], "exact")


def _completed(
    edge: Edge, share: Floats, distance: Floats, inverse_vol: Floats
) -> tuple[Floats, Floats, Floats]:
    """The miss in price, and the second component's d and a, given the first."""
    height = edge.strike * edge.density / edge.mass
    fall = -edge.sign * (height + edge.strike**2 * edge.density_slope / edge.mass)
    own = share * inverse_vol / _mills(distance)
    hazard = (height - own) / (1 - share)
    bend = (fall - own * inverse_vol * distance) / ((1 - share) * hazard**2)
    other = floats(np.interp(bend, _BENDS, _DISTANCES, left=np.nan, right=np.nan))
    other_inverse = hazard * _mills(other)
    price = share * price_share(edge.sign, distance, inverse_vol)
    price += (1 - share) * price_share(edge.sign, other, other_inverse)
    return price - edge.price / (edge.strike * edge.mass), other, other_inverse


def _tail(edge: Edge, parts: Sequence[tuple[float, float, float]], rung: Rung) -> MixtureTail:
    """The tail of components, each given as its share of the mass, its d and its a."""
    return MixtureTail(
        sign=edge.sign,
        weights=tuple(float(share * edge.mass / ndtr(-d)) for share, d, _ in parts),
        log_means=tuple(float(math.log(edge.strike) - edge.sign * d / a) for _, d, a in parts),
        total_vols=tuple(float(1 / a) for *_, a in parts),
        reached=rung,
    )


def _mills(distance: Floats | float) -> Floats:
    """Mills' ratio, Φ(-d) / φ(d)."""
    ratio: Floats = erfcx(distance * math.sqrt(0.5))
    return ratio * math.sqrt(math.pi / 2)


_BENDS = _DISTANCES * _mills(_DISTANCES)
