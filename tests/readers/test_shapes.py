"""However the same quotes are arranged, they give the same chain, in a user's layout too."""

import datetime as dt
import io

import numpy as np
import pytest

import bassframe as bf
from bassframe.readers import Layout, RawQuotes
from support import chains, exports
from support.chains import EXPIRIES, SPOT, TIMES, TODAY
from support.exports import assert_holds_the_market, workbook


def read(text, **options):
    return bf.read_chain(text.encode(), **options)


@pytest.mark.parametrize("shape", exports.SHAPES)
@pytest.mark.parametrize("form", ["text", "workbook"])
def test_every_shape_gives_the_quotes_that_were_written(shape, form):
    chain = bf.read_chain(shape().encode() if form == "text" else workbook({"Sheet1": shape()}))
    assert_holds_the_market(chain)
    assert not chain.warnings
    assert len(chain.dropped) == (shape is exports.stacked)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (exports.puts_on_the_left, {}),
        (exports.two_row_header, {}),
        (exports.two_row_header, {"header": [0, 1]}),
        (exports.terminal, {}),
        (exports.terminal, {"header": 1}),
        (exports.terminal, {"header": None}),
    ],
)
def test_shapes_as_pandas_reads_them(shape, options):
    frame = pytest.importorskip("pandas").read_csv(io.StringIO(shape()), **options)
    assert_holds_the_market(bf.read_chain(frame))


def test_titles_and_headings_give_the_spot_the_forwards_and_the_vols():
    broker, terminal = read(exports.broker()), read(exports.terminal())
    assert broker.spot == SPOT
    np.testing.assert_array_equal(broker.source_vols, np.where(broker.rights > 0, 0.3, np.nan))
    np.testing.assert_allclose(terminal.forwards, chains.true_forward(terminal.times), atol=0.005)


def test_headings_tell_am_from_pm_and_mark_odd_contracts():
    text = exports.broker().replace("(Weeklys)", "AM", 1).replace("(Weeklys)", "(Mini)", 1)
    chain = read(text)
    assert set(zip(chain.dates.tolist(), chain.settlements, strict=True)) == {
        (EXPIRIES[0], "AM"),
        (EXPIRIES[2], ""),
    }
    assert {quote.reason for quote in chain.dropped} == {"non-standard contract"}


@pytest.mark.parametrize("heading", ["{:%b-%y} ({}d)", "{:%Y%m%d}", "{:%d.%m.%Y}", "{1}D"])
def test_the_forms_of_a_heading(heading):
    lines = ["Strike,Call Bid,Call Ask,Put Bid,Put Ask"]
    for place, (expiry, *numbers) in enumerate(chains.sides()):
        lines += [heading.format(expiry, (expiry - TODAY).days)] * (place % 13 == 0)
        lines.append(",".join(map(str, numbers)))
    chain = read("\n".join(lines), valuation_date=TODAY)
    assert (len(chain), chain.expiries.tolist(), chain.warnings) == (78, TIMES.tolist(), ())


def test_prices_of_no_known_right_are_not_passed_over_in_silence():
    text = exports.terminal_tickers().replace("Ticker", "Expiry,Strike,Name")
    chain = read(text.replace("XYZ US", "2024-04-05,1250,").replace(" Equity", "x"))
    assert "not the prices under bid and ask" in chain.warnings[0]


def test_prices_overrule_a_banner_that_is_out_of_line():
    text = exports.puts_on_the_left()
    assert_holds_the_market(read("CALLS,,PUTS\n" + text))


def test_mirrored_vols_show_no_side_so_a_banner_or_a_warning_must():
    text = "T,IV,Strike,IV\n1,21,90,22\n1,20,100,20.5\n1,19,110,19.5"
    assert "guess" in read(text).warnings[0]
    chain = read("Puts,,,Calls\n" + text)
    assert (chain.mids[chain.rights < 0].tolist(), chain.warnings) == ([0.21, 0.2, 0.19], ())


def test_a_repeated_header_is_never_settled_by_taking_the_first():
    lines = (f"{TODAY},{e},{k},{r},{b},{a},{b / 2},{a / 2}" for e, k, r, b, a in chains.quotes())
    text = "\n".join(["date,expiry,strike,type,bid,ask,bid,ask", *lines])
    with pytest.raises(bf.BassframeError, match=r"'bid' stands more than once.*bid#2"):
        read(text)
    assert_holds_the_market(read(text, columns={"bid": "bid#1", "ask": "ask#1"}))
    second = read(text, columns={"bid": "bid#2", "ask": "ask#2"})
    assert second.asks.tolist() == [ask / 2 for *_, ask in chains.quotes()]


def test_two_copies_of_the_calls_are_no_mirror():
    lines = (f"{TODAY},{e},{b},{a},{k},{b * 0.9},{a * 0.9}" for e, k, b, a, _, _ in chains.sides())
    with pytest.raises(bf.BassframeError, match="stands more than once"):
        read("\n".join(["date,expiry,Bid,Ask,Strike,Bid,Ask", *lines]))


