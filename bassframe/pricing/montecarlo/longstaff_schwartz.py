"""When to exercise, by the regression of Longstaff and Schwartz (2001).

From the last date back, what each path goes on to receive is regressed on what is known at that
date. The right is used where its amount beats that estimate. The rule is trained on paths of its
own, so it cannot see ahead, and can only fall short of the best rule.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, Ints, floats

# Quantiles at which a linear spline bends. A quadratic in the assets loses 0.2% of a callable note.
_MAIN_KNOTS = (0.02, 0.08, 0.18, 0.32, 0.5, 0.68, 0.84, 0.95)
_OTHER_KNOTS = (0.2, 0.5, 0.8)
_PATHS_A_TERM = 20  # with fewer, only a straight line is fitted
_KNOT_SAMPLE = 4096  # paths that place the knots, which need no precision


@attrs.frozen(eq=False)
class DateState:
    """What is known on each path at one date: the main level first among ``regressors``.

    ``amounts`` is the present value of using the right, if the contract is still ``alive``.
    """

    regressors: Sequence[Floats]
    alive: Floats
    amounts: Floats

    def on(self, paths: Ints) -> "DateState":
        """The same on only these ``paths``."""
        if paths.size == self.alive.size:
            return self
        alive, amounts, *regressors = (
            each.take(paths) for each in (self.alive, self.amounts, *self.regressors)
        )
        return DateState(regressors, alive, amounts)


@attrs.frozen(eq=False)
class Continuation:
    """The value of going on: a linear spline in the main level, and terms in each other regressor.

    A regressor with only two values multiplies a second spline in the main level. Any other gets a
    short spline, and its product with the main level. ``knots`` is None where one never varied.
    ``noise`` is the fit's standard error at a typical path, with the sign that would change the
    more decisions. ``ranges`` has the least and the most that the training saw of the right's
    amount, and then of each regressor.
    """

    knots: tuple[Floats | None, ...]
    coefficients: Floats
    noise: float
    ranges: tuple[tuple[float, float], ...]

    @classmethod
    def fitted(cls, state: DateState, values: Floats) -> tuple["Continuation", Floats]:
        """The least-squares fit to ``values``, and its estimate on each of the same paths.

        A path's value is taken to be its chance of being ``alive`` times the continuation.
        """
        regressors = state.regressors
        knots = tuple(_knots(each[:_KNOT_SAMPLE], n) for n, each in enumerate(regressors))
        if _term_count(knots) * _PATHS_A_TERM > values.size:
            knots = tuple(None if n or each is None else each[:0] for n, each in enumerate(knots))
        basis = _basis(regressors, knots, values.size)
        weighted = basis if (state.alive == 1).all() else basis * state.alive
        gram = weighted @ weighted.T
        scales = np.sqrt(np.diag(gram)) + 1e-100
        inverse = np.linalg.pinv(gram / np.outer(scales, scales), 1e-12, hermitian=True)
        coefficients = inverse @ (np.einsum("tp,p", weighted, values) / scales) / scales
        estimates = np.einsum("t,tp", coefficients, basis)
        noise = float((values - state.alive * estimates).std()) * (len(basis) / values.size) ** 0.5
        near = (gains := state.amounts - estimates)[np.abs(gains) < noise]
        noise = math.copysign(noise, np.sign(near).sum())
        ranges = tuple((each.min(), each.max()) for each in (state.amounts, *regressors))
        return cls(knots, coefficients, noise, ranges), estimates

    def gains(self, state: DateState) -> Floats:
        """What using the right gains over going on.

        A state that the training never reached is judged as the nearest that it did. Soon after
        today the paths are so close together that a bump of the spot moves them all out of reach.
        """
        pairs = zip((state.amounts, *state.regressors), self.ranges, strict=True)
        amounts, *regressors = (each.clip(*reach) for each, reach in pairs)
        basis = _basis(regressors, self.knots, amounts.size)
        return floats(amounts - np.einsum("t,tp", self.coefficients, basis))


@attrs.frozen(eq=False)
class ExerciseRule:
    """A `Continuation` for each date of a right, whose owner has this ``sign``.

    Each continuation is moved by ``lean`` times its noise, to measure what that noise does.
    """

    sign: float
    continuations: tuple[Continuation | None, ...]
    lean: float = 0.0

    @classmethod
    def trained(
        cls,
        sign: float,
        states: Sequence[DateState],
        received: Sequence[Floats],
        paid: Sequence[Floats],
    ) -> "ExerciseRule":
        """The rule that is best on some training paths, with an entry for each date in each list.

        ``received`` is the present value of the cash flows from that date's effect to the next's.
        ``paid`` is that of using the right, which is nothing if the contract ends during a notice.
        """
        future, continuations = floats(0.0), list[Continuation | None]()
        for whole, flows, pays in reversed(list(zip(states, received, paid, strict=True))):
            future, continuation = future + flows, None
            if (paths := np.flatnonzero(_candidates(whole, sign))).size:
                state = whole.on(paths)
                spared = state.amounts * state.alive - pays[paths]
                continuation, estimates = Continuation.fitted(state, future[paths] + spared)
                used = np.flatnonzero(sign * (state.amounts - estimates) > 0)
                future[paths[used]] = pays[paths[used]]
            continuations.append(continuation)
        return cls(sign, tuple(reversed(continuations)))

    def uses(self, n: int, whole: DateState, among: Bools | bool = True) -> Bools:
        """Where the right is used on its n-th date, ``among`` some paths."""
        used = np.zeros(whole.alive.size, dtype=bool)
        if (continuation := self.continuations[n]) is not None:
            state = whole.on(paths := np.flatnonzero(_candidates(whole, self.sign) & among))
            gains = continuation.gains(state)
            used[paths] = self.sign * (gains - self.lean * continuation.noise) > 0
        return used


def _candidates(state: DateState, sign: float) -> Bools:
    """The paths on which the right could be used. A holder never exercises for nothing."""
    return (state.alive > 0) & ((state.amounts > 0) | (sign < 0))


def _knots(sample: Floats, place: int) -> Floats | None:
    values = np.sort(sample)
    if values[0] == values[-1]:
        return None
    shares = floats(_OTHER_KNOTS if place else _MAIN_KNOTS)
    if np.count_nonzero(np.diff(values)) == 1:
        return values[:0]
    return np.unique(values[(shares * values.size).astype(np.intp)])


def _term_count(knots: Sequence[Floats | None]) -> int:
    main = 1 + knots[0].size if knots and knots[0] is not None else 0
    others = (each.size for each in knots[1:] if each is not None)
    return 1 + main + sum(1 + bends + (min(main, 1) if bends else main) for bends in others)


def _basis(regressors: Sequence[Floats], knots: Sequence[Floats | None], size: int) -> Floats:
    """The terms of a `Continuation`, of shape (terms, paths)."""
    basis = np.empty((_term_count(knots), size))
    basis[0], row, main = 1.0, 1, basis[:0]
    for place, (values, bends) in enumerate(zip(regressors, knots, strict=True)):
        if bends is not None:
            spline, factors = basis[row : row + 1 + bends.size], main[:1] if bends.size else main
            spline[0] = values
            for term, knot in zip(spline[1:], bends.tolist(), strict=True):
                np.maximum(values, knot, out=term)
                term -= knot
            row += len(spline) + len(factors)
            np.multiply(values, factors, out=basis[row - len(factors) : row])
            main = main if place else spline
    return basis
