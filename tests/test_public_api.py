"""What a release made public is still accepted. Additions are allowed.

A record is never changed. To add one at a release, run:  python tests/test_public_api.py COMMIT
"""

import argparse
import ast
import functools
import hashlib
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
import types
from pathlib import Path

import attrs
import pytest

import bassframe
from bassframe.cli.parser import build_parser

RECORDS = sorted(Path(__file__).parent.glob("public_api*.txt"))
LINE = re.compile(r"([\w.]+)(\(.*\))?( abstract)?")

# What the layers use of one another's classes, and users do not.
INTERNAL = {
    "BassModel": {
        *("intervals", "interval_at", "extended", "extrapolation", "fixings"),
        *("last_quoted", "quoted_end", "quoted_ends", "check_paths_reach"),
    },
    "BookRisk": {"market", "assets"},
    "Carry": {"with_spot", "with_rate_shift"},
    "Chain": {"dropped", "spot_is_firm"},
    "Model": {"of"},
    "Market": {"doubts", "used_rows", "outliers", "tree_carry", "is_american", "dropped_with"},
    "MultiAssetGreeks": {"of"},
    "MultiAssetModel": {
        *("of", "of_one", "is_lone", "members", "quantos", "loadings", "curve"),
        *("by_name", "on", "time_maps"),
    },
    "PathPlan": {"build", "on_nodes", "first_move", "walk", "sweep", "intervals"},
    "Paths": {"ascending"},
    "Payoff": {"exercise_rights", "observed_paths"},
    "PnL": {"vols_by_asset"},
    "Report": {"audit", "with_stochastic_vol"},
    "StartLaw": {"curve", "spread"},
    "Stitched": {"atm_vol"},
    "Tabulated": {"curve", "gap_depth", "sharpest", "sharpness"},
}
# Classes that users are handed, and never build.
HANDED_OUT = {
    *("BassModel", "Model", "Chain", "Iterate", "PathPlan", "Step", "PackedPlan", "Paths", "Table"),
    *("Report", "ExpiryReport", "Price", "Greeks", "Book", "PricedTrade", "ExpectedFlow", "Market"),
    *("Catalogue", "Entry", "Failure", "Source", "Check", "Stitched", "BookInterrupted"),
    *("Hedge", "MultiAssetGreeks", "VegaMap", "BookRisk", "Solved", "PnL"),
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
    for command, parser in commands().items():
        for action in parser._actions:
            yield f"bassframe {command} {' '.join(action.option_strings) or action.dest}"


def commands():
    actions = build_parser()._actions
    return next(each for each in actions if isinstance(each, argparse._SubParsersAction)).choices


def parameters(text):
    """Each parameter of a recorded signature: its place if it has one, and its default."""
    arguments = ast.parse(f"def f{text.replace('<', '[').replace('>', ']')}: ...").body[0].args
    ordered = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(ordered) - len(arguments.defaults)) + arguments.defaults
    found = {}
    for place, (each, default) in enumerate(zip(ordered, defaults, strict=True)):
        found[each.arg] = place, default and ast.unparse(default)
    for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        found[each.arg] = None, default and ast.unparse(default)
    stars = {"*": arguments.vararg, "**": arguments.kwarg}
    return found | {star: (None, "()") for star, given in stars.items() if given}


def broken_calls(released, now):
    """How a call that fitted the ``released`` signature could fail, or mean something else."""
    old, new = parameters(released), parameters(now)
    for name, (place, default) in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif place is not None and new[name][0] != place:
            yield f"{name} has moved"
        elif default is not None and new[name][1] != default:
            yield f"the default of {name} has changed"
    yield from (f"{name} is required" for name in new if name not in old and not new[name][1])


def broken_promises(line, promised):
    if line.startswith("bassframe "):
        _, command, *flags = line.split()
        actions = commands()[command]._actions
        accepted = {flag for each in actions for flag in each.option_strings or [each.dest]}
        return [f"{flag} is gone" for flag in flags if flag not in accepted]
    name, released, _ = LINE.fullmatch(line).groups()
    place, _, key = name.rpartition(".")
    owner = pkgutil.resolve_name(place)
    if attrs.has(owner) and key in attrs.fields_dict(owner):
        return []
    if key not in getattr(owner, "__all__", dir(owner)):
        return ["it is gone"]
    value = getattr(owner, key)
    faults = list(broken_calls(released, signature(value))) if released else []
    if any(each.startswith(f"{name}.") for each in promised):
        abstract = getattr(value, "__abstractmethods__", ())
        kept = [each for each in promised if each.endswith(" abstract")]
        faults += [
            f"subclasses must now implement {method}"
            for method in abstract
            if not any(each.startswith(f"{name}.{method}") for each in kept)
        ]
    return faults


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.name)
def test_every_released_name_argument_and_flag_is_still_accepted(record):
    lines = record.read_text().splitlines()
    assert len(lines) > 700
    assert not {line: faults for line in lines if (faults := broken_promises(line, lines))}


@pytest.mark.parametrize(
    ("name", "digest"),
    [("public_api.txt", "3fefafcb825036db"), ("public_api_25b8cc0.txt", "0ad325684e47f6cb")],
)
def test_a_record_is_as_it_was_released(name, digest):
    text = Path(__file__).with_name(name).read_text()
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        ("(a, b=1, d=0, *, c=2, e=3)", None),
        ("(a=0, b=1, c=2)", None),
        ("(a, *, c=2)", "b is gone"),
        ("(a, d=0, b=1, *, c=2)", "b has moved"),
        ("(a, *, b=1, c=2)", "b has moved"),
        ("(a, b=1, *, c=3)", "the default of c has changed"),
        ("(a, b=1, *, c=2, d)", "d is required"),
    ],
)
def test_additions_to_a_signature_pass_and_breaks_do_not(now, fault):
    assert list(broken_calls("(a, b=1, *, c=2)", now)) == [fault] * bool(fault)


def test_importing_the_package_loads_nothing_heavy():
    heavy = "rich", "cattrs", "matplotlib", "pandas", "scipy.stats", "distributed", "numba"
    script = f"from bassframe import *; import sys; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


if __name__ == "__main__":
    with Path(__file__).with_name(f"public_api_{sys.argv[1]}.txt").open("x") as stream:
        stream.write("\n".join(public_lines()) + "\n")
