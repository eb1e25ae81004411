"""The same quotes, saved as people and spreadsheets save them, give the same chain."""

import csv
import datetime as dt
import functools
import gzip
import io
import re
import zipfile

import numpy as np
import pytest

import bassframe as bf
from bassframe.readers.tables.dates import parse_date
from bassframe.readers.tables.numbers import parse_number
from support import chains, exports


@functools.cache
def clean_chain(layout):
    return bf.read_chain(layout().encode())


def assert_same(chain, clean):
    assert (chain.valuation_date, chain.spot, chain.unit) == (
        clean.valuation_date,
        clean.spot,
        clean.unit,
    )
    for name in ("times", "strikes", "rights", "bids", "asks", "mids", "forwards"):
        np.testing.assert_allclose(
            getattr(chain, name), getattr(clean, name), rtol=1e-14, err_msg=name
        )


def rewritten(text, cell=str, **dialect):
    output = io.StringIO()
    rows = csv.reader(io.StringIO(text), skipinitialspace=True)
    csv.writer(output, **dialect).writerows([cell(value) for value in row] for row in rows)
    return output.getvalue()


def grouped(thousands, decimal):
    def cell(value):
        if match := re.fullmatch(r"(\d+)(\.\d+)?", value):
            return f"{int(match[1]):,}".replace(",", thousands) + (match[2] or "").replace(
                ".", decimal
            )
        return value

    return cell


def zipped(data):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("quotes.csv", data)
    return output.getvalue()


def workbook(*sheets):
    named = {f"Sheet{place}": text for place, text in enumerate(sheets, start=2)}
    return exports.workbook({"Notes": "Notes,Quotes are on the next sheet", **named})


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Société Générale, cours en €\n" + text).encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "all quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "pipes and padding": lambda text: rewritten(text, lambda c: f" {c} ", delimiter="|"),
    "upper case": str.upper,
    "decimal commas": lambda text: "sep=;\n" + rewritten(text, grouped("", ","), delimiter=";"),
    "quoted decimal commas": lambda text: rewritten(text, grouped("", ",")),
    "thousands commas": lambda text: rewritten(text, grouped(",", ".")),
    "thousands points": lambda text: rewritten(text, grouped(".", ","), delimiter=";"),
    "thousands spaces": lambda text: rewritten(text, grouped("\xa0", ","), delimiter=";"),
    "title, blanks and total": lambda text: f"Options,,\n\n{text}\n,,,\nTotal,,,78\n",
    "joined files": lambda text: text + text.splitlines()[0],
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": zipped,
    "xlsx": workbook,
}


@pytest.mark.parametrize("layout", chains.ALL_LAYOUTS)
@pytest.mark.parametrize("form", FORMS)
def test_forms(layout, form):
    saved = FORMS[form](layout())
    chain = bf.read_chain(saved.encode() if isinstance(saved, str) else saved)
    assert_same(chain, clean_chain(layout))


@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y", '"%B %d, %Y"',
     "%Y-%m-%dT16:00:00-05:00", "%m/%d/%Y 12:00:00 AM"],
)  # fmt: skip
def test_date_spellings(spelling):
    text = re.sub(
        r"\d{4}-\d\d-\d\d", lambda m: f"{dt.date.fromisoformat(m[0]):{spelling}}", chains.plain()
    )
    assert_same(bf.read_chain(text.encode()), clean_chain(chains.plain))


@pytest.mark.parametrize("cell", ["45356", "45356.0", "1709654400", "1709654400000", "20240305.0"])
def test_dates_as_numbers(cell):
    assert parse_date(cell) == chains.TODAY


@pytest.mark.parametrize(
    ("cell", "number"),
    [("$1,234.50", 1234.5), ("1'234.5", 1234.5), ("(2.5)", -2.5), ("1,23,456.5", 123456.5),
     ("2,5 €", 2.5), ('="7.5"', 7.5), ("1.5E-3", 0.0015), ("\uff11\uff12", 12), (".5", 0.5)],
)  # fmt: skip
def test_numbers(cell, number):
    assert parse_number(cell, None) == number


@pytest.mark.parametrize("cell", ["", "-", "n/a", "#DIV/0!", "about 3", "1.2.3", "1e999", "3-4"])
def test_cells_that_are_not_numbers(cell):
    assert np.isnan(parse_number(cell, "."))


