"""From a name to a component. Plugins are imported only for a name that is not built in."""

import difflib
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar, cast

from bassframe.errors import BassframeError, BassframeWarning
from bassframe.readers import Layout
from bassframe.registry.discovery import BLOCK_VARIABLE, built_in, canonical, discover
from bassframe.registry.hooks import KINDS, Kind
from bassframe.registry.options import parse_choice
from bassframe.registry.records import Catalogue

# Interfaces are typed as callables below, because mypy allows no abstract class for a type[T].
T = TypeVar("T")

# Reading a signature is slow beside a quick price.
_signature: Callable[..., inspect.Signature] = functools.lru_cache(64)(inspect.signature)


def installed() -> Catalogue:
    """Every component, failure and blocked plugin. The first call imports the plugins."""
    return discover(os.environ.get(BLOCK_VARIABLE, ""))


def component(interface: Callable[..., T], name: str) -> type[T]:
    """The class that is registered as ``name`` for ``interface``."""
    kind, key = _kind(interface), canonical(str(name))
    claims = built_in().named(kind.interface, key) or installed().named(kind.interface, key)
    if not claims:
        raise BassframeError(_unknown_name(kind, str(name)))
    if len(claims) > 1:
        sources = " and ".join(str(claim.source) for claim in claims)
        raise BassframeError(
            f"The {kind.noun} {key!r} is claimed by {sources}. Uninstall one, or block it with "
            f"{BLOCK_VARIABLE}={claims[-1].source.distribution}."
        )
    return claims[0].component


def resolve(
    interface: Callable[..., T],
    choice: object = None,
    *,
    context: Mapping[str, object] | None = None,
) -> T:
    """An instance of ``interface``.

    ``choice`` is None for the default, an instance, a name, or a name with options. ``context``
    supplies options that the choice leaves out, to a component that takes them.

    >>> from bassframe.quadrature import Quadrature
    >>> resolve(Quadrature, "trapezoid:points=65").points
    65
    """
    kind = _kind(interface)
    if choice is None and kind.has_default:
        choice = built_in().of(kind.interface)[0].name
    if isinstance(choice, str):
        name, options = parse_choice(choice)
        label = f"The {kind.noun} {name!r}"
        return _build(component(interface, name), options, context or {}, label)
    if isinstance(choice, kind.interface):
        return cast(T, choice)
    if inspect.isclass(choice) and issubclass(choice, kind.interface):
        raise BassframeError(
            f"The {kind.noun} must be an instance: pass {choice.__name__}(), not the class."
        )
    raise BassframeError(
        f"The {kind.noun} must be a name or an instance of {kind.interface.__name__}, "
        f"not {choice!r}."
    )


def layouts() -> Mapping[str, Layout]:
    """Every layout by name, built-ins first. Plugins are imported once you read past those."""
    return _Layouts()


class _Layouts(Mapping[str, Layout]):
    def __getitem__(self, name: str) -> Layout:
        if canonical(name) not in iter(self):
            raise KeyError(name)
        return resolve(Layout, name)

    def __iter__(self) -> Iterator[str]:
        own = [entry.name for entry in built_in().of(Layout)]
        yield from own
        for name in dict.fromkeys(entry.name for entry in installed().of(Layout)[len(own) :]):
            try:
                resolve(Layout, name)
            except BassframeError as error:
                warnings.warn(f"A layout is left out. {error}", BassframeWarning, stacklevel=2)
            else:
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _kind(interface: object) -> Kind:
    for kind in KINDS:
        if kind.interface is interface:
            return kind
    names = ", ".join(kind.interface.__name__ for kind in KINDS)
    raise BassframeError(f"{interface!r} is not an interface. The interfaces are {names}.")


def _build(
    factory: type[T], options: dict[str, object], context: Mapping[str, object], label: str
) -> T:
    parameters = _signature(factory).parameters.values()
    named = [
        each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    known = [each.name for each in named]
    unknown = [option for option in options if option not in known]
    if unknown and not any(each.kind is each.VAR_KEYWORD for each in parameters):
        offer = f"Its options are {', '.join(known)}." if known else "It takes no options."
        raise BassframeError(
            f"{label} has no option {unknown[0]!r}. {_nearest(unknown[0], known)}{offer}"
        )
    options = {key: value for key, value in context.items() if key in known} | options
    missing = [
        each.name for each in named if each.default is each.empty and each.name not in options
    ]
    if missing:
        raise BassframeError(
            f"{label} needs {', '.join(missing)}. Add options as in 'name:{missing[0]}=VALUE'."
        )
    try:
        return factory(**options)
    except Exception as error:  # a plugin may refuse its options with any exception
        raise BassframeError(f"{label} cannot be built: {error}") from error


def _unknown_name(kind: Kind, name: str) -> str:
    catalogue = installed()
    known = list(dict.fromkeys(entry.name for entry in catalogue.of(kind.interface)))
    others = [other.noun for other in KINDS if catalogue.named(other.interface, canonical(name))]
    hint = f"{name!r} is a {others[0]}. " if others else _nearest(canonical(name), known)
    lines = [
        f"There is no {kind.noun} named {name!r}. {hint}The known ones are {', '.join(known)}.",
        *(f"A plugin has a fault. {failure}" for failure in catalogue.failures),
    ]
    if catalogue.blocked:
        blocked = ", ".join(source.distribution for source in catalogue.blocked)
        lines.append(f"These plugins were not searched: {blocked} (see {BLOCK_VARIABLE}).")
    return "\n".join(lines)


def _nearest(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1, cutoff=0.5)
    return f"Did you mean {close[0]!r}? " if close else ""
