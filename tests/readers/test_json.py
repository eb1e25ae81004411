"""JSON in the shapes that brokers and exchanges send, all holding one synthetic market."""

import gzip
import json
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bassframe as bf
from bassframe.market import prepare_market
from bassframe.readers.tables import limits
from support import chains, exports
from support.chains import SPOT, TODAY, occ

FIELD = Path(__file__).with_name("field")
RECORDS = [
    {"date": str(TODAY), "expiry": str(e), "strike": k, "type": r, "bid": b, "ask": a}
    for e, k, r, b, a in chains.quotes()
]


def read(document, **options):
    return bf.read_chain(json.dumps(document).encode(), **options)


def by_expiry():
    return [(str(day), list(rows)) for day, rows in groupby(chains.quotes(), lambda q: q[0])]


def both_sides_in_a_record():
    data = [
        {"strikePrice": k, "expiryDate": f"{e:%d-%b-%Y}"}
        | {"CE": {"bidprice": cb, "askPrice": ca}, "PE": {"bidprice": pb, "askPrice": pa}}
        for e, k, cb, ca, pb, pa in chains.sides()
    ]
    days = sorted({row["expiryDate"] for row in data})
    return {"records": {"expiryDates": days, "data": data, "timestamp": f"{TODAY} 16:00"}}


def lists_under_the_stocks_quote():
    def side(rows, right):
        return [
            {"contractSymbol": occ("SPXW", e, r, k), "bid": {"raw": b, "fmt": "x"}, "ask": a}
            for e, k, r, b, a in rows
            if r == right
        ]

    options = [{"calls": side(rows, "C"), "puts": side(rows, "P")} for _, rows in by_expiry()]
    quote = {"bid": 1249.0, "ask": 1251.0, "regularMarketTime": 1709672400, "forwardPE": 21.0}
    return {"result": [{"quote": quote, "options": options}], "error": None}


def symbols_as_keys():
    quotes = {
        occ("SPXW", e, r, k): {"book": {"bid": b, "ask": a}} for e, k, r, b, a in chains.quotes()
    }
    return {"as_of": str(TODAY), "snapshots": quotes}


def objects_inside_each_quote():
    def record(e, k, r, b, a):
        return {
            "details": {"expiration_date": str(e), "strike_price": k, "contract_type": r},
            "bid": {"price": b, "size": 3},
            "ask": {"price": a, "size": 4},
            "underlying_asset": {"price": SPOT},
        }

    return {"date": str(TODAY), "results": [record(*quote) for quote in chains.quotes()]}


def books_inside_each_quote():
    depth = [{"price": 1.0, "size": 2}, {"price": 2.0, "size": 1}]
    return [row | {"depth": depth, "levels": [[1.0, 2], [2.0, 1]]} for row in RECORDS]


def beside_a_longer_list():
    return {"news": [{"id": i, "title": "x"} for i in range(200)], "chain": RECORDS}


def rows_under_a_header():
    return [list(RECORDS[0]), *(list(row.values()) for row in RECORDS)]


def parallel_lists():
    return {"s": "ok"} | pd.DataFrame(RECORDS).to_dict("list")


@pytest.mark.parametrize(
    "shape",
    [
        both_sides_in_a_record, lists_under_the_stocks_quote, symbols_as_keys, parallel_lists,
        objects_inside_each_quote, books_inside_each_quote, beside_a_longer_list,
        rows_under_a_header,
    ],
)  # fmt: skip
def test_shapes(shape):
    chain = read(shape())
    exports.assert_holds_the_market(chain)
    assert (chain.warnings, chain.dropped) == ((), ())
    assert chain.spot == (SPOT if shape is objects_inside_each_quote else None)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "index", "table"])
def test_what_pandas_writes(orient):
    frame = pd.DataFrame(RECORDS, index=np.arange(len(RECORDS)) + 5)
    exports.assert_holds_the_market(bf.read_chain(frame.to_json(orient=orient).encode()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_lines(encoding):
    data = "\r\n".join(map(json.dumps, RECORDS)).encode(encoding)
    chain = bf.read_chain(gzip.compress(data))
    exports.assert_holds_the_market(chain)
    assert chain.rows.tolist() == list(range(1, 79))


@pytest.mark.parametrize("name", ["records.json", "nested.json"])
def test_field_files(name):
    market = prepare_market(bf.read_chain(FIELD / name))
    last = market.expiries[-1]
    assert market.carry.spot == pytest.approx(100, abs=0.03)
    assert -np.log(market.carry.discount(last.time)) / last.time == pytest.approx(0.04, abs=1e-3)
    assert last.vols == pytest.approx(0.25, abs=1e-3)


def test_a_matrix_of_vols_beside_its_axes():
    vols = [[0.22, 0.2, 0.19], [0.23, 0.21, 0.2]]
    chain = read({"spot": 100, "T": [0.5, 1], "strikes": [90, 100, 110], "vols": vols})
    assert chain.mids.reshape(2, 3).tolist() == vols
    assert (chain.times[3], chain.strikes[3]) == (1, 90)


def test_a_list_that_is_passed_over_is_named():
    assert any("'news'" in note for note in read(beside_a_longer_list()).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RECORDS)[:-30], "damaged or cut short.*line 1"),
        ('{"a":' * 30 + "1" + "}" * 30, "nested more than 20 deep"),
        ("[" * 100_000, "nested more than 20 deep"),
        ("[]", "no table here"),
        ("{}", "no table here"),
        ('{"error": "No such symbol"}', "No such symbol"),
    ],
    ids=["cut", "deep", "endless", "empty list", "empty object", "error"],
)
def test_bad_documents(text, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.read_chain(text.encode())


def test_the_limits_on_size_and_on_inherited_cells(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 2_000)
    group = {f"k{i}": 1 for i in range(30)} | {"rows": [{"bid": 1}] * 30}
    with pytest.raises(bf.BassframeError, match="cells, and the limit is 2,000"):
        read([group] * 3)
    monkeypatch.setattr(limits, "MOST_JSON_BYTES", 2**20)
    with pytest.raises(bf.BassframeError, match="JSON is larger than the limit of 1 MB"):
        read(RECORDS * 200)
