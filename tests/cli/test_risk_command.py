import contextlib
import csv
import functools
import io
import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from bassframe.cli.commands import risk
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.scenarios.scenario import Scenario

RISK = "risk flat.json book.toml --quiet"
SMALL = "--spot-moves=-10%,0,25% --vol-moves 0,0.05"
CALL = {"name": "call", "type": "european", "strike": "100%", "expiry": 1.0, "quantity": -10}


def write(*trades):
    lines = (["[[trade]]", *(f"{k} = {json.dumps(v)}" for k, v in t.items())] for t in trades)
    Path("book.toml").write_text("\n".join(map("\n".join, lines)))


def black(spot, strike=100.0, vol=0.2):
    """A call for one year, with no rates."""
    d = math.log(spot / strike) / vol + vol / 2
    return spot * norm.cdf(d) - strike * norm.cdf(d - vol)


def capped(spot):
    """A call at 100 that pays nothing above 120."""
    return black(spot) - black(spot, 120) - 20 * norm.cdf(math.log(spot / 120) / 0.2 - 0.1)


@functools.cache
def demo_model():
    return bf.calibrate(bf.demo_chain())


def test_the_greeks_the_map_and_the_ladder_of_two_calls_are_blacks(cli):
    write(CALL, CALL | {"name": "other", "quantity": 4})
    book = cli(RISK, "--json", *SMALL.split()).json["book"]
    exact = {"value": black(100), "delta": norm.cdf(0.1), "vega": 100 * norm.pdf(0.1)}
    for name, number in (exact | {"gamma": norm.pdf(0.1) / 20}).items():
        assert book["greeks"][name] == pytest.approx(-6 * number, rel=1e-3)
    [asset] = book["assets"]
    assert asset["vega_map"]["values"][-1][5] == pytest.approx(-6 * exact["vega"], rel=1e-4)
    assert asset["hedge"]["shares"] == pytest.approx(6 * exact["delta"], rel=1e-4)
    assert asset["hedge"]["options"] == [] and "no listed options" in asset["hedge"]["notes"][0]
    assert len(book["ladder"]) == 6
    for cell in book["ladder"]:
        moved = black(100 * (1 + cell["spot_move"]), vol=0.2 + cell["vol_move"])
        assert cell["change"] == pytest.approx(-6 * (moved - black(100)), abs=1e-3)


@pytest.mark.parametrize("engine", ["induction", "simulation"])
def test_the_ladder_holds_todays_fixing_and_crosses_a_barrier(cli, engine):
    barrier = CALL | {"name": "out", "type": "barrier", "barrier": "120%", "knock": "up-out"}
    struck_today = {"type": "asian", "fixings": [0.0, 1.0], "strike": "100%", "quantity": 2}
    write(barrier, *[struck_today] * (engine == "simulation"))
    options = "--spot-moves 25% --vol-moves 0 --json --engine"
    paths = "--simulator sobol --paths 65536" * (engine == "simulation")
    result = cli(f"{RISK} {options} {engine} {paths}").json
    # The knocked-out calls are lost, and two calls on the mean of 100 and S are one call on S.
    lost = capped(100) - capped(120**2 / 100) * 100 / 120  # by reflection in the barrier
    gain = 10 * lost + (black(125) - black(100)) * (engine == "simulation")
    assert result["book"]["ladder"][0]["change"] == pytest.approx(gain, abs=0.15)


def test_listed_options_are_hedged_by_themselves_from_one_pass_each(cli, monkeypatch):
    demo_model().save("flat.json")
    held = [("2025-06-20", 87.5, "put", 30), ("2026-01-16", 112.5, "call", -20)]
    keys, measure, seen = ("expiry", "strike", "right", "quantity"), RiskRequest.measure, []
    write(*({"type": "european", **dict(zip(keys, each, strict=True))} for each in held))
    monkeypatch.setattr(
        RiskRequest, "measure", lambda self, *a: seen.append(self.greeks) or measure(self, *a)
    )
    hedge = cli(RISK, "--json", "--no-ladder").json["book"]["assets"][0]["hedge"]
    found = [tuple(each[key] for key in keys) for each in hedge["options"]]
    assert found == [(*terms, pytest.approx(-quantity)) for *terms, quantity in held]
    assert np.abs([hedge["shares"], *np.ravel(hedge["residual"]["values"])]).max() < 1e-4
    assert (seen.count(True), hedge["notes"]) == (2, [])


def test_a_notes_hedge_is_a_few_listed_options_that_cancel_a_move_of_the_vols(cli):
    model, terms = demo_model(), {"observations": [0.5, 1.0, 2.0], "coupon": 0.04, "knock_in": 0.7}
    model.save("flat.json")
    write({"type": "autocallable", "initial": 100, **terms})
    book = cli(RISK, "--json", "--spot-moves=0", "--vol-moves=1%", "--hedge-options=8").json["book"]
    options, moved = book["assets"][0]["hedge"]["options"], model.shifted(vol=0.01)
    with Path("chain.csv").open() as file:
        listed = {(r["expiry"], float(r["strike"]), r["type"]) for r in csv.DictReader(file)}
    assert 4 <= len(options) <= 8
    gain = change = book["ladder"][0]["change"]
    for each in options:
        assert (each["expiry"], each["strike"], each["right"]) in listed
        assert (each["strike"] < model.forward(each["time"])) == (each["right"] == "put")
        after = getattr(moved, each["right"])(each["time"], each["strike"])
        gain += each["quantity"] * (after - each["price"])
    assert abs(gain) < 0.1 * abs(change)


