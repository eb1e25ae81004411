"""Sums of payoffs, against their terms priced one by one."""

import math

import numpy as np
import pytest

import bassframe as bf
from support.flat import RATE, SPOT, YIELD, assert_agrees, flat_model

CALL, PUT = (bf.European(strike=100, expiry=1.0, right=right) for right in ("call", "put"))
KNOCK_OUT = bf.Barrier(strike=100, expiry=1.0, barrier=80, knock="down-out", rebate=1)
NOTE = bf.Autocallable(
    initial=100, observations=[0.25, 0.5, 0.75], triggers=1.1, coupon=0.03, coupon_barrier=0.9
)
SOBOL = {"engine": "simulation", "simulator": "sobol", "paths": 2**14}


def on_the_grid(payoff):
    return bf.price(flat_model(), payoff, engine="induction").value


def test_arithmetic_gives_flat_terms():
    combined = sum([np.float64(2) * (CALL - PUT), -CALL / 4, PUT * 3])
    assert combined.terms == ((2, CALL), (-2, PUT), (-0.25, CALL), (3, PUT))
    for build in (lambda: CALL + 1, lambda: CALL * PUT, lambda: 1 - CALL):
        with pytest.raises(TypeError):
            build()
    for build in (lambda: math.nan * CALL, lambda: CALL / 0, lambda: bf.Sum([])):
        with pytest.raises(bf.BassframeError):
            build()


@pytest.mark.parametrize("method", [{"engine": "induction"}, SOBOL])
def test_a_call_less_a_put_is_a_forward(method):
    greeks = bf.greeks(flat_model(), CALL - PUT, **method)
    assert greeks.value == pytest.approx(SPOT * math.exp(-YIELD) - 100 * math.exp(-RATE), abs=0.01)
    assert greeks.delta == pytest.approx(math.exp(-YIELD), abs=0.003)


def test_terms_with_their_own_windows_and_rights_keep_them():
    terms = [
        (2, KNOCK_OUT),
        (5, bf.NoTouch(start=0.25, expiry=0.5, upper=115)),
        (-1, bf.Bermudan(strike=105, exercise=[0.3, 0.6, 0.9])),
    ]
    expected = sum(weight * on_the_grid(payoff) for weight, payoff in terms)
    assert bf.Sum(terms).state_machine() is None
    assert_agrees(bf.price(flat_model(), bf.Sum(terms), **SOBOL), expected, slack=0.02)


def test_an_issuer_calls_a_whole_sum():
    whole = 100 * NOTE + KNOCK_OUT - PUT
    parts = 100 * on_the_grid(NOTE) + on_the_grid(KNOCK_OUT) - on_the_grid(PUT)
    assert on_the_grid(bf.IssuerCallable(whole, [0.5], 1e6)) == pytest.approx(parts, abs=1e-3)
    called = bf.IssuerCallable(whole, [0.3, 0.6], amount=102)
    assert on_the_grid(called) < parts - 1
    assert_agrees(bf.price(flat_model(), called, **SOBOL), on_the_grid(called), slack=0.05)


@pytest.mark.parametrize(("whole", "count"), [(NOTE - PUT, 5), (NOTE + NOTE, 0), (CALL + PUT, 0)])
def test_a_sum_has_the_outcomes_of_its_only_note(whole, count):
    paths = bf.Paths.from_spots([0.25, 0.5, 0.75, 1.0], [[100.0] * 4])
    outcomes = paths._evaluation.outcomes = []
    assert all(isinstance(flow, bf.CashFlow) for flow in whole.cash_flows(paths))
    assert len(outcomes) == count
    assert (whole.state_machine().outcomes is None) == (not count)
