"""A model as plain numbers and text, which name no code, and back from every format version."""

import datetime as dt
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import attrs
import numpy as np

from bassframe.arrays import one_of
from bassframe.errors import BassframeError, LimitError
from bassframe.marginals import Tabulated
from bassframe.market import Calendar, Carry, Clock
from bassframe.market.clock import VarianceTime
from bassframe.model.bass import BassModel
from bassframe.model.interval import Interval
from bassframe.model.joint import JointModel, check_correlation
from bassframe.model.origin import joint_calendar
from bassframe.model.report import Report
from bassframe.model.verdict import NEVER_AUDITED, Verdict
from bassframe.solvers import StartLaw

if TYPE_CHECKING:
    import cattrs

FORMAT_VERSION = 3

MOST_INTERVALS = 10_000  # five times the expiries that a chain may have
MOST_ASSETS = 1_000  # twice a broad index
MOST_POINTS = 100_000  # in one table, or dates in the carry; real ones have about a thousand
LATEST_EXPIRY = 1_000.0  # years: the work of a price grows with the time that it covers
# Grids are sized by a table's reach. Calibration stays within about 40 and 700.
_FARTHEST_SCORE, _FARTHEST_VALUE = 100.0, 1e4
_WIDEST_GAP, _NARROWEST_GAP = 4.0, 1e-4  # in a starting law, in deviations of its interval: near 1
_RULE_NOTES = {"the last law spreads": "fade", "the last smile is held": "hold"}

ModelType = TypeVar("ModelType", bound=BassModel)


@attrs.frozen
class _Quantiles:
    scores: list[float]
    values: list[float]


@attrs.frozen
class _StoredInterval:
    end: float
    start_law: _Quantiles | None
    marginal: _Quantiles


@attrs.frozen
class _StoredClock:
    closed: float
    holidays: tuple[dt.date, ...]
    events: dict[dt.date, float]
    weekend: tuple[int, ...]


@attrs.frozen
class _StoredModel:
    carry: Carry
    calendar: Calendar
    clock: _StoredClock | None
    extended: int
    extrapolation: str | None
    fixings: tuple[tuple[float, float], ...]
    intervals: list[_StoredInterval]
    report: Report


@attrs.frozen
class _StoredTerms:
    names: tuple[str, ...]
    correlation: list[list[float]]
    quantos: tuple[tuple[float, float], ...]
    curve: Carry


def to_body(model: BassModel) -> Any:
    """``model`` as dictionaries, lists, numbers and text, in the current format version."""
    terms = {name: getattr(model, name) for name in attrs.fields_dict(_StoredModel)}
    terms["intervals"] = list(map(_stored, model.intervals))
    terms["clock"] = model.clock and _StoredClock(**attrs.asdict(model.clock, recurse=False))
    stored = _StoredModel(**terms)
    _check_counts(stored)
    vol = model.stochastic_vol
    return converter().unstructure(stored) | ({"stochastic_vol": vol.to_body()} if vol else {})


def from_body(body: Any, version: int, kind: type[ModelType]) -> ModelType:
    """The model of a body of any format version. A malformed one raises a built-in error."""
    for migrate in _MIGRATIONS[version - 1 :]:
        body = migrate(body)
    with np.errstate(all="ignore"):
        stored = converter().structure(body, _StoredModel)
        _check_counts(stored)
        _check_report(stored.report)
        if not 0 <= stored.extended < len(stored.intervals):
            raise BassframeError("it has no calibrated interval")
        if stored.extrapolation not in (None, *_RULE_NOTES.values()):
            raise BassframeError("its rule of extrapolation is not known")
        if not all(time <= 0 < spot for time, spot in stored.fixings):
            raise BassframeError("its fixings are not past spots")
        ends = [each.end for each in stored.intervals]
        if not np.isfinite(np.log([stored.carry.forward(ends), stored.carry.discount(ends)])).all():
            raise BassframeError("its forwards or its discount factors are out of range")
        terms = attrs.asdict(stored, recurse=False)
        terms["clock"] = stored.clock and Clock(**attrs.asdict(stored.clock, recurse=False))
        clock = VarianceTime.of(terms["clock"], stored.calendar, ends[-1])
        terms["intervals"] = _intervals(stored.intervals, clock)
        return kind(**terms)


def joint_to_body(model: JointModel) -> Any:
    """Several models, each as its own body, with the terms that join them."""
    terms = model.names, model.correlation.tolist(), model.quantos, model.curve
    return converter().unstructure(_StoredTerms(*terms)) | {
        "assets": list(map(to_body, model.members))
    }


def is_joint(body: Any) -> bool:
    """Whether a body holds several assets."""
    return "assets" in body


