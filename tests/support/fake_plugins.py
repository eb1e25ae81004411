"""Installing throwaway plugins, as pip would, into a folder on the path."""

import importlib
import sys
import textwrap

from bassframe.registry.discovery import discover

PREAMBLE = """
import attrs
import bassframe as bf
from bassframe.quadrature import Trapezoid

class Rule(Trapezoid):
    '''A rule of [bold]one's[/bold] own.'''
"""


def offering(table, hook="bassframe_quadratures"):
    """The source of a hook that returns ``table``."""
    return f"@bf.hookimpl\ndef {hook}():\n    return {table}\n"


def plugin_site(folder, monkeypatch):
    """The body of a fixture that yields ``install(name, source)``. Real plugins are blocked."""
    modules = []

    def install(name, source, version="1.2"):
        module = name.replace("-", "_")
        info = folder / f"{module}-{version}.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        (info / "entry_points.txt").write_text(f"[bassframe]\nplugin = {module}\n")
        (folder / f"{module}.py").write_text(PREAMBLE + textwrap.dedent(source))
        modules.append(module)
        monkeypatch.syspath_prepend(folder)
        importlib.invalidate_caches()
        discover.cache_clear()

    monkeypatch.setenv("BASSFRAME_BLOCK_PLUGINS", "bassframe-*")
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":" if sys.platform != "win32" else ";")
    discover.cache_clear()
    yield install
    discover.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)
