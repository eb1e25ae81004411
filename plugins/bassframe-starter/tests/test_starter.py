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


def test_the_solver_and_the_quadrature_work_by_name():
    model = bf.calibrate_marginals(LAWS, solver="anderson:memory=5", quadrature="simpson")
    assert model.local_vol(0.75, 1.1) == pytest.approx(((0.2**2 - 0.15**2) / 0.5) ** 0.5, rel=1e-5)
