"""Notice, outcomes, sums, funding and solved terms, against closed forms under flat vol."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import bassframe as bf
from bassframe.black import black_price
from support.flat import RATE, SPOT, VOL, YIELD, assert_agrees, day, flat_model

ENGINES = ["induction", "simulation"]
SOBOL = {"paths": 2**15, "simulator": "sobol"}
DRIFT = RATE - YIELD - VOL**2 / 2


def score(level, time):
    return (np.log(level) - DRIFT * time) / (VOL * time**0.5)


def put(strike, time, spot=SPOT):
    forward = spot * np.exp((RATE - YIELD) * time)
    return np.exp(-RATE * time) * forward * black_price(strike / forward, VOL * time**0.5, False)


def note(rate=0.03, barrier=None, **legs):
    return bf.Note(
        initial=SPOT,
        notional=100,
        coupons=bf.Coupons([1.0, 2.0], rate, barrier),
        redemption=bf.Redemption(2.0, [(0, 0), (0.8, 0.8), (0.8, 1), (1, 1)]),
        **legs,
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_notes_outcomes(engine):
    called = norm.sf(score(1.05, 1))
    loss = multivariate_normal.cdf(
        [score(1.05, 1), score(0.8, 2)], cov=[[1, 0.5**0.5], [0.5**0.5, 1]]
    )
    terms = {"observations": [1.0, 2.0], "triggers": [1.05, None], "knock_in": 0.8}
    for payoff in (note(autocall=bf.Autocall([1.0], 1.05)), bf.Autocallable(initial=SPOT, **terms)):
        result = bf.price(flat_model(), payoff, engine=engine, **SOBOL)
        assert result.call_probabilities[1.0] == pytest.approx(called, abs=1e-3)
        assert result.loss_probability == pytest.approx(loss, abs=1e-3)
        assert result.expected_life == pytest.approx(2 - called, abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("trigger", [None, 1.1])
def test_a_call_with_notice_keeps_the_coupon_and_is_decided_early(engine, trigger):
    """At 0.75 the issuer chooses par at 1 or the rest of the note, unless that autocalls."""
    inner = note(0.08, autocall=trigger and bf.Autocall([1.0], trigger))
    callable_note = bf.IssuerCallable(inner, [1.0], 100, notice=[0.75])
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def after_the_first_coupon(z):
        spot = np.exp(DRIFT * 0.75 + VOL * 0.75**0.5 * z)
        top = min(score(trigger / spot, 0.25), 8.0) if trigger else 8.0
        scores = (nodes + 1) / 2 * (max(top, -8.0) + 8) - 8
        masses = weights * norm.pdf(scores) * (max(top, -8.0) + 8) / 2
        later = spot * np.exp(DRIFT * 0.25 + VOL * 0.5 * scores)
        below = norm.cdf(score(0.8 / later, 1))
        rest = np.exp(-RATE) * (108 - 20 * below) - put(80, 1, 100 * later)
        return norm.pdf(z) * (100 + min(masses @ (rest - 100), 0.0))

    exact = np.exp(-RATE) * (8 + quad(after_the_first_coupon, -8, 8, limit=200)[0])
    result = bf.price(flat_model(), callable_note, engine=engine, **SOBOL)
    assert_agrees(result, exact, slack=0.01 if engine == "simulation" else 2e-4)
    assert list(result.call_probabilities) == [1.0]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_call_may_have_an_amount_for_each_date(engine):
    bond = bf.Note(notional=100, coupons=bf.Coupons([1, 2, 3], 0.1), redemption=bf.Redemption(3.0))
    result = bf.price(flat_model(), bf.IssuerCallable(bond, [1, 2], [120, 101]), 64, engine=engine)
    assert result.value == pytest.approx(10 * np.exp(-RATE) + 111 * np.exp(-2 * RATE))
    assert result.call_probabilities == pytest.approx({1.0: 0, 2.0: 1}, abs=1e-8)


def test_each_right_in_a_sum_is_used_by_itself():
    model = flat_model()
    early = [bf.Bermudan(strike=k, exercise=[0.25, 0.5, 0.75, 1.0]) for k in (105, 125)]
    parts = [(2, early[0]), (-1, early[1]), (1, bf.European(strike=100, expiry=0.5))]
    strip = sum(weight * each for weight, each in parts)
    own = [(weight, bf.greeks(model, each)) for weight, each in parts]
    exact, grid = sum(w * g.value for w, g in own), bf.greeks(model, strip)
    assert (grid.value, grid.vega, grid.engine) == (
        pytest.approx(exact, abs=1e-5),
        pytest.approx(sum(w * g.vega for w, g in own), rel=1e-4),
        "induction",
    )
    on_paths = bf.price(model, strip, **SOBOL)
    assert_agrees(on_paths, exact, slack=0.02)
    assert (on_paths.bias, on_paths.expected_life) == ("either", None)
    assert bf.price(model, -early[0], 1024).bias == "high"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_funding_spread_discounts_and_leaves_the_forward_alone(engine):
    model, option = flat_model(), bf.European(strike=100, expiry=2.0, right="put")
    options = {"engine": engine, "funding_spread": 0.01, **SOBOL}
    exact, plain = put(100, 2) * np.exp(-0.02), bf.greeks(model, option)
    assert_agrees(bf.price(model, option, **options), exact, slack=1e-5)
    risk = bf.greeks(model, option, **options)
    assert (risk.delta, risk.rho) == pytest.approx(
        np.exp(-0.02) * np.array([plain.delta, plain.rho]), rel=5e-3
    )
    trades = [bf.Trade("own", option, funding_spread=0.0), bf.Trade("the book's", option)]
    book = bf.price_book(model, trades, **options)
    assert book["the book's"].value == pytest.approx(book["own"].value * np.exp(-0.02))


def test_a_trade_file_takes_a_funding_spread(tmp_path):
    text = '[[trade]]\ntype = "note"\nnotional = 100\nredemption = { date = 2.0 }\n'
    (tmp_path / "bond.toml").write_text(text + 'funding_spread = "0.8%"\n')
    book = bf.price_book(flat_model(), tmp_path / "bond.toml", 16)
    assert book.total == pytest.approx(100 * np.exp(-2 * (RATE + 0.008)))


def test_the_error_of_a_books_total_is_that_of_the_sum():
    calls = [bf.European(strike=strike, expiry=1.0) for strike in (110, 112)]
    book = bf.price_book(
        flat_model(), [bf.Trade("long", calls[0]), bf.Trade("short", calls[1], quantity=-1)]
    )
    spread = bf.price(flat_model(), calls[0] - calls[1])
    assert book.total_stderr < 0.15 * book["long"].stderr
    assert (book.total, book.total_stderr) == pytest.approx((spread.value, spread.stderr), rel=0.2)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_par_coupon_is_the_shortfall_over_the_annuity(engine):
    redemption = np.exp(-2 * RATE) * (100 - 20 * norm.cdf(score(0.8, 2))) - put(80, 2)
    exact = (98 - redemption) / (100 * (np.exp(-RATE) + np.exp(-2 * RATE)))
    found = bf.solve(flat_model(), note(), "coupons.rate", 98, engine=engine)
    assert abs(found.term - exact) <= 4 * found.stderr + 1e-8 < 2e-3
    assert (found.payoff.coupons.rate, found.price.value) == (found.term, pytest.approx(98))
    assert found.price == bf.price(flat_model(), found.payoff, engine=engine)


def test_a_terms_error_covers_its_miss():
    digital, exact = bf.Digital(strike=100, expiry=1.0), 100 * np.exp(DRIFT + VOL * norm.isf(0.2))
    found = [
        bf.solve(flat_model(), digital, "strike", 0.2 * np.exp(-RATE), 4096, seed)
        for seed in range(40)
    ]
    assert 0.6 < np.std([(each.term - exact) / each.stderr for each in found]) < 1.4


def test_solve_looks_through_wrappers_sums_and_lists():
    market = bf.MultiAssetModel({"A": flat_model()}, 1.0)
    wrapped = bf.IssuerCallable(bf.Basket(note([0.02, 0.03], 0.7), {"A": 1}), [1.0], 105)
    for name, value in (("coupons.barrier", 88), ("coupons.rate.1", 93), ("amount", 87)):
        found = bf.solve(market, wrapped, name, value, engine="auto")
        assert bf.price(market, found.payoff, engine="auto").value == pytest.approx(value, abs=1e-3)
    forward = bf.European(strike=90, expiry=1.0) - bf.European(strike=90, expiry=1.0, right="put")
    found = bf.solve(flat_model(), forward, "strike", 0, engine="auto")
    assert found.term == pytest.approx(SPOT * np.exp(RATE - YIELD))


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("coupons.rat", 98, "no term 'coupons.rat'"),
        ("coupons.barrier", 98, "give it a finite number"),
        ("coupons.rate", 98, "several values"),
        ("coupons.rate.0", 50, "price runs only from"),
    ],
)
def test_what_cannot_be_solved_is_named(name, value, cause):
    with pytest.raises(bf.BassframeError, match=cause):
        bf.solve(flat_model(), note([0.02, 0.03]), name, value, engine="auto")


def test_a_decrement_index_reinvests_cash_dividends():
    model = flat_model(dividend_yield=0.01, dividends=((day(100), 4.0), (day(280), 3.0)))
    index = bf.Decrement(bf.European(strike=0, expiry=1.0), [0.5, 1.0], rate=0.04, level=100)
    exact = 100 * (1 - 0.02 * np.exp(-RATE / 2)) ** 2
    risk = bf.greeks(model, index, **SOBOL)
    assert risk.value == pytest.approx(exact, rel=1e-3)
    assert risk.method == "differences"
    assert abs(risk.dividend) < 4 * risk.stderr["dividend"] + 1e-6 < 0.5
