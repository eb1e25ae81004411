import math
import random
from pathlib import Path

import pytest

import bassframe as bf
from bassframe.trades import reader as trades
from bassframe.trades import terms as trade_terms
from support.fake_plugins import offering, plugin_site
from support.flat import RATE, assert_agrees, day, flat_model
from support.fuzz_trades import spoilt

PUT = 'payoff = { type = "european", right = "put", strike = "90%", expiry = 1.0 }'
NOTES = Path(bf.__file__).parent / "data" / "demo_notes.toml"


def put(strike):
    return bf.European(strike=strike, expiry=1.0, right="put")


@pytest.fixture
def market():
    return bf.MultiAssetModel({"A": flat_model(), "B": flat_model(spot=50.0, vol=0.3)}, 0.5)


@pytest.fixture
def read(tmp_path, market):
    def read(text, model=market):
        path = tmp_path / "trades.toml"
        path.write_text(text if "[[trade]]" in text else f"[[trade]]\n{text}")
        return bf.read_trades(path, model)[0]

    return read


@pytest.fixture
def install(tmp_path, monkeypatch):
    yield from plugin_site(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("kind", "terms", "expected"),
    [
        ("worst-of", 'initial = "100%"', bf.WorstOf(put(0.9), {"A": 100, "B": 50})),
        ("best-of", 'initial = { B = "110%" }', bf.BestOf(put(0.9), {"B": 55})),
        ("worst-of", "initial = { A = 125, B = 40 }", bf.WorstOf(put(0.9), {"A": 125, "B": 40})),
        ("basket", "weights = { A = 1, B = 2 }", bf.Basket(put(180), {"A": 1, "B": 2})),
        ("basket", 'weights = "50%"', bf.Basket(put(0.9), {"A": 0.005, "B": 0.01})),
    ],
)
def test_a_percentage_inside_is_of_the_initial_levels_or_the_basket(read, kind, terms, expected):
    assert read(f'type = "{kind}"\n{terms}\n{PUT}').payoff == expected


def test_a_call_wraps_a_payoff_on_a_lone_model(read):
    text = (
        f'type = "issuer-callable"\ndates = {{ start = 0, end = 1, count = 2 }}\namount = 3\n{PUT}'
    )
    assert read(text, flat_model()).payoff == bf.IssuerCallable(put(90), [0.5, 1.0], 3)


def test_an_asset_may_have_the_name_of_a_key(read):
    market = bf.MultiAssetModel({"type": flat_model(), "end": flat_model()}, 0.5)
    trade = read(f'type = "worst-of"\ninitial = {{ type = 1, end = "100%" }}\n{PUT}', market)
    assert trade.payoff == bf.WorstOf(put(0.9), {"type": 1, "end": 100})


def test_a_plugins_payoff_goes_inside(read, install):
    source = "class Mine(bf.European):\n    pass\n" + offering(
        "{'mine': Mine}", "bassframe_payoffs"
    )
    install("acme", source)
    inner = read('type = "worst-of"\ninitial = "100%"\n' + PUT.replace("european", "mine"))
    assert (inner.payoff.title, inner.payoff.payoff.strike) == ("WorstOf(Mine)", 0.9)


def test_a_trade_on_one_named_asset_is_priced_as_on_its_own_model(read, market):
    terms = 'type = "lookback"\nexpiry = 0.5\nstrike = "100%"\nhistory = { "-0.1" = "120%" }'
    named, alone = read(f'{terms}\nasset = "B"'), read(terms, market.models["B"])
    assert (named.payoff.title, named.history) == ("Lookback on B", {"B": {-0.1: 60}})
    expected = bf.price_book(market.models["B"], [alone], 20_000)["trade 1"]
    found = bf.price_book(market, [named], 20_000)["trade 1"]
    assert_agrees(found, expected.value, slack=4 * expected.stderr, most_stderr=0.05)


