"""Nothing disappears: each row is used or dropped with a reason, and unread columns are named."""

import datetime as dt
from collections import Counter

import numpy as np
import pytest

import bassframe as bf
from bassframe.market import prepare_market
from bassframe.readers import Layout, RawQuotes
from bassframe.readers.assembly import quotes
from support import chains, exports
from support.chains import TODAY


def read(text, **options):
    return bf.read_chain(text.encode(), **options)


def is_data(line):
    """Titles, headers and headings hold at most one bare number."""
    cells = (cell.strip().replace(".", "", 1) for cell in line.split(","))
    return sum(map(str.isdigit, cells)) > 1 and not line.startswith(
        ("moneyness", "1250.0", "0.51%", "Mar 05")
    )


def spoilt(text, random):
    """The lines with some of their cells damaged, and the numbers of those that hold quotes."""
    lines = text.splitlines()
    data = [place for place, line in enumerate(lines) if is_data(line)]
    for place in random.choice(data[2:], size=len(data) // 6, replace=False):
        cells = lines[place].split(",")
        junk = random.choice(["", "-", "n/a", "0", "?"])
        if random.random() < 0.2:
            cells += ["1", "2", "3"]
        elif '"' not in lines[place]:
            cells[random.integers(len(cells))] = junk
        lines[place] = ",".join(cells)
    return "\n".join(lines), {place + 1 for place in data}


def assert_accounted_for(chain, rows):
    assert rows <= {*chain.rows.tolist(), *(quote.row for quote in chain.dropped)}
    assert all(quote.reason for quote in chain.dropped)
    assert chains.is_accounted_for(chain, prepare_market(chain))


@pytest.mark.parametrize("layout", [*chains.ALL_LAYOUTS, *exports.SHAPES])
def test_each_row_of_a_damaged_file_is_used_or_dropped(layout):
    clean, random = read(layout()), np.random.default_rng(3)
    most = max(Counter(clean.rows.tolist()).values())
    for _ in range(4):
        text, rows = spoilt(layout(), random)
        chain = read(text, valuation_date=clean.valuation_date)
        assert rows == set(clean.rows.tolist())
        assert_accounted_for(chain, rows)
        # A row is dropped whole, or each of its quotes is counted once.
        counts = Counter([*chain.rows.tolist(), *(quote.row for quote in chain.dropped)])
        whole = {q.row for q in chain.dropped if q.reason == "more cells than the header"}
        if layout is not chains.vol_matrix:
            assert {counts[row] for row in rows - whole} == {most}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("layout", [chains.plain, chains.optionsdx, exports.puts_on_the_left])
def test_rows_of_other_dates_underlyings_and_selections_are_counted(layout, seed):
    random, (header, *lines) = np.random.default_rng(seed), layout().splitlines()
    blocks = [
        [f"{line.replace(str(TODAY), day)},{name},{case}" for line in lines]
        for day in (str(TODAY), "2024-03-04")
        for name in ("AAA", "BBB")
        for case in ("I", "II")
    ]
    rows = [line for place in random.permutation(8) for line in blocks[place]]
    text = "\n".join([f"{header},ticker,case", *rows])
    chain = read(text, valuation_date=TODAY, underlying="BBB", select={"case": "II"})
    exports.assert_holds_the_market(chain)
    assert_accounted_for(chain, set(range(2, len(rows) + 2)))
    assert Counter(quote.reason for quote in chain.dropped) == {
        "another selection than case = II": 4 * 78,
        "another quote date": 2 * 78,
        "another underlying": 78,
    }


@pytest.mark.parametrize("sheet", [None, "B"])
def test_rows_of_other_sheets_are_counted(sheet):
    book = exports.workbook({"A": chains.plain(), "B": chains.optionsdx(), "C": chains.vol_list()})
    chain = bf.read_chain(book, sheet=sheet)
    other = "B" if sheet is None else "A"
    assert Counter(quote.reason for quote in chain.dropped) == {
        f"another sheet, '{other}'": 78,
        "another sheet, 'C'": 39,
    }
    assert len(chain) == 78
    assert not set(chain.rows.tolist()) & {quote.row for quote in chain.dropped}


def test_a_long_run_of_dropped_rows_is_counted_and_not_listed(monkeypatch):
    monkeypatch.setattr(quotes, "MOST_LISTED", 50)
    text = chains.plain()
    chain = read(
        text + text.split("\n", 1)[1].replace(str(TODAY), "2024-03-04"), valuation_date=TODAY
    )
    assert len(chain.dropped) == 51
    assert (chain.dropped[-1].row, chain.dropped[-1].reason) == (
        130,
        "another quote date (28 more, from this row on)",
    )


def test_rows_that_a_users_layout_passes_over_are_counted():
    class FirstTwo(Layout):
        def matches(self, table):
            return table.has("level")

        def read(self, table):
            return RawQuotes(row=table.rows[:2], time=1, strike=[90, 100], implied_vol=0.2)

    chain = read("level,sigma\n90,20\n100,20\n110,20", layout=FirstTwo())
    assert [(quote.row, quote.reason) for quote in chain.dropped] == [(4, "no quote in this row")]


def with_column(text, name, cell):
    header, *lines = text.splitlines()
    return "\n".join([f"{header},{name}", *(f"{line},{cell(i)}" for i, line in enumerate(lines))])


@pytest.mark.parametrize(
    ("name", "cell", "kind", "is_doubted"),
    [
        ("OtherBid", float, "prices", True),
        ("Offer 2", float, "prices", True),
        ("bid_eod", float, "prices", False),
        ("Theo Price", float, "prices", False),
        ("Fwd Px", float, "forwards", False),
        ("Final expiry", lambda i: dt.date(2026, 1, 1 + i % 2), "expiries", False),
    ],
)
def test_an_unread_column_is_named(name, cell, kind, is_doubted):
    chain = read(with_column(chains.plain(), name, cell))
    (warning,) = chain.warnings
    assert f"{name!r} looks like {kind}" in warning
    assert chain.doubts == (warning,) * is_doubted


@pytest.mark.parametrize(
    "name",
    ["Bid Size", "ASK QTY", "underlying_bid", "Last", "mid", "IVBid", "Price Change", "OI"],
)
def test_other_columns_raise_no_alarm(name):
    assert not read(with_column(chains.plain(), name, float)).warnings


def test_a_side_that_lacks_a_column_is_a_doubt():
    assert "None of the 39 puts" in read(chains.optionsdx().replace("P_ASK", "P_BRIEF")).doubts[0]


def test_many_unreadable_rows_are_a_doubt():
    assert "26 of 78" in read(chains.plain().replace("2024-06-28", "soon")).doubts[0]


@pytest.mark.parametrize("error", [1.0, 1.02])
def test_prices_beside_vols_check_the_forwards(error):
    time, strikes = chains.TIMES[:, None], chains.STRIKES
    forward = chains.true_forward(time)
    vols = chains.true_vol(strikes / forward, time)
    calls = np.exp(-chains.RATE * time) * chains.black(forward, strikes, vols * np.sqrt(time), 1)
    columns = np.broadcast_arrays(time, strikes, forward * error, vols, vols + 0.001, calls)
    names = ("T", "strike", "forward", "bid", "ask", "CallMid")
    chain = bf.read_chain({name: c.ravel() for name, c in zip(names, columns, strict=True)})
    assert ["forward column" in doubt for doubt in chain.doubts] == [True] * (error != 1)


def grid(cell, times=(0.25, 0.5, 1.0, 2.0)):
    """A bare grid by strike and expiry, on a spot of 100."""
    lines = (f"{k}," + ",".join(f"{cell(k, t):.4f}" for t in times) for k in range(80, 125, 5))
    return read("\n".join(["strike," + ",".join(map(str, times)), *lines]), spot=100)


@pytest.mark.parametrize("right", ["call", "put", "out of the money"])
def test_a_grid_of_prices_read_as_vols_is_a_doubt(right):
    def price(strike, time):
        is_call = right == "call" or (right != "put" and strike >= 100)
        return chains.black(100, strike, 0.25 * time**0.5, 1 if is_call else -1)

    [doubt] = grid(price).doubts
    assert "look like prices" in doubt


@pytest.mark.parametrize("power", [-0.3, 0.0, 0.2, 0.3])
@pytest.mark.parametrize("skew", [-2.0, -0.5, 0.0, 1.5])
def test_steep_smiles_and_term_structures_are_not_taken_for_prices(skew, power):
    assert not grid(lambda strike, time: 0.2 * time**power * (strike / 100) ** skew).doubts
