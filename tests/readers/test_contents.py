"""Columns known by their contents, and symbols against their columns. All data is synthetic."""

import datetime as dt
import io
import uuid
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.chart import BarChart, Reference
from scipy.stats import norm

import bassframe as bf
from bassframe.market import prepare_market
from bassframe.readers import Layout, RawQuotes
from support import chains, exports
from support.chains import TIMES, TODAY, occ

FIELD = Path(__file__).with_name("field")
DAY = "2025-06-02"


def read(text, **options):
    return bf.read_chain(text.encode(), **options)


def written(header, line):
    """The synthetic market, with ``line`` writing a row from expiry, strike, right, bid and ask."""
    return "\n".join([header, *(line(*quote) for quote in chains.quotes())])


def vols_at_the_money(chain):
    return [np.interp(1.0, smile.strikes, smile.vols) for smile in prepare_market(chain).expiries]


def calibrated(chain):
    with warnings.catch_warnings(action="ignore", category=bf.BassframeWarning):
        return bf.calibrate(chain)


def test_symbols_under_any_header_part_am_from_pm():
    chain = bf.read_chain(FIELD / "am_and_pm_pooled.csv")
    assert (chain.expiries.size, str(chain.valuation_date)) == (6, DAY)
    assert all(any(f"{name!r}" in n for n in chain.notes) for name in ("option", "session_date"))
    assert vols_at_the_money(chain) == pytest.approx([0.2] * 6, abs=5e-4)


def test_without_their_symbols_pooled_expiries_are_doubted():
    chain = bf.read_chain(FIELD / "am_and_pm_pooled.csv", columns={"contract": ""})
    assert any("different contracts" in text for text in prepare_market(chain).doubts)


def test_a_stamp_under_any_header_gives_the_time():
    chain = bf.read_chain(FIELD / "unread_stamp.csv")
    assert chain.expiries[0] * 365 * 24 == pytest.approx(12)
    assert vols_at_the_money(chain) == pytest.approx([0.5] * 5, abs=2e-3)


def test_without_its_stamp_the_files_own_vols_give_the_hours():
    chain = bf.read_chain(FIELD / "unread_stamp.csv", columns={"date": ""}, valuation_date=DAY)
    (reason,) = calibrated(chain).report.reasons
    assert "counts 12.0 hours to the first expiry, and the model 24.0" in reason


@pytest.mark.parametrize("options", [{}, {"underlying": "SPX"}])
@pytest.mark.parametrize("ticker", ["ticker", "remark"])
def test_many_roots_are_one_underlying(ticker, options):
    text = (FIELD / "many_roots_one_ticker.csv").read_text()
    chain = read(text.replace("ticker", ticker).replace("secid", "id"), **options)
    assert (len(chain), chain.expiries.size) == (200, 2)
    smile = (market := prepare_market(chain)).expiries[0]
    strike = 1000 / market.carry.forward(smile.time)
    # The file was made with 32.9% over the 52 days to the Saturday on which the expiry is dated.
    expected = 0.329 * np.sqrt(52 / 365)
    assert np.interp(strike, smile.strikes, smile.total_vols) == pytest.approx(expected, rel=2e-3)


def test_underlyings_with_their_own_prices_are_not_joined():
    def both(e, k, r, b, a):
        return f"AAA,{e},{k},{r},{b},{a}\nBBB,{e},{0.93 * k},{r},{0.93 * b},{0.93 * a}"

    text = written("act_symbol,expiry,strike,type,bid,ask", both)
    with pytest.raises(bf.BassframeError, match=r"2 underlyings \(AAA, BBB\)"):
        read(text, valuation_date=TODAY)
    exports.assert_holds_the_market(read(text, valuation_date=TODAY, underlying="AAA"))


def test_a_symbols_friday_wins_over_a_saturday():
    chain = bf.read_chain(FIELD / "saturday_after_2015.csv", exercise="european")
    assert vols_at_the_money(chain) == pytest.approx([0.6] * 3, abs=5e-3)
    assert any("2017-03-18, the symbols say 2017-03-17" in note for note in chain.notes)


