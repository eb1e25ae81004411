"""What must hold for every draw, within the errors that the results state."""

import functools
import math
import tempfile
from pathlib import Path

import attrs
import numpy as np

import bassframe as bf
from support.drawn_payoffs import PRODUCTS, barrier, day
from support.draws import Asset

ERRORS = 5.0
"""How many stated errors two results may differ by. Chance then breaks one draw in a million."""

_TABLES = 2e-6  # of the unit: what a price owes to the model's own tables, on either engine
_RULE = 0.02  # of a value: how far a simulated rule may fall short, on its stated side
_FEW = {"paths": 2**12, "simulator": "sobol"}


class Trial:
    """One draw's market, payoff and price, which the invariants share."""

    def __init__(self, draw):
        self.draw, self.market, self.payoff = draw, draw.market(), draw.payoff()
        self.history, self.unit = draw.history(), draw.terms().unit
        self.options, self.seeds = draw.options, 4
        self.base = self.price()

    def price(self, market=None, payoff=None, **changes):
        options = {"history": self.history} | self.options | changes
        return bf.price(market or self.market, payoff or self.payoff, **options)

    @functools.cached_property
    def greeks(self):
        return bf.greeks(self.market, self.payoff, history=self.history, **self.options)


def error(price):
    return max(price.stderr, price.grid_error)


def assert_near(first, second, allowed, what):
    assert abs(first - second) <= allowed, (
        f"{what}: {first:.6g} and {second:.6g}, over {allowed:.2g}"
    )


def assert_agree(first, second, unit, what):
    """Two estimates of one value. A simulated exercise rule may err on the side that it states."""
    allowed = ERRORS * math.hypot(error(first), error(second)) + _TABLES * unit
    gap = first.value - second.value
    if first.bias == ("high" if gap > 0 else "low") or second.bias == (
        "low" if gap > 0 else "high"
    ):
        allowed += _RULE * max(abs(first.value), 0.05 * unit)
    assert_near(first.value, second.value, allowed, what)


def assert_same(trial, price, what):
    assert_near(price.value, trial.base.value, 1e-9 * trial.unit, what)
    assert price.engine == trial.base.engine, what


def the_order_of_names_changes_nothing(trial):
    draw = attrs.evolve(trial.draw, assets=dict(reversed(trial.draw.assets.items())))
    assert_same(trial, trial.price(draw.market()), "the order of names")


def an_asset_that_is_not_read_changes_nothing(trial):
    draw, other = trial.draw, Asset.drawn(trial.draw.seed % 30)
    if not draw.is_lone:
        wider = attrs.evolve(draw, assets={"Z": other} | draw.assets)
        return assert_same(trial, trial.price(wider.market()), "another asset")
    market = bf.MultiAssetModel({"Z": other.model(), "B": trial.market}, 0.5, rate=draw.rate)
    named = trial.price(market, bf.Basket(trial.payoff, {"B": 1}), history={"B": trial.history})
    return assert_same(trial, named, "a name beside another asset")


def earlier_calls_and_saving_change_nothing(trial):
    """The draw's models have priced other draws' trades, and the loaded ones have priced none."""
    with tempfile.TemporaryDirectory() as folder:
        trial.market.save(Path(folder, "model.json"))
        assert_same(trial, trial.price(bf.load(Path(folder, "model.json"))), "saving and loading")


def a_wrapper_that_adds_nothing_changes_nothing(trial):
    assert_same(trial, trial.price(payoff=bf.PayoffWrapper(trial.payoff)), "an empty wrapper")


def the_unit_of_the_spot_changes_nothing(trial):
    assets = {name: attrs.evolve(a, spot=64 * a.spot) for name, a in trial.draw.assets.items()}
    draw = attrs.evolve(trial.draw, assets=assets)
    price, unit = (
        trial.price(draw.market(), draw.payoff(), history=draw.history()),
        draw.terms().unit,
    )
    allowed = error(trial.base) + _TABLES * trial.unit
    assert_near(price.value * trial.unit / unit, trial.base.value, allowed, "the unit")


def a_trade_is_worth_the_same_in_a_book(trial):
    others = [trial.draw.payoff(PRODUCTS[name]) for name in ("asian", "touch")]
    trades = dict(enumerate([others[0], trial.payoff, others[1]]))
    first, second = (
        bf.price_book(trial.market, dict(order), history=trial.history, **trial.options)["1"]
        for order in (trades.items(), reversed(trades.items()))
    )
    assert_near(first.value, second.value, 1e-9 * trial.unit, "the order of trades")
    assert_agree(first, trial.base, trial.unit, "in a book and alone")


def the_grid_and_the_paths_agree(trial):
    other = "simulation" if trial.base.engine == "induction" else "auto"
    assert_agree(trial.price(engine=other, seed=2), trial.base, trial.unit, "the two engines")


