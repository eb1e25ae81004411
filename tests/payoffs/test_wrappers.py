"""Wrappers that change what is observed, against plain numpy and against bumped prices."""

import math

import attrs
import numpy as np
import pytest
from scipy.special import gammaln

import bassframe as bf
from bassframe.market import Calendar, Carry
from bassframe.payoffs.observing.history import History, MissingFixing
from bassframe.payoffs.observing.observer import Evaluation
from bassframe.payoffs.observing.paths import regressors
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.timeline import Timeline
from bassframe.payoffs.observing.underlyings import Asset
from support.flat import RATE, SPOT, VOL, YIELD, assert_agrees, day, flat_model

TIMES = [n / 8 for n in range(1, 9)]
ONES, HUNDREDS = dict.fromkeys("ABC", 1.0), dict.fromkeys("ABC", 100.0)
SOBOL = {"engine": "simulation", "simulator": "sobol", "paths": 2**14}
CARRY = Carry(
    spot=100.0, rates=[0.04], drifts=[0.01], ex_times=[0.375], cash=[2], proportions=[0.01]
)


class Levels(bf.Payoff):
    """Pays each kind of read from the fourth time on."""

    def dates(self):
        return TIMES[3:]

    def cash_flows(self, paths):
        later = TIMES[3:]
        amount = paths[later[1]] + 2 * paths.average(later) + 3 * paths.minimum(later[:-1])
        yield bf.CashFlow(amount, 1.0)


def levels_by_hand(x):
    return x[4] + 2 * x[3:].mean(axis=0) + 3 * x[3:-1].min(axis=0)


def averaged(x):
    return np.array([*x[:4], x[2:5].mean(axis=0), *x[5:-1], x[4:].mean(axis=0)])


def decrement(x, points=0.0, rate=0.0):
    """Charged on every second time, with the dividends of CARRY."""
    level = charged = 1.0
    found, before = [], 100.0
    for n, spot in enumerate(x):
        level = level * math.exp(0.03 / 8) * ((spot + 2) / 0.99 if n == 2 else spot) / before
        if n % 2:
            level = charged = np.maximum(level - (points + rate * charged) / 4, 0.0)
        found, before = [*found, level], spot
    return np.array(found)


def targeted(x, lag):
    level, variances, before, found = 100.0, [0.09], 100.0, []
    for n, spot in enumerate(x):
        exposure = np.minimum(0.25 / np.sqrt(variances[max(n - lag, 0)]), 0.9)
        level = level * (1 + exposure * (spot / before - 1))
        variances.append(0.7 * variances[-1] + 0.3 * 8 * np.log(spot / before) ** 2)
        found, before = [*found, level], spot
    return np.array(found)


AVERAGES = {TIMES[4]: TIMES[2:5], 1.0: TIMES[4:]}
WORST = bf.WorstOf(Levels(), ONES)
TARGET = {"target": 0.25, "max_exposure": 0.9, "decay": 0.7, "start_vol": 0.3, "periods_a_year": 8}
BASKETS = {"x": {"A": 0.7, "B": 0.3}, "y": {"B": 0.5, "C": 0.5}}
CASES = [  # each function takes spots of shape (times, assets, paths)
    (bf.Rebased(WORST, TIMES[:4]), lambda s: (s / s[:4].mean(axis=0)).min(axis=1)),
    (
        bf.Rebased(WORST, [0.0, *TIMES[:2]], "lowest"),
        lambda s: (s / np.minimum(s[:2].min(axis=0), 100)).min(axis=1),
    ),
    (
        bf.WorstOf(bf.Rebased(Levels(), TIMES[:2], "highest"), HUNDREDS),
        lambda s: s.min(axis=1) / s.min(axis=1)[:2].max(axis=0),
    ),
    (bf.Averaged(WORST, AVERAGES), lambda s: averaged(s).min(axis=1)),
    (bf.WorstOf(bf.Averaged(Levels(), AVERAGES), ONES), lambda s: averaged(s.min(axis=1))),
    (
        bf.Rebased(bf.Averaged(bf.Ranked(Levels(), ONES, [0.5, 0.4, 0.1]), AVERAGES), TIMES[:1]),
        lambda s: np.einsum("a,tap->tp", [0.1, 0.4, 0.5], np.sort(averaged(s / s[0]), axis=1)),
    ),
    (
        bf.Basket(bf.BestOf(Levels(), {"x": 1, "y": 1}), BASKETS),
        lambda s: np.maximum(0.7 * s[:, 0] + 0.3 * s[:, 1], (s[:, 1] + s[:, 2]) / 2),
    ),
    (
        bf.Decrement(WORST, TIMES[1::2], points=0.9, level=1),
        lambda s: decrement(s, points=0.9).min(axis=1),
    ),
    (
        bf.Basket(bf.Decrement(Levels(), TIMES[1::2], rate=0.05), {"B": 2}),
        lambda s: 200 * decrement(s[:, 1], rate=0.05),
    ),
    (bf.VolTarget(WORST, TIMES, **TARGET), lambda s: targeted(s, 0).min(axis=1)),
    (
        bf.Basket(bf.VolTarget(Levels(), TIMES, lag=2, **TARGET), {"A": 0.5, "C": 0.5}),
        lambda s: targeted((s[:, 0] + s[:, 2]) / 2, 2),
    ),
]


