"""Any bytes give a chain or a BassframeError, and input past the limits is refused."""

import contextlib
import gzip
import io
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bassframe as bf
from bassframe.market import prepare_market
from bassframe.readers.tables import limits
from support import chains, exports, oversized
from support.fuzz import mutated

STARTS = [
    b"",
    b"\x1f\x8b",
    b"PK\x03\x04",
    b"PK\x03\x04xl/workbook.xml",
    b"\xff\xfe",
    b"T,strike,vol\n",
]


def read_or_refuse(data):
    with contextlib.suppress(bf.BassframeError):
        chain = bf.read_chain(data)
        assert len(chain) > 0
        market = prepare_market(chain)
        assert chains.is_accounted_for(chain, market)
        assert (market.carry.forward([e.time for e in market.expiries]) > 0).all()


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(STARTS),
    st.binary(max_size=200) | st.text('0123456789.,;-\n"eE/ ').map(str.encode),
)
def test_any_bytes(start, rest):
    read_or_refuse(start + rest)


@pytest.mark.parametrize("layout", [*chains.ALL_LAYOUTS, *exports.SHAPES[:7]])
def test_damaged_files(layout):
    random, text = np.random.default_rng(7), layout()
    for _ in range(30):
        read_or_refuse(mutated(text, random))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(bf.BassframeError, match="limit of 200 MB"):
        bf.read_chain(path)


def test_the_limit_holds_once_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    with pytest.raises(bf.BassframeError, match="Once unpacked"):
        bf.read_chain(gzip.compress(b"1," * 2**20))


def test_a_cut_gzip_is_named_as_such():
    with pytest.raises(bf.BassframeError, match="cut short"):
        bf.read_chain(gzip.compress(chains.plain().encode())[:-20])


def test_too_many_rows_columns_or_expiries():
    with pytest.raises(bf.BassframeError, match="rows, and the limit is 2,000,000"):
        bf.read_chain(b"T,strike,vol\n" + b"1,1,1\n" * limits.MOST_ROWS)
    with pytest.raises(bf.BassframeError, match="columns, and the limit is 2,500"):
        bf.read_chain(b"a," * 3000)
    with pytest.raises(bf.BassframeError, match="2,001 expiries, and the limit is 2,000"):
        bf.read_chain({"T": np.linspace(1, 2, 2001), "strike": 1, "implied_vol": 0.2})


def test_a_workbook_with_one_far_cell_is_refused():
    book, output = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ100000"] = 1
    book.save(output)
    with pytest.raises(bf.BassframeError, match="cells, and the limit"):
        bf.read_chain(output.getvalue())


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_small_workbooks_that_would_fill_memory_are_refused(tmp_path):
    pytest.importorskip("python_calamine")
    paths = []
    for make in oversized.WORKBOOKS:
        paths.append(tmp_path / f"{make.__name__}.xlsx")
        paths[-1].write_bytes(make())
    outcomes = oversized.read_under_a_cap(*paths)
    causes = ("cells, and the limit", "columns, and the limit", "are filled", "shared string")
    assert [cause in text for cause, (_, text) in zip(causes, outcomes, strict=True)] == [True] * 4


def test_cells_with_no_reference_are_read():
    pytest.importorskip("python_calamine")
    rows = [line.split(",") for line in chains.plain().splitlines()]
    cells = ("".join(oversized.text_cell(cell) for cell in row) for row in rows)
    assert len(bf.read_chain(oversized.workbook("".join(f"<row>{c}</row>" for c in cells)))) == 78


def test_one_endless_line_is_refused():
    with pytest.raises(bf.BassframeError, match="A line has more than 1,048,576 characters"):
        bf.read_chain(b"T,strike,vol\n" + b"1,2;3 " * 400_000)


def test_long_runs_of_one_character_are_refused():
    for filler in (b"\r", b"\n", b" ", b'"', b"1", b"("):
        with pytest.raises(bf.BassframeError):
            bf.read_chain(b"T,strike,vol" + filler * 100_000 + b"x")
