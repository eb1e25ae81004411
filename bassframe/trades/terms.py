"""From one table of a trade file to a payoff: its levels, its schedules and the payoff inside it.

A table with a ``type`` is a payoff, wherever it stands. One that holds another is a wrapper, and a
wrapper's ``initial`` or ``weights`` are by asset, and decide what a percentage inside it means. A
table with no ``type`` is a schedule, or one of a note's legs.
"""

import difflib
import functools
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import attrs

from bassframe.arrays import finite_number, positive_number
from bassframe.errors import BassframeError, LimitError
from bassframe.payoffs import Basket, Payoff, Sum, schedule

DEEPEST_PAYOFF = 6  # payoffs one inside another: a callable worst-of note has three
SCHEDULE_KEYS = ("start", "end", "every", "count")

_PERCENT = re.compile(r"\s*([+-]?\d{1,30}(?:\.\d{0,30})?)\s*%\s*")
_signature = functools.cache(inspect.signature)

PayoffClasses = Callable[[str], type[Payoff]]
"""Gives the class of payoff that a ``type`` in a trade file names."""


@attrs.frozen
class _OnAsset(Basket):
    """A payoff on one named asset, as a basket that holds one unit of that asset."""

    @property
    def title(self) -> str:
        return f"{self.payoff.title} on {next(iter(self.weights))}"

    def _heading(self) -> str:
        return f"On {next(iter(self.weights))}:"


@attrs.frozen
class Levels:
    """Today's ``spots`` by asset, and the ``unit`` that 100% means, where it means anything.

    A lone model's one name is empty. ``classes`` finds the class of each payoff's ``type``.
    """

    spots: Mapping[str, float]
    unit: float | None
    classes: PayoffClasses

    @classmethod
    def of(cls, spots: Mapping[str, float], classes: PayoffClasses) -> "Levels":
        """The levels of a payoff that is inside no other."""
        return cls(spots, next(iter(spots.values())) if len(spots) == 1 else None, classes)

    def with_unit(self, unit: float) -> "Levels":
        """The same levels, where 100% means ``unit``."""
        return attrs.evolve(self, unit=unit)

    def starting_at(self, level: float) -> "Levels":
        """The levels inside a wrapper that starts each asset at ``level``."""
        return Levels(dict.fromkeys(self.spots, level), self.unit and level, self.classes)

    def of_asset(self, name: Any, key: str) -> "Levels":
        """The levels of the asset that ``key`` names."""
        if "" in self.spots:
            raise BassframeError(
                f"{key} is by asset, and the model is one asset with no name. Name the models, "
                "as in  A=a.json B=b.json, or use a MultiAssetModel."
            )
        if not isinstance(name, str) or name not in self.spots:
            raise BassframeError(
                f"{key} names {name!r}, which is not an asset. They are {', '.join(self.spots)}."
            )
        return self.with_unit(self.spots[name])

    def level(self, key: str, value: Any) -> Any:
        """``value``, as a number if it is a percentage."""
        if (percent := _percent(value)) is None:
            return value
        if self.unit is None:
            raise BassframeError(
                f"{key} is {value!r}, but the model has several assets. Name one, as in  asset = "
                f'"{next(iter(self.spots))}", or put the payoff in a worst-of, best-of or basket.'
            )
        if not self.unit > 0:
            raise BassframeError(
                f"{key} is {value!r}, but the basket is worth {self.unit:g} today. Give a number."
            )
        return float(percent * Decimal(self.unit) / 100)  # so that 100% is the spot exactly


