import pytest
from bassframe_starter import Accumulator, Anderson, Simpson

import bassframe as bf
from bassframe.testing import parametrize_with_checks

FIXINGS = [0.25, 0.5, 0.75, 1.0]
TRADE = Accumulator(strike=95, knock_out=110, fixings=FIXINGS)
LAWS = {0.5: bf.Lognormal(total_vol=0.15), 1.0: bf.Lognormal(total_vol=0.2)}


@parametrize_with_checks([TRADE, Anderson(), Simpson()])
def test_conformance(component, check):
    check(component)


def test_an_accumulator_gears_up_below_the_strike_and_stops_at_the_knock_out():
    paths = bf.Paths.from_spots(FIXINGS, [[100, 90, 110, 100]])
    assert [flow.amount[0] for flow in TRADE.cash_flows(paths)] == [5, -10, 0, 0]


def test_without_a_knock_out_an_accumulator_is_calls_less_puts():
    model = bf.calibrate_marginals(LAWS, spot=100.0, rate=0.03)
    result = bf.price(model, Accumulator(strike=95, knock_out=1e9, fixings=FIXINGS))
    expected = sum(model.call(FIXINGS, 95) - 2 * model.put(FIXINGS, 95))
    assert result.value == pytest.approx(expected, abs=4 * result.stderr)


@pytest.mark.parametrize("engine", ["simulation", "induction"])
def test_a_daily_accumulator_agrees_with_an_independent_simulation(engine):
    market = {"spot": 100, "rate": 0.04, "dividend_yield": 0.015, "valuation_date": "2026-10-09"}
    model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, **market)
    days = bf.schedule("2026-10-09", "2027-03-26", every="1b")
    trade = Accumulator(strike=2000 / 24, knock_out=2600 / 24, fixings=days)
    result = bf.price(model, trade, engine=engine)
    assert abs(result.value - 1022.2858) < 3 * (result.stderr**2 + 1.0316**2) ** 0.5


def test_the_solver_and_the_quadrature_work_by_name():
    model = bf.calibrate_marginals(LAWS, solver="anderson:memory=5", quadrature="simpson")
    assert model.local_vol(0.75, 1.1) == pytest.approx(((0.2**2 - 0.15**2) / 0.5) ** 0.5, rel=1e-5)
