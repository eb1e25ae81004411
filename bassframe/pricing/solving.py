"""The term at which a payoff has a given price: secant steps, with bisection as a guard."""

import itertools
import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs

from bassframe.arrays import finite_number
from bassframe.errors import BassframeError, BassframeWarning, ConvergenceError, warn
from bassframe.payoffs import Payoff
from bassframe.payoffs.base import as_payoff
from bassframe.payoffs.editing import Place, places_of, term_at, with_term
from bassframe.pricing.results import Price, with_error
from bassframe.text import inert

_MOST_TRIALS = 40  # a coupon takes four, and a barrier about eight
_FIRST_STEP = 0.05  # of the term, or a fifth of that for a term of zero
_LONGEST_STEP = 30.0  # times the range tried so far, so that a flat stretch sends no step far off
_CLOSE = 0.02  # of the price's error: a smaller miss adds nothing to the term's error
_CLEAR = 5.0  # errors between two prices, at which their slope can be believed


class NoSuchTerm(BassframeError):
    """A payoff has no term of the name to solve for."""


@attrs.frozen(kw_only=True, repr=False)
class Solved:
    """The ``term`` called ``name`` that gives a value, the ``payoff`` with it, and its ``price``.

    ``stderr`` is the term's own error: the price's error over the slope of the price in the term.
    """

    name: str
    term: float
    stderr: float
    payoff: Payoff
    price: Price

    def __float__(self) -> float:
        return self.term

    def __repr__(self) -> str:
        return f"Solved({inert(self.name)} = {with_error(self.term, self.stderr)}, {self.price!r})"


class _Trial(NamedTuple):
    """One ``term`` tried. The price is ``miss`` above the value, and gave these ``warnings``."""

    term: float
    miss: float
    payoff: Payoff
    price: Price
    warnings: list[warnings.WarningMessage]

    @property
    def error(self) -> float:
        return max(self.price.stderr, self.price.grid_error, 1e-9 * abs(self.price.value), 1e-15)


def solved(
    price: Callable[[Payoff], Price],
    payoff: Payoff,
    name: str,
    value: float,
    bounds: tuple[float, float] | None,
) -> Solved:
    """The term ``name`` of ``payoff`` at which ``price`` gives ``value``."""
    places, start = _located(as_payoff(payoff, "The payoff"), name)
    target = finite_number(value, "value")
    low, high = (
        (finite_number(each, "bounds") for each in bounds) if bounds else (-math.inf, math.inf)
    )
    if not low < high:
        raise BassframeError(f"bounds must be a low and a higher term, not {bounds!r}.")

    def attempt(term: float) -> _Trial:
        with warnings.catch_warnings(
            record=True, action="always", category=BassframeWarning
        ) as said:
            changed = payoff
            for place in places:
                changed = with_term(changed, place, _like(term_at(payoff, place), term))
            found = price(changed)
        return _Trial(term, found.value - target, changed, found, said or [])

    trials = [attempt(min(max(start, low), high))]
    while not _is_done(trials):
        term = min(max(_next_term(trials, high), low), high)
        if len(trials) >= _MOST_TRIALS or any(term == each.term for each in trials):
            raise _no_solution(name, target, trials)
        trials.append(_nearest_valid(attempt, term, trials, name, target))
    best = min(trials, key=lambda each: abs(each.miss))
    if abs(best.miss) > best.error:
        raise ConvergenceError(
            f"No {name} gives {target:g}: the price jumps over that value near {best.term:g}."
        )
    for each in best.warnings:
        warn(str(each.message))
    other = _clearly_different(best, trials)
    if (gap := abs(other.miss - best.miss) / best.error) > 3 * _CLEAR:
        # The price may bend on the way to that term, so the slope is read nearer.
        other = attempt(best.term + (other.term - best.term) * _CLEAR / gap)
    if other.miss == best.miss:
        raise _no_solution(name, target, trials)
    slope = (other.miss - best.miss) / (other.term - best.term)
    stderr = math.hypot(best.error, best.miss) / abs(slope)
    return Solved(name=name, term=best.term, stderr=stderr, payoff=best.payoff, price=best.price)


