"""A refusal shows the columns and a command, and that command reads the synthetic file."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import bassframe as bf
from bassframe.cli import main
from bassframe.cli.parser import build_parser
from bassframe.cli.reading import read_chain
from bassframe.market import prepare_market
from support import chains, exports
from support.chains import TODAY

FIELD = Path(__file__).with_name("field")


def read(text, **options):
    return bf.read_chain(text.encode(), **options)


def refusal(source, **options):
    with pytest.raises(bf.BassframeError) as caught:
        bf.read_chain(source, **options)
    return str(caught.value)


def followed(path, **options):
    """The chain that the last line of the refusal reads, as a shell would split it."""
    program, *words = shlex.split(refusal(path, **options).splitlines()[-1])
    assert program == "bassframe"
    return read_chain(build_parser().parse_args(words))


def test_a_file_with_no_header():
    chain = followed(FIELD / "no_header.csv", valuation_date="2025-06-02", exercise="european")
    assert (len(chain), chain.rows[0], chain.exercise_is_firm) == (54, 1, True)
    assert prepare_market(chain).expiries[-1].vols == pytest.approx(0.25, abs=1e-3)


def test_two_tables_side_by_side():
    chain = followed(FIELD / "delta_grid_beside_others.csv", delta="spot")
    assert np.median(chain.mids.reshape(3, 3), axis=1) == pytest.approx([0.09, 0.094, 0.1])
    other = bf.read_chain(FIELD / "delta_grid_beside_others.csv", delta="spot", cells="$F$1:I3")
    assert np.sort(other.mids) == pytest.approx(np.sort(chain.mids[:6]))


@pytest.mark.parametrize(
    "header",
    [
        "date,Verfall,Basis,Art,Geld,Brief",
        "date,expiry,it's $(K); x,type,-b=1,a\x1b[2J",
        "Exported for the desk,,,,,\nday,end,level,kind,,",
        "date,expiry,level,type,bid\nthe header is a cell short",
    ],
)
def test_the_suggested_command_reads_the_file(header, tmp_path):
    path = tmp_path / "my 'chain' $HOME.csv"
    path.write_text("\n".join([header, *chains.plain().splitlines()[1:]]))
    assert "\x1b" not in refusal(path)
    exports.assert_holds_the_market(followed(path))


def test_the_command_keeps_the_users_options():
    given = {"rate": {"1Y": 0.04}, "dividends": {"2025-08-01": 0.5}, "spot": 100.0}
    chain = followed(FIELD / "no_header.csv", valuation_date="2025-06-02T10:00", **given)
    assert (chain.rate, chain.spot, chain.calendar.hours_to_close) == (((1.0, 0.04),), 100, 6)
    assert [dividend.cash for dividend in chain.dividends] == [0.5]


def test_the_listing_shows_each_column_with_its_role_and_values(capsys, tmp_path):
    (path := tmp_path / "chain.csv").write_text(chains.plain().replace("strike", "Basis"))
    assert main(["calibrate", str(path)]) == 2
    lines = [" ".join(line.split()) for line in capsys.readouterr().err.splitlines()]
    assert "#3 Basis strike? 950 | 1000 | 1050" in lines
    assert "#4 type type C | P" in lines
    assert "columns={'strike': 'Basis'}" in lines


def test_a_position_keeps_the_other_headers_under_a_title():
    text = "My quotes,,,,,\n" + chains.plain().replace("strike", "")
    exports.assert_holds_the_market(read(text, columns={"strike": "#3"}))


def test_the_users_words_for_call_and_put():
    text = chains.plain().replace(",C,", ",1,").replace(",P,", ",2,").replace(",2,", ",x,", 1)
    chain = read(text, rights=("1", "2"))
    assert (chain.rights.sum(), chain.dropped[0].reason) == (1, "neither a call nor a put")
    assert read(text, rights="2,1").rights.sum() == -1


def test_words_that_the_prices_do_not_settle_are_suggested():
    text = "T,strike,type,price\n1,100,K,8\n1,100,V,7\n1,110,K,4"
    assert refusal(text.encode()).endswith("--rights K,V")


def test_every_row_can_be_a_put():
    text = "T,strike,price\n1,99,7.5\n1,100,8\n1,101,8.5"
    assert refusal(text.encode()).endswith("--rights call")
    assert read(text, rights="put").rights.tolist() == [-1] * 3


def test_prices_in_cents():
    lines = (
        f"{TODAY},{e},{k},{r},{100 * b:.0f},{100 * a:.0f}" for e, k, r, b, a in chains.quotes()
    )
    text = "\n".join(["date,expiry,strike,type,bid,ask", *lines])
    assert read(text, price_unit=0.01).asks == pytest.approx(read(chains.plain()).asks)


def test_the_users_unit_stands():
    assert bf.read_chain(FIELD / "coin_premiums.csv", price_unit="currency").unit == "price"


def test_asks_that_are_all_zero_give_way_to_last_prices_with_a_warning():
    lines = (f"{TODAY},{e},{k},{r},0,0,{a}" for e, k, r, _, a in chains.quotes())
    chain = read("\n".join(["date,expiry,strike,type,bid,ask,last", *lines]))
    assert chain.mids.tolist() == [quote[-1] for quote in chains.quotes()]
    assert "No row has a bid and an ask" in chain.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "1:5"}, "a range such as B2:F40"),
        ({"cells": "X1:Z9"}, "no table here"),
        ({"rights": "yes"}, "words for a call and a put"),
        ({"rights": ("K", "V")}, "no column has both 'K' and 'V'"),
        ({"rights": "put"}, "a column gives each right"),
        ({"price_unit": "pence"}, "such as 0.01"),
        ({"price_unit": -1}, "above zero"),
        ({"columns": {"bid": "#9"}}, "no such column"),
        ({"columns": {"bid": 5}}, "'#3'"),
        ({"delta": "forward, forward after never"}, "forward after 1Y"),
    ],
)
def test_bad_options(options, message):
    assert message in refusal(chains.plain().encode(), **options)