def test_a_repaired_or_failed_cell_is_marked_in_every_form(cli):
    demo_model().save("flat.json")
    write(CALL)
    line = f"{RISK} --spot-moves=-20% --vol-moves=-50%,0"
    failed, repaired = cli(line, "--json").json["book"]["ladder"]
    assert (failed["status"], failed["change"], repaired["status"]) == ("failed", None, "repaired")
    assert "no vol above zero" in failed["note"] and "arbitrage" in repaired["note"]
    text = cli(line)
    assert all(mark in text.out for mark in (f"{repaired['change']:.3f}*", "failed", "no vol"))
    assert "1 failed and 1 needed an arbitrage repaired" in text.err
    assert "ladder,,,failed," in cli(line, "--csv").out


def test_a_trade_that_fails_in_one_cell_fails_that_cell(cli, monkeypatch):
    def applied(scenario, model):
        short = bf.calibrate_marginals({0.5: bf.Lognormal(total_vol=0.1)}, spot=100.0)
        return short if scenario.spot else model

    write(CALL)
    monkeypatch.setattr(Scenario, "applied", applied)
    cells = cli(RISK, "--json", "--spot-moves=0,1%", "--vol-moves=0").json["book"]["ladder"]
    assert [cell["change"] for cell in cells] == [0.0, None] and "'call'" in cells[1]["note"]


def test_totals_that_leave_out_a_trade_never_pass_for_the_books(cli):
    write(CALL, {"name": "typo", "type": "europaen"})
    line = f"{RISK} {SMALL}"
    text, result = cli(line), cli(line, "--json")
    assert (text.status, result.status) == (1, 1) and "'typo' failed" in text.err
    assert "PARTIAL: 1 of 2" in text.out and "\ntotal" not in text.out
    assert "of the book" not in text.out
    record = json.loads(result.out)
    assert record["book"] is None and record["partial_book"]["greeks"]["value"] < 0
    sections = {row["section"] for row in csv.DictReader(io.StringIO(cli(line, "--csv").out))}
    assert {name for name in sections if not name.startswith("partial_")} == {"position"}
    write({"name": "typo", "type": "europaen"})
    assert [cli(line, *form).status for form in ([], ["--csv"], ["-o", "a.html"])] == [1, 1, 1]


def test_csv_and_the_table_hold_the_numbers_of_json(cli):
    write(CALL)
    book = cli(f"{RISK} {SMALL} --json").json["book"]
    rows = list(csv.DictReader(io.StringIO(cli(f"{RISK} {SMALL} --csv").out)))
    totals = {row["name"]: float(row["value"]) for row in rows if row["section"] == "total"}
    assert totals == {name: book["greeks"][name] for name in totals} and len(totals) == 7
    cells = [float(r["value"]) for r in rows if (r["section"], r["name"]) == ("vega_map", "vega")]
    assert sum(cells) == pytest.approx(totals["vega"], rel=1e-4)
    text = cli(f"{RISK} {SMALL}").out
    assert f"{totals['vega']:.2f}" in text and max(map(len, text.splitlines())) <= 80


def test_names_stay_text_and_the_page_loads_nothing(cli):
    write(*(CALL | {"name": name} for name in ("=SUM(A1)", "<script>x</script>", "a\x1b[2J")))
    line = f"{RISK} {SMALL}"
    assert r"a\x1b[2J" in cli(line).out and ",'=SUM(A1)," in cli(line, "--csv").out
    assert cli(line, "-o", "risk.html").status == 0
    page = Path("risk.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;x" in page and "background:rgba(" in page
    assert not any(word in page for word in ("<script", "\x1b", "http", "src=", "url("))


def test_a_bad_model_warns_and_heads_the_page(cli, monkeypatch):
    write(CALL)
    monkeypatch.setattr(type(demo_model().report), "verdict", property(lambda _: "bad"))
    result = cli(RISK, "--no-ladder")
    assert result.out.startswith("The model is bad") and result.err.startswith("warning:")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--spot-moves 10", "are moves, as decimals"),
        ("--vol-moves 5", "are moves, as decimals"),
        ("--moneyness 80,100", "for 80% give 0.8"),
        ("--expiries 1Y,6M", "ascend"),
        ("--hedge-options -1", "hedge options"),
        ("--convention sticky", "sticky-moneyness"),
        ("--target-stderr 1", "unrecognised"),
        ("-o trades.toml", "would overwrite the input"),
    ],
)
def test_bad_input(cli, options, cause):
    result = cli(f"risk flat.json trades.toml {options}")
    assert (result.status, result.out) == (2, "") and cause in result.err


def test_an_executor_gives_the_local_risk(cli, monkeypatch):
    write(CALL, {"type": "asian", "fixings": [0.5, 1.0], "strike": 100})
    line = f"{RISK} --spot-moves 5% --vol-moves 0 --paths 4000 --json"
    local, pool = cli(line).json, Mock(ThreadPoolExecutor, wraps=ThreadPoolExecutor(2))
    monkeypatch.setattr(risk, "cluster_executor", lambda _: contextlib.nullcontext(pool))
    assert cli(line).json == local and pool.submit.called
    pool.shutdown()
    assert cli(line)[:2] == (2, "")
