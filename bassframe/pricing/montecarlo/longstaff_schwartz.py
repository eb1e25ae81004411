"""When to exercise, by the regression of Longstaff and Schwartz (2001).

From the last date back, what each path goes on to receive is regressed on what is known at that
date. The right is used where its amount beats that estimate. The rule is trained on paths of its
own, so it cannot see ahead, and can only fall short of the best rule.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats, floats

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


@attrs.frozen(eq=False)
class Continuation:
    """The value of going on: a linear spline in the main level, and terms in each other regressor.

    One with only two values gets a spline of the main level to itself. Any other gets a short
    spline, and its product with the main level. ``knots`` is None for one that never varied.
    """

    knots: tuple[Floats | None, ...]
    coefficients: Floats

    @classmethod
    def fitted(
        cls, regressors: Sequence[Floats], weights: Floats, values: Floats
    ) -> "Continuation":
        """By least squares, where each path's value is its weight times the continuation."""
        knots = tuple(_knots(each[:_KNOT_SAMPLE], n) for n, each in enumerate(regressors))
        basis = floats(list(_terms(regressors, knots, values.size)))
        if len(basis) * _PATHS_A_TERM > values.size:
            knots = tuple(None if n or each is None else each[:0] for n, each in enumerate(knots))
            basis = floats(list(_terms(regressors, knots, values.size)))
        basis *= weights
        gram = basis @ basis.T
        scales = np.sqrt(np.diag(gram)) + 1e-100
        inverse = np.linalg.pinv(gram / np.outer(scales, scales), 1e-12, hermitian=True)
        return cls(knots, inverse @ (basis @ values / scales) / scales)

    def __call__(self, regressors: Sequence[Floats], size: int) -> Floats:
        total = np.zeros(size)
        for weight, term in zip(
            self.coefficients, _terms(regressors, self.knots, size), strict=True
        ):
            total += weight * term
        return total


@attrs.frozen(eq=False)
class ExerciseRule:
    """A `Continuation` for each date of a right, whose owner has this ``sign``."""

    sign: float
    continuations: tuple[Continuation | None, ...]

    @classmethod
    def trained(
        cls, sign: float, states: Sequence[DateState], received: Sequence[Floats]
    ) -> "ExerciseRule":
        """``received`` is the present value of what a path observes from each date to the next."""
        future, continuations = floats(0.0), list[Continuation | None]()
        for state, flows in zip(reversed(states), reversed(received), strict=True):
            future, chosen, continuation = future + flows, _candidates(state, sign), None
            if chosen.any():
                regressors = [each[chosen] for each in state.regressors]
                continuation = Continuation.fitted(regressors, state.alive[chosen], future[chosen])
            used = cls(sign, (continuation,)).uses(0, state)
            future = np.where(used, state.amounts * state.alive, future)
            continuations.append(continuation)
        return cls(sign, tuple(reversed(continuations)))

    def uses(self, n: int, state: DateState) -> Bools:
        """Where the right is used on its n-th date."""
        chosen = _candidates(state, self.sign)
        if (continuation := self.continuations[n]) is None:
            return chosen & False
        gains = state.amounts - continuation(state.regressors, chosen.size)
        return chosen & (self.sign * gains > 0)


def _candidates(state: DateState, sign: float) -> Bools:
    """A holder never exercises for nothing, and leaving those paths out sharpens the fit."""
    return (state.alive > 0) & ((state.amounts > 0) | (sign < 0))


def _knots(sample: Floats, place: int) -> Floats | None:
    values = np.sort(sample)
    if values[0] == values[-1]:
        return None
    shares = floats(_OTHER_KNOTS if place else _MAIN_KNOTS)
    if np.count_nonzero(np.diff(values)) == 1:
        return values[:0]
    return np.unique(values[(shares * values.size).astype(np.intp)])


def _terms(
    regressors: Sequence[Floats], knots: Sequence[Floats | None], size: int
) -> Iterator[Floats]:
    yield np.ones(size)
    main: list[Floats] = []
    for place, (values, bends) in enumerate(zip(regressors, knots, strict=True)):
        if bends is not None:
            spline = [values, *(np.maximum(values - knot, 0.0) for knot in bends.tolist())]
            yield from spline
            yield from (values * term for term in (main[:1] if bends.size else main))
            main = main if place else spline
