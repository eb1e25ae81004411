"""Faults that needed two features at once. Vol is flat and rates are zero, unless a test says."""

import csv
import datetime as dt
import functools
import io
import warnings

import numpy as np
import pytest

import bassframe as bf
from bassframe.black import black_price
from bassframe.cli import main
from bassframe.testing import ConformanceError, check_component
from support.flat import assert_agrees, real_model

TODAY = dt.date(2025, 1, 10)


def day(days):
    return TODAY + dt.timedelta(days)


def flat(vol=0.2, expiries=(0.5, 1.0, 2.0), valued=TODAY, spot=100.0, **terms):
    calendar = bf.market.Calendar(valued)
    laws = {t: bf.Lognormal(total_vol=vol * calendar.year_fraction(t) ** 0.5) for t in expiries}
    return bf.calibrate_marginals(laws, spot=spot, valuation_date=valued, **terms)


def black(forward, strike, total_vol):
    return forward * float(black_price(strike / forward, total_vol, True))


class OnBoth(bf.PayoffWrapper):
    """The payoff on B, which also reads A, so that the two are simulated together."""

    def inner_paths(self, paths):
        paths.asset("A")
        return paths.asset("B")


def morning_expiries():
    """An index whose options settle at the open, on the dates that the others do at the close."""
    dates, strikes = ["250214", "250321"], range(85, 120, 5)
    rows = [(date, strike) for date in dates for strike in strikes]
    chain = {
        "symbol": [f"SPX{d}C{1000 * k:08d}" for d, k in rows],
        "implied_vol": [0.2] * len(rows),
    }
    model = bf.calibrate(bf.read_chain(chain, valuation_date=TODAY, spot=100, rate=0.0))
    assert model.time("2025-02-14") < 35 / 365
    return model


@pytest.mark.parametrize("order", ["AB", "BA"])
@pytest.mark.parametrize("other", [flat, morning_expiries])
def test_an_asset_keeps_its_dividend_beside_another_calendar(order, other):
    laws = {"2025-03-21": bf.Lognormal(total_vol=0.09)}
    own = bf.calibrate_marginals(
        laws, spot=100, valuation_date="2025-01-10T15:45", dividends={"2025-02-14": 3.0}
    )
    market = bf.MultiAssetModel({n: own if n == "B" else other() for n in order}, 0.5, rate=0.0)
    call = bf.European(strike=100, expiry="2025-02-14")
    exact = black(97, 100, 0.09 * ((35 + 1 / 96) / (70 + 1 / 96)) ** 0.5)
    assert exact == pytest.approx(1.2814, abs=5e-5)
    alone = bf.price(market, bf.Basket(call, {"B": 1}), engine="auto")
    assert (alone.value, alone.engine) == (pytest.approx(exact, abs=1e-6), "induction")
    assert_agrees(bf.price(market, OnBoth(call), simulator="sobol"), exact, most_stderr=1e-3)


@pytest.mark.parametrize("order", ["AB", "BA"])
@pytest.mark.parametrize("days", [0, 2, 5])
def test_an_asset_that_was_valued_later_waits_for_its_own_time(order, days):
    models = {"A": flat(valued="2025-01-10T10:00"), "B": flat(expiries=[day(5)])}
    market = bf.MultiAssetModel({name: models[name] for name in order}, 0.5)
    call, exact = (
        bf.European(strike=100, expiry=day(days)),
        black(100, 100, 0.2 * (days / 365) ** 0.5),
    )
    for payoff in (bf.Basket(call, {"B": 1}), OnBoth(call)):
        assert_agrees(bf.price(market, payoff, simulator="sobol"), exact, slack=1e-5)


def test_assets_valued_at_different_times_are_correlated_only_while_both_move():
    market = bf.MultiAssetModel({"A": flat(valued="2025-01-10T10:00"), "B": flat()}, 0.9)
    swap = bf.Basket(bf.European(strike=0, expiry=day(1)), {"A": 1, "B": -1})
    variance = 0.04 / 365 * (1.25 + 1 - 2 * 0.9)
    risk = bf.greeks(market, swap, 2**15, simulator="sobol")
    assert risk.value == pytest.approx(black(100, 100, variance**0.5), rel=1e-3)
    by_correlation = -100 / (2 * np.pi * variance) ** 0.5 * 0.04 / 365  # Margrabe's
    assert risk.correlation["A", "B"] == pytest.approx(by_correlation, rel=0.01)


