"""Contracts with states on the grid, against closed forms and against paths."""

import itertools

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import bassframe as bf
from support.flat import RATE, VOL, YIELD, assert_agrees, flat_model, skewed_model
from support.trades import MONTHS, QUARTERS

NOTE = {"initial": 100, "observations": QUARTERS, "coupon": 0.02, "knock_in": 0.75, "notional": 100}


def one_year(spot=100, vol=0.2, **terms):
    law = bf.Lognormal(total_vol=vol)
    return bf.calibrate_marginals({1.0: law}, spot=spot, rate=0.03, **terms)


def score(level, time):
    return (np.log(level / 100) - (RATE - YIELD - VOL**2 / 2) * time) / (VOL * time**0.5)


class Accrual(bf.Payoff):
    def dates(self):
        return MONTHS

    def cash_flows(self, paths):
        return self.state_machine().cash_flows(paths)

    def state_machine(self):
        def step(n, inside, spot):
            inside += 90 < spot < 110
            return inside, [bf.CashFlow(inside, 1.0)] * (n == 11)

        return bf.StateMachine(start=0, dates=MONTHS, levels=[90, 110], step=step)


def test_a_users_states_give_the_sum_of_its_digitals():
    chances = [norm.cdf(score(110, t)) - norm.cdf(score(90, t)) for t in MONTHS]
    expected = np.exp(-RATE) * sum(chances)
    found = bf.price(flat_model(), Accrual(), engine="induction")
    assert found.value == pytest.approx(expected, abs=found.grid_error + 1e-6)
    assert_agrees(bf.price(flat_model(), Accrual(), 2**14), expected)
    assert bf.greeks(flat_model(), Accrual()).engine == "induction"


def test_the_chances_of_a_call_are_orthant_probabilities():
    note = bf.Autocallable(initial=100, observations=[0.4, 0.9], triggers=[1.05, 0.95])
    calls = [
        f.amount
        for f in bf.price(flat_model(), note, engine="induction").cash_flows
        if f.label == "call"
    ]
    first, second, rho = score(105, 0.4), score(95, 0.9), (0.4 / 0.9) ** 0.5
    neither = multivariate_normal.cdf([first, second], cov=[[1, rho], [rho, 1]], abseps=1e-9)
    assert calls == pytest.approx([norm.sf(first), norm.cdf(first) - neither], abs=1e-6)


@pytest.mark.parametrize(
    ("memory", "monitoring", "running"),
    list(itertools.product([False, True], [None, MONTHS, "continuous"], [False, True])),
)
def test_notes_agree_with_paths_flow_by_flow(memory, monitoring, running):
    terms = NOTE | {"triggers": [None, 1.0, 0.95, 0.9], "coupon_barrier": 0.9, "memory": memory}
    history = None
    if running:
        monitoring = (
            [t - 0.3 for t in MONTHS] if isinstance(monitoring, list | tuple) else monitoring
        )
        terms |= {"observations": [t - 0.3 for t in QUARTERS], "payments": [0.01, 0.21, 0.46, 0.71]}
        history = {MONTHS[n] - 0.3: spot for n, spot in enumerate([95, 74 + 2 * memory, 88])}
    note, model = (
        bf.Autocallable(**terms, knock_in_monitoring=monitoring),
        skewed_model(((0.4, 2),)),
    )
    grid = bf.price(model, note, history=history, engine="induction")
    paths = bf.price(model, note, 2**15, history=history, simulator="sobol")
    assert_agrees(paths, grid.value, most_stderr=0.03)
    flows = [{(f.time, f.label): f.amount for f in each.cash_flows} for each in (grid, paths)]
    for key in flows[0] | flows[1]:
        assert flows[0].get(key, 0) == pytest.approx(flows[1].get(key, 0), abs=0.6), key
    assert sum(f.present_value for f in grid.cash_flows) == pytest.approx(grid.value, abs=1e-3)


def test_a_subclass_with_other_cash_flows_is_not_put_on_its_parents_grid():
    class Doubled(bf.Autocallable):
        def cash_flows(self, paths):
            yield from 2 * list(super().cash_flows(paths))

    expected = 2 * bf.price(flat_model(), bf.Autocallable(**NOTE), engine="induction").value
    found = bf.greeks(flat_model(), Doubled(**NOTE))
    assert found.value == pytest.approx(expected, abs=4 * found.stderr["value"])


