"""Components by name: the built-ins, and those that installed plugins add."""

from bassframe.registry.hooks import hookimpl
from bassframe.registry.lookup import component, installed, layouts, resolve
from bassframe.registry.records import Catalogue, Entry, Failure, Source

__all__ = [
    "Catalogue",
    "Entry",
    "Failure",
    "Source",
    "component",
    "hookimpl",
    "installed",
    "layouts",
    "resolve",
]
