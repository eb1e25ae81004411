"""The record of what is public. To add to it, run:  python tests/test_public_api.py"""

import argparse
import functools
import importlib
import inspect
import pkgutil
import subprocess
import sys
import types
from pathlib import Path

import attrs

import bassframe
from bassframe.cli.parser import build_parser

RECORD = Path(__file__).with_name("public_api.txt")

# What the layers use of one another's classes, and users do not.
INTERNAL = {
    "BassModel": {"intervals", "interval_at", "extended"},
    "Carry": {"with_spot", "with_rate_shift"},
    "Chain": {"dropped", "spot_is_firm"},
    "Model": {"of"},
    "PathPlan": {"build", "walk", "read", "now"},
    "Paths": {"ascending", "latest_read"},
    "StartLaw": {"curve", "spread"},
    "Stitched": {"atm_vol"},
    "Tabulated": {"curve", "gap_depth", "sharpest", "sharpness"},
}
# Classes that users are handed, and never build.
HANDED_OUT = {
    *("BassModel", "Model", "Chain", "Iterate", "PathPlan", "Step", "PackedPlan", "Paths", "Table"),
    *("Report", "ExpiryReport", "Price", "Greeks", "Book", "PricedTrade", "ExpectedFlow", "Market"),
    *("Catalogue", "Entry", "Failure", "Source", "Check", "Stitched", "BookInterrupted"),
}


def signature(function):
    """Without annotations, which differ between Python versions and are no part of a call."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def class_lines(name, cls):
    if cls.__name__ in HANDED_OUT or issubclass(cls, BaseException) or inspect.isabstract(cls):
        yield name
    else:
        yield name + signature(cls)
    hidden = set().union(*(INTERNAL.get(base.__name__, ()) for base in cls.__mro__))
    # What a class inherits from another public class is recorded there.
    ours = [base for base in cls.__mro__ if base.__module__.startswith("bassframe")]
    inherited = {key for base in ours[1:] if base in public_classes() for key in dir(base)}
    members = {key for base in ours for key in vars(base)}
    members |= {field.name for field in attrs.fields(cls)} if attrs.has(cls) else set()
    for key in sorted(members - hidden - inherited):
        if not key.startswith("_"):
            member = getattr(cls, key, None)
            abstract = " abstract" * getattr(member, "__isabstractmethod__", False)
            called = isinstance(member, types.FunctionType | types.MethodType)
            yield f"{name}.{key}{signature(member) if called else ''}{abstract}"


def exports():
    packages = [m.name for m in pkgutil.iter_modules(bassframe.__path__, "bassframe.") if m.ispkg]
    for name in ["bassframe", "bassframe.black", *sorted(packages)]:
        module = importlib.import_module(name)
        for key in sorted(getattr(module, "__all__", ())):
            yield f"{name}.{key}", getattr(module, key)


@functools.cache
def public_classes():
    return [value for _, value in exports() if inspect.isclass(value)]


def public_lines():
    described = set()
    for name, value in exports():
        if inspect.isclass(value) and value not in described:
            described.add(value)
            yield from class_lines(name, value)
        else:
            yield name + (signature(value) if inspect.isfunction(value) else "")
    for commands in build_parser()._actions:
        if isinstance(commands, argparse._SubParsersAction):
            for command, parser in commands.choices.items():
                for action in parser._actions:
                    yield f"bassframe {command} {' '.join(action.option_strings) or action.dest}"


def test_the_public_names_and_signatures_are_as_recorded():
    recorded, found = set(RECORD.read_text().splitlines()), set(public_lines())
    assert not recorded - found, "These were promised to users, and have changed or gone."
    assert not found - recorded, "These are new. If they are to stay for good, record them."


def test_importing_the_package_loads_nothing_heavy():
    heavy = "rich", "cattrs", "matplotlib", "pandas", "scipy.stats", "distributed", "numba"
    script = f"from bassframe import *; import sys; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


if __name__ == "__main__":
    RECORD.write_text("\n".join(public_lines()) + "\n")
