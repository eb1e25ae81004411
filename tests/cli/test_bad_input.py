import re
import shlex
from pathlib import Path
from unittest.mock import Mock

import pytest

import bassframe as bf
from bassframe.cli.options.help_texts import COMMANDS, PROGRAM
from bassframe.cli.parser import build_parser
from bassframe.errors import ExecutorError

LAW = "--marginal 1 lognormal:total_vol=0.2"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "usage:"),
        ("calibrat", "invalid choice"),
        ("calibrate", "CHAIN"),
        ("calibrate missing.csv", "missing.csv"),
        ("calibrate trades.toml", "trades.toml"),
        ("calibrate chain.csv --smlie lqr", "calibrate --help"),
        ("calibrate chain.csv --smile lqq", "Did you mean 'lqr'"),
        ("calibrate chain.csv --solver picard:max_iterations=1", "did not converge"),
        ("calibrate chain.csv --spot nan", "--spot"),
        ("calibrate chain.csv --rate 4.5", "percent"),
        ("calibrate chain.csv --date yesterday", "yesterday"),
        ("calibrate chain.csv --horizon soon", "soon"),
        ("calibrate chain.csv --column strike", "KEY=VALUE"),
        ("calibrate chain.csv --column strike=a --column strike=b", "two values"),
        ("calibrate chain.csv --dividend 0.26", "ex-date"),
        ("calibrate chain.csv --dividend 1=1 --dividend-yield 0.01", "not both"),
        ("calibrate chain.csv -o chain.csv", "would overwrite the input"),
        ("calibrate chain.csv -o nowhere/m.json", "no folder nowhere"),
        ("calibrate chain.csv -o .", "is a folder"),
        ("calibrate chain.csv -o -", "Give -o a file"),
        ("demo --write .", "exists"),
        ("demo --write chain.csv", "Cannot make the folder"),
        (f"join {LAW} {LAW}", "twice"),
        (f"join {LAW} --marginal 2 lognormal:total_vol=0.1", "convex order"),
        (f"join {LAW} --spot 0", "spot"),
        ("price chain.csv trades.toml", "chain.csv"),
        ("price flat.json chain.csv", "TOML"),
        ("price flat.json trades.toml --paths 0", "paths"),
        ("price flat.json trades.toml --paths 1.5", "whole number"),
        ("price flat.json trades.toml --convention sticky", "sticky-moneyness"),
        ("price flat.json trades.toml --seed -1", "seed"),
        ("price flat.json trades.toml --json --csv", "not allowed"),
        ("price flat.json trades.toml --csv --cash-flows", "Use --json"),
        ("price flat.json trades.toml --scheduler=", "address is empty"),
        ("price flat.json trades.toml -o ./trades.toml", "would overwrite the input"),
        ("price flat.json trades.toml -o flat.json", "would overwrite the input"),
        ("surface flat.json --times 2", "horizon"),
        ("surface flat.json --times -1", "negative"),
        ("surface flat.json --times ,", "at least one"),
        ("surface flat.json --strikes -5", "above zero"),
        ("surface flat.json -o flat.json", "would overwrite the input"),
        ("report flat.json -o flat.json", "would overwrite the input"),
        ("report flat.json -o page.html --dropped", "--dropped"),
    ],
)
def test_bad_input_exits_with_2_names_its_cause_and_changes_nothing(cli, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(line)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_known_under_any_name(cli, link):
    link(Path("alias.json"), "flat.json")
    assert "would overwrite the input" in cli("surface flat.json -o alias.json").err


def test_a_comma_that_marks_thousands_is_not_taken_for_two_strikes(cli):
    cli(f"join {LAW} --spot 1290 -o index.json")
    assert "Write 1300" in cli("surface index.json --strikes 1,300").err
    assert len(cli("surface index.json --strikes 1200,1300 --json").json) == 2


def test_version(cli):
    assert cli("--version") == (0, f"bassframe {bf.__version__}\n", "")


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_fits_the_screen_and_its_examples_parse(cli, command):
    result = cli(f"{command} --help")
    assert result.status == 0
    assert max(map(len, result.out.splitlines())) <= 80
    epilog = COMMANDS.get(command, PROGRAM).epilog.replace("\\\n", "")
    examples = re.findall(r"^  bassframe (.*)", epilog, flags=re.MULTILINE)
    assert len(examples) >= 1
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)).command in COMMANDS


def test_a_tilde_is_the_home_folder_in_outputs_and_in_their_check(cli, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert cli("surface flat.json -o ~/vols.csv").status == 0
    assert Path("vols.csv").read_text().startswith("expiry,")
    assert "would overwrite the input" in cli("surface flat.json -o ~/flat.json").err
    assert "would overwrite the input" in cli("price flat.json ~/trades.toml -o trades.toml").err


def test_an_output_that_is_a_loop_of_links(cli):
    Path("loop").symlink_to("loop")
    result = cli("surface flat.json -o loop")
    assert result.status == 2
    assert "links form a loop" in result.err


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (MemoryError(), 2, "Out of memory"),
        (ExecutorError("The executor was shut down."), 2, "shut down"),
        (ZeroDivisionError("oops"), 70, "Unexpected ZeroDivisionError at "),
        (SystemExit(1), 70, "Unexpected SystemExit"),
    ],
)
def test_a_fault_of_the_whole_run_never_exits_with_1(cli, monkeypatch, fault, status, message):
    monkeypatch.setattr(bf, "load", Mock(side_effect=fault))
    result = cli("price flat.json trades.toml")
    assert (result.status, result.out) == (status, "")
    assert message in result.err and "Traceback" not in result.err
    monkeypatch.setenv("BASSFRAME_TRACEBACK", "1")
    assert ("Traceback" in cli("price flat.json trades.toml").err) == (status == 70)


def test_a_failed_package_is_listed_with_the_plugins(cli, install):
    install("acme-unrelated", "")
    Path("acme_unrelated-1.2.dist-info/entry_points.txt").write_text("[scripts]\nbroken\n")
    assert "failed: acme-unrelated 1.2: its entry_points.txt" in cli("plugins").out


@pytest.mark.parametrize("form", ["", "--csv"])
def test_a_trades_name_stays_text(cli, form):
    trades = Path("trades.toml")
    trades.write_text(trades.read_text().replace('"call"', r'"a\r=1+1\u001b[2J"'))
    out = cli(f"price flat.json trades.toml --paths 100 {form}").out
    assert out.splitlines()[1].startswith(r"a\r=1+1\x1b[2J")
