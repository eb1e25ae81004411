"""`explain`, `price --solve`, `price --terms`, and the flags of the clock."""

import csv
import io
import math
from pathlib import Path

import pytest

import bassframe as bf
from bassframe.black import black_price

BOND = """
[[trade]]
name = "<b>bond</b>"
type = "note"
notional = 100
coupons = { dates = [0.5, 1.0], rate = "1%" }
redemption = { date = 1.0 }
"""


def call(spot, years):
    return spot * float(black_price(100 / spot, 0.2 * years**0.5, True))


@pytest.fixture
def later(cli):
    bf.load("flat.json").shifted(days=2, spot=0.02).save("later.json")


@pytest.mark.usefixtures("later")
def test_explain_gives_blacks_steps_in_every_form(cli):
    line = "explain flat.json later.json trades.toml"
    [calls, _] = cli(line, "--json").json["trades"]
    aged = 1 - 2 / 365
    assert calls["steps"]["time"] == pytest.approx(10 * (call(100, 1) - call(100, aged)), abs=1e-4)
    assert calls["steps"]["spot"] == pytest.approx(
        10 * (call(100, aged) - call(102, aged)), abs=1e-4
    )
    rows = csv.DictReader(io.StringIO(cli(line, "--csv").out))
    [spot] = (row for row in rows if (row["trade"], row["cause"]) == ("call", "spot"))
    assert float(spot["step"]) == calls["steps"]["spot"]
    assert "P&L by cause" in cli(line).out
    assert cli(line, "-o", "pnl.html").status == 0 and "<svg" in Path("pnl.html").read_text("utf-8")


@pytest.mark.usefixtures("later")
@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ("later.json flat.json", "before"),
        ("flat.json", "then today"),
        ("A=flat.json B=later.json", ""),
    ],
)
def test_explain_refuses_models_that_are_not_two_days_of_one_market(cli, models, cause):
    result = cli(f"explain {models} trades.toml")
    assert result.status == 2 and cause in result.err and not result.out


def test_price_solves_each_trade_that_has_the_term(cli):
    Path("bond.toml").write_text(BOND + Path("trades.toml").read_text())
    line = "price flat.json bond.toml --engine auto --solve coupons.rate=103 --funding-spread 2%"
    bond, untouched, _ = cli(line, "--json").json["trades"]
    exact = (1.03 - math.exp(-0.02)) / (math.exp(-0.01) + math.exp(-0.02))
    assert (bond["term"], bond["value"]) == pytest.approx((exact, 103))
    assert untouched["value"] == pytest.approx(call(100, 1) * math.exp(-0.02), abs=1e-4)
    assert f"Coupons: {100 * exact:.4f}"[:-1] in cli(line, "--terms").out


def test_a_term_that_no_trade_has_or_no_value_reaches_is_named(cli):
    absent = cli("price flat.json trades.toml --solve coupon=98")
    assert absent.status == 2 and "'coupon'" in absent.err
    impossible = cli("price flat.json trades.toml --engine auto --solve strike=-5")
    assert impossible.status == 1 and "No strike was found" in impossible.err + impossible.out


def test_calibrate_takes_a_clock(cli):
    flags = "--closed 0.2 --holidays XNYS --event 2025-01-30=8"
    assert "implied move" in cli(f"calibrate chain.csv {flags} -o timed.json").out
    clock = bf.Clock(closed=0.2, holidays="XNYS", events={"2025-01-30": 8})
    saved, direct = bf.load("timed.json"), bf.calibrate(bf.demo_chain(), clock=clock)
    assert saved.implied_vol("2025-01-21", 100) == direct.implied_vol("2025-01-21", 100)
    unknown = cli("calibrate chain.csv --holidays NOWHERE")
    assert unknown.status == 2 and "NOWHERE" in unknown.err