def joint_from_body(body: Any, version: int, kind: type[BassModel]) -> JointModel:
    """As `from_body`, for several assets."""
    terms, names = converter().structure(body, _StoredTerms), body["names"]
    sizes = {len(names), len(set(filter(None, names))), len(body["assets"]), len(terms.quantos)}
    if len(sizes) > 1 or not 0 < len(names) <= MOST_ASSETS:
        raise BassframeError("its assets, their names and their quanto terms do not match")
    check_correlation(np.array(terms.correlation), terms.names)
    members = tuple(from_body(each, version, kind) for each in body["assets"])
    calendar = joint_calendar([each.calendar for each in members])
    return JointModel(members=members, calendar=calendar, **attrs.asdict(terms, recurse=False))


def _from_version_1(body: Any) -> Any:
    """Version 1 had no audit, and at most one interval past the quotes."""
    report = {**body["report"], "audit": converter().unstructure(NEVER_AUDITED)}
    return {**body, "report": report, "extended": int(body["extended"])}


def _from_version_2(body: Any) -> Any:
    """Version 2 had no clock. Only a note named the rule past the quotes, and a shift broke it."""
    notes = " ".join(body["report"]["notes"])
    rules = [rule for words, rule in _RULE_NOTES.items() if words in notes]
    follows = rules and body["extended"] and "Shifted after calibration" not in notes
    return {**body, "extrapolation": rules[0] if follows else None, "fixings": [], "clock": None}


_MIGRATIONS: tuple[Callable[[Any], Any], ...] = (_from_version_1, _from_version_2)


def _stored(interval: Interval) -> _StoredInterval:
    law, marginal = interval.start_law, interval.marginal
    return _StoredInterval(
        interval.end,
        None if law is None else _Quantiles(law.scores.tolist(), law.levels.tolist()),
        _Quantiles(marginal.scores.tolist(), marginal.log_levels.tolist()),
    )


def _intervals(stored: list[_StoredInterval], clock: VarianceTime) -> tuple[Interval, ...]:
    intervals, start = [], 0.0
    for each in stored:
        law = each.start_law
        if not each.end > start or (law is None) != (start == 0):
            raise BassframeError("its intervals do not follow one another")
        intervals.append(
            Interval(
                start=start,
                end=each.end,
                start_law=None if law is None else StartLaw(*_in_range(law)),
                marginal=Tabulated(*_in_range(each.marginal)),
                clock=clock,
            )
        )
        gap = (
            1.0 if law is None else np.diff(law.values).max() / intervals[-1].whole_variance ** 0.5
        )
        if not _NARROWEST_GAP < gap < _WIDEST_GAP:
            raise BassframeError(f"its interval to {each.end:g} does not fit its starting law")
        start = each.end
    return tuple(intervals)


def _in_range(table: _Quantiles) -> tuple[list[float], list[float]]:
    for column, reach in ((table.scores, _FARTHEST_SCORE), (table.values, _FARTHEST_VALUE)):
        if not column or max(-column[0], column[-1]) > reach:
            raise BassframeError("one of its laws is empty or out of range")
    return table.scores, table.values


def _check_counts(stored: _StoredModel) -> None:
    tables = [t for each in stored.intervals for t in (each.start_law, each.marginal) if t]
    dates = (stored.carry.breaks, stored.carry.ex_times, stored.calendar.listed, stored.fixings)
    counts = {
        "intervals": (max(len(stored.intervals), len(stored.report.expiries)), MOST_INTERVALS),
        "points in one law": (max((len(t.scores) for t in tables), default=0), MOST_POINTS),
        "dates": (max(map(len, dates)), MOST_POINTS),
        "years": (max((each.end for each in stored.intervals), default=0), LATEST_EXPIRY),
    }
    for name, (count, most) in counts.items():
        if count > most:
            raise LimitError(
                f"The model has {count:,.0f} {name}, and a file's limit is {most:,.0f}."
            )


def _check_report(report: Report) -> None:
    for expiry in report.expiries:
        if len({len(column) for column in attrs.astuple(expiry.fit)}) > 1:
            raise BassframeError(f"the quotes of {expiry.label} differ in length")


def _number(value: Any, kind: type) -> Any:
    """cattrs would take the text "nan" for a number."""
    if not isinstance(value, int | float) or abs(value) > (2**63 if kind is int else np.inf):
        raise TypeError(f"{value!r:.40} stands where a number belongs")
    return kind(value)


@functools.cache
def converter() -> "cattrs.Converter":
    """What turns plain values into the stored classes and back, and refuses a wrong type."""
    import cattrs

    rules = cattrs.Converter(detailed_validation=False)
    for number in (int, float):
        rules.register_structure_hook(number, _number)
    rules.register_structure_hook_func(
        lambda kind: kind == Verdict,
        lambda word, _: one_of(*get_args(Verdict))(word, "its verdict"),
    )
    for moment in (dt.date, dt.time):
        rules.register_unstructure_hook(moment, moment.isoformat)
        rules.register_structure_hook(moment, lambda text, kind: kind.fromisoformat(text))
    return rules
