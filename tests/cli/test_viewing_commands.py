import csv
import io
from pathlib import Path

import pytest

from support.fake_plugins import offering


def test_demo_is_short_quiet_and_leaves_no_files(cli):
    before = set(Path().iterdir())
    result = cli("demo")
    assert (result.status, result.err) == (0, "")
    assert "synthetic" in result.out and "autocallable" in result.out
    assert max(map(len, result.out.splitlines())) <= 80
    assert set(Path().iterdir()) == before


def test_the_demos_files_give_the_demos_prices(cli):
    assert cli("demo --write trial").status == 0
    assert cli("calibrate trial/chain.csv -o trial/model.json").status == 0
    book = cli("price trial/model.json trial/trades.toml --engine auto --json").json
    assert book["trades"] == cli("demo --json").json["trades"]


def test_surface(cli):
    line = "surface flat.json --times 3M,0.5 2026-01-01 --strikes 90,100 110%"
    records = cli(line, "--json").json
    assert [record["time"] for record in records[::3]] == [0.25, 0.5, 1.0]
    assert [record["strike"] for record in records[:3]] == pytest.approx([90, 100, 110])
    for record in records:
        assert [record["implied_vol"], record["local_vol"]] == pytest.approx([0.2, 0.2], rel=1e-5)
        assert record["call"] - record["put"] == pytest.approx(100 - record["strike"], abs=1e-9)
    rows = csv.DictReader(io.StringIO(cli(line, "--csv").out))
    assert [float(row["call"]) for row in rows] == [record["call"] for record in records]
    assert cli("surface flat.json").out.count("20.00%") == 7
    assert "7.966" in cli("surface flat.json --show put").out


def test_report_writes_a_page(cli):
    pytest.importorskip("matplotlib")
    assert cli("report flat.json -o page.html").status == 0
    assert Path("page.html").read_text(encoding="utf-8").lower().startswith("<!doctype html")


def test_plugins_lists_components_failures_conflicts_and_blocks(cli, install, monkeypatch):
    install("acme-one", offering("{'same': Rule}"), version="3.1")
    install("acme-two", offering("{'same': Rule}"))
    install("acme-broken", "raise RuntimeError('no [licence]')")
    install("acme-off", "")
    monkeypatch.setenv("BASSFRAME_BLOCK_PLUGINS", "bassframe-*,acme-off")
    result = cli("plugins --options")
    assert result.status == 0
    assert max(map(len, result.out.splitlines())) <= 80
    for expected in (
        "trapezoid (default) bassframe",
        "same acme-one 3.1 A rule of [bold]one's[/bold] own. Options: points=",
        "failed: acme-broken 1.2: cannot be imported. RuntimeError: no [licence]",
        "'same' of acme-one cannot be used, because acme-two",
        "blocked: acme-off",
    ):
        assert expected in " ".join(result.out.split())
    listing = cli("plugins --json").json
    assert [each["distribution"] for each in listing["failures"]] == ["acme-broken"]
    assert [each["conflicts_with"] for each in listing["components"] if each["name"] == "same"] == [
        ["acme-two"],
        ["acme-one"],
    ]


def test_a_plugin_that_prints_does_not_spoil_json(cli, install):
    install("acme-chatty", "print('hello')\n" + offering("{'own': Rule}"))
    result = cli("plugins --json")
    assert result.json["failures"] == [] and "hello" in result.err


def test_a_plugins_marginal_and_payoff_work_by_name_and_its_models_outlive_it(
    cli, install, monkeypatch
):
    source = """
class Flat(bf.Lognormal):
    def __init__(self, time, vol):
        super().__init__(vol * time**0.5)
"""
    source += offering("{'flat': Flat}", "bassframe_marginals") + offering("{'own': Rule}")
    install("acme-all", source + offering("{'vanilla': bf.European}", "bassframe_payoffs"))
    assert cli("join --marginal 0.5,2 flat:vol=0.3 --quadrature own -o m.json").status == 0
    Path("own.toml").write_text('[[trade]]\ntype = "vanilla"\nstrike = 0\nexpiry = 1.0')
    assert cli("price m.json own.toml --json").json["total"] == pytest.approx(1, abs=0.01)
    monkeypatch.setenv("BASSFRAME_BLOCK_PLUGINS", "*")
    assert cli("surface m.json --times 1").out.count("30.00%") == 7


def test_the_demo_writes_under_a_tilde(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert cli("demo --write=~/x").status == 0
    assert Path("home/x/notes.toml").exists() and not Path("~").exists()
