import csv
import io
import json
import threading

import numpy as np
import pytest

import bassframe as bf
from support.flat import assert_agrees, day, flat_model, skewed_model

CALL = bf.European(strike=100, expiry=1.0)


class Own(bf.Payoff):
    def __init__(self, flows):
        self.flows = flows

    def dates(self):
        return [0.5, 1.0]

    def cash_flows(self, paths):
        return self.flows(paths)


def test_a_plain_class_and_a_plain_function_are_payoffs():
    model = skewed_model()
    straddle = bf.price(model, Own(lambda paths: [bf.CashFlow(abs(paths[1.0] - 100), 1.0)]))
    assert_agrees(straddle, model.call(1.0, 100) + model.put(1.0, 100))
    function = bf.FunctionPayoff(lambda spots: abs(spots[:, 1] - 100), fixings=[0.5, 1.0])
    assert bf.price(model, function) == straddle


def overwrite(paths):
    paths[1.0][:] = 0


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        (lambda p: [bf.CashFlow(np.log(p[1.0] - 70), 1.0)], "NaN or infinite"),
        (lambda p: [bf.CashFlow(p[[0.5, 1.0]], 1.0)], "shape"),
        (lambda p: [bf.CashFlow(p[1.0][:1], 1.0)], "shape"),
        (lambda p: [bf.CashFlow(p[0.75], 1.0)], "0.75, which it did not declare"),
        (lambda p: [bf.CashFlow(p[1.0], 1.0, 0.9)], "before the amount is known"),
        (lambda p: [bf.CashFlow(p[1.0], 0.5)], "after its last cash flow"),
        (lambda p: [bf.CashFlow(p[1.0], -0.5)], "depends on later spots"),
        (lambda p: [bf.CashFlow(p.maximum(bf.Window(end=1.0)), 1.0)], "did not declare"),
        (lambda p: [bf.CashFlow(p[1.0] * 1e200, 1.0)], "too large"),
        (lambda p: p[1.0], "CashFlow"),
        (lambda p: None, "CashFlow"),
        (lambda p: 1 / 0, "ZeroDivisionError"),
        (overwrite, "read-only"),
    ],
)
def test_a_faulty_payoff_fails_with_its_name(flows, message):
    with pytest.raises(bf.BassframeError, match=f"^Own: .*{message}"):
        bf.price(flat_model(), Own(flows), 1000)


@pytest.mark.parametrize(
    ("payoff", "options", "message"),
    [
        (bf.European(strike=1, expiry=3.5), {}, "European: .*horizon"),
        (bf.ForwardStart(start=day(300), expiry=0.5), {}, "order of its dates"),
        (bf.Cliquet(fixings=[0.0, day(300), 0.5, 1.0]), {}, "must ascend"),
        (bf.WorstOf(CALL, initial={"A": 1}), {}, "no asset 'A'.*MultiAssetModel"),
        (bf.Lookback(expiry=1), {"engine": "induction"}, "no claim"),
        (bf.FunctionPayoff(np.mean, [1.0]), {}, "mean: .*one amount a path"),
        (np.mean, {}, "FunctionPayoff"),
        (CALL, {"engine": "pde"}, "'simulation', 'induction'"),
        (CALL, {"paths": 1}, "paths"),
        (CALL, {"paths": 10**12}, "limit"),
        (CALL, {"target_stderr": 0}, "above zero"),
        (CALL, {"executor": 4}, "Executor"),
    ],
)
def test_bad_requests(payoff, options, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.price(flat_model(), payoff, **options)


def test_a_loaded_model_gives_the_same_price(tmp_path):
    model, barrier = skewed_model(((0.3, 1.0),)), bf.NoTouch(upper=120, expiry=1.2)
    model.save(tmp_path / "model.json")
    assert bf.price(bf.load(tmp_path / "model.json"), barrier, 2000) == bf.price(
        model, barrier, 2000
    )


def test_a_drawn_seed_is_in_the_result():
    result = bf.price(flat_model(), CALL, 100, None)
    assert bf.price(flat_model(), CALL, 100, result.seed) == result


def test_a_book_shares_paths_and_survives_bad_trades():
    broken = Own(lambda paths: [bf.CashFlow(np.sqrt(paths[1.0] - 60), 1.0)])
    trades = [
        bf.Trade("call", CALL, quantity=-2),
        bf.Trade("nan", broken),
        bf.Trade("late", bf.European(strike=1, expiry=9)),
        bf.Trade("put", bf.American(strike=100, expiry=0.3)),
        bf.Trade("twin", CALL),
    ]
    seen = []
    book = bf.price_book(
        flat_model(), trades, progress=lambda done, total: seen.append(done / total)
    )
    assert list(book.failures) == ["nan", "late"]
    assert book["call"] == book["twin"]
    assert_agrees(book["call"], flat_model().call(1.0, 100))
    assert book.records()[0]["position"] == -2 * book["call"].value
    assert (book["put"].engine, book.total, repr(book)) == (
        "induction",
        None,
        "Book(5 trades, 2 failed)",
    )
    assert seen == sorted(seen)
    assert seen[-1] == 1
    with pytest.raises(bf.BassframeError, match=r"'nan' has no price.*NaN"):
        book["nan"]


def test_a_books_greeks_and_formats():
    pandas = pytest.importorskip("pandas")
    trades = {"=1+1": bf.European(strike=100, expiry=0.3), "long": CALL, "none": None}
    book = bf.price_book(skewed_model(), trades, 4000, greeks=True)
    assert book.trades[1].greeks == bf.greeks(skewed_model(), CALL, 4000)
    assert pandas.DataFrame(book.records())["delta"].notna().tolist() == [True, True, False]
    rows = list(csv.DictReader(io.StringIO(book.to_csv())))
    assert (rows[0]["name"], float(rows[1]["value"])) == ("'=1+1", book["long"].value)
    first = json.loads(book.to_json())["trades"][0]
    assert (first["name"], len(first["vega_by_expiry"]), len(first["cash_flows"])) == ("=1+1", 4, 1)
    assert "failed: none" in str(book)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_book_and_keeps_what_was_done(workers):
    def interrupt(done, total):
        if done > 0.001:
            raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt) as caught:
        bf.price_book(flat_model(), {"call": CALL}, 10**8, workers=workers, progress=interrupt)
    partial = caught.value.book["call"]
    assert partial == bf.price(flat_model(), CALL, partial.paths)
    assert threading.active_count() == threads


def test_two_trades_cannot_share_a_name():
    with pytest.raises(bf.BassframeError, match="2 trades are named 'a'"):
        bf.price_book(flat_model(), [bf.Trade("a", CALL)] * 2)
