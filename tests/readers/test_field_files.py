"""Faults met on real files, restated on the synthetic ones in ``field``."""

import datetime as dt
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import bassframe as bf
from bassframe.cli import main
from bassframe.market import prepare_market
from support.chains import black

FIELD = Path(__file__).with_name("field")
DAY = "2025-03-03"


def read(name, **options):
    return bf.read_chain(FIELD / name, **options)


def calibrated(chain):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BassframeWarning)
        return bf.calibrate(chain)


def forwards(chain):
    return prepare_market(chain).carry.forward(chain.expiries)


def vols_at_the_money(chain):
    return [np.interp(1.0, smile.strikes, smile.vols) for smile in prepare_market(chain).expiries]


def test_calls_left_and_puts_right_of_the_strike():
    chain = read("thinkorswim.csv")
    assert (len(chain), chain.rights.sum(), chain.spot, str(chain.valuation_date)) == (
        48,
        0,
        200,
        DAY,
    )
    assert forwards(chain)[-1] == pytest.approx(204.84, abs=0.01)


@pytest.mark.parametrize(
    ("name", "options"), [("nse_with_expiry.csv", {}), ("nse.csv", {"expiry": "2025-03-10"})]
)
def test_prices_win_over_the_vols_beside_them(name, options):
    chain = read(name, valuation_date=DAY, spot=20000, **options)
    (call,) = np.flatnonzero((chain.strikes == 20000) & (chain.rights > 0))
    price = calibrated(chain).call("2025-03-10", 20000)
    assert chain.bids[call] <= price <= chain.asks[call]
    assert price == pytest.approx(134.9, abs=0.5)


def test_a_file_with_no_expiry_asks_for_one():
    with pytest.raises(bf.BassframeError, match=r"Pass expiry= \(--expiry\)"):
        read("nse.csv", valuation_date=DAY, spot=20000)


def test_expiries_and_forwards_in_section_rows():
    assert forwards(read("omon.csv")) == pytest.approx([5012.34, 5029.95], abs=0.005)


def test_a_sheet_for_each_expiry():
    chain = read("sheet_per_expiry.xlsx", valuation_date=DAY)
    assert np.unique(chain.dates).astype(str).tolist() == ["2025-04-17", "2025-06-20"]
    assert forwards(chain) == pytest.approx([100, 100], abs=0.005)


@pytest.mark.parametrize("options", [{}, {"spot": 5000, "valuation_date": DAY}])
def test_a_grid_with_forwards_dates_and_a_line_of_strikes(options):
    chain = read("ovdv.csv", **options)
    assert (chain.spot, len(chain), chain.warnings) == (5000, 28, ())
    assert prepare_market(chain).carry.forward(1.0) == pytest.approx(5152.27)
    assert chain.expiries[0] == (31 / 365 if options else 1 / 12)


def test_months_are_third_fridays():
    chain = read("month_expiries.csv", valuation_date=DAY)
    assert np.unique(chain.dates).astype(str).tolist() == ["2025-04-18", "2025-06-20"]
    assert "third Friday" in chain.warnings[0]


@pytest.mark.parametrize("name", ["delta_grid.csv", "risk_reversals.csv"])
def test_the_kind_of_delta_is_never_guessed(name):
    with pytest.raises(bf.BassframeError, match=r"delta= \(--delta\).*premium-adjusted"):
        read(name, valuation_date=DAY, spot=1.1)


@pytest.mark.parametrize("options", [{}, {"columns": {"implied_vol": "imp_vol"}}])
def test_bids_mids_and_asks_on_rows_of_their_own_are_kept_apart(options):
    chain = read("bid_mid_ask_rows.csv", **options)
    assert (chain.rows.tolist(), len(chain.dropped)) == (list(range(2, 12)), 20)
    bids = read("bid_mid_ask_rows.csv", select={"quote": "bid"}, **options)
    assert (len(bids), bids.mids[0]) == (10, 0.198)


def test_symbols_under_calls_and_puts_give_the_exercise():
    chain = read("renamed_cboe.csv", valuation_date=DAY)
    assert (chain.exercise, chain.exercise_is_firm) == ("american", False)


def test_the_quotes_decide_for_a_root_that_is_not_known():
    """The file holds Black's prices at a vol of 20%, a rate of 4.5% and a yield of 1.3%."""
    model, time = calibrated(read("unknown_index_root.csv")), 1.9
    put = np.exp(-0.045 * time) * black(500 * np.exp(0.032 * time), 500, 0.2 * np.sqrt(time), -1)
    assert model.put(time, 500) == pytest.approx(put, abs=0.03)


@pytest.mark.parametrize("options", [{}, {"underlying": "NDX"}])
def test_unpadded_symbols(options):
    chain = read("unpadded_symbols.csv", **options)
    assert (chain.expiries.size, chain.rows.tolist()) == (3, list(range(2, 188)))


def test_an_index_ticker_is_am_on_third_fridays_only_and_a_flag_wins():
    text = (FIELD / "spx_weeklies.csv").read_text()
    assert vols_at_the_money(bf.read_chain(text.encode()))[0] == pytest.approx(0.2, abs=2e-4)
    monthly = bf.read_chain(text.replace("2025-01-24", "2025-01-17").encode())
    assert set(monthly.dates[monthly.settlements == "AM"].tolist()) == {dt.date(2025, 1, 17)}
    flagged = "\n".join(f"{line},AM" for line in text.splitlines()).replace("AM", "am_pm", 1)
    assert set(bf.read_chain(flagged.encode()).settlements) == {"AM"}


@pytest.mark.parametrize(("name", "unit"), [("BTC", "forward"), ("SOL_USDC", "price")])
def test_units_are_decided_for_each_instrument(name, unit):
    chain = read("deribit_two_coins.csv", underlying=name)
    assert (chain.unit, len(chain), len(chain.dropped)) == (unit, 126, 126)
    assert vols_at_the_money(chain) == pytest.approx([0.7] * 3, abs=1e-3)


def test_a_morning_stamp_keeps_todays_expiry():
    chain = read("intraday.csv")
    assert chain.expiries[:2] * 365 * 24 == pytest.approx([6.5, 30.5])
    vols = calibrated(chain).implied_vol(["2025-01-13", "2025-01-14"], 5000)
    assert vols == pytest.approx([0.2, 0.2], abs=5e-4)


def test_options_on_a_future_at_each_expiry_are_doubted():
    chain = read("vix.csv", valuation_date=DAY)
    assert "different future" in chain.doubts[0]
    assert chain.doubts[0] in chain.warnings
    assert calibrated(chain).report.verdict != "good"
    assert not read("vix.csv", valuation_date=DAY, expiry="2025-04-16").doubts


def test_an_empty_formatted_cell_takes_no_room():
    assert len(read("far_formatted_cell.xlsx")) == 760


@pytest.mark.parametrize(
    ("name", "flags", "labels"),
    [
        ("nse.csv", ["--expiry", "2025-03-10"], ["2025-03-10"]),
        ("sheet_per_expiry.xlsx", ["--sheet", "XYZ 20Jun25 expiry"], ["2025-06-20"]),
        ("risk_reversals.csv", ["--delta", "spot", "--expiry", "6M"], ["T=0.5"]),
    ],
)
def test_the_command_lines_flags(name, flags, labels, capsys):
    assert main(["calibrate", str(FIELD / name), "--date", f"{DAY}T10:00", "--json", *flags]) == 0
    assert [each["expiry"] for each in json.loads(capsys.readouterr().out)["expiries"]] == labels