def parity_holds(trial):
    """In plus out is the vanilla, and a call less a put is the forward."""
    draw = attrs.evolve(trial.draw, wrappers=())

    def priced(product):
        return trial.price(payoff=draw.payoff(product))

    def vanilla(terms, **changes):
        option = barrier(terms, "down", "in")
        return bf.European(
            **{"strike": option.strike, "right": option.right, "expiry": option.expiry} | changes
        )

    parts = [
        priced(functools.partial(barrier, side="down", knock=knock)) for knock in ("in", "out")
    ]
    whole = priced(vanilla)
    allowed = ERRORS * sum(map(error, [*parts, whole])) + _TABLES * trial.unit
    assert_near(sum(each.value for each in parts), whole.value, allowed, "in plus out")
    if len(draw.assets) == 1 and not (draw.quanto or draw.observed):
        (asset,), option = draw.assets.values(), vanilla(draw.terms())
        call, put = (priced(functools.partial(vanilla, right=right)) for right in ("call", "put"))
        forward = asset.model().forward(option.expiry) / asset.spot * trial.unit
        rate = draw.rate + draw.options["funding_spread"]
        exact = (forward - option.strike) * math.exp(-rate * asset.model().time(option.expiry))
        allowed = ERRORS * (error(call) + error(put)) + _TABLES * trial.unit
        assert_near(call.value - put.value, exact, allowed, "call less put")


def a_right_is_never_worth_less_than_none(trial):
    draw = trial.draw
    if draw.product in ("american", "bermudan"):
        draw = attrs.evolve(draw, wrappers=[w for w in draw.wrappers if w != "issuer's call"])
        european = draw.payoff(lambda terms: bf.European(**terms.option(), expiry=terms.expiry))
        more, less = trial.base, trial.price(payoff=european)
    else:
        others = [name for name in draw.wrappers if name != "issuer's call"]
        more, less = (
            trial.price(payoff=attrs.evolve(draw, wrappers=wrappers).payoff())
            for wrappers in (others, ["issuer's call", *others])
        )
    if more.value < less.value:
        assert_agree(more, less, trial.unit, "with a right and without")


def _own(trial, numbers, name):
    return numbers if trial.draw.is_lone else numbers[name]


def _difference(trial, markets, weights):
    """A weighted sum of prices on the same draws, and its error: by induction if that can be."""
    first = [trial.price(each, engine="auto", **_FEW) for each in markets]
    if first[0].engine == "induction":
        return weights @ [each.value for each in first], np.abs(weights) @ [*map(error, first)]
    seeds = [
        [trial.price(each, seed=seed, **_FEW) for each in markets]
        for seed in range(2, trial.seeds + 1)
    ]
    sums = [np.dot(weights, [price.value for price in row]) for row in (first, *seeds)]
    student = 1 + 2.4 / len(sums)  # roughly
    return np.mean(sums, axis=0), student * np.std(sums, axis=0, ddof=1) / len(sums) ** 0.5


def _confirmed(invariant):
    """Four seeds can agree by chance and so hide their noise. A breach is tried again on twenty."""

    @functools.wraps(invariant)
    def check(trial):
        try:
            invariant(trial)
        except AssertionError:
            trial.seeds = 20
            invariant(trial)

    return check


@_confirmed
def a_greek_is_a_difference_of_shifted_models_and_of_moved_quotes(trial):
    draw, random = trial.draw, np.random.default_rng([trial.draw.seed, 5])
    name, greek = (
        str(random.choice(list(draw.assets))),
        random.choice(["delta", "gamma", "vega", "rho", "dividend"]),
    )
    asset, found = draw.assets[name], trial.greeks
    step = 0.002 if trial.price(engine="auto").engine == "induction" else 0.006
    key = {"vega": "vol", "rho": "rate", "dividend": "dividends"}.get(greek, "spot")
    if greek == "gamma":  # a kink that is minutes away makes gamma a narrow peak
        step = min(step, 4 * (found if draw.is_lone else found.assets[name]).spot_bump_fraction)

    def shifted(move):
        return trial.market.shifted(
            **{key: move if draw.is_lone or key == "rate" else {name: move}}
        )

    size = step * (asset.spot if key == "spot" else 1.0)
    markets = [trial.market, *(shifted(n * step) for n in (1, -1, 2, -2))]
    near, far = (
        ([-2, 1, 1, 0, 0], [-0.5, 0, 0, 0.25, 0.25])
        if greek == "gamma"
        else ([0, 0.5, -0.5, 0, 0], [0, 0, 0, 0.25, -0.25])
    )
    near, far = (np.array(each) / size ** (2 if greek == "gamma" else 1) for each in (near, far))
    (value, wide), (noise, _) = _difference(trial, markets, np.array([near, far]))
    ours, stated = getattr(found, greek), found.stderr[greek]
    if greek != "rho":
        ours, stated = _own(trial, ours, name), _own(trial, stated, name)
    floor = 1e-4 * trial.unit * (step / size) ** (2 if greek == "gamma" else 1)
    # Where a right just starts to be worth using, a difference's bias falls as its step's root.
    bias = abs(wide - value) * (2.5 if trial.payoff.exercise_rights() else 1.0)
    allowed = ERRORS * math.hypot(stated, noise) + bias + floor
    assert_near(ours, value, allowed, f"{greek} and a difference")

    if key == "rate":
        moved = attrs.evolve(draw.with_assets(rate=asset.rate + 0.005), rate=draw.rate + 0.005)
    elif key != "dividends":
        moved = draw.with_assets([name], **{"lift" if key == "vol" else "move": 0.005})
    elif asset.dividends:
        return  # a chain takes cash dividends or a yield, and not both
    else:
        moved = draw.with_assets([name], dividend_yield=asset.dividend_yield + 0.005)
    # A new calibration knows nothing of the spot before, which is today's fixing.
    today = {
        n: (_own(trial, trial.history, n) if draw.running else {}) | {day(0): a.spot}
        for n, a in draw.assets.items()
    }
    again = trial.price(moved.market(), history=today[""] if draw.is_lone else today)
    after = trial.price(shifted(0.005))
    allowed = error(after) + 0.02 * abs(after.value - trial.base.value) + 10 * _TABLES * trial.unit
    assert_near(after.value, again.value, allowed, f"a shift of the {key} and a new calibration")