def test_a_daily_barriers_gamma_does_not_jitter():
    days = bf.schedule(0, 1, count=252)
    call = bf.Barrier(strike=100, expiry=1.0, barrier=120, knock="up-out", monitoring=days)
    down, here, up = (bf.greeks(one_year(spot), call) for spot in (98, 100, 102))
    assert [each.gamma for each in (down, here, up)] == pytest.approx([-0.0062] * 3, abs=2e-4)
    assert here.gamma == pytest.approx((up.value + down.value - 2 * here.value) / 4, rel=0.01)
    assert here.rho == pytest.approx(1.59, abs=0.005)
    assert all(error > 0 for error in here.stderr.values())


@pytest.mark.parametrize("barrier", [102.9, 103.1])
def test_the_grid_error_covers_a_knock_out_at_almost_no_vol(barrier):
    vol, drift, level = 0.001, 0.03 - 0.001**2 / 2, np.log(barrier / 100)

    def paid(x):
        survives = -np.expm1(-2 * level * (level - x) / vol**2)
        return 100 * np.expm1(x) * norm.pdf(x, drift, vol) * survives

    expected = np.exp(-0.03) * quad(paid, drift - 9 * vol, level, points=[level - 1e-4])[0]
    call = bf.Barrier(strike=100, expiry=1.0, barrier=barrier, knock="up-out")
    found = bf.price(one_year(vol=vol), call, engine="induction")
    assert abs(found.value - expected) <= found.grid_error < 1e-4


def test_a_new_floating_lookback_has_the_greeks_below_its_high():
    found = bf.greeks(one_year(dividend_yield=0.01), bf.Lookback(expiry=1.0, right="put"), 2**15)
    assert found.delta == pytest.approx(0.1569, abs=3 * found.stderr["delta"])
    assert found.gamma == pytest.approx(0.039, abs=3 * found.stderr["gamma"])
    assert found.stderr["delta"] < 1e-3 and found.stderr["gamma"] < 3e-3


def test_passing_a_results_bump_back_warns():
    model, call = one_year(spot=10), bf.European(strike=10, expiry=1.0)
    found = bf.greeks(model, call)
    assert found.spot_bump == pytest.approx(10 * found.spot_bump_fraction)
    assert bf.greeks(model, call, spot_bump=found.spot_bump_fraction).gamma == found.gamma
    with pytest.warns(bf.BassframeWarning, match="spot_bump_fraction"):
        bf.greeks(model, call, spot_bump=found.spot_bump)


def test_too_many_states_are_refused():
    class Remembers(Accrual):
        def state_machine(self):
            def step(n, seen, spot):
                return (*seen, spot > 100), []

            return bf.StateMachine(start=(), dates=MONTHS, levels=[100], step=step)

    with pytest.raises(bf.BassframeError, match=r"states .* engine='simulation'"):
        bf.price(flat_model(), Remembers(), engine="induction")


@pytest.mark.parametrize("start", [None, 0.0])
def test_a_spot_past_the_barrier_has_touched_whatever_todays_fixing(start):
    touch = bf.OneTouch(upper=120, expiry=1.0, start=start, pay_at="touch")
    assert bf.price(one_year(125), touch, history={0.0: 100}, engine="induction").value == 1


def test_a_holder_who_exercises_on_a_call_date_is_paid():
    put = bf.Bermudan(strike=200, exercise=[0.5, 1.0])
    both = bf.IssuerCallable(put, dates=[0.5], amount=1)
    expected = pytest.approx(flat_model().put(0.5, 200), abs=1e-3)
    assert bf.price(flat_model(), both, engine="induction").value == expected
    with pytest.warns(bf.BassframeWarning, match="does not foresee"):
        assert bf.price(flat_model(), both, simulator="sobol").value == expected


def test_gamma_at_a_very_high_total_vol():
    laws = {time: bf.Lognormal(total_vol=1.2 * time**0.5) for time in (0.5, 2, 5)}
    found = bf.greeks(bf.calibrate_marginals(laws, spot=100), bf.European(strike=100, expiry=4.9))
    spread = 1.2 * 4.9**0.5
    assert found.gamma == pytest.approx(norm.pdf(spread / 2) / (100 * spread), rel=5e-3)
