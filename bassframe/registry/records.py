"""What discovery finds: components, the distributions that they come from, and failures."""

import inspect

import attrs


@attrs.frozen
class Source:
    """An installed distribution."""

    distribution: str
    version: str

    def __str__(self) -> str:
        return f"{self.distribution} {self.version}"


@attrs.frozen(kw_only=True)
class Entry:
    """A ``component`` class that ``source`` offers under ``name``."""

    interface: type
    name: str
    component: type
    source: Source

    @property
    def summary(self) -> str:
        """The first paragraph of the class's own docstring, on one line."""
        paragraph = inspect.cleandoc(self.component.__doc__ or "").split("\n\n")[0]
        return " ".join(paragraph.replace("`", "").split())


@attrs.frozen
class Failure:
    """Something that ``source`` offers and that cannot be used."""

    source: Source
    reason: str

    def __str__(self) -> str:
        return f"{self.source}: {self.reason}"


@attrs.frozen(kw_only=True)
class Catalogue:
    """Components in order of discovery, failures, and the plugins that were not imported."""

    entries: tuple[Entry, ...] = ()
    failures: tuple[Failure, ...] = ()
    blocked: tuple[Source, ...] = ()

    def of(self, interface: type) -> list[Entry]:
        """The entries of one interface."""
        return [entry for entry in self.entries if entry.interface is interface]

    def named(self, interface: type, name: str) -> list[Entry]:
        """The entries that claim a name. More than one is a conflict."""
        return [entry for entry in self.of(interface) if entry.name == name]
