import json
import pickle

import cattrs
import numpy as np
import pytest

from bassframe import BassframeError, Dividend
from bassframe.market import Calendar, Carry

TIMES = np.array([0.0, 0.3, 0.5, 0.9, 1.0, 1.5, 2.0, 7.0])


@pytest.fixture
def carry():
    dividends = [Dividend(0.5, cash=2.0), Dividend(1.0, proportion=0.03), (1.5, 1.0)]
    rate = {"6M": 0.02, 2.0: 0.04}
    return Carry.from_rates(spot=100.0, rate=rate, dividend_yield=0.01, dividends=dividends)


def test_flat_rates():
    carry = Carry.from_rates(spot=50.0, rate=-0.0062, dividend_yield=0.02)
    np.testing.assert_allclose(carry.forward(TIMES), 50 * np.exp(-0.0262 * TIMES), rtol=1e-14)
    np.testing.assert_allclose(carry.discount(TIMES), np.exp(0.0062 * TIMES), rtol=1e-14)
    assert not carry.floor(TIMES).any()


def test_a_zero_curve_has_flat_forwards_inside_and_a_flat_zero_rate_outside(carry):
    expected = np.exp(-np.array([0.005, 0.01, 0.045, 0.08, 0.2]))
    np.testing.assert_allclose(carry.discount([0.25, 0.5, 1.25, 2.0, 5.0]), expected, rtol=1e-14)


def test_the_forward_falls_by_the_carried_value_of_cash():
    carry = Carry.from_rates(spot=100.0, rate=0.05, dividends={0.25: 2.5, 0.75: 2.5})
    carried = 2.5 * (np.exp(0.05 * 0.75) + np.exp(0.05 * 0.25))
    assert carry.forward(1.0) == pytest.approx(100 * np.exp(0.05) - carried, rel=1e-14)
    assert carry.floor(0.5) == pytest.approx(2.5 * np.exp(-0.05 * 0.25), rel=1e-14)


@pytest.mark.parametrize("x", [0.01, 1.0, 3.0])
def test_every_path_drops_by_the_dividend(carry, x):
    def spots(before):
        floors = carry.floor(carry.ex_times, before=before)
        return (carry.forward(carry.ex_times, before=before) - floors) * x + floors

    np.testing.assert_allclose(spots(False), spots(True) * [1, 0.97, 1] - [2, 0, 1], rtol=1e-13)


def test_bumps(carry):
    richer, shifted = carry.with_spot(101.0), carry.with_rate_shift(0.01)
    assert richer.forward(0.0) == 101.0
    np.testing.assert_array_equal(richer.floor(TIMES), carry.floor(TIMES))
    np.testing.assert_allclose(
        shifted.discount(TIMES), carry.discount(TIMES) * np.exp(-0.01 * TIMES)
    )
    assert shifted.forward(0.3) == pytest.approx(carry.forward(0.3) * np.exp(0.003))


def test_dates_and_past_dividends():
    dividends = {"2024-12-01": 9.0, "2026-01-06": 1.0}
    carry = Carry.from_rates(spot=10.0, dividends=dividends, calendar=Calendar("2025-01-06"))
    assert (carry.ex_times, carry.cash) == ((1.0,), (1.0,))


def test_it_survives_json_and_pickle_exactly(carry):
    assert cattrs.structure(json.loads(json.dumps(cattrs.unstructure(carry))), Carry) == carry
    assert pickle.loads(pickle.dumps(carry)) == carry


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 4.5}, "not percent: for 4.5% give 0.045"),
        ({"rate": -0.62}, "not percent: for -0.62% give -0.0062"),
        ({"rate": {1.0: 3.0}}, "percent"),
        ({"rate": np.nan}, "finite"),
        ({"rate": "high"}, "finite number"),
        ({"rate": {}}, "empty"),
        ({"rate": [0.01, 0.02]}, "pair"),
        ({"dividends": {0.5: 120.0}}, "not below the spot"),
        ({"dividends": {0.5: -1.0}}, "negative"),
        ({"dividends": {"2025-01-01": 1.0}}, "valuation date"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(BassframeError, match=message):
        Carry.from_rates(spot=100.0, **options)
