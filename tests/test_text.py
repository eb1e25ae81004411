import csv
import io
import random

import pytest

import bassframe as bf
from bassframe.text import csv_text, inert
from support.flat import flat_model

CALL = bf.European(strike=100, expiry=1)
PIECES = [*"=+-@,;\"' \t\r\n\0\x1b\x7f\x85\x9b\u2028\u202e\udce9\uff1d", "a", "é", "1+1"]


def test_any_text_is_one_printable_cell_that_is_no_formula():
    draw = random.Random(1)
    for _ in range(2000):
        text = "".join(draw.choices(PIECES, k=draw.randint(1, 5)))
        written = csv_text([[text, -1.5]])
        assert inert(text).isprintable() and written[:-1].isprintable()
        [[cell, number]] = csv.reader(io.StringIO(written))
        assert number == "-1.5"
        assert not any(part.strip().startswith(tuple("=+-@\uff1d")) for part in cell.split(";"))


@pytest.mark.parametrize("text", ["up-and-out, 5%", 'a "b"', "日経 225", "a\u200cb", "a\xa0b"])
def test_ordinary_text_is_untouched(text):
    assert inert(text) == text
    assert list(csv.reader(io.StringIO(csv_text([[text]])))) == [[text]]


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1", "\x1b]0;title\x07", "\u202eabc", "\udce9"])
def test_names_and_errors_stay_text_in_every_view_of_a_book(name):
    trades = [bf.Trade(name, CALL), bf.Trade(f"{name}!", None, error=name)]
    book = bf.price_book(flat_model(), trades, 100)
    with pytest.raises(bf.BassframeError) as refusal:
        book[f"{name}!"]
    views = {str(book): 4, book.to_csv(): 3, repr(book): 1, repr(book.trades): 1}
    for view, lines in (views | {str(refusal.value): 1}).items():
        assert len(view.splitlines()) == lines
        assert view.replace("\n", "").isprintable()
    assert book.records()[0]["name"] == name