def payoff_of(table: Mapping[str, Any], levels: Levels, also: Iterable[str] = ()) -> Payoff:
    """The payoff of one table, whose keys may ``also`` be these."""
    if not isinstance(table.get("type"), str):
        raise BassframeError('It needs a type, such as  type = "european".')
    kind, also = levels.classes(table["type"]), ["type", *also]
    if "asset" not in _signature(kind).parameters:
        also.append("asset")
    asset = table.get("asset") if "asset" in also else None
    if asset is not None:
        levels = levels.of_asset(asset, "asset")
    given = {key: value for key, value in table.items() if key not in also}
    what = f"The type {table['type']!r}"
    _check_keys(kind, given, what, also)
    if (opening := kind._opening_level(given)) is not None:
        levels = levels.starting_at(positive_number(opening, "level"))
    inner = {key for key, value in given.items() if key == "payoff" or _is_payoff(value)}
    inner -= kind._table_terms.keys()
    shares, inside = _composition(given, levels) if inner else ({}, levels)
    if shares and asset is not None:
        raise BassframeError(f"It has both asset and {next(iter(shares))}. Leave asset out.")
    terms = {
        key: _inner(key, value, inside) if key in inner else _argument(kind, key, value, levels)
        for key, value in given.items()
        if key not in shares
    }
    payoff: Payoff = _built(kind, terms | shares, what)
    return payoff if asset is None else _OnAsset(payoff, {asset: 1.0})