@pytest.mark.parametrize(
    ("term", "old", "new"),
    [("expiry", "2024-06-28", "2024-07-26"), ("strike", "0.0,", "7.0,"), ("right", ",C,", ",P,")],
)
def test_a_symbol_that_contradicts_its_columns_drops_a_row_or_doubts_many(term, old, new):
    text = written(
        "expiry,strike,type,bid,ask,name",
        lambda e, k, r, b, a: f"{e},{k},{r},{b:.2f},{a:.2f},{occ('SPXW', e, r, k)}",
    )
    one = read(text.replace(old, new, 1), valuation_date=TODAY)
    assert [quote.reason for quote in one.dropped] == [f"its symbol gives another {term}"]
    assert not one.doubts
    assert f"another {term}" in read(text.replace(old, new), valuation_date=TODAY).doubts[0]


@pytest.mark.parametrize("has_names", [True, False])
def test_premiums_in_coin(has_names):
    frame = pd.read_csv(FIELD / "coin_premiums.csv")
    chain = bf.read_chain(frame if has_names else frame.drop(columns="instrument"))
    forwards = prepare_market(chain).carry.forward(chain.expiries)
    assert forwards == pytest.approx(50_000 * np.exp(0.05 * chain.expiries), rel=1e-4)
    assert vols_at_the_money(chain) == pytest.approx([0.5] * 4, abs=2e-3)
    assert calibrated(chain).report.verdict == "good"


@pytest.mark.parametrize("spot", [0.2, 1.1, 12.0])
def test_small_prices_in_currency_are_not_taken_for_coin(spot):
    columns = chains.arrays(strikes=np.arange(1200.0, 1301.0, 10.0), times=TIMES[:1])
    scaled = {name: columns[name] * spot / chains.SPOT for name in ("strike", "bid", "ask")}
    assert (
        bf.read_chain({"T": columns["expiry"], "type": columns["right"]} | scaled).unit == "price"
    )


