import ast
import importlib
from pathlib import Path

import pytest

SOURCES = sorted((Path(__file__).parents[2] / "plugins").glob("bassframe-*/**/*.py"))


def core_names(source):
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        match node:
            case ast.ImportFrom(module=str(module)) if module.split(".")[0] == "bassframe":
                yield from ((module, alias.name) for alias in node.names)
            case ast.Attribute(value=ast.Name(id="bf")):
                yield "bassframe", node.attr


@pytest.mark.parametrize("plugin", ["heston", "numba", "starter", "svi"])
def test_a_plugin_uses_only_what_a_package_exports(plugin):
    sources = [source for source in SOURCES if f"bassframe-{plugin}" in source.parts]
    used = {pair for source in sources for pair in core_names(source)}
    assert ("bassframe", "hookimpl") in used
    for module, name in used:
        package = importlib.import_module(module)
        assert hasattr(package, "__path__") and name in package.__all__, f"{module}.{name}"