def _located(payoff: Payoff, name: str) -> tuple[list[Place], float]:
    """Where the term stands, and the number to start from."""
    if not isinstance(name, str) or not (places := places_of(payoff, name)):
        raise NoSuchTerm(
            f"{payoff.title} has no term {name!r}. Name a number that it was built from, such as "
            "'strike', 'coupon' or 'coupons.rate'."
        )
    given = [term_at(payoff, place) for place in places]
    flat = [x for each in given for x in (each if isinstance(each, list | tuple) else [each])]
    known = [float(each) for each in flat if _is_number(each)]
    if not known or not all(_is_number(each) or each in (None, math.inf) for each in flat):
        raise BassframeError(
            f"{payoff.title}: {name} is {given[0]!r:.60}. To solve for it, give it a finite number "
            "to start from."
        )
    if len(set(known)) > 1:
        raise BassframeError(
            f"{payoff.title}: {name} has several values, from {min(known):g} to {max(known):g}. "
            "Name one by its index, as in 'autocall.amount.0' or 'terms.0.1.strike'."
        )
    return places, known[0]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _like(old: Any, term: float) -> Any:
    """``term`` in the form of the ``old`` one. A list keeps the dates that it skips."""
    if isinstance(old, list | tuple):
        return tuple(_like(each, term) for each in old)
    return term if _is_number(old) else old


def _bracket(trials: Sequence[_Trial]) -> tuple[_Trial, _Trial] | None:
    """The two neighbouring terms, nearest the first, between which the price passes the value."""
    ordered = sorted(trials, key=lambda each: each.term)
    pairs = [(a, b) for a, b in itertools.pairwise(ordered) if a.miss * b.miss < 0]
    return min(pairs, key=lambda pair: abs(pair[0].term - trials[0].term), default=None)


def _is_done(trials: Sequence[_Trial]) -> bool:
    """A simulated price moves in small steps, so a bracket can close before the miss does."""
    best, pair = min(trials, key=lambda each: abs(each.miss)), _bracket(trials)
    width = max(each.term for each in trials) - min(each.term for each in trials)
    if pair and (pair[1].term - pair[0].term < 1e-7 * width):
        return True
    allowed = best.error * (_CLOSE if len(trials) < 7 else 10 * _CLOSE)
    return len(trials) > 1 and abs(best.miss) <= allowed


def _next_term(trials: Sequence[_Trial], high: float) -> float:
    if len(trials) == 1:
        step = _FIRST_STEP * (abs(trials[0].term) or 0.2)
        return trials[0].term + (step if trials[0].term < high else -step)
    best, other = sorted(trials, key=lambda each: abs(each.miss))[:2]
    lowest, highest = min(each.term for each in trials), max(each.term for each in trials)
    gap, pair = best.miss - other.miss, _bracket(trials)
    term = best.term - best.miss * (best.term - other.term) / gap if gap else math.nan
    if pair:
        stalls = len(trials) > 7 and len(trials) % 2
        inside = pair[0].term < term < pair[1].term
        return term if inside and not stalls else (pair[0].term + pair[1].term) / 2
    width = highest - lowest
    if not gap:  # the price is flat so far, so look further on each side in turn
        return highest + 2 * width if len(trials) % 2 else lowest - 2 * width
    return min(max(term, lowest - _LONGEST_STEP * width), highest + _LONGEST_STEP * width)


def _nearest_valid(
    attempt: Callable[[float], _Trial], term: float, trials: list[_Trial], name: str, target: float
) -> _Trial:
    """A term that the payoff refuses, such as a negative barrier, is moved back by halves."""
    back = min((each.term for each in trials), key=lambda each: abs(each - term))
    for _ in range(_MOST_TRIALS // 3):
        try:
            return attempt(term)
        except BassframeError as error:
            term, cause = (term + back) / 2, error
    raise _no_solution(name, target, trials, f" Further on it is refused. {cause}")


def _clearly_different(best: _Trial, trials: Sequence[_Trial]) -> _Trial:
    """The nearest trial whose price is clearly different, or else the furthest."""
    others = sorted((t for t in trials if t is not best), key=lambda t: abs(t.term - best.term))
    clear = (each for each in others if abs(each.miss - best.miss) > _CLEAR * best.error)
    return next(clear, others[-1])


def _no_solution(name: str, target: float, trials: Sequence[_Trial], more: str = "") -> Exception:
    terms, values = [each.term for each in trials], [each.price.value for each in trials]
    return ConvergenceError(
        f"No {name} was found that gives {target:g}. From {min(terms):g} to {max(terms):g}, the "
        f"price runs only from {min(values):g} to {max(values):g}.{more}"
    )