def test_rows_under_another_header_are_not_read_under_the_first():
    lines = chains.plain().splitlines()
    lines.insert(53, "date,expiry,strike,type,ask,bid")
    chain = read("\n".join(lines))
    assert (len(chain), {quote.reason for quote in chain.dropped}) == (52, {"under another header"})
    assert "Row 54" in chain.doubts[0]


def test_unknown_repeated_headers_can_be_named():
    text = exports.puts_on_the_left().replace("Bid", "Geld").replace("Ask", "Brief")
    assert_holds_the_market(read(text, columns={"bid": "Geld", "ask": "Brief"}))


class German(Layout):
    """It knows nothing of expiries or rights."""

    def matches(self, table):
        return table.has("Basis", "Geld", "Brief")

    def read(self, table):
        strikes, bids, asks = map(table.numbers, ("Basis", "Geld", "Brief"))
        return RawQuotes(row=table.rows, strike=strikes, bid=bids, ask=asks, date=TODAY)


def in_german(text):
    return text.replace("Strike", "Basis").replace("Bid", "Geld").replace("Ask", "Brief")


def test_a_users_layout_gets_every_shape():
    sheets = {name: in_german(text) for name, text in exports.sheet_an_expiry().items()}
    texts = (in_german(shape()).encode() for shape in (exports.terminal, exports.stacked))
    for source in (workbook(sheets), *texts):
        assert_holds_the_market(bf.read_chain(source, layout=German()))
    one = read(next(iter(sheets.values())), layout=German(), expiry=EXPIRIES[0])
    assert (len(one), one.expiries.tolist()) == (26, [TIMES[0]])


class Positional(Layout):
    """It reads both sides itself, by their places."""

    def matches(self, table):
        return table.has("Strike", "Bid")

    def read(self, table):
        return RawQuotes(
            row=np.tile(table.rows, 2),
            date=TODAY,
            expiry=np.tile(table.dates(1), 2),
            strike=np.tile(table.numbers(4), 2),
            right=np.repeat(["put", "call"], len(table)),
            bid=np.r_[table.numbers(2), table.numbers(5)],
            ask=np.r_[table.numbers(3), table.numbers(6)],
        )


def test_a_layout_that_reads_both_sides_gets_the_table_as_it_is():
    assert_holds_the_market(read(exports.puts_on_the_left(), layout=Positional()))


def one_right(letter):
    lines = (f"{TODAY},{e},{k},{b},{a}" for e, k, r, b, a in chains.quotes() if r == letter)
    return "\n".join(["date,expiry,strike,bid,ask", *lines])


def test_sheets_that_complete_one_another_are_joined():
    for sheets in (exports.sheet_an_expiry(), {"Calls": one_right("C"), "Puts": one_right("P")}):
        chain = bf.read_chain(workbook({"Notes": "Prepared by,the desk", **sheets}))
        assert_holds_the_market(chain)
        assert (chain.warnings, chain.dropped) == ((), ())


def test_of_rival_sheets_the_fullest_is_read_unless_another_is_named():
    book = workbook({"Puts": one_right("P"), "Calls": one_right("C"), "Both": chains.plain()})
    chain = bf.read_chain(book)
    assert_holds_the_market(chain)
    assert all(word in chain.warnings[0] for word in ("'Both'", "'Puts', 'Calls'", "sheet="))
    for sheet in ("calls", 1):
        calls = bf.read_chain(book, sheet=sheet)
        assert (len(calls), set(calls.rights), calls.warnings) == (39, {1}, ())
    with pytest.raises(bf.BassframeError, match="the sheets are 'Puts', 'Calls', 'Both'"):
        bf.read_chain(book, sheet="All")
    with pytest.raises(bf.BassframeError, match="this is not one"):
        read(chains.plain(), sheet="All")


def test_sheets_on_two_underlyings_are_not_joined():
    other = "date,expiry,strike,type,bid,ask\n2024-03-05,2024-09-20,50,C,1,2"
    chain = bf.read_chain(workbook({"ABC": other, "XYZ": chains.plain()}))
    assert_holds_the_market(chain)
    assert "'ABC'" in chain.warnings[0]


def test_a_sheet_of_forwards_is_not_passed_over_in_silence():
    book = workbook({"Quotes": chains.plain(), "Curve": "Expiry,Forward\n2024-04-05,1253.2"})
    assert "'Curve' looks like market data" in bf.read_chain(book).warnings[0]


def test_expiry_picks_among_those_of_the_source():
    for source in (chains.plain().encode(), workbook(exports.sheet_an_expiry())):
        chain = bf.read_chain(source, expiry=str(EXPIRIES[1]))
        assert (len(chain), len(chain.dropped), chain.expiries.tolist()) == (26, 52, [TIMES[1]])
        with pytest.raises(bf.BassframeError, match="own expiries are 2024-04-05, 2024-06-28"):
            bf.read_chain(source, expiry="2024-06-21")


