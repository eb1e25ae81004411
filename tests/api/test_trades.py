from pathlib import Path

import pytest

import bassframe as bf
from support.flat import day, flat_model, real_model

EXAMPLE = Path(__file__).parents[2] / "examples" / "trades.toml"
GOOD = '[[trade]]\nname = "good"\ntype = "european"\nstrike = 100\nexpiry = 1\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "trades.toml"
        path.write_text(text, encoding=encoding)
        return bf.read_trades(path, flat_model(spot=200.0))

    return read


def test_levels_schedules_dates_and_history(read):
    shared, own = read(
        """
        [history]
        2024-12-02 = 190
        "-0.5" = "90%"

        [[trade]]
        name = "é"
        type = "asian"
        quantity = -3
        strike = "102.5%"
        fixings = { start = 2024-11-01, end = 2025-01-31, every = "1m" }

        [[trade]]
        type = "no-touch"
        lower = "80%"
        expiry = "2025-06-02"
        history = {}
        """,
        encoding="utf-8-sig",
    )
    assert (shared.name, shared.quantity, own.name) == ("é", -3, "trade 2")
    assert shared.payoff == bf.Asian(strike=205, fixings=[day(-30), day(0), day(30)])
    assert (shared.history, own.history) == ({-0.5: 180, -30 / 365: 190}, {})
    assert own.payoff == bf.NoTouch(lower=160, expiry=day(152))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("strike = 1", "needs a type"),
        ('type = "europaen"', "Did you mean 'european'"),
        ('type = "os.system"', "no payoff named"),
        ('type = "european"\nstrike = 1', "needs expiry"),
        ('type = "european"\nstrke = 1\nexpiry = 1', "Did you mean 'strike'"),
        ('type = "european"\nstrike = "abc"\nexpiry = 1', "strike must be a finite number"),
        ('type = "european"\nstrike = 1\nexpiry = 1\nquantity = nan', "quantity"),
        ('type = "european"\nstrike = 1\nexpiry = 1\nhistory = { -0.5 = 1 }', "needs its quotes"),
        ('type = "cliquet"\nfixings = [0, 1]\nlocal_cap = "2%"', "Give a decimal: 0.02"),
        ('type = "asian"\nfixings = { start = 0, end = 1, evry = "1m" }', "Did you mean 'every'"),
        ('name = "good"', "earlier trade is named 'good'"),
    ],
)
def test_a_bad_trade_is_named_and_the_others_are_priced(read, terms, message):
    book = bf.price_book(flat_model(), read(f"{GOOD}[[trade]]\n{terms}"), 100)
    [error] = book.failures.values()
    assert "trades.toml, trade 2: " in error
    assert message in error
    assert book["good"].value > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no trades"),
        ("[trade]\nstrike = 1", r"\[\[trade\]\]"),
        ("[[trades]]", "Did you mean 'trade'"),
        ("[[trade]]\nstrike = ", "not a valid TOML"),
        ("[history]\n2030-01-01 = 1\n" + GOOD, "in the future"),
    ],
)
def test_a_bad_file_is_refused(read, text, message):
    with pytest.raises(bf.BassframeError, match=rf"trades\.toml.*{message}"):
        read(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(bf.BassframeError, match="Cannot read"):
        bf.price_book(flat_model(), tmp_path / "absent.toml")


@pytest.mark.parametrize("source", ["demo", "spx"])
def test_the_example_prices(source, request):
    if source == "demo":
        model = bf.calibrate(bf.demo_chain())
    else:
        model = real_model(request.getfixturevalue("chains") / "spx_2011-01-24_cboe_legacy.csv")
    book = bf.price_book(model, EXAMPLE, 10_000)
    assert not book.failures
    exact = pytest.approx(model.call(1.0, model.spot), abs=4 * book["call"].stderr)
    assert book["call"].value == exact
    assert book["up-and-out call"].value < book["asian"].value < book["call"].value