def test_an_ambiguous_date_names_its_row_and_the_option():
    text = b"date,expiry,strike,implied_vol\n03/04/2025,05/06/2025,100,0.2\n"
    with pytest.raises(bf.BassframeError, match=r"Row 2, expiry: '05/06/2025'.*--date-order"):
        bf.read_chain(text)
    assert bf.read_chain(text, date_order="dmy").times[0] == 63 / 365
    assert bf.read_chain(text, date_order="mdy").times[0] == 63 / 365
    assert bf.read_chain(text, date_order="mdy").valuation_date == dt.date(2025, 3, 4)
    assert bf.read_chain(text, valuation_date="2025-04-03").dates[0] == np.datetime64("2025-06-05")


def test_an_ambiguous_number_names_its_row_and_the_option():
    text = b"T;strike;implied_vol\n1;1,250;20\n"
    with pytest.raises(bf.BassframeError, match=r"Row 2, strike: '1,250'.*--decimal"):
        bf.read_chain(text)
    assert [bf.read_chain(text, decimal=mark).strikes[0] for mark in ".,"] == [1250, 1.25]


def test_todays_date_is_never_assumed():
    with pytest.raises(bf.BassframeError, match=r"valuation_date= \(--date\)"):
        bf.read_chain(b"expiry,strike,implied_vol\n2099-01-15,100,0.2\n")


def test_rows_are_numbered_as_an_editor_shows_them():
    lines = chains.plain().splitlines()
    lines[2] = lines[2].replace(",950,", ",1,950,")
    lines[3] = lines[3].replace(",1000,", ",?,")
    chain = bf.read_chain("\n".join(["Title", "", *lines]).encode())
    dropped = {quote.row: quote.reason for quote in chain.dropped}
    assert dropped == {5: "more cells than the header", 6: "no readable strike"}
    assert chain.rows[:2].tolist() == [4, 7]


def test_an_unclosed_quote_does_not_swallow_rows():
    lines = chains.plain().splitlines()
    lines[60] = lines[60].replace(",P,", ',"P,')
    with pytest.raises(bf.BassframeError, match="Line 61 opens a quote"):
        bf.read_chain("\n".join(lines).encode())


def test_columns_aligned_with_spaces():
    text = rewritten(chains.plain(), lambda cell: cell.rjust(12), delimiter="\t").replace("\t", "")
    assert_same(bf.read_chain(text.encode()), clean_chain(chains.plain))


def test_a_second_sheet_of_quotes_is_not_passed_over_in_silence():
    assert "Only the sheet" in bf.read_chain(workbook(chains.plain(), chains.plain())).warnings[0]


def test_paths_and_streams(tmp_path):
    path = tmp_path / "quotes.csv"
    path.write_text(chains.plain())
    with path.open() as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary):
            chain = bf.read_chain(source)
            assert (chain.source, len(chain)) == ("quotes.csv", 78)
    for bad in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(bf.BassframeError, match=f"{re.escape(str(bad))}: Cannot read"):
            bf.read_chain(bad)
    with pytest.raises(bf.BassframeError, match="not from int"):
        bf.read_chain(3)


def test_frames_and_dicts():
    pandas = pytest.importorskip("pandas")
    clean = clean_chain(chains.plain)
    frame = pandas.read_csv(io.StringIO(chains.plain()), parse_dates=["date", "expiry"])
    arrays = {name: column.to_numpy() for name, column in frame.items()} | {"date": chains.TODAY}
    indexed = frame.set_index(["expiry", "strike"])
    for source in (frame, frame.convert_dtypes(), indexed, arrays, frame.to_csv().encode()):
        assert_same(bf.read_chain(source), clean)
    matrix = pandas.read_csv(io.StringIO(chains.vol_matrix()), index_col=0)
    for source in (matrix, matrix.rename_axis(None), matrix.reset_index().to_csv().encode()):
        assert_same(bf.read_chain(source), bf.read_chain(chains.vol_matrix().encode()))
    with pytest.raises(bf.BassframeError, match="T: 2, strike: 1"):
        bf.read_chain({"T": [1, 2], "strike": [1], "implied_vol": 0.2})


def test_the_sums_of_a_total_row_are_not_a_quote():
    lines = (f"ABC,0.5,{strike},0.2" for strike in range(80, 130, 10))
    chain = bf.read_chain("\n".join(["name,T,strike,vol", *lines, "Total,2.5,500,1.0"]).encode())
    assert chain.expiries.tolist() == [0.5]
    assert [(quote.row, quote.reason) for quote in chain.dropped] == [(7, "a total row")]
