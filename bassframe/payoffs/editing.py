"""A copy of a payoff with some of its terms changed, wherever they stand."""

import copy
import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from bassframe.payoffs.base import Payoff

Place = tuple[Any, ...]
"""The attributes, keys and indices that lead from a payoff to one of its terms."""


def replaced(owner: Any, key: Any, value: Any) -> Any:
    """``owner`` with one attribute or item changed. A class checks its terms again if it can."""
    kind = type(owner)
    if isinstance(owner, Mapping):
        return {**owner, key: value}
    if isinstance(owner, Sequence):
        return (*owner[:key], value, *owner[key + 1 :])
    maker = next(base for base in kind.__mro__ if "__init__" in vars(base))
    if "__attrs_attrs__" in vars(maker) and key in (fields := attrs.fields_dict(maker)):
        return attrs.evolve(owner, **{fields[key].alias or key: value})
    if dataclasses.is_dataclass(kind):
        return dataclasses.replace(owner, **{key: value})
    twin = copy.copy(owner)
    object.__setattr__(twin, key, value)
    return twin


def term_at(owner: Any, place: Place) -> Any:
    """The term that ``place`` leads to."""
    for key in place:
        owner = owner[key] if isinstance(owner, Mapping | Sequence) else getattr(owner, key)
    return owner


def with_term(owner: Any, place: Place, value: Any) -> Any:
    """``owner`` with the term at ``place`` set to ``value``."""
    if not place:
        return value
    return replaced(owner, place[0], with_term(term_at(owner, place[:1]), place[1:], value))


def places_of(payoff: Payoff, name: str) -> list[Place]:
    """Where a dotted ``name`` such as ``"coupons.rate"`` stands, through wrappers and sums.

    The outermost payoff that has the term counts. In a sum, each term that has it counts.
    """
    if (place := _place(payoff, name.split("."))) is not None:
        return [place]
    inner = _inner_payoffs(payoff)
    return [(*way, *rest) for way, each in inner for rest in places_of(each, name)]


def _place(owner: Any, words: Sequence[str]) -> Place | None:
    if not words:
        return None if callable(owner) else ()
    key: Any = words[0]
    if isinstance(owner, list | tuple):
        key = int(key) % len(owner) if _is_index(key, len(owner)) else None
    elif not (key in owner if isinstance(owner, Mapping) else hasattr(owner, key)):
        key = None
    rest = None if key is None else _place(term_at(owner, (key,)), words[1:])
    return None if rest is None else (key, *rest)


def _is_index(word: str, size: int) -> bool:
    return word.removeprefix("-").isdecimal() and -size <= int(word) < size


def _inner_payoffs(payoff: Payoff) -> Iterator[tuple[Place, Payoff]]:
    if isinstance(inner := getattr(payoff, "payoff", None), Payoff):
        yield ("payoff",), inner
    terms = getattr(payoff, "terms", ())
    for n, pair in enumerate(terms if isinstance(terms, tuple) else ()):
        if isinstance(pair, tuple) and isinstance(pair[-1], Payoff):
            yield ("terms", n, len(pair) - 1), pair[-1]


def with_times_moved(owner: Any, by: float) -> Any:
    """A payoff, a leg or a list of them, with ``by`` added to each term that is a year fraction.

    A term is a time if its attrs field is annotated as one.
    """
    if isinstance(owner, tuple):
        return tuple(with_times_moved(each, by) for each in owner)
    if not attrs.has(type(owner)):
        return owner
    changes = {}
    for field in attrs.fields(type(owner)):
        move = _moved if "datetime.date" in str(field.type) else with_times_moved
        if field.init and (value := move(old := getattr(owner, field.name), by)) is not old:
            changes[field.name] = value
    if len(changes) < 2:
        return functools.reduce(lambda each, pair: replaced(each, *pair), changes.items(), owner)
    aliases = {field.name: field.alias for field in attrs.fields(type(owner))}
    return attrs.evolve(owner, **{aliases[name]: value for name, value in changes.items()})


def _moved(value: Any, by: float) -> Any:
    if isinstance(value, Mapping):
        return {_moved(key, by): _moved(each, by) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return tuple(_moved(each, by) for each in value)
    return value + by if isinstance(value, float | int) else value
