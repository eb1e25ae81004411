"""The synthetic market of `chains`, in the shapes that brokers and terminals export."""

import csv
import datetime as dt
import io
import itertools

import pytest

from support import chains
from support.chains import SPOT, TODAY


def _sections():
    """Each expiry, its days, and its rows of (strike, call bid, call ask, put bid, put ask)."""
    for expiry, rows in itertools.groupby(chains.sides(), key=lambda row: row[0]):
        yield expiry, (expiry - TODAY).days, [row[1:] for row in rows]


def _lines(write):
    return [line for section in _sections() for line in write(*section)]


def broker():
    """Titles and a table of the underlying, then a heading and the header above each expiry."""

    def section(expiry, days, rows):
        day = f"{expiry.day} {expiry:%b %y}".upper()
        yield from ("", f"{day}  ({days})  100 (Weeklys)")
        yield ",,Impl Vol,LAST,LX,BID,BX,ASK,AX,Exp,Strike,BID,BX,ASK,AX,Impl Vol,LAST,LX,,"
        for k, cb, ca, pb, pa in rows:
            yield f",,30.00%,0, ,{cb},N,{ca},Q,{day},{k:g},{pb},C,{pa},W,--,<empty>, ,,"

    title = [
        "Stock quote and option quote for XYZ on 3/5/24 16:30:00",
        "UNDERLYING", "LAST,LX,Net Chng,BID,BX,ASK,AX,Size", f"{SPOT},P,+.50,1249,P,1251,P,3 x 4",
        "UNDERLYING EXTRA INFO", "Yield,PE,Div,Div.Freq,Ex Div.Date", "0.51%,27.6,.24,Q,2/9/24",
    ]  # fmt: skip
    return "\n".join(title + _lines(section))


def terminal():
    """Calls and Puts above two blocks that each have a strike, and the forward in a heading."""

    def section(expiry, days, rows):
        forward = chains.true_forward(days / 365)
        heading = f"{expiry:%d-%b-%y} ({days}d); CSize 100; IDiv 1.50; R 4.50; IFwd {forward:.2f}"
        yield f"{heading},,,,,,{heading}"
        for k, cb, ca, pb, pa in rows:
            name = f"{k:g},XYZ {expiry:%m/%d/%y}"
            yield f"{name} C{k:g},{cb},{ca},0,30.1,{name} P{k:g},{pb},{pa},0,0"

    header = ",".join(["Strike,Ticker,Bid,Ask,Last,IVM"] * 2)
    return "\n".join(["Calls,,,,,,Puts,,,,,", header, *_lines(section)])


def website():
    """The date in full above each expiry, without its year in the rows, and dashes for gaps."""

    def section(expiry, days, rows):
        yield f'"{expiry:%B} {expiry.day}, {expiry.year}"'
        for k, cb, ca, pb, pa in rows:
            yield f'{expiry:%b} {expiry.day},--,{cb},{ca},--,"{k:,.2f}",--,{pb},{pa},12'

    header = "Exp. Date,Last,Bid,Ask,Volume,Strike,Last,Bid,Ask,Volume"
    return "\n".join([f"As of: {TODAY}", header, *_lines(section)])


def stacked():
    """Calls and then puts under each expiry, each with its own title and header, and a footer."""

    def section(expiry, days, rows):
        for word, first in (("Calls", 1), ("Puts", 3)):
            yield from (f"{word} expiring {expiry}", "Strike,Bid,Ask,Open Int")
            yield from (f"{row[0]:g},{row[first]},{row[first + 1]},7" for row in rows)

    return "\n".join(
        [f"Quote date,{TODAY}", *_lines(section), "Downloaded as of 03-06-2024 9:15am"]
    )


def _wide(header, line):
    lines = (
        line.format(d=TODAY, e=e, k=k, c=f"{cb},{ca}", p=f"{pb},{pa}")
        for e, k, cb, ca, pb, pa in chains.sides()
    )
    return "\n".join([header, *lines])


def puts_on_the_left():
    return _wide("Date,Expiry,Bid,Ask,Strike,Bid,Ask", "{d},{e},{p},{k},{c}")


def strike_first():
    return _wide("Date,Expiry,Strike,Bid,Ask,Bid,Ask", "{d},{e},{k},{c},{p}")


def two_row_header():
    return _wide("Date,Expiry,Strike,PUTS,,CALLS,\n,,,Bid,Ask,Bid,Ask", "{d},{e},{k},{p},{c}")