def paths_of(spots, payoff, tape=None):
    """Paths with dividends, whose assets collect derivatives."""
    assets = {}
    for n, name in enumerate("ABC"):
        history = attrs.evolve(History.of(name, {0.0: 100.0}, Calendar()), carry=CARRY)
        assets[name] = Asset(name, spots[:, n], history, None, np.zeros(spots[:, n].shape))
    timeline = Timeline([*payoff.dates(), *TIMES], np.array(TIMES), Calendar())
    return bf.Paths(Evaluation(timeline, assets, None, tape or Tape())), assets


def random_spots(seed):
    return 100 * np.exp(0.1 * np.random.default_rng(seed).normal(size=(8, 3, 50)).cumsum(axis=0))


@pytest.mark.parametrize(("payoff", "series"), CASES)
def test_levels_and_their_chain_rule_match_plain_numpy(payoff, series):
    spots, tape = random_spots(1), Tape(recording=True)
    paths, assets = paths_of(spots, payoff, tape)
    [flow] = payoff.cash_flows(paths)
    assert flow.amount == pytest.approx(levels_by_hand(series(spots)), rel=1e-12)
    slopes = {}
    for key, read in tape.reads.items():
        moved, _ = paths_of(spots, payoff, tape.moving({key: read.values + 1e-7}))
        moved._evaluation.assets = assets
        [other] = payoff.cash_flows(moved)
        slopes[key] = (other.amount - flow.amount) / 1e-7
    tape.reads[key].pull_back(slopes.pop(key))  # one read by itself, and the rest together
    tape.pull_back(slopes)
    move = 1e-5 * np.random.default_rng(2).normal(size=spots.shape)
    change = (levels_by_hand(series(spots + move)) - levels_by_hand(series(spots - move))) / 2
    derivatives = np.stack([asset.derivatives for asset in assets.values()], axis=1)
    scale = np.abs(change).mean()
    assert (derivatives * move).sum(axis=(0, 1)) == pytest.approx(change, abs=1e-3 * scale)


@pytest.mark.parametrize(("payoff", "series"), CASES)
def test_a_decision_to_call_sees_no_later_spot(payoff, series):
    for row in (0, 2, 5):
        spots = (
            random_spots(3),
            np.concatenate([random_spots(3)[: row + 1], random_spots(4)[row + 1 :]]),
        )
        views = [payoff.observed_paths(paths_of(each, payoff)[0]) for each in spots]
        first, second = (np.array(regressors(view, TIMES[row])) for view in views)
        assert np.array_equal(first, second)
        assert first.std(axis=1).max() > 0


def test_an_issuer_sees_the_average_so_far():
    """Half of the average is known when it calls, so the best rule has a closed form."""
    payoff = bf.Averaged(bf.European(strike=0, expiry=1.0), {1.0: [0.4, 1.0]})
    price = bf.price(flat_model(), bf.IssuerCallable(payoff, [0.9], 100, [1.0]), **SOBOL)
    spots = flat_model().simulate([0.4, 0.9], paths=2**17, seed=1, simulator="sobol")
    going_on = (spots[:, 0] + spots[:, 1] * math.exp(0.1 * (RATE - YIELD))) / 2
    assert_agrees(price, math.exp(-RATE) * np.minimum(going_on, 100).mean(), slack=0.005)


def test_the_worst_of_the_averages_and_a_worst_of_struck_in_a_year():
    """Against geometric Brownian motions that are drawn here."""
    vols, months = np.array([0.2, 0.25, 0.3]), bf.schedule(0.0, 1.0, every="1m")
    market = bf.MultiAssetModel(
        {n: flat_model(vol=v) for n, v in zip("ABC", vols, strict=True)}, 0.6
    )
    steps = np.diff([0, *months, 2.0])[:, None, None]
    normals = np.random.default_rng(0).normal(size=(13, 100_000, 4))
    normals = 0.6**0.5 * normals[..., :1] + 0.4**0.5 * normals[..., 1:]
    x = np.exp(((RATE - YIELD - vols**2 / 2) * steps + vols * steps**0.5 * normals).cumsum(axis=0))
    call = bf.WorstOf(bf.European(strike=1, expiry=1.0), HUNDREDS)
    put = bf.WorstOf(bf.European(strike=1, expiry=2.0, right="put"), ONES)
    for payoff, gains, time in (
        (bf.Averaged(call, {1.0: months}), x[:12].mean(axis=0).min(axis=1) - 1, 1),
        (bf.Rebased(put, [1.0]), 1 - (x[12] / x[11]).min(axis=1), 2),
    ):
        values = math.exp(-RATE * time) * np.maximum(gains, 0)
        slack = 3 * values.std() / values.size**0.5
        assert_agrees(bf.price(market, payoff, **SOBOL), values.mean(), slack=slack)


