"""Components by name: the built-ins, and those that installed plugins add.

A name may have options, as in ``"name:option=value,option=value"``. A value is a number, ``true``,
``false``, ``none``, a word, a quoted string or a ``[list]``. `resolve` turns such a string into an
instance, `component` gives a name's class, and `installed` lists them all.

Plugins are imported once, in the order of their distributions' names, when a name that is not built
in is first asked for. All are imported then, so leave slow imports until they are needed. A plugin
that is broken, or that claims a built-in name, is listed as a failure. If two plugins claim one
name, using it is an error that names both. ``BASSFRAME_BLOCK_PLUGINS`` lists distributions that are
not to be imported, where ``*`` stands for any text.
"""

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