def numbered_repeats():
    return _wide("date,expiry,Bid,Ask,Strike,Bid.1,Ask.1", "{d},{e},{c},{k},{p}")


def merged_frames():
    return _wide("date,expiry,strike,bid_x,ask_x,bid_y,ask_y", "{d},{e},{k},{p},{c}")


def sides_in_brackets():
    header = "date,expiry,strike,Bid (Put),Ask (Put),Bid (Call),Ask (Call)"
    return _wide(header, "{d},{e},{k},{p},{c}")


def typed_blocks():
    header = "Date,Exp Date,Type,Bid,Ask,Strike,Type,Bid,Ask"
    return _wide(header, "{d},{e},Call,{c},{k},Put,{p}")


def expiry_written_once():
    def section(expiry, days, rows):
        for place, row in enumerate(rows):
            yield f"{TODAY},{'' if place else expiry},{','.join(map(str, row))}"

    return "\n".join(["date,expiry,strike,CE Bid,CE Ask,PE Bid,PE Ask", *_lines(section)])


def sides_under_bid_and_ask():
    lines = (f"{TODAY},{e},{k},{a},{c},{b},{d}" for e, k, a, b, c, d in chains.sides())
    return "\n".join(["date,expiry,strike,Bid,,Ask,", ",,,Call,Put,Call,Put", *lines])


def headings_in_cells():
    """A heading, a banner and the header above each expiry."""

    def section(expiry, days, rows):
        yield f"Expiry,{expiry},Forward,{chains.true_forward(days / 365):.2f},"
        yield from ("CALLS,,,PUTS,", "Bid,Ask,Strike,Bid,Ask")
        yield from (f"{a},{b},{k},{c},{d}" for k, a, b, c, d in rows)

    return "\n".join([f"Valuation date: {TODAY}", *_lines(section)])


def terminal_tickers():
    lines = (f"XYZ US {e:%m/%d/%y} {r}{k:g} Equity,{b},{a},31" for e, k, r, b, a in chains.quotes())
    return "\n".join([f"As of {TODAY}", "Ticker,PX_BID,PX_ASK,IVM", *lines])


def names_in_words():
    lines = (
        f"{TODAY},XYZ {e:%b%d'%y} {k:g} {'CALL' if r == 'C' else 'PUT'},{b},{a}"
        for e, k, r, b, a in chains.quotes()
    )
    return "\n".join(["Date,Financial Instrument,Bid,Ask", *lines])


def rights_after_strikes():
    """With the day of the last trade under "Time"."""
    lines = (f"{TODAY},{e},{k:.2f}{r},{b},{a},03/01/24" for e, k, r, b, a in chains.quotes())
    return "\n".join(["Date,Expiry,Strike,Bid,Ask,Time", *lines])


SHAPES = (
    broker, terminal, website, stacked, puts_on_the_left, strike_first, two_row_header,
    numbered_repeats, merged_frames, sides_in_brackets, typed_blocks, expiry_written_once,
    sides_under_bid_and_ask, headings_in_cells, terminal_tickers, names_in_words,
    rights_after_strikes,
)  # fmt: skip


def sheet_an_expiry():
    """Texts by the name of their sheet, which alone gives the expiry."""
    header = f"As of,{TODAY}\nBid,Ask,Strike,Bid,Ask\n"
    return {
        f"XYZ {expiry:%d%b%y}": header + "\n".join(f"{a},{b},{k},{c},{d}" for k, a, b, c, d in rows)
        for expiry, _, rows in _sections()
    }


def workbook(sheets):
    """An xlsx file from CSV texts by sheet, with numbers and dates as typed cells."""
    book, output = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(io.StringIO(text), skipinitialspace=True):
            sheet.append([_typed(cell) for cell in row])
    book.save(output)
    return output.getvalue()


def _typed(cell):
    for kind in (float, dt.date.fromisoformat):
        try:
            return kind(cell)
        except ValueError:
            continue
    return cell or None


def assert_holds_the_market(chain):
    """The chain has exactly the quotes of `chains.quotes`, on their date."""
    columns = chain.dates, chain.strikes, chain.rights, chain.bids, chain.asks
    written = [(e, k, 1 if r == "C" else -1, b, a) for e, k, r, b, a in chains.quotes()]
    assert sorted(zip(*(column.tolist() for column in columns), strict=True)) == sorted(written)
    assert (chain.valuation_date, chain.expiries.tolist()) == (TODAY, chains.TIMES.tolist())
