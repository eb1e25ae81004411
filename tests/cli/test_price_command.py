import csv
import io
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bassframe.cli.commands import price
from bassframe.cli.views import progress

PRICE = "price flat.json trades.toml --paths 2e4"
# Black's formula at the money, for a spot of 100, a vol of 20%, one year and no rates.
CALL, DELTA, VEGA = 7.965567, 0.539828, 39.69525


def add_trade(name, *lines):
    with Path("trades.toml").open("a", encoding="utf-8") as file:
        print("[[trade]]", f"name = {json.dumps(name)}", *lines, sep="\n", file=file)


def test_table_json_and_csv_agree_with_black(cli):
    book = cli(PRICE, "--json").json
    call, put = book["trades"]
    assert call["value"] == pytest.approx(CALL, abs=4 * call["stderr"])
    assert book["total"] == pytest.approx(put["value"] - 10 * call["value"])
    rows = list(csv.DictReader(io.StringIO(cli(PRICE, "--csv").out)))
    assert [float(row["value"]) for row in rows] == [call["value"], put["value"]]
    table = cli(PRICE)
    assert table.err == ""
    assert table.out.splitlines()[1].split()[:2] == ["call", f"{call['value']:.4f}"]
    assert table.out.splitlines()[-1].split() == [
        "total",
        *(f"{book[key]:.2f}" for key in ("total_stderr", "total")),
    ]


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_an_output_file_takes_its_format_from_its_name(cli, suffix):
    assert cli(PRICE, "-o", f"book.{suffix}").out == ""
    assert Path(f"book.{suffix}").read_text() == cli(PRICE, f"--{suffix}").out


def test_greeks(cli):
    call = cli(PRICE, "--greeks", "--json").json["trades"][0]
    assert call["delta"] == pytest.approx(DELTA, abs=4 * call["delta_stderr"] + 1e-3)
    assert call["vega"] == pytest.approx(VEGA, abs=4 * call["vega_stderr"])
    text = cli(PRICE, "--vega-by-expiry", "--cash-flows", "--convention", "model").out
    assert all(word in text for word in ("gamma", "unit, model.", "expiry", "present value"))
    assert max(map(len, text.splitlines())) <= 80


def test_method_options_reach_the_pricer(cli):
    def call(*options):
        return cli(PRICE, "--json", *options).json["trades"][0]

    plain = call()
    assert call("--workers", 2) == plain != call("--seed", 0)
    assert call("--simulator", "sobol:scrambles=16")["stderr"] < plain["stderr"] / 5
    assert call("--control-variates")["stderr"] < plain["stderr"] / 5
    assert call("--engine", "induction")["value"] == pytest.approx(CALL, abs=1e-3)
    assert call("--paths", "1e7", "--target-stderr", 0.02)["stderr"] <= 0.02


def test_a_bad_trade_is_named_and_the_others_are_priced(cli):
    add_trade("typo", 'type = "europaen"')
    add_trade("late", 'type = "european"', "strike = 100", "expiry = 7.0")
    result = cli(PRICE, "--json")
    values = [trade["value"] for trade in json.loads(result.out)["trades"]]
    assert result.status == 1
    assert [value is None for value in values] == [False, False, True, True]
    assert "'typo' failed" in result.err and "Did you mean 'european'" in result.err
    assert "'late' failed" in result.err
    assert "total" not in cli(PRICE).out


def test_names_stay_text(cli):
    for name in ("=SUM(A1)", "[bold]x[/oops] :smile:", "a\x1b[2Jb\nc"):
        add_trade(name, 'type = "european"', "strike = 100", "expiry = 1.0")
    table = cli(PRICE).out
    assert "[bold]x[/oops] :smile:" in table and r"a\x1b[2Jb\nc" in table
    assert "\n'=SUM(A1)," in cli(PRICE, "--csv").out


@pytest.mark.parametrize("terminal", [False, True])
def test_long_runs_show_progress_unless_quiet(cli, monkeypatch, terminal):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0.0)
    monkeypatch.setattr(progress, "_BAR_DELAY", 0.0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    shown, quiet = cli(PRICE, "--json"), cli(PRICE, "--json", "--quiet")
    assert "Pricing" in shown.err and quiet.err == ""
    assert shown.json == quiet.json


def test_a_cluster_gives_the_local_price(cli):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = cli(PRICE, "--json", "--scheduler", cluster.scheduler_address).json
        assert cluster.scheduler.n_tasks > 0
    assert remote == cli(PRICE, "--json").json


def test_an_unreachable_scheduler_is_bad_input(cli):
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        result = cli(PRICE, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert result.status == 2 and "Cannot reach a Dask scheduler" in result.err


def test_a_failed_cluster_leaves_the_prices_so_far(cli, monkeypatch):
    pool = ThreadPoolExecutor(1)
    monkeypatch.setattr(price, "cluster_executor", lambda _: pool)
    # The first sign of progress is the put's price by induction.
    monkeypatch.setattr(progress, "_lines", lambda: lambda *_: pool.shutdown())
    result = cli(PRICE, "-o", "book.json")
    assert result.status == 2 and "no file was written" in result.err
    assert [each["value"] is None for each in json.loads(result.out)["trades"]] == [True, False]
    assert not Path("book.json").exists()