@pytest.mark.parametrize("expiry", ["2024-05-17", dt.date(2024, 5, 17), "73d", 0.2, "0.2"])
def test_expiry_overrules_the_name_of_a_lone_sheet(expiry):
    book = workbook({str(TODAY): next(iter(exports.sheet_an_expiry().values()))})
    assert bf.read_chain(book, expiry=expiry).expiries == pytest.approx([0.2], rel=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "T,strike,vol\n0.2,100,20",
        "expiry,strike,vol\nMay-2024,100,20",
        "strike,May 17 2024\n100,20",
    ],
)
def test_a_date_in_a_sheets_name_does_not_replace_its_own_expiries(text):
    chain = bf.read_chain(workbook({"Marks 2024-03-20": text}), valuation_date=TODAY)
    assert (chain.times.tolist(), chain.dropped) == ([0.2], ())


def test_a_stray_remark_does_not_make_a_repeated_header_another():
    lines = exports.stacked().splitlines()
    remarks = (f"{line},{'checked' if place > 2 else ''}" for place, line in enumerate(lines))
    assert_holds_the_market(
        read("\n".join(remarks).replace(",7,", ",7,9,").replace("Int,", "Int,Size,"))
    )


def test_a_date_in_a_title_is_not_taken_for_the_expiry():
    text = next(iter(exports.sheet_an_expiry().values()))
    with pytest.raises(bf.BassframeError, match=r"expiry= \(--expiry\)"):
        read("XYZ options 2024-03-20\n" + text)
    assert read("Expiry Date:,17-May-2024\n" + text).expiries.tolist() == [0.2]
    with pytest.raises(bf.BassframeError, match="For a date, write '2024-05-17'"):
        read(text, expiry=20240517)


@pytest.mark.parametrize("month", ["May-2024", "MAY24", "202405", "2024-05", "Mai 2024"])
def test_a_month_is_its_third_friday_with_a_warning(month):
    text = f"expiry,strike,vol\n{month},100,0.2"
    chain = read(text, valuation_date=TODAY)
    assert chain.dates.tolist() == [dt.date(2024, 5, 17)]
    assert "third Friday" in chain.warnings[0]
    exact = read(text, valuation_date=TODAY, expiry="2024-05-30")
    assert (exact.dates.tolist(), exact.warnings) == ([dt.date(2024, 5, 30)], ())


def test_months_along_a_grid():
    chain = read("strike,May-24,Jun-24\n90,22,23\n100,20,21", valuation_date=TODAY)
    assert set(chain.dates.tolist()) == {dt.date(2024, 5, 17), dt.date(2024, 6, 21)}


def test_days_with_no_year_are_not_months():
    with pytest.raises(bf.BassframeError, match="no readable expiry"):
        read("expiry,strike,vol\nMar 15,100,0.2\nMar 28,100,0.2", valuation_date=TODAY)


@pytest.mark.parametrize(
    "text",
    [
        "T,strike,side,vol\n1,90,Bid,21\n1,90,Ask,23\n1,100,Bid,19\n1,100,Ask,21",
        "tenor,side,90,100\n1Y,bid,21,19\n1Y,mid,22,20\n1Y,offer,23,21",
    ],
)
def test_rows_of_bids_and_asks_make_one_quote(text):
    chain = read(text)
    assert (chain.bids.tolist(), chain.asks.tolist()) == ([0.21, 0.19], [0.23, 0.21])
    with pytest.raises(bf.BassframeError, match="do not pair up"):
        read("T,strike,side,vol\n1,90,Bid,21\n1,91,Ask,23")


def test_parquet_keeps_types_and_a_frames_index():
    pandas, _ = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    frame = pandas.read_csv(io.StringIO(chains.plain()), parse_dates=["date", "expiry"])
    narrow = frame.astype({"bid": "float32", "ask": "float32", "type": "category"})
    dated = frame.assign(date=TODAY, greeks=[[0.5, None]] * len(frame), nothing=None)
    for each in (frame, narrow, dated, frame.set_index(["expiry", "strike"])):
        assert_holds_the_market(bf.read_chain(each.to_parquet(row_group_size=20)))
    grid = pandas.read_csv(io.StringIO(chains.vol_matrix()), index_col=0)
    assert bf.read_chain(grid.to_parquet()).expiries.tolist() == [0.25, 0.5, 2.0]
    with pytest.raises(bf.BassframeError, match="damaged or cut short"):
        bf.read_chain(frame.to_parquet()[:-30])


def test_a_frames_timedeltas_are_times():
    chain = bf.read_chain({"T": np.array([73], "m8[D]").astype("m8[ns]"), "K": 1, "vol": 0.2})
    assert chain.times == pytest.approx([0.2])