def test_a_rebased_forward_start_has_blacks_vega_and_no_delta():
    payoff = 100 * bf.Rebased(bf.European(strike=1, expiry=1.0), [0.5])
    greeks = bf.greeks(flat_model(), payoff, convention="sticky-moneyness", **SOBOL)
    d1 = (RATE - YIELD + VOL**2 / 2) * 0.5**0.5 / VOL
    vega = 100 * math.exp(-(RATE + YIELD) / 2 - d1**2 / 2) * (0.5 / (2 * math.pi)) ** 0.5
    assert greeks.vega == pytest.approx(vega, rel=0.01)
    assert greeks.delta == pytest.approx(0, abs=1e-3)


def struck_note(initial):
    knock_in = bf.KnockIn(0.8, "continuous", start=-0.1)
    redemption = bf.Redemption(1.0, knocked_in=[(0, 0), (1, 1), (2, 1)])
    return bf.Note(initial=initial, notional=100, knock_in=knock_in, redemption=redemption)


def test_a_rebased_note_whose_fixing_is_known_is_that_note_on_the_grid():
    history, model = {-0.2: 100.0, -0.1: 110.0}, flat_model()
    expected = bf.price(model, struck_note(105), engine="induction", history=history).value
    payoff = bf.IssuerCallable(bf.Rebased(struck_note(1), [-0.2, -0.1]), [0.5], 1e3)
    assert_agrees(bf.price(model, payoff, history=history, **SOBOL), expected, slack=0.005)
    known = bf.price(model, payoff, engine="induction", history=history)
    assert known.value == pytest.approx(expected, abs=1e-4)


def test_the_grid_takes_a_rebased_american_that_is_struck_today():
    rebased = bf.Rebased(bf.American(strike=1, expiry=1.0), [0.0])
    expected = bf.price(flat_model(), bf.American(strike=100, expiry=1.0)).value / 100
    assert bf.price(flat_model(), rebased, engine="induction").value == pytest.approx(expected)


@pytest.mark.parametrize("dividends", [(), ((0.3, 2.0), (0.8, 3.0))])
def test_a_total_return_grows_at_the_rate_whatever_the_dividends(dividends):
    model = flat_model(dividends=tuple(bf.Dividend(time, cash=cash) for time, cash in dividends))
    index = bf.Decrement(bf.European(strike=0, expiry=1.0), [0.5, 1.0], points=5)
    expected = SPOT - 2.5 * (math.exp(-RATE / 2) + math.exp(-RATE))
    assert_agrees(bf.price(model, index, **SOBOL), expected, slack=1e-3, most_stderr=0.01)


def test_a_running_decrement_goes_on_from_its_known_level():
    model, dates = flat_model(dividend_yield=0.0), [-0.75, -0.25, 0.25]
    asian = bf.Asian(strike=0, fixings=[-0.25, 0.25])
    index = bf.Decrement(asian, dates, points=50, known={-0.25: 900, 0.0: 800})
    expected = (900 + 800 * math.exp(RATE / 4) - 25) / 2 * math.exp(-RATE / 4)
    assert_agrees(bf.price(model, index, **SOBOL), expected, slack=1e-3, most_stderr=0.01)
    for known, message in (({-0.25: 900}, "today's level"), ({0.0: 800}, "level at -0.25")):
        with pytest.raises(MissingFixing, match=message):
            bf.price(model, attrs.evolve(index, known=known), paths=64)


def test_a_running_vol_target_is_worked_out_from_history():
    closes = np.array([100.0, 108.0, 97.0, 100.0])
    dates = [-0.375, -0.25, -0.125, 0.0, 0.125]
    index = bf.VolTarget(bf.European(strike=0, expiry=0.125), dates, **TARGET)
    price = bf.price(flat_model(), index, history=dict(zip(dates, closes, strict=False)), **SOBOL)
    forward = SPOT * math.exp((RATE - YIELD) / 8)
    expected = targeted([*closes[1:], forward], 0)[-1] * math.exp(-RATE / 8)
    assert_agrees(price, expected, slack=1e-4, most_stderr=0.01)


