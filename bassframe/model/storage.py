"""The model file: versioned JSON that holds numbers and text, and names no code."""

import datetime as dt
import functools
import hashlib
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from bassframe.errors import BassframeError
from bassframe.files import write_atomically
from bassframe.marginals import Tabulated
from bassframe.market import Calendar, Carry
from bassframe.model.bass import BassModel
from bassframe.model.interval import Interval
from bassframe.model.report import Report
from bassframe.solvers import StartLaw
from bassframe.version import __version__

if TYPE_CHECKING:
    import cattrs

FORMAT = "bassframe-model"
FORMAT_VERSION = 1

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
class _StoredModel:
    carry: Carry
    calendar: Calendar
    extended: bool
    intervals: list[_StoredInterval]
    report: Report


def write_model(model: BassModel, path: str | os.PathLike[str]) -> None:
    """Save ``model`` atomically."""
    intervals = [_stored(interval) for interval in model.intervals]
    stored = _StoredModel(model.carry, model.calendar, model.extended, intervals, model.report)
    body = _converter().unstructure(stored)
    document = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_by": f"bassframe {__version__}",
        "sha256": _checksum(body),
        "model": body,
    }
    write_atomically(path, json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n")


def read_model(path: str | os.PathLike[str], kind: type[ModelType]) -> ModelType:
    """Open a saved model as an instance of ``kind``."""
    name = os.fspath(path)
    document = _document(name)
    try:
        if document["sha256"] != _checksum(document["model"]):
            raise BassframeError("its checksum does not match its contents")
        stored = _converter().structure(document["model"], _StoredModel)
        return kind(
            intervals=_intervals(stored.intervals),
            carry=stored.carry,
            calendar=stored.calendar,
            extended=stored.extended,
            report=stored.report,
        )
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise BassframeError(
            f"{name} is damaged: {cause}. Restore it from a copy, or calibrate again."
        ) from error


def _document(name: str) -> dict[str, Any]:
    try:
        document = json.loads(Path(name).read_bytes())
    except OSError as error:
        raise BassframeError(f"Cannot read {name}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise BassframeError(
            f"{name} is damaged, or is not a saved model: it is not valid JSON ({error}). "
            "'bassframe calibrate CHAIN -o MODEL' writes one."
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BassframeError(f"{name} is not a bassframe model: its format is not '{FORMAT}'.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise BassframeError(f"{name} is damaged: its format version is {version!r}.")
    if version > FORMAT_VERSION:
        raise BassframeError(
            f"{name} has format version {version}, which is newer than this bassframe reads "
            f"({FORMAT_VERSION}). Upgrade bassframe to open it."
        )
    return document


def _stored(interval: Interval) -> _StoredInterval:
    law, marginal = interval.start_law, interval.marginal
    return _StoredInterval(
        interval.end,
        None if law is None else _Quantiles(law.scores.tolist(), law.levels.tolist()),
        _Quantiles(marginal.scores.tolist(), marginal.log_levels.tolist()),
    )


def _intervals(stored: list[_StoredInterval]) -> tuple[Interval, ...]:
    if not stored:
        raise BassframeError("it has no intervals")
    intervals, start = [], 0.0
    for each in stored:
        law = each.start_law
        if not each.end > start or (law is None) != (start == 0):
            raise BassframeError("its intervals do not follow one another")
        intervals.append(
            Interval(
                start=start,
                end=each.end,
                start_law=None if law is None else StartLaw(law.scores, law.values),
                marginal=Tabulated(each.marginal.scores, each.marginal.values),
            )
        )
        start = each.end
    return tuple(intervals)


def _checksum(body: object) -> str:
    """A hash of the values alone, so that a reformatted file still opens."""
    text = json.dumps(body, sort_keys=True, separators=(",", ":"), allow_nan=False)
    # Tools such as jq rewrite 1.0 as 1.
    for ending in ",]}":
        text = text.replace(".0" + ending, ending)
    return hashlib.sha256(text.encode()).hexdigest()


@functools.cache
def _converter() -> "cattrs.Converter":
    import cattrs

    converter = cattrs.Converter(detailed_validation=False)
    converter.register_unstructure_hook(dt.date, dt.date.isoformat)
    converter.register_structure_hook(dt.date, lambda text, _: dt.date.fromisoformat(text))
    return converter
