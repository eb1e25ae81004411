"""Clocks, exercise, settlement and units come from the rows, with roots only as a hint."""

import datetime as dt
import os

import numpy as np
import pytest

import bassframe as bf
from bassframe.market import prepare_market
from support import chains
from support.chains import TIMES, TODAY


def read(text, **options):
    return bf.read_chain(text.encode(), **options)


def stamped(stamp):
    return chains.plain().replace(f"{TODAY},", f"{stamp},")


def assert_hours_left(chain, hours):
    assert chain.valuation_date == TODAY
    np.testing.assert_allclose(chain.expiries, TIMES + hours / 24 / 365, rtol=1e-12)


@pytest.mark.parametrize(
    ("stamp", "hours"),
    [
        ("2024-03-05 09:30", 6.5), ("2024-03-05T10:00:00+01:00", 6), ("2024-03-05T14:30:00Z", 6.5),
        ("05-Mar-2024 1:30 PM", 2.5), ("5 Mar 2024 12:00 CT", 3), ("45356.5", 4),
        ("1709649000", 6.5),
        ("2024-03-05 16:00", 0), ("2024-03-05 18:24", 0), ("2024-03-05 00:00:00", 0),
        ("2024-03-05T00:00:00Z", 0), ("2024-03-05T02:00:00Z", 0), ("2024-03-05T21:00:00Z", 0),
    ],
)  # fmt: skip
def test_a_stamp_in_the_date_column(stamp, hours):
    assert_hours_left(read(stamped(stamp)), hours)


def test_a_clock_in_a_column_of_its_own_or_in_a_title():
    assert_hours_left(read(stamped(f"{TODAY},11:00:00").replace("date,", "date,time,")), 5)
    undated = chains.plain().replace(f"{TODAY},", "").replace("date,", "")
    for title in (
        "Quote date: 2024-03-05 11:00",
        "XYZ option chain as on 05-Mar-2024 11:00:00 IST",
    ):
        assert_hours_left(read(f"{title}\n{undated}"), 5)


@pytest.mark.parametrize(
    ("stamp", "hours"),
    [
        ("March 5, 2024 at 10:00 AM EST", 6), ("March 5, 2024 at 7:00 AM PST", 6),
        ("5. März 2024 um 16:00 MEZ", 6), ("2024年3月5日 GMT+8 23:00", 6),
        ("March 6, 2024 at 5:15 AM GMT+8", 0), ("March 5, 2024 at 10:00 AM XYZ", 0),
    ],
)  # fmt: skip
def test_cboe_stamps_are_in_the_readers_own_zone(stamp, hours):
    assert_hours_left(read(chains.cboe_current(f'"Date: {stamp}"')), hours)


def test_a_given_time_wins_and_a_given_date_keeps_the_stamp():
    text = stamped(f"{TODAY} 09:30")
    assert_hours_left(read(text, valuation_date=TODAY), 6.5)
    assert_hours_left(read(text, valuation_date=f"{TODAY}T16:00"), 0)
    assert_hours_left(read(chains.plain(), valuation_date=dt.datetime(2024, 3, 5, 13)), 3)


def test_a_time_picks_among_the_snapshots_of_a_day():
    first, *later = (stamped(f"{TODAY} {clock}") for clock in ("10:00", "11:00", "12:00"))
    text = first + "".join(each.split("\n", 1)[1] for each in later)
    chain = read(text, valuation_date=f"{TODAY}T11:00")
    assert (chain.rows.min(), len(chain), len(chain.dropped), chain.warnings) == (80, 78, 156, ())
    assert_hours_left(chain, 5)
    unasked = read(text)
    assert "alternative sets" in unasked.warnings[0]
    assert_hours_left(unasked, 6)


@pytest.mark.parametrize(
    ("root", "exercise", "is_firm"),
    [("SPXW", "european", False), ("XYZ", "american", False), ("OEX", "american", True)],
)
def test_a_root_is_only_a_hint(root, exercise, is_firm):
    text = chains.yfinance().replace("SPXW", root)
    assert (read(text).exercise, read(text).exercise_is_firm) == (exercise, is_firm)
    assert read(text, exercise="european").exercise_is_firm


def test_a_flag_is_firm():
    chain = read(chains.ivolatility())
    assert (chain.exercise, chain.exercise_is_firm) == ("european", True)


@pytest.mark.parametrize(("ticker", "exercise"), [("OEX", "american"), ("XEO", "european")])
def test_oex_is_american_even_where_flagged_as_an_index(ticker, exercise):
    text = chains.optionmetrics().replace("exercise_style", "ticker,index_flag")
    assert read(text.replace(",E,", f",{ticker},1,")).exercise == exercise


def test_a_flag_of_pm_wins_over_the_ticker():
    text = chains.optionmetrics().replace("secid", "ticker").replace("108105", "SPX")
    assert set(read(text.replace("20240628", "20240621")).settlements) == {"PM"}


@pytest.mark.parametrize(
    "spelling", ["XYZ {:%y%m%d}{}{:.0f}000", ".XYZ{:%y%m%d}{}{:g}", "XYZ {:%y%m%d}{}{:g}"]
)
def test_unpadded_strikes_in_symbols(spelling):
    lines = (f"{TODAY},{spelling.format(e, r, k)},{b},{a}" for e, k, r, b, a in chains.quotes())
    chain = read("\n".join(["date,symbol,bid,ask", *lines]))
    assert chain.strikes.tolist() == [strike for _, strike, *_ in chains.quotes()]


def test_coin_prices_give_their_own_forwards():
    text = chains.deribit().replace("underlying_price", "remark")
    chain = read(text)
    np.testing.assert_allclose(chain.forwards, chains.true_forward(chain.times), rtol=1e-5)
    assert chains.vol_error(prepare_market(chain)) < 2e-3


def test_coin_options_that_were_converted_to_currency():
    lines = (f"ETH-{e.day}{e:%b%y}-{k:g}-{r},{b},{a}".upper() for e, k, r, b, a in chains.quotes())
    chain = read("\n".join(["instrument,bid,ask", *lines]), valuation_date=f"{TODAY}T14:00Z")
    assert chain.unit == "price"
    np.testing.assert_allclose(chain.expiries, TIMES - 0.25 / 365, rtol=1e-9)


def test_tickers_on_several_futures_are_doubted():
    codes = dict(zip(chains.EXPIRIES, ("CLK4", "CLQ4", "CLK5"), strict=True))
    lines = (
        f"{codes[e]}{r} {k:g},{TODAY},{e},{k},{r},{b},{a}" for e, k, r, b, a in chains.quotes()
    )
    chain = read("\n".join(["name,date,expiry,strike,type,bid,ask", *lines]))
    assert "futures (CLK4, CLK5, CLQ4)" in chain.doubts[0]


def test_a_file_name_in_latin_1_becomes_text(tmp_path):
    path = os.fsdecode(os.fsencode(tmp_path) + b"/soci\xe9t\xe9.csv")
    with pytest.raises(bf.BassframeError, match=r"société\.csv: Cannot read"):
        bf.read_chain(path)
    try:
        (tmp_path / path).write_text(chains.plain())
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    assert bf.read_chain(path).source == "société.csv"