def test_an_asset_that_is_not_read_needs_no_history():
    market = bf.MultiAssetModel({"A": flat_model(), "B": flat_model()}, correlation=0.5)
    payoff = bf.Rebased(bf.Basket(bf.European(strike=0, expiry=1.0), {"A": 1}), [-0.5])
    price = bf.price(market, payoff, history={"A": {-0.5: 80.0}}, **SOBOL)
    assert_agrees(price, SPOT * math.exp(-YIELD) / 80, slack=1e-5)


def test_a_vol_swap_pays_the_mean_of_a_chi_distribution():
    model = flat_model(rate=VOL**2 / 2, dividend_yield=0.0)  # log returns have no drift
    swap = bf.VolSwap(fixings=[0.0, *TIMES], strike_vol=0.15, notional=100)
    vol = VOL * math.sqrt(2 / 8) * math.exp(gammaln(4.5) - gammaln(4))
    expected = 100 * (vol - 0.15) * math.exp(-(VOL**2) / 2)
    assert_agrees(bf.price(model, swap, **SOBOL), expected, slack=1e-3, most_stderr=0.02)


@pytest.mark.parametrize(
    "build",
    [
        lambda zero: bf.European(strike=zero - 15, expiry=1.0),
        lambda zero: bf.Digital(strike=zero - 15, expiry=1.0, right="put"),
        lambda zero: bf.Asian(strike=zero - 5, fixings=TIMES),
        lambda zero: bf.Lookback(strike=zero - 5, expiry=1.0, monitoring=TIMES, right="put"),
        lambda zero: bf.OneTouch(upper=zero, lower=zero - 30, expiry=1.0, monitoring=TIMES),
        lambda zero: bf.Barrier(
            strike=zero - 15, barrier=zero - 20, knock="down-out", expiry=1.0, monitoring=TIMES
        ),
    ],
)
def test_the_levels_of_a_spread_may_be_negative(build):
    """The same contract with every level and the spread itself raised by 1,000."""
    first, second = random_spots(5)[:, 0].T, 10 + random_spots(5)[:, 1].T
    spread = bf.Basket(build(0), {"A": 1, "B": -1})
    [flow] = spread.cash_flows(bf.Paths.from_spots(TIMES, {"A": first, "B": second}))
    [raised] = build(1000).cash_flows(bf.Paths.from_spots(TIMES, 1000 + first - second))
    assert flow.amount == pytest.approx(raised.amount)
    assert flow.amount.std() > 0


def test_a_state_machine_on_a_spread_sees_its_negative_levels():
    def step(n, state, spot):
        return None, [bf.CashFlow(1.0 * (spot > -5), 1.0)]

    machine = bf.StateMachine(start=0, dates=[1.0], levels=[-5], step=step)
    [flow] = machine.cash_flows(bf.Paths.from_spots([1.0], [[-9.0], [-1.0], [4.0]]))
    assert flow.amount.tolist() == [0, 1, 1]


CALL = bf.European(strike=1, expiry=1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bf.Rebased(bf.Rebased(CALL, [0.5]), [0.0]), "no effect"),
        (lambda: bf.Rebased(bf.Cliquet(fixings=TIMES), [0.0]), "no effect"),
        (lambda: bf.Rebased(bf.VolTarget(CALL, TIMES, target=0.1, level=1), [0.0]), "no effect"),
        (lambda: bf.WorstOf(bf.Rebased(WORST + WORST, [0.0]), ONES), "no effect"),
        (lambda: bf.Averaged(CALL, {0.5: [0.25, 0.5]}), "no effect"),
        (lambda: bf.Averaged(CALL, {day(100): [day(50)]}), "no effect"),
        (lambda: bf.Averaged(bf.Averaged(CALL, {1: TIMES}), {1: TIMES}), "averaged twice"),
        (lambda: bf.Averaged(CALL, {1.0: [0.5, 1.5]}), "before the last averaged date"),
        (lambda: bf.Ranked(CALL, ONES, [0.5, 0.5]), "each of the 3 assets"),
        (lambda: bf.Rebased(bf.Asian(fixings=TIMES), [0.5]), "before the initial fixing"),
        (lambda: bf.Rebased(bf.NoTouch(lower=0.8, start=0.5, expiry=1), [0.5]), "continuously"),
        (lambda: bf.Decrement(CALL, TIMES), "either points or rate"),
        (lambda: bf.Decrement(CALL, TIMES[:4], rate=0.05), "after the last of the index's dates"),
        (lambda: bf.Decrement(CALL, [day(30), day(365)], rate=0.05), "Give start"),
        (lambda: bf.Rebased(bf.Decrement(CALL, TIMES[3:], rate=0.05), [0.1]), "Decrement outside"),
        (lambda: bf.VolTarget(CALL, TIMES, target=10), "not percent"),
        (lambda: bf.NoTouch(upper=0, start=0.5, expiry=1), "Only a spread"),
    ],
)
def test_a_booking_that_cannot_be_meant_is_refused(build, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.price(flat_model(), build(), paths=64)
