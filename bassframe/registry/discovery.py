"""Loading plugins one at a time, so that a broken one costs only its own components.

A plugin is listed as a failure if it cannot be imported, misspells a hook, offers the wrong type,
has a malformed ``entry_points.txt``, or has a hook wrapper that does not return its list. One that
claims a built-in name is listed too, and the built-in stays.
"""

import difflib
import fnmatch
import functools
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import pluggy

from bassframe.registry import builtin
from bassframe.registry.hooks import KINDS, PROJECT, SPECIFICATIONS, Kind
from bassframe.registry.records import Catalogue, Entry, Failure, Source
from bassframe.version import __version__

if TYPE_CHECKING:
    from importlib.metadata import Distribution, EntryPoint

BLOCK_VARIABLE = "BASSFRAME_BLOCK_PLUGINS"

_UNNAMED = "unnamed"
_KIND_OF_HOOK = {kind.hook: kind for kind in KINDS}
_NAME = re.compile(r"[a-z0-9]+([-.][a-z0-9]+)*")
# A plugin may call sys.exit when it is imported. Ctrl-C must still get through.
_PLUGIN_ERRORS = (Exception, SystemExit)

Offer = Entry | Failure


def canonical(name: str) -> str:
    """Names are matched without regard to case, or to '_' in place of '-'."""
    return name.strip().lower().replace("_", "-")


@functools.cache
def built_in() -> Catalogue:
    """The built-in components, found without looking at any entry point."""
    return _catalogue(list(_offers(Source(PROJECT, __version__), lambda: builtin.PLUGIN)), [])


@functools.cache
def discover(block: str) -> Catalogue:
    """The built-ins, then every plugin by distribution name, but for the patterns in ``block``."""
    patterns = [canonical(pattern) for pattern in block.replace(",", " ").split()]
    offers: list[Offer] = [*built_in().entries, *built_in().failures]
    blocked = []
    for source, distribution in _distributions():
        plugins = _plugins(source, distribution)
        name = canonical(source.distribution)
        if plugins and any(fnmatch.fnmatchcase(name, each) for each in patterns):
            blocked.append(source)
        elif isinstance(plugins, Failure):
            offers.append(plugins)
        else:
            for point in plugins:
                offers += map(_unless_reserved, _offers(source, point.load))
    return _catalogue(offers, blocked)


def _distributions() -> list[tuple[Source, "Distribution"]]:
    """All that are installed, by name. Of two with one name, the first on the path counts."""
    from importlib.metadata import distributions

    found: dict[str, tuple[Source, Distribution]] = {}
    for number, distribution in enumerate(distributions()):
        try:
            metadata = distribution.metadata
            source = Source(metadata["Name"] or _UNNAMED, metadata["Version"] or "")
        except Exception:  # its entry points may still be sound
            source = Source(_UNNAMED, "")
        key = canonical(source.distribution) + f" {number}" * (source.distribution == _UNNAMED)
        found.setdefault(key, (source, distribution))
    return [found[key] for key in sorted(found)]


def _plugins(source: Source, distribution: "Distribution") -> "list[EntryPoint] | Failure":
    """Each is read alone, since ``entry_points()`` fails whole on any package's malformed file."""
    try:
        return sorted(distribution.entry_points.select(group=PROJECT), key=lambda each: each.name)
    except Exception as error:
        return Failure(
            source,
            "its entry_points.txt is malformed, so any plugin in it is left out. Reinstall it. "
            + _describe(error),
        )


def _catalogue(offers: list[Offer], blocked: list[Source]) -> Catalogue:
    unique = dict.fromkeys(offers)
    return Catalogue(
        entries=tuple(each for each in unique if isinstance(each, Entry)),
        failures=tuple(each for each in unique if isinstance(each, Failure)),
        blocked=tuple(dict.fromkeys(blocked)),
    )


def _unless_reserved(offer: Offer) -> Offer:
    if isinstance(offer, Entry) and built_in().named(offer.interface, offer.name):
        return Failure(
            offer.source,
            f"{offer.name!r} is the name of a built-in {offer.interface.__name__}, which a "
            "plugin cannot replace. Give it another name.",
        )
    return offer


def _offers(source: Source, load: Callable[[], object]) -> Iterator[Offer]:
    # A manager of its own keeps a half-registered plugin away from the others.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(SPECIFICATIONS)
    try:
        plugin = load()
        plugin = plugin() if inspect.isclass(plugin) else plugin
        manager.register(plugin)
    except pluggy.PluginValidationError as error:
        yield Failure(source, f"a hook must take no arguments. {_describe(error)}")
        return
    except _PLUGIN_ERRORS as error:
        yield Failure(source, f"cannot be imported. {_describe(error)}")
        return
    callers = {caller.name: caller for caller in manager.get_hookcallers(plugin) or ()}
    unmarked = [hook for hook in _KIND_OF_HOOK if hook in dir(plugin) and hook not in callers]
    for hook in unmarked:
        yield Failure(source, f"{hook} lacks the decorator @bassframe.hookimpl.")
    if not callers and not unmarked:
        yield Failure(source, "its entry point has no function marked @bassframe.hookimpl.")
    for hook, caller in callers.items():
        if hook in _KIND_OF_HOOK:
            yield from _call(source, _KIND_OF_HOOK[hook], caller)
        elif not all(each.optionalhook for each in caller.get_hookimpls()):
            nearest = difflib.get_close_matches(hook, _KIND_OF_HOOK, n=1, cutoff=0)[0]
            yield Failure(source, f"there is no hook {hook}. Did you mean {nearest}?")


def _call(source: Source, kind: Kind, caller: pluggy.HookCaller) -> Iterator[Offer]:
    try:
        yield from _entries(source, kind, caller())
    except _PLUGIN_ERRORS as error:
        yield Failure(source, f"{kind.hook} failed. {_describe(error)}")


def _entries(source: Source, kind: Kind, tables: object) -> Iterator[Offer]:
    if not isinstance(tables, list | tuple):
        yield Failure(
            source,
            f"the wrapper of {kind.hook} must return the list that its yield receives, "
            f"not {'None' if tables is None else f'a {type(tables).__name__}'}.",
        )
        return
    for table in tables:
        if not isinstance(table, Mapping):
            returned = type(table).__name__
            yield Failure(source, f"{kind.hook} must return {{name: class}}, not a {returned}.")
            continue
        for name, offered in table.items():
            if fault := _fault(kind.interface, name, offered):
                yield Failure(source, f"the {kind.noun} {name!r} {fault}.")
            else:
                yield Entry(
                    interface=kind.interface, name=canonical(name), component=offered, source=source
                )


def _fault(interface: type, name: object, offered: object) -> str | None:
    if not isinstance(name, str) or not _NAME.fullmatch(canonical(name)):
        return "needs a name made of letters, digits and hyphens"
    if not inspect.isclass(offered):
        return f"is an instance of {type(offered).__name__}, where a class is needed"
    if not issubclass(offered, interface):
        return f"is {offered.__name__}, which is not a subclass of {interface.__name__}"
    if missing := sorted(getattr(offered, "__abstractmethods__", ())):
        return f"does not implement {', '.join(missing)}"
    return None


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"
