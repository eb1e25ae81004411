import random
from pathlib import Path

import pytest

import bassframe as bf
from bassframe.trades import reader as trades
from bassframe.trades import text as trade_text
from support.flat import day, flat_model, real_model
from support.fuzz_trades import spoilt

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
        ("[[trade]]\nstrike =\xa01", "line 2.*The line reads 'strike =.*NO-BREAK SPACE"),
        ("[[trade]]\nname = \u201ca\u201d", "LEFT DOUBLE QUOTATION MARK"),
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


def test_a_note_on_month_ends_is_paid_two_business_days_later(read):
    [note] = read(
        """
        [[trade]]
        type = "autocallable"
        initial = 100
        observations = { start = 2025-06-30, end = 2025-12-31, every = "3m" }
        payments = { start = 2025-06-30, end = 2025-12-31, every = "3m", lag = 2 }
        """
    )
    assert list(map(str, note.payoff.observations)) == ["2025-09-30", "2025-12-31"]
    assert list(map(str, note.payoff.payments)) == ["2025-10-02", "2026-01-02"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32"])
def test_a_marked_encoding_is_read(read, encoding):
    text = GOOD.replace("good", "é").replace("\n", "\r\n")
    assert read(text, encoding) == read(text)


@pytest.mark.parametrize(("encoding", "hint"), [("cp1252", "line 2.*0xe9"), ("ascii", "NUL")])
def test_an_encoding_is_never_guessed(read, encoding, hint):
    with pytest.raises(bf.BassframeError, match=f"{hint}.*Save it as UTF-8"):
        read(GOOD.replace("good", "é") if encoding == "cp1252" else "\0".join(GOOD), encoding)


def test_a_tilde_is_the_home_folder_and_a_loop_of_links_is_named(read, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert read(GOOD) == bf.read_trades("~/trades.toml", flat_model())
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(bf.BassframeError, match="links form a loop"):
        bf.read_trades("~/loop", flat_model())


PAST_A_LIMIT = {
    "16 MB": lambda: "#" * 2**24,
    "dotted parts": lambda: "a." * 30_000 + "a = 1",
    "16 dotted": lambda: "[" + "'a' . " * 30_000 + "a]",
    "nested": lambda: "a = " + "[{a=" * 5000,
    "values": lambda: "a = [" + "1," * 10**6 + "]",
    "tables": lambda: "a.b.c = 1\n" * 125_000,
    "100 characters": lambda: "quantity = " + "9" * 400,
    "50,001 trades": lambda: "[[trade]]\n" * 50_000,
    "1,000 characters": lambda: f"[[trade]]\nname = '{'a' * 1001}'",
    "In trade 1, quantity is 1e.308": lambda: "quantity = 1e308",
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_whole(read, limit):
    with pytest.raises(bf.BassframeError, match=rf"trades\.toml.*{limit}"):
        read(GOOD + PAST_A_LIMIT[limit]())


def test_the_dates_of_all_schedules_count_towards_one_limit(read, monkeypatch):
    monkeypatch.setattr(trades, "MOST_DATES", 100)
    asian = '[[trade]]\ntype = "asian"\nfixings = { start = 0, end = 1, count = 50 }\n'
    assert len(read(asian * 2)) == 2
    with pytest.raises(bf.BassframeError, match=r"In trade 3.*100 dates"):
        read(asian * 3)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_strings_and_comments_count_towards_no_limit_of_syntax(read, quote):
    name = "[.{" * trade_text.DEEPEST * 2 + "9" * 200
    [trade] = read(GOOD.replace('"good"', f"{quote}{name}{quote} # it's {name}"))
    assert trade.name == name


def test_a_position_too_large_for_a_number_fails_its_trade():
    put = bf.Trade("put", bf.American(strike=1e295, expiry=1), quantity=1e15)
    book = bf.price_book(flat_model(), [put])
    assert "too large" in book.failures["put"]
    assert "too large" in book.to_json()


@pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")
def test_any_bytes_give_trades_or_a_bassframe_error(tmp_path):
    draw, model, path = random.Random(1), flat_model(), tmp_path / "trades.toml"
    text, readable = EXAMPLE.read_text(), 0
    for _ in range(600):
        path.write_bytes(spoilt(text, draw))
        try:
            found = bf.read_trades(path, model)
        except bf.BassframeError:
            continue
        assert all((trade.payoff is None) == bool(trade.error) for trade in found)
        readable += 1
    assert 100 < readable < 500