def test_a_short_horizon_of_an_asset_that_is_not_read_does_not_matter():
    market = bf.MultiAssetModel({"A": flat(expiries=[0.1]), "B": flat()}, 0.5)
    call = bf.European(strike=100, expiry=2.0)
    assert_agrees(bf.price(market, bf.Basket(call, {"B": 1})), black(100, 100, 0.08**0.5))
    risk = bf.greeks(market, bf.Basket(call, {"B": 1}))
    assert (risk.delta["A"], risk.vega["A"], risk.correlation["A", "B"]) == (0, 0, 0)
    with pytest.raises(bf.BassframeError, match=r"A, at 2\.0.*past the model's last expiry"):
        bf.price(market, OnBoth(call))


def test_an_asset_that_only_some_paths_read_is_still_there():
    class Switch(bf.Payoff):
        def dates(self):
            return [1.0]

        def cash_flows(self, paths):
            first = paths.asset("A")[1.0]
            other = paths.asset("B")[1.0] if (first > 110).any() else first
            return [bf.CashFlow(np.where(first > 110, other, first), 1.0)]

    market = bf.MultiAssetModel({"A": flat(), "B": flat(), "C": flat()}, 0.0)
    above = bf.price(flat(), bf.Digital(strike=110, expiry=1.0), engine="auto").value
    exact = 100 - black(100, 110, 0.2) - 10 * above
    assert_agrees(bf.price(market, Switch()), exact)


def test_an_american_on_one_named_asset_goes_on_the_grid():
    model, put = flat(rate=0.04), bf.American(strike=100, expiry=1.0)
    market, lone = bf.MultiAssetModel({"A": model}, 1.0), bf.price(model, put)
    halved = bf.WorstOf(bf.American(strike=2, expiry=1.0), {"A": 50})
    for payoff, size in ((put, 1), (bf.Basket(put, {"A": 1}), 1), (halved, 50)):
        result = bf.price(market, payoff)
        assert (size * result.value, result.engine) == (pytest.approx(lone.value), "induction")


def test_a_quanto_goes_on_the_grid_with_its_drift():
    market = bf.MultiAssetModel({"A": flat()}, 1.0, rate=0.03, quanto={"A": (0.15, 0.6)})
    same = flat(rate=0.03, dividend_yield=0.03 + 0.2 * 0.15 * 0.6)
    for payoff in (
        bf.European(strike=105, expiry=1.5),
        bf.American(strike=95, expiry=1.5, right="call"),
        bf.Barrier(strike=100, expiry=1.5, barrier=85, knock="down-out", rebate=2.0),
    ):
        ours, exact = bf.greeks(market, payoff), bf.greeks(same, payoff)
        assert ours.engine == "induction"
        assert (ours.value, ours.delta["A"], ours.theta) == pytest.approx(
            (exact.value, exact.delta, exact.theta), rel=2e-3
        )


def callable_note():
    quarters = bf.schedule(0.0, 2.0, every="3m")
    note = bf.Autocallable(
        initial=100,
        observations=quarters,
        triggers=np.inf,
        coupon=0.02,
        coupon_barrier=0.7,
        notional=100,
    )
    return bf.IssuerCallable(note, quarters[:-1], 100)


class Forwarding(bf.Payoff):
    def __init__(self, inner):
        self.inner = inner

    def dates(self):
        return self.inner.dates()

    def cash_flows(self, paths):
        return self.inner.cash_flows(paths)


class Doubled(bf.PayoffWrapper):
    def cash_flows(self, paths):
        for flow in super().cash_flows(paths):
            yield bf.CashFlow(2 * flow.amount, flow.observed, flow.paid)


def test_a_payoff_that_would_lose_an_issuers_call_is_refused():
    with pytest.raises(bf.BassframeError, match="PayoffWrapper"):
        bf.price(flat(), Forwarding(callable_note()), 1000)
    with pytest.raises(ConformanceError, match="PayoffWrapper"):
        check_component(Forwarding(callable_note()))


@pytest.mark.parametrize("payoff", [callable_note(), bf.Bermudan(strike=110, exercise=[0.5, 1.0])])
def test_a_wrapper_keeps_the_right_and_its_own_cash_flows(payoff):
    model = flat(rate=0.04)
    exact = bf.price(model, payoff, engine="induction")
    assert bf.price(model, bf.PayoffWrapper(payoff), engine="auto") == exact
    doubled = bf.price(model, Doubled(payoff), 2**15, simulator="sobol", engine="auto")
    assert_agrees(doubled, 2 * exact.value, slack=0.02)
    check_component(Doubled(payoff))


def test_a_subclass_with_cash_flows_of_its_own_never_takes_its_parents_grid():
    class Squared(bf.European):
        def cash_flows(self, paths):
            return [bf.CashFlow(paths[self.expiry] ** 2, self.expiry)]

    with pytest.raises(bf.BassframeError, match="backward induction cannot price it"):
        bf.price(flat(), Squared(strike=100, expiry=1.0), engine="induction")