@pytest.mark.filterwarnings("ignore:.*gave the same value")
@pytest.mark.parametrize(("low", "value"), [('"59%"', 0.0), ("30.5", math.exp(-RATE / 365))])
def test_history_by_asset_has_gaps_and_ranges(read, market, low, value):
    trade = read(f"""
        [history.A]
        {day(-3)} = nan
        [history.B]
        {day(-2)} = {{ low = {low}, high = 52, close = 50 }}
        [[trade]]
        type = "worst-of"
        initial = {{ A = 100, B = 50 }}
        payoff = {{ type = "no-touch", lower = "60%", expiry = {day(1)} }}
    """)
    assert bf.price_book(market, [trade], 100).total == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('type = "european"\nstrike = "90%"\nexpiry = 1', 'asset = "A"'),
        ('type = "european"\nstrike = 1\nexpiry = 1\nasset = "C"', "They are A, B"),
        ('type = "worst-of"\ninitial = "100%"', "needs payoff"),
        ('type = "worst-of"\ninitial = "100%"\npayoff = { strike = 1 }', "payoff: It needs a type"),
        (f'type = "worst-of"\n{PUT}', "needs initial"),
        (f'type = "worst-of"\ninitial = {{ C = 1 }}\n{PUT}', "'C', which is not an asset"),
        (f'type = "worst-of"\ninitial = {{ A = 0 }}\n{PUT}', "initial of A"),
        (f'type = "worst-of"\ninitial = "100%"\nasset = "A"\n{PUT}', "Leave asset out"),
        (f'type = "basket"\nweights = {{ A = 1, B = -2 }}\n{PUT}', "worth 0 today"),
        (f'type = "best-of"\ninitial = "100%"\n{PUT}\nhistory = {{ "-1" = 1 }}', r"[history.A]"),
        (f'type = "best-of"\ninitial = "100%"\n{PUT}\nquantty = 2', "Did you mean 'quantity'"),
    ],
)
def test_a_bad_trade_says_what_to_do(read, text, message):
    assert message in read(text).error


def test_terms_by_asset_need_named_models(read):
    assert "A=a.json" in read(f'type = "worst-of"\ninitial = "100%"\n{PUT}', flat_model()).error


def test_a_spot_given_for_a_fraction_warns(read, market):
    trade = read('type = "worst-of"\ninitial = "100%"\n' + PUT.replace('"90%"', "90"))
    with pytest.warns(bf.BassframeWarning, match="strike is 90, but"):
        bf.price_book(market, [trade], paths=4096)


def test_the_limits_count_what_is_nested(read, monkeypatch):
    def nested(depth):
        call = 'type = "issuer-callable"\namount = 1\ndates = { start = 0, end = 1, count = 30 }\n'
        tables = [f"{call}[trade{'.payoff' * n}]\n" for n in range(1, depth)]
        return "".join(tables) + 'type = "european"\nstrike = 1\nexpiry = 1'

    assert read(nested(trade_terms.DEEPEST_PAYOFF)).error is None
    with pytest.raises(bf.BassframeError, match="limit of 6 deep"):
        read(nested(trade_terms.DEEPEST_PAYOFF + 1))
    monkeypatch.setattr(trades, "MOST_DATES", 100)
    assert read(nested(4)).error is None
    with pytest.raises(bf.BassframeError, match="100 dates"):
        read(nested(5))


def test_a_book_shows_every_assets_greeks_and_how_a_note_ends(market):
    book = bf.price_book(market, NOTES, 2_000, greeks=True)
    note, basket = book.records()
    assert note["call_probability"] == sum(book.trades[0].price.call_probabilities.values())
    assert (note["bias"], basket["bias"], list(note)[-1]) == ("high", None, "error")
    assert all(word in str(book) for word in ("correlation A/B", "expected life", "biased high"))
    assert max(map(len, str(book).splitlines()[:3])) <= 80
    assert "delta B_stderr" in book.to_csv() and '"asset": "B"' in book.to_json()


@pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")
def test_any_bytes_give_trades_or_a_bassframe_error(tmp_path, market):
    text = NOTES.read_text() + (
        '[[trade]]\ntype = "asian"\nasset = "B"\nstrike = "100%"\nfixings = [-0.5, 0.5]\n'
        'history = { "-0.5" = { low = 1, close = "90%" } }\n[history]\nA = { "-1" = 99 }\n'
    )
    draw, path, readable = random.Random(2), tmp_path / "trades.toml", 0
    for _ in range(600):
        path.write_bytes(spoilt(text, draw))
        try:
            found = bf.read_trades(path, draw.choice([market] * 5 + [flat_model()]))
        except bf.BassframeError:
            continue
        assert all((trade.payoff is None) == bool(trade.error) for trade in found)
        readable += 1
    assert 100 < readable < 500
