import subprocess
import sys

import pytest

import bassframe as bf
from bassframe.quadrature import Trapezoid
from bassframe.readers import BUILTIN_LAYOUTS
from bassframe.registry import Source, component, installed, layouts, resolve
from support.fake_plugins import offering

GOOD = offering("{'good': Rule}")


def test_a_plugin_is_found_with_its_distribution_and_options(install):
    install("acme-rules", GOOD, version="3.1")
    [entry] = installed().named(bf.Quadrature, "good")
    assert entry.source == Source("acme-rules", "3.1")
    assert entry.summary == "A rule of [bold]one's[/bold] own."
    assert resolve(bf.Quadrature, "good:points=33") == entry.component(points=33)


def test_order_is_built_ins_then_distribution_names(install):
    for name in ("mid", "zed", "abe"):
        install(f"acme-{name}", offering(f"{{'{name}': Rule}}"))
    names = [entry.name for entry in installed().of(bf.Quadrature)]
    assert names == ["trapezoid", "gauss-hermite", "abe", "mid", "zed"]


def test_defaults_and_built_in_names_import_no_plugin(install):
    install("acme-rules", GOOD)
    script = """
import sys, bassframe as bf
model = bf.calibrate(bf.demo_chain(), quadrature="gauss-hermite")
bf.price(model, bf.European(strike=model.spot, expiry=0.5), paths=100)
assert "acme_rules" not in sys.modules
bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, quadrature="good")
assert "acme_rules" in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "cannot be imported. ModuleNotFoundError"),
        ("def broken(:", "cannot be imported. SyntaxError"),
        ("raise SystemExit(3)", "cannot be imported. SystemExit"),
        ("", "no function marked"),
        ("def bassframe_solvers(): return {}", "lacks the decorator"),
        (offering("{}", "bassframe_quadrature"), "Did you mean bassframe_quadratures?"),
        ("@bf.hookimpl\ndef bassframe_solvers(config): return {}", "must take no arguments"),
        (offering("1 / 0"), "bassframe_quadratures failed. ZeroDivisionError"),
        (offering("[Rule]"), "must return {name: class}, not a list"),
        (offering("{'x': Rule()}"), "where a class is needed"),
        (offering("{'x': Rule}", "bassframe_solvers"), "not a subclass of FixedPointSolver"),
        (offering("{'x': bf.Quadrature}"), "does not implement rule"),
        (offering("{'a:b': Rule}"), "letters, digits and hyphens"),
        (offering("{'trapezoid': Rule}"), "name of a built-in"),
    ],
)
def test_a_broken_plugin_is_reported_and_the_rest_work(install, source, reason):
    install("acme-broken", source)
    install("acme-good", GOOD)
    [failure] = installed().failures
    assert failure.source.distribution == "acme-broken"
    assert reason in failure.reason
    assert component(bf.Quadrature, "good").__name__ == "Rule"
    assert type(resolve(bf.Quadrature)) is type(resolve(bf.Quadrature, "trapezoid")) is Trapezoid
    with pytest.raises(bf.BassframeError, match=r"acme-broken 1\.2"):
        resolve(bf.Quadrature, "missing")


def test_a_bad_component_does_not_cost_its_plugin_the_others(install):
    install("acme-mixed", offering("{'bad': dict, 'fine': Rule}"))
    assert resolve(bf.Quadrature, "fine").points == Trapezoid().points


def test_a_name_claimed_twice_fails_only_when_used(install, monkeypatch):
    install("acme-one", offering("{'same': Rule, 'other': Rule}"))
    install("acme-two", offering("{'same': Rule}"))
    assert component(bf.Quadrature, "other").__module__ == "acme_one"
    with pytest.raises(bf.BassframeError, match=r"acme-one 1\.2 and acme-two 1\.2"):
        resolve(bf.Quadrature, "same")
    monkeypatch.setenv("BASSFRAME_BLOCK_PLUGINS", "bassframe-*,Acme_One")
    assert component(bf.Quadrature, "same").__module__ == "acme_two"


def test_a_blocked_plugin_is_never_imported(install, monkeypatch):
    install("acme-rules", GOOD)
    monkeypatch.setenv("BASSFRAME_BLOCK_PLUGINS", "*")
    with pytest.raises(bf.BassframeError, match=r"acme-rules.*BASSFRAME_BLOCK_PLUGINS"):
        resolve(bf.Quadrature, "good")
    assert "acme_rules" not in sys.modules
    assert {entry.source.distribution for entry in installed().entries} == {"bassframe"}


def test_plugin_layouts_come_last_and_are_imported_late(install):
    source = "from bassframe.readers import BUILTIN_LAYOUTS\n"
    source += "class Own(next(iter(BUILTIN_LAYOUTS.values()))): ...\n"
    install("acme-layouts", source + offering("{'own': Own}", "bassframe_layouts"))
    for name in BUILTIN_LAYOUTS:
        assert isinstance(layouts()[name], BUILTIN_LAYOUTS[name])
    assert "acme_layouts" not in sys.modules
    assert list(layouts()) == [*BUILTIN_LAYOUTS, "own"]
    assert "absent" not in layouts()


def test_a_layout_that_cannot_be_built_is_left_out_with_a_warning(install):
    source = "from bassframe.readers import BUILTIN_LAYOUTS\n"
    source += "class Own(BUILTIN_LAYOUTS['plain']):\n    def __init__(self): raise OSError('no')\n"
    install("acme-layouts", source + offering("{'own': Own}", "bassframe_layouts"))
    with pytest.warns(bf.BassframeWarning, match="'own' cannot be built"):
        assert list(layouts()) == list(BUILTIN_LAYOUTS)


@pytest.mark.parametrize("content", [b"[console_scripts]\nno equals sign\n", b"[x]\na = \xff\n"])
def test_an_unrelated_packages_malformed_entry_points_cost_nothing_else(install, tmp_path, content):
    install("acme-good", GOOD)
    install("acme-unrelated", "")
    (tmp_path / "acme_unrelated-1.2.dist-info" / "entry_points.txt").write_bytes(content)
    [failure] = installed().failures
    assert str(failure).startswith("acme-unrelated 1.2: its entry_points.txt is malformed")
    assert component(bf.Quadrature, "good").__name__ == "Rule"


def test_a_plugin_with_unreadable_metadata_still_loads(install, tmp_path):
    install("acme-good", GOOD)
    (tmp_path / "acme_good-1.2.dist-info" / "METADATA").write_bytes(b"\xff")
    assert component(bf.Quadrature, "good").__name__ == "Rule"


@pytest.mark.parametrize("returned", ["None", "3", "{'x': Rule}"])
def test_a_hook_wrapper_that_drops_its_result_costs_nothing_else(install, returned):
    wrapper = "@bf.hookimpl(wrapper=True)\ndef bassframe_solvers():\n    yield\n"
    install("acme-wrapper", f"{GOOD}{wrapper}    return {returned}\n")
    [failure] = installed().failures
    assert "the wrapper of bassframe_solvers must return the list" in failure.reason
    assert component(bf.Quadrature, "good").__name__ == "Rule"
    assert resolve(bf.FixedPointSolver) is not None