@pytest.mark.parametrize("name", ["rights_in_chinese.csv", "opra_names_side_by_side.csv"])
def test_other_ways_to_write_the_rights(name):
    chain = bf.read_chain(FIELD / name, valuation_date=DAY, exercise="european")
    assert vols_at_the_money(chain) == pytest.approx([0.25] * 3, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_any_headers_words_and_order_give_the_same_chain(seed):
    random = np.random.default_rng(seed)
    pairs = [("0", "1"), ("1", "2"), ("Kauf", "Verkauf"), ("yes", "no")]
    words = dict(zip("CP", random.permutation(pairs[seed % 4]), strict=True))
    day, end, side = ("".join(random.choice(list("ghjkwz"), 7)) for _ in range(3))
    rows = [(TODAY, e, k, words[r], b, a) for e, k, r, b, a in chains.quotes()]
    frame = pd.DataFrame(rows, columns=[day, end, "strike", side, "bid", "ask"])
    frame = frame.iloc[random.permutation(len(rows)), random.permutation(6)]
    chain = read(frame.to_csv(index=False))
    exports.assert_holds_the_market(chain)
    assert all(any(repr(name) in note for note in chain.notes) for name in (day, end, side))


@pytest.mark.parametrize("header", ["ex_dividend", "Last Trade", "earningsDate", "listed_on"])
def test_the_date_of_another_event_is_not_the_quotes(header):
    with pytest.raises(bf.BassframeError, match="nothing gives the date"):
        read(chains.plain().replace("date,", f"{header},"))


def test_a_lone_expiry_beside_symbols_is_not_the_date():
    text = written("id,bid,ask,end", lambda e, k, r, b, a: f"{occ('SPXW', e, r, k)},{b},{a},{e}")
    with pytest.raises(bf.BassframeError, match="nothing gives the date"):
        read("\n".join(text.splitlines()[:27]))


def test_days_of_history_under_any_header_need_a_choice():
    text = chains.plain().replace("date,", "stand,")
    text += text.split("\n", 1)[1].replace(str(TODAY), "2024-03-04")
    with pytest.raises(bf.BassframeError, match="2 quote dates"):
        read(text)
    exports.assert_holds_the_market(read(text, valuation_date=TODAY))


def test_dates_that_scatter_one_chain_are_doubted_and_can_be_ignored():
    lines = chains.plain().splitlines()
    text = "\n".join(x.replace(str(TODAY), f"2024-03-0{3 + i % 3}") for i, x in enumerate(lines))
    assert "--column date=" in read(text, valuation_date=TODAY).doubts[0]
    exports.assert_holds_the_market(read(text, valuation_date=TODAY, columns={"date": ""}))


def test_a_spot_is_inferred_but_not_yesterdays():
    text = written(
        "expiry,strike,type,bid,ask,underlying_prev_close,current_px",
        lambda *quote: ",".join(map(str, (*quote, 1240, 1250))),
    )
    assert read(text, valuation_date=TODAY).spot == 1250


def test_symbols_with_the_year_last_and_an_expiry_picks_among_them():
    text = written("id,bid,ask", lambda e, k, r, b, a: f"SPXW_{e:%m%d%y}{r}{k:g},{b},{a}")
    exports.assert_holds_the_market(read(text, valuation_date=TODAY))
    assert len(read(text, valuation_date=TODAY, expiry=chains.EXPIRIES[1])) == 26


@pytest.mark.parametrize("code", ["IO2406{r}{k:g}", "TXO1{k:04.0f}A4"])
def test_other_exchanges_codes_are_not_taken_for_symbols(code):
    text = written(
        "expiry,strike,type,bid,ask,id",
        lambda e, k, r, b, a: f"{e},{k},{r},{b},{a},{code.format(r=r, k=k)}",
    )
    chain = read(text, valuation_date=TODAY)
    assert (len(chain), chain.doubts, chain.exercise) == (78, (), None)


def test_a_plugin_that_knows_the_headers_comes_before_any_inference(monkeypatch):
    class Desk(Layout):
        def matches(self, table):
            return table.has("name", "bid")

        def read(self, table):
            return RawQuotes(row=table.rows, time=1, strike=table.numbers("ask"), implied_vol=0.2)

    known = {name: kind() for name, kind in bf.readers.BUILTIN_LAYOUTS.items()} | {"desk": Desk()}
    monkeypatch.setattr("bassframe.api.reading.layouts", lambda: known)
    text = written("name,bid,ask", lambda e, k, r, b, a: f"{occ('XYZ', e, r, k)},{b},{a}")
    assert read(text).notes[0] == "Read in the desk layout."


@pytest.mark.parametrize("clock", ["15:00Z", "09:00-06:00", "16:00+01:00"])
@pytest.mark.parametrize("root", ["SPXW", ""])
def test_a_moment_in_new_yorks_session_in_any_zone(clock, root):
    def chain_of(stamp, **options):
        def line(e, k, r, b, a):
            return f"{stamp},{e},{k},{r},{b},{a},{root and occ(root, e, r, k)}"

        return read(written("date,expiry,strike,type,bid,ask,symbol", line), **options)

    for chain in (chain_of(f"{TODAY}T{clock}"), chain_of(TODAY, valuation_date=f"{TODAY}T{clock}")):
        assert chain.calendar.hours_to_close == 6
        assert len(chain.warnings) == ("+" in clock and not root)


@pytest.mark.parametrize(
    "stamp", ["03-05 12:00 GMT", "03-05T12:00+00:00", "04-02 12:00 BST", "04-02T12:00+01:00"]
)
def test_london_noon_is_the_same_in_winter_and_summer(stamp):
    assert read(chains.plain().replace(str(TODAY), f"2024-{stamp}")).calendar.hours_to_close == 4


def test_a_header_may_say_that_its_stamps_are_in_utc():
    text = chains.plain().replace(str(TODAY), f"{TODAY} 15:00").replace("date,", "taken_utc,")
    assert read(text).calendar.hours_to_close == 6


@pytest.mark.parametrize("root", ["MXWLD", "MXUSA", "MXACW", "NQX"])
def test_index_roots_are_european(root):
    assert read(chains.yfinance().replace("SPXW", root)).exercise == "european"


@pytest.mark.parametrize("options", [{"spot": 21_000}, {}])
@pytest.mark.parametrize(("scale", "strike"), [(1, 21_000), (0.001, 21)])
def test_unpadded_strikes_take_the_size_of_the_spot_or_the_prices(scale, strike, options):
    rows = [f".NDXP250620C{k},{scale * p}" for k, p in ((20500, 700), (21000, 370), (21500, 160))]
    given = {name: scale * value for name, value in options.items()}
    assert (
        read("\n".join(["symbol,price", *rows]), valuation_date=DAY, **given).strikes[1] == strike
    )


def test_spot_deltas_give_way_to_forward_deltas():
    text = "Tenor,25P,ATM,25C\n1Y,10,10,10\n2Y,10,10,10"
    chain = read(text, delta="spot, forward after 1Y", spot=1.1, rate=0.05, dividends=0.03)
    calls = chain.strikes.reshape(2, 3).max(axis=1)
    times = np.array([1.0, 2.0])
    total_vols, forwards = 0.1 * np.sqrt(times), 1.1 * np.exp(0.02 * times)
    deltas = norm.cdf(np.log(forwards / calls) / total_vols + total_vols / 2)
    assert deltas * [np.exp(-0.03), 1] == pytest.approx([0.25, 0.25])


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_hidden_sheet_gives_way_and_a_chart_sheet_is_passed_over():
    shown = "\n".join(chains.plain().splitlines()[:27])
    book = openpyxl.load_workbook(io.BytesIO(exports.workbook({"A": shown, "B": chains.plain()})))
    book["B"].sheet_state, chart = "hidden", BarChart()
    chart.add_data(Reference(book["A"], 5, 1, 5, 9))
    book.create_chartsheet("Chart").add_chart(chart)
    chain = bf.read_chain(saved(book))
    assert len(chain) == 26 and "'B'" in chain.warnings[0]
    assert len(bf.read_chain(saved(book), sheet="B")) == 78


@pytest.mark.parametrize("kind", ["uuid", "json", "period", "binary"])
def test_parquet_with_unusual_types(kind):
    frame = pd.read_csv(io.StringIO(chains.plain()))
    if kind == "period":
        frame["month"] = pd.Period(dt.date(2024, 3, 1), "M")
    table = pa.Table.from_pandas(frame)
    if kind == "binary":
        table = table.set_column(3, "type", table["type"].cast(pa.binary()))
    elif kind != "period":
        name, cell = ("uuid", uuid.UUID(int=7).bytes) if kind == "uuid" else ("json_", "{}")
        if not hasattr(pa, name):
            pytest.skip("This pyarrow has no such type.")
        table = table.append_column("extra", pa.array([cell] * len(frame), getattr(pa, name)()))
    pq.write_table(table, stream := io.BytesIO())
    exports.assert_holds_the_market(bf.read_chain(stream.getvalue()))


def test_sides_are_told_apart_where_one_is_at_the_minimum_tick():
    strikes = np.arange(50.0, 130.0)
    calls, puts = (chains.black(100, strikes, 0.02, sign) for sign in (1, -1))
    ticks = 0.05 * np.random.default_rng(0).integers(1, 6, (2, strikes.size))
    lines = [
        f",{p:.2f},{k},{c:.2f}," for k, c, p in np.c_[strikes, calls + ticks[0], puts + ticks[1]]
    ]
    chain = read("\n".join(["LTP,STRIKE,LTP,", *lines]), expiry="1W")
    assert chain.mids[(chain.strikes == 50) & (chain.rights == 1)] == pytest.approx([50], abs=0.3)
