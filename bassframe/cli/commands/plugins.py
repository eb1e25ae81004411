"""``bassframe plugins``."""

import inspect
from argparse import Namespace
from typing import Any

from bassframe.cli.output import Status, emit
from bassframe.registry import Catalogue, Entry, Source, installed
from bassframe.registry.discovery import BLOCK_VARIABLE
from bassframe.registry.hooks import KINDS
from bassframe.views.forms import as_json, table, wrapped


def run(arguments: Namespace) -> Status:
    catalogue = installed()
    records = [
        _record(entry, catalogue, default=kind.has_default and place == 0)
        for kind in KINDS
        for place, entry in enumerate(catalogue.of(kind.interface))
    ]
    if arguments.format == "json":
        failures = [_origin(each.source) | {"reason": each.reason} for each in catalogue.failures]
        blocked = [_origin(source) for source in catalogue.blocked]
        emit(as_json({"components": records, "failures": failures, "blocked": blocked}))
    else:
        emit(*_listing(records, with_options=arguments.options), _problems(catalogue, records))
    return Status.OK


def _origin(source: Source) -> dict[str, str]:
    return {"distribution": source.distribution, "version": source.version}


def _record(entry: Entry, catalogue: Catalogue, *, default: bool) -> dict[str, Any]:
    rivals = [each for each in catalogue.named(entry.interface, entry.name) if each is not entry]
    return {
        "interface": entry.interface.__name__,
        "name": entry.name,
        **_origin(entry.source),
        "default": default,
        "summary": entry.summary,
        "options": [
            _option(each) for each in inspect.signature(entry.component).parameters.values()
        ],
        "conflicts_with": [each.source.distribution for each in rivals],
    }


def _option(parameter: inspect.Parameter) -> str:
    """As it would be typed: the name, with the default if there is one."""
    value = parameter.default
    if value is parameter.empty:
        return parameter.name
    return f"{parameter.name}={str(value).lower() if isinstance(value, bool | None) else value}"


def _listing(records: list[dict[str, Any]], *, with_options: bool) -> list[str]:
    names = [
        [r["name"] + " (default)" * r["default"], r["distribution"], r["version"]] for r in records
    ]
    sections: dict[str, list[str]] = {}
    for record, heading in zip(records, table(names, left=3).split("\n"), strict=True):
        details = [record["summary"]]
        if with_options:
            details.append(f"Options: {', '.join(record['options']) or 'none'}")
        lines = sections.setdefault(record["interface"], [record["interface"]])
        lines.append(f"  {heading}")
        lines += [wrapped(text, first=" " * 6, rest=" " * 6) for text in details if text]
    return ["\n".join(lines) for lines in sections.values()]


def _problems(catalogue: Catalogue, records: list[dict[str, Any]]) -> str:
    lines = [f"failed: {failure}" for failure in catalogue.failures]
    lines += [
        f"conflict: the {r['interface']} {r['name']!r} of {r['distribution']} cannot be used, "
        f"because {' and '.join(r['conflicts_with'])} claims that name too."
        for r in records
        if r["conflicts_with"]
    ]
    lines += [f"blocked: {source}, by {BLOCK_VARIABLE}." for source in catalogue.blocked]
    return "\n".join(map(wrapped, lines))
