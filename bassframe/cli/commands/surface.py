"""``bassframe surface``."""

import itertools
from argparse import Namespace
from typing import Any

import bassframe as bf
from bassframe.cli.models import load_one
from bassframe.cli.options.values import Amount
from bassframe.cli.output import Status, check_output, chosen_format, emit
from bassframe.text import csv_text
from bassframe.views.forms import as_json, table

_USUAL_SHARES = (0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2)
_TITLES = {
    "implied_vol": "Implied vol by strike",
    "local_vol": "Local vol by spot level",
    "call": "Present value of a call, by strike",
    "put": "Present value of a put, by strike",
}

Record = dict[str, Any]


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, arguments.model)
    model = load_one(arguments.model)
    times = itertools.chain(*(arguments.times or [model.expiries.tolist()]))
    strikes = [each for group in arguments.strikes or () for each in _levels(group, model.spot)]
    strikes = strikes or [float(f"{share * model.spot:.3g}") for share in _USUAL_SHARES]
    rows = [_records(model, model.time(time), strikes) for time in times]
    records, form = list(itertools.chain(*rows)), chosen_format(arguments)
    if form == "table":
        text = _grid(rows, arguments.show.replace("-", "_"), model.spot)
    elif form == "json":
        text = as_json(records)
    else:
        text = csv_text([records[0], *(record.values() for record in records)])
    emit(text, path=arguments.output)
    return Status.OK


def _levels(group: list[Amount], spot: float) -> list[float]:
    """The strikes of one argument, unless its comma is more likely to mark thousands."""
    levels = [each.value * spot if each.relative else each.value for each in group]
    if len(levels) == 2 and max(levels) < 1000 and spot / 3000 < levels[0] < spot / 300:
        raise bf.BassframeError(
            f"--strikes reads a comma as the end of a strike, and {levels[0]:g} is far below the "
            f"spot. Write {1000 * levels[0] + levels[1]:g}, or two strikes with a space between."
        )
    return levels


def _records(model: bf.Model, time: float, strikes: list[float]) -> list[Record]:
    columns = {name: getattr(model, name)(time, strikes).tolist() for name in _TITLES}
    shared = {
        "expiry": model.calendar.describe(time),
        "time": time,
        "forward": float(model.forward(time)),
        "discount": float(model.discount(time)),
    }
    return [
        shared | {"strike": strike} | {name: column[n] for name, column in columns.items()}
        for n, strike in enumerate(strikes)
    ]


def _grid(rows: list[list[Record]], name: str, spot: float) -> str:
    decimals = max(6 - len(f"{spot:.0f}"), 2)
    form = ".2%" if name.endswith("vol") else f".{decimals}f" if spot >= 1 else ".4g"
    lines = [["expiry", "years", *(f"{record['strike']:.6g}" for record in rows[0])]]
    for row in rows:
        label = row[0]["expiry"], f"{row[0]['time']:.4f}"
        lines.append([*label, *(format(record[name], form) for record in row)])
    return f"{_TITLES[name]}; the spot is {spot:g}.\n\n{table(lines)}"