@pytest.mark.parametrize(
    "between", [lambda p: p, Doubled, lambda p: bf.IssuerCallable(p, [0.5], 5)]
)
def test_a_combination_that_could_have_no_effect_is_refused(between):
    basket = bf.Basket(bf.European(strike=1, expiry=1.0), {"A": 1, "B": 1})
    with pytest.raises(bf.BassframeError, match=r"WorstOf: it would have no effect.*Basket"):
        bf.WorstOf(between(basket), {"A": 100, "B": 100})


def test_an_earlier_price_on_the_same_times_changes_nothing():
    used, barrier = (
        flat(),
        bf.Barrier(strike=100, expiry=1.0, barrier=120, knock="up-out", monitoring=[0.5]),
    )
    bf.price(
        used, bf.IssuerCallable(bf.European(strike=100, expiry=0.5), [1.0], 5), engine="induction"
    )
    assert bf.price(used, barrier, engine="induction") == bf.price(
        flat(), barrier, engine="induction"
    )


def skewed(rule, spot=100.0, rate=0.03, lift=0.0):
    """Vols by strike to two years, which stay as they are when the spot or the rate moves."""
    times, strikes = (each.ravel() for each in np.meshgrid([0.5, 1, 2], np.arange(40.0, 181, 5)))
    logs = np.log(strikes / 100) / (0.2 * times**0.5)
    tilt = 0.25 * logs
    vols = 0.2 * np.sqrt((1 - 0.6 * tilt + np.sqrt((tilt - 0.6) ** 2 + 0.64)) / 2) + lift
    chain = bf.Chain.from_arrays(
        expiry=times, strike=strikes, implied_vol=vols, spot=spot, rate=rate
    )
    return bf.calibrate(chain, horizon=4.0, extrapolation=rule)


@pytest.mark.parametrize("rule", ["fade", "hold"])
def test_greeks_past_the_quotes_are_those_of_calibrating_the_moved_quotes(rule):
    note = bf.Autocallable(
        initial=100,
        observations=[1, 2, 3, 4],
        triggers=1.1,
        coupon=0.06,
        knock_in=0.7,
        notional=100,
    )
    model = skewed(rule)
    risk = bf.greeks(model, note)
    assert risk.vega_by_expiry[4.0] == 0
    for greek, term, base, size, move in (
        ("delta", "spot", 100, 0.5, {"spot": 0.005}),
        ("rho", "rate", 0.03, 0.002, {"rate": 0.002}),
        ("vega", "lift", 0.0, 0.002, {"vol": 0.002}),
    ):
        moves = [{key: sign * each for key, each in move.items()} for sign in (1, -1)]
        for pair in (
            [skewed(rule, **{term: base + sign * size}) for sign in (1, -1)],
            [model.shifted(**each) for each in moves],
        ):
            up, down = (bf.price(each, note, engine="auto").value for each in pair)
            assert getattr(risk, greek) == pytest.approx((up - down) / (2 * size), rel=3e-3)


def test_a_roll_over_an_ex_date_takes_the_spot_down():
    model, call = flat(dividends={day(1): 3.0}), bf.European(strike=100, expiry=day(365))
    rolled = model.shifted(days=1)
    assert rolled.spot == 97
    change = bf.price(rolled, call, engine="auto").value - black(97, 100, 0.2)
    assert change == pytest.approx(bf.greeks(model, call).theta / 365, rel=0.01)
    assert change == pytest.approx(
        black(97, 100, 0.2 * (364 / 365) ** 0.5) - black(97, 100, 0.2), rel=1e-3
    )


def test_todays_fixing_stays_under_a_shift_and_a_roll():
    model, cliquet = flat(), bf.Cliquet(fixings=[TODAY, day(365)], local_floor=0.0, notional=100)
    price = functools.partial(bf.price, payoff=cliquet, simulator="sobol")
    assert_agrees(price(model.shifted(spot=-0.1)), black(90, 100, 0.2), most_stderr=1e-3)
    assert_agrees(price(model.shifted(spot=-0.1).shifted(spot=0.1)), black(99, 100, 0.2))
    assert_agrees(price(model.shifted(spot=-0.1, days=1)), black(90, 100, 0.2 * (364 / 365) ** 0.5))
    assert_agrees(price(model.shifted(spot=-0.1), history={TODAY: 90}), black(100, 100, 0.2))


@pytest.mark.parametrize("engine", ["induction", "simulation"])
def test_a_note_that_is_called_today_earns_interest_until_it_is_paid(engine):
    bond = bf.Autocallable(initial=100, observations=[1.0], triggers=np.inf, notional=120)
    note = bf.IssuerCallable(bond, [TODAY], 100, payments=[day(5)])
    theta = bf.greeks(flat(rate=0.05), note, 4096, engine=engine).theta
    assert theta == pytest.approx(5 * np.exp(-0.05 * 5 / 365), abs=1e-4)


