"""Vega maps of vanillas, and hedges that cancel what they should."""

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from support.flat import flat_model, skewed_model
from support.trades import EVERY_PAYOFF, reference_note

NOTE = EVERY_PAYOFF["autocallable"]


def black_vega(model, expiry, strike):
    forward, spread = model.forward(expiry), model.implied_vol(expiry, strike) * expiry**0.5
    density = norm.pdf(np.log(forward / strike) / spread + spread / 2)
    return model.discount(expiry) * forward * density * expiry**0.5


def vanillas(model, expiries, fractions):
    strikes = [model.spot * fraction for fraction in fractions]
    rights = ["put" if fraction < 1 else "call" for fraction in fractions]
    terms = list(zip(strikes, rights, strict=True))
    return [bf.European(strike=k, expiry=t, right=right) for t in expiries for k, right in terms]


def closed_form(model, option):
    return (model.call if option.right == "call" else model.put)(option.expiry, option.strike)


def hedged_change(before, after, payoff, hedge):
    """The change in the payoff's value, and in that of the payoff with its options."""
    change = np.diff([bf.price(m, payoff, engine="induction").value for m in (before, after)])[0]
    moves = [closed_form(after, each) - closed_form(before, each) for each in hedge.options]
    return change, change + hedge.quantities @ moves


@pytest.mark.parametrize("years", [0, 1, 10])
def test_a_europeans_vega_is_blacks_however_many_dividends_are_listed(years):
    model = skewed_model(tuple((0.5 * n, 1.5) for n in range(1, 2 * years + 1)))
    call, expected = bf.European(strike=100, expiry=1.0), black_vega(model, 1.0, 100)
    assert bf.greeks(model, call).vega == pytest.approx(expected, rel=1e-4)
    vegas = bf.vega_map(model, call, expiries=[0.5, 1, 2], moneyness=[100 / model.forward(1.0), 2])
    assert vegas.values.ravel() == pytest.approx([0, 0, expected, 0, 0, 0], abs=1e-4)
    simulated = bf.vega_map(model, call, 2**14, simulator="sobol")
    assert simulated.total == pytest.approx(expected, abs=4 * simulated.total_stderr)


@pytest.mark.parametrize("right", ["call", "put"])
def test_a_european_is_its_own_hedge(right):
    model, terms = skewed_model(((0.3, 1.5),)), {"expiry": 1.0, "right": right}
    other = "put" if right == "call" else "call"
    options = [bf.European(strike=strike, **terms) for strike in (95, 99.5, 100, 100.5)]
    options += [bf.European(strike=100, expiry=0.5), bf.European(strike=100, expiry=1, right=other)]
    hedge = bf.hedge(model, options[2], options)
    assert hedge.quantities == pytest.approx([0, 0, -1, 0, 0, 0], abs=1e-6)
    assert hedge.shares == pytest.approx(0, abs=1e-5)
    assert np.abs(hedge.residual.values).max() < 1e-4


def test_a_put_hedges_a_call_by_parity():
    call, put = (bf.European(strike=90, expiry=1.0, right=right) for right in ("call", "put"))
    hedge = bf.hedge(flat_model(), call, [put])
    assert [*hedge.quantities, hedge.shares] == pytest.approx([-1, -np.exp(-0.02)], abs=1e-4)


def test_a_book_is_hedged_as_the_sum_of_its_trades():
    model, options = skewed_model(), vanillas(skewed_model(), [0.5, 1.0], [0.8, 0.9, 1.0])
    book = [bf.Trade("a", options[0], quantity=3), bf.Trade("b", options[4], quantity=-2)]
    assert bf.hedge(model, book, options).quantities == pytest.approx([-3, 0, 0, 0, 2, 0], abs=1e-5)
    parts = [bf.vega_map(model, each).values for each in (NOTE, options[0])]
    assert bf.vega_map(model, [NOTE, options[0]]).values == pytest.approx(sum(parts))


@pytest.mark.parametrize("options", [{}, {"paths": 2**15, "simulator": "sobol"}])
def test_a_hedge_of_many_close_options_is_small_and_cancels_a_move(options):
    model = skewed_model()
    listed = vanillas(model, model.expiries[:3], np.arange(0.5, 1.3, 0.005))
    hedge = bf.hedge(model, NOTE, listed + listed[::7], **options)
    assert np.abs(hedge.quantities).max() < 6  # a put spread on the knock-in alone would be 60
    change, left = hedged_change(model, model.shifted(vol=0.005), NOTE, hedge)
    assert abs(left) < 0.05 * abs(change)


def test_the_shares_cancel_the_delta():
    model = skewed_model()
    hedge = bf.hedge(model, NOTE, vanillas(model, [0.5, 1.0], [0.7, 0.8, 0.9, 1.0]))
    _, left = hedged_change(model.shifted(spot=-0.001), model.shifted(spot=0.001), NOTE, hedge)
    assert left / 0.2 == pytest.approx(-hedge.shares, abs=2e-4)


def test_vega_past_the_quotes_is_unquoted():
    chain = bf.Chain.from_arrays(
        expiry=1.0, strike=[80, 90, 100, 110, 120], implied_vol=0.2, spot=100, rate=0.0
    )
    model = bf.calibrate(chain, horizon=2)
    inside, wing, late = (
        bf.vega_map(model, bf.European(strike=strike, expiry=expiry))
        for strike, expiry in ((105, 1.0), (140, 1.0), (100, 2.0))
    )
    assert (inside.unquoted, wing.unquoted) == pytest.approx((0, wing.total), abs=1e-6)
    assert late.unquoted == pytest.approx(late.total, abs=late.total_stderr)


def test_the_hedge_cancels_a_real_days_move(chains):
    path = chains / "spx_2011-01-04_two_days_ivolatility.csv"
    days = [bf.read_chain(path, valuation_date=day) for day in ("2011-01-04", "2011-01-05")]
    first, second = (bf.calibrate(chain) for chain in days)
    own, other = ({e.label: e.time for e in model.report.expiries} for model in (first, second))
    times = {label: time for label, time in own.items() if label in other}

    def held(model, expiries):
        """One day's smiles at the first day's spot and maturities."""
        laws = {time: model.marginal(expiries[label]) for label, time in times.items()}
        return bf.calibrate_marginals(laws, spot=first.spot)

    before, after, note = held(first, own), held(second, other), reference_note(first.spot)
    listed = zip(days[0].times.tolist(), days[0].strikes.tolist(), strict=True)
    options = [
        bf.European(strike=strike, expiry=time, right="put" if strike < first.spot else "call")
        for time, strike in sorted(set(listed))
        if time in times.values()
    ]
    change, left = hedged_change(before, after, note, bf.hedge(before, note, options))
    assert abs(left) < 0.01 < abs(change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moneyness": [80, 100]}, "for 80% give 0.8"),
        ({"expiries": [1, 0.5]}, "ascend"),
        ({"options": NOTE}, "list of payoffs"),
        ({"options": ["call"]}, "not an instance of Payoff"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.hedge(flat_model(), NOTE, **{"options": [], **options})