@_confirmed
def a_days_roll_is_about_theta(trial):
    """Theta is a derivative, so the day may differ by a share of it, or more near a date."""
    draw, found, rolled = trial.draw, trial.greeks, trial.market.shifted(days=1)
    change, noise = _difference(trial, [trial.market, rolled], np.array([-1, 1]))
    first = trial.price(engine="auto", **_FEW)
    today = trial.market.calendar.year_fraction(day(0))
    change += sum(flow.amount for flow in first.cash_flows if flow.time <= today + 1e-9)
    moves = sum(
        abs(_own(trial, found.delta, n)) * a.spot * a.vol / 365**0.5 for n, a in draw.assets.items()
    )
    soon = any(0 <= each <= 3 for each in draw.terms().days)
    theta, stated = found.theta, found.stderr["theta"]
    allowed = (0.5 if soon else 0.03) * moves + 1e-5 * trial.unit
    if today > 0 and (0 in draw.terms().days or any(a.clock for a in draw.assets.values())):
        # Today's theta holds until the close, where a clock turns. Towards a fixing it can double.
        after = bf.greeks(rolled, trial.payoff, history=trial.history, **trial.options)
        share = 365 * today
        allowed += abs(share * theta) / 365
        if 1 in draw.terms().days:  # minutes before a kink, theta is far above its mean for the day
            allowed += abs(after.theta) / 365
        theta = share * theta + (1 - share) * after.theta
        stated = share * stated + after.stderr["theta"]
    allowed += 0.2 * abs(theta) / 365 + ERRORS * math.hypot(noise, stated / 365)
    assert_near(change, theta / 365, allowed, "a day's roll and theta")


def explained_steps_are_differences_of_prices(trial):
    """A move in one cause alone is all under that cause."""
    cause, key = (("spot", "spot"), ("vols", "vol"), ("rates", "rate"))[trial.draw.seed // 12 % 3]
    today = trial.market.shifted(**{key: 0.01})
    pnl = bf.explain(trial.market, today, trial.payoff, history=trial.history, **trial.options)
    after = trial.price(today)
    allowed = error(after) + error(trial.base) + _TABLES * trial.unit
    assert_near(pnl.total, after.value - trial.base.value, allowed, "the change")
    assert_near(pnl.steps[cause], pnl.total, allowed, f"the step for the {cause}")


_QUICK = (
    the_order_of_names_changes_nothing,
    an_asset_that_is_not_read_changes_nothing,
    earlier_calls_and_saving_change_nothing,
    a_wrapper_that_adds_nothing_changes_nothing,
    the_unit_of_the_spot_changes_nothing,
    a_trade_is_worth_the_same_in_a_book,
    the_grid_and_the_paths_agree,
    parity_holds,
    a_right_is_never_worth_less_than_none,
)
_SLOW = (
    a_greek_is_a_difference_of_shifted_models_and_of_moved_quotes,
    a_days_roll_is_about_theta,
    a_greek_is_a_difference_of_shifted_models_and_of_moved_quotes,
    explained_steps_are_differences_of_prices,
)


def invariants_of(seed):
    """Each draw takes a quarter of the quick invariants in turn, and every third a slow one."""
    return _QUICK[seed % 4 :: 4] + ((_SLOW[seed // 3 % 4],) if seed % 3 == 0 else ())