def schedules(value: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    """Every schedule in a payoff's table, and in the legs and payoffs inside it."""
    if isinstance(value, list):
        for item in value:
            yield from schedules(item, depth)
    elif _is_payoff(value):
        if depth >= DEEPEST_PAYOFF:
            raise LimitError(f"payoffs are nested past the limit of {DEEPEST_PAYOFF} deep.")
        yield from schedules(list(value.values()), depth + 1)
    elif isinstance(value, dict):
        yield from [value] if _is_schedule(value) else []
        yield from schedules(list(value.values()), depth)


def refuse_unknown(given: Iterable[str], known: Iterable[str], what: str) -> None:
    """Refuse a key that is not known, and suggest the nearest."""
    keys = list(known)
    for key in given:
        if key not in keys:
            close = difflib.get_close_matches(key, keys, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise BassframeError(
                f"{what} has no key {key!r}. {hint}Its keys are {', '.join(keys)}."
            )


def _composition(given: Mapping[str, Any], levels: Levels) -> tuple[dict[str, Any], Levels]:
    """A wrapper's terms by asset, and the levels of the payoff inside it."""
    key, spots = next((key for key in ("initial", "weights") if key in given), None), levels.spots
    if key is None or not (isinstance(given[key], dict) or _percent(given[key]) is not None):
        return ({key: given[key]}, levels.with_unit(1.0)) if key else ({}, levels)
    table = given[key] if isinstance(given[key], dict) else dict.fromkeys(spots, given[key])
    if key == "weights" and table and all(isinstance(each, dict) for each in table.values()):
        baskets = {name: _composition({key: each}, levels) for name, each in table.items()}
        worth = {name: inside.unit or 0.0 for name, (_, inside) in baskets.items()}
        weights = {name: shares[key] for name, (shares, _) in baskets.items()}
        return {key: weights}, Levels(worth, None, levels.classes)
    found = {}
    for name, value in table.items():
        own, what = levels.of_asset(name, key), f"{key} of {name}"
        if key == "initial":
            found[name] = positive_number(own.level(what, value), what)
        elif (percent := _percent(value)) is None:
            found[name] = finite_number(value, what)
        else:
            found[name] = float(percent) / 100 / spots[name]
    if key == "weights":
        return {key: found}, levels.with_unit(sum(spots[name] * found[name] for name in found))
    return {key: found}, levels.with_unit(1.0)


def _argument(kind: Any, key: str, value: Any, levels: Levels) -> Any:
    """The argument ``key`` of ``kind``, which is the class of a payoff or of a leg."""
    if key in kind._fraction_terms:
        return _fractions(value)
    if key in getattr(kind, "_table_terms", ()):
        return _table(kind._table_terms[key], key, value, levels)
    if issubclass(kind, Sum) and isinstance(value, list):
        return [_weighted(number, table, levels) for number, table in enumerate(value, 1)]
    return _term(key, value, levels, is_level=key in getattr(kind, "level_terms", ()))


def _fractions(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_fractions, value))
    return value if (percent := _percent(value)) is None else float(percent / 100)


def _table(kind: type, key: str, table: Any, levels: Levels) -> Any:
    """A leg of a note, or for the ``kind`` dict, a table whose keys are times."""
    if not isinstance(table, dict):
        raise BassframeError(f"{key} must be a table, as in  {key} = {{ ... }}, not {table!r}.")
    if kind is dict:
        for name, each in table.items():
            if isinstance(each, dict) and (digits := next(iter(each), "")).isdigit():
                raise BassframeError(f'In {key}, a year fraction needs quotes: "{name}.{digits}".')
        return {name: _term(key, each, levels, is_level=False) for name, each in table.items()}
    _check_keys(kind, table, what := f"The table {key}")
    try:
        terms = {name: _argument(kind, name, each, levels) for name, each in table.items()}
    except BassframeError as error:
        raise BassframeError(f"In its {key}: {error}") from None
    return _built(kind, terms, what)


def _weighted(number: int, table: Any, levels: Levels) -> tuple[Any, Any]:
    """One term of a sum: a payoff's table, which may also have a ``weight``."""
    weight = _fractions(table.get("weight", 1.0)) if isinstance(table, dict) else 1.0
    return weight, _inner(f"term {number}", table, levels, ["weight"])


def _inner(key: str, table: Any, levels: Levels, also: Iterable[str] = ()) -> Any:
    if not isinstance(table, dict):
        return table
    try:
        if "type" in table and "history" in table:
            raise BassframeError("history belongs to the trade. Move it to [trade.history].")
        return payoff_of(table, levels, also)
    except BassframeError as error:
        raise BassframeError(f"In its {key}: {error}") from None


def _term(key: str, value: Any, levels: Levels, *, is_level: bool) -> Any:
    if isinstance(value, list):
        return tuple(_term(key, item, levels, is_level=is_level) for item in value)
    if _is_payoff(value):
        return _inner(key, value, levels)
    if _is_schedule(value):
        _check_keys(schedule, value, what := f"The schedule for {key}")
        return _built(schedule, value, what)
    if is_level and isinstance(value, dict) and value.keys() <= levels.spots.keys():
        return {name: levels.of_asset(name, key).level(key, each) for name, each in value.items()}
    if is_level:
        return levels.level(key, value)
    if (percent := _percent(value)) is not None:
        raise BassframeError(
            f"{key} is {value!r}, but a percentage means a level of today's spot, and {key} is "
            f"not one. Give a decimal: {float(percent) / 100:g}."
        )
    return value


def _percent(value: Any) -> Decimal | None:
    match = _PERCENT.fullmatch(value) if isinstance(value, str) else None
    return Decimal(match[1]) if match else None


def _is_payoff(value: Any) -> bool:
    return isinstance(value, dict) and "type" in value


def _is_schedule(value: Any) -> bool:
    return isinstance(value, dict) and any(key in value for key in SCHEDULE_KEYS)


def _check_keys(
    make: Callable[..., Any], terms: Mapping[str, Any], what: str, also: Iterable[str] = ()
) -> None:
    parameters = _signature(make).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if all(p.kind is not p.VAR_KEYWORD for p in parameters):
        refuse_unknown(terms, [*also, *(p.name for p in named)], what)
    if missing := [p.name for p in named if p.default is p.empty and p.name not in terms]:
        raise BassframeError(f"{what} needs {', '.join(missing)}.")


def _built(make: Callable[..., Any], terms: Mapping[str, Any], what: str) -> Any:
    try:
        return make(**terms)
    except BassframeError:
        raise
    except Exception as error:  # a plugin may refuse its terms with any exception
        raise BassframeError(f"{what} cannot be built: {error}") from error