@pytest.mark.parametrize("expiry", [90, 1])
def test_greeks_on_paths_where_a_dividend_takes_the_spot_near_a_barrier(expiry):
    model = flat(rate=0.03, dividends={day(1): 4.0})
    barrier = bf.Barrier(strike=95, expiry=day(expiry), barrier=95.5, knock="down-out")
    grid, paths = bf.greeks(model, barrier), bf.greeks(model, barrier, 100_000)
    for greek in ("delta", "gamma"):
        assert abs(getattr(paths, greek) - getattr(grid, greek)) < 3 * paths.stderr[greek]
        assert paths.stderr[greek] < 0.15 * abs(getattr(grid, greek))


def test_the_noise_of_an_exercise_rule_is_in_the_error():
    model, dates = flat(rate=0.03), [day(5), day(370)]
    note = bf.Autocallable(
        initial=100,
        observations=dates,
        triggers=np.inf,
        coupon=0.1,
        coupon_barrier=0.0,
        knock_in=0.9,
        notional=100,
    )
    note = bf.IssuerCallable(note, dates[:1], 100)
    exact = bf.greeks(model, note)
    for seed in range(1, 6):
        found = bf.greeks(model, note, 2**15, seed)
        assert abs(found.rho - exact.rho) < 2.5 * found.stderr["rho"] < 2.5 * abs(exact.rho)


def test_theta_is_the_rate_of_decay_now_and_not_the_days(chains):
    """It satisfies the pricing equation today, whatever the local vol does later in the day."""
    assert "instantaneous" in bf.Greeks.__doc__
    model = real_model(chains / "spx_2011-01-24_cboe_legacy.csv")
    risk = bf.greeks(model, bf.American(strike=model.spot, expiry=0.5), convention="model")
    rate, drift = model.carry.rates[0], model.carry.drifts[0]
    spread = (model.local_vol(0.0, model.spot) * model.spot) ** 2 / 2
    by_equation = rate * risk.value - drift * model.spot * risk.delta - spread * risk.gamma
    assert risk.theta == pytest.approx(by_equation, rel=2e-3)


def test_neither_a_seed_nor_a_step_chooses_the_engine():
    model, call = flat(), bf.European(strike=100, expiry=1.0)
    for options in ({"seed": 1}, {"seed": 2}, {"seed": None}, {"bridge_step": 0.01}):
        assert bf.greeks(model, call, **options).engine == "induction"
    assert bf.greeks(model, call, 1000).engine == bf.price(model, call, 1000).engine == "simulation"
    assert bf.price(model, call, 1000, engine="auto").engine == "induction"


def test_auto_simulates_a_contract_with_too_many_states(monkeypatch):
    monkeypatch.setattr("bassframe.pricing.induction.program._MOST_STATES", 2)
    terms = {"coupon": 0.02, "coupon_barrier": 0.9, "memory": True}
    note = bf.Autocallable(initial=100, observations=[0.25, 0.5, 0.75, 1.0], **terms)
    assert bf.price(flat(), note, 1000, engine="auto").engine == "simulation"
    with pytest.raises(bf.BassframeError, match="too many for backward induction"):
        bf.price(flat(), note, engine="induction")


def test_only_what_is_too_large_for_a_run_fails(monkeypatch):
    monkeypatch.setattr("bassframe.simulation.joint_plan._MOST_STEPS", 100)
    trades = {
        n: bf.Asian(strike=100, fixings=np.linspace(0.01 * n, 1, 24 * n)) for n in range(1, 6)
    }
    book = bf.price_book(flat(), trades | {"call": bf.European(strike=100, expiry=1.0)}, 4096)
    assert list(book.failures) == ["5"]
    assert_agrees(book["call"], black(100, 100, 0.2))


@pytest.mark.parametrize("name", ['a;"=1+1;', 'a;""@SUM(1)', 'a; "-1', "a;=1+1"])
def test_a_name_stays_text_in_csv_that_is_opened_with_semicolons(name):
    text = bf.price_book(flat(), {name: bf.American(strike=100, expiry=1.0)}).to_csv()
    cells = [cell for line in text.splitlines() for cell in line.split(";")]
    cells += [cell for row in csv.reader(io.StringIO(text), delimiter=";") for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "@", "-", "+"))]


def test_a_repair_too_small_to_see_is_a_note_and_no_warning():
    model = bf.calibrate(bf.demo_chain())
    with warnings.catch_warnings(action="error"):
        assert "repaired" in model.shifted(spot=0.05).report.notes[-1]


def test_the_help_on_quanto_says_which_way_the_exchange_rate_is_quoted(capsys):
    main(["price", "--help"])
    assert "in payment currency per unit of the asset's" in " ".join(
        capsys.readouterr().out.split()
    )
