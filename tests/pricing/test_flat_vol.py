"""Every payoff under flat vol, against QuantLib or a closed form."""

import numpy as np
import pytest
from scipy.special import ndtr

import bassframe as bf
from support.flat import RATE, SPOT, VOL, YIELD, assert_agrees, day, flat_model, ql_date, ql_process

ql = pytest.importorskip("QuantLib")

DAYS = 365
MONTHS = list(range(35, DAYS + 1, 30))
FIXINGS = [day(n) for n in MONTHS]
RIGHTS = {"call": ql.Option.Call, "put": ql.Option.Put}
KNOCKS = {
    "up-out": ql.Barrier.UpOut,
    "up-in": ql.Barrier.UpIn,
    "down-out": ql.Barrier.DownOut,
    "down-in": ql.Barrier.DownIn,
}
each_right = pytest.mark.parametrize("right", RIGHTS)


def npv(option, engine, *arguments, **market):
    option.setPricingEngine(engine(ql_process(**market), *arguments))
    return option.NPV()


def vanilla(right, strike):
    return ql.PlainVanillaPayoff(RIGHTS[right], strike)


def at_expiry():
    return ql.EuropeanExercise(ql_date(DAYS))


def check(payoff, expected, *, scale=SPOT, paths=2**16, bridge_step=1.0):
    """Under flat vol a barrier is a straight line in W, so long steps are exact."""
    result = bf.price(flat_model(), payoff, paths, simulator="sobol", bridge_step=bridge_step)
    assert_agrees(result, expected, most_stderr=1e-4 * scale)
    if payoff.claim():
        induced = bf.price(flat_model(), payoff, engine="induction")
        assert induced.value == pytest.approx(expected, abs=1e-5 * scale)


def black_call(forward, strike, total_vol):
    d1 = np.log(forward / strike) / total_vol + total_vol / 2
    return forward * ndtr(d1) - strike * ndtr(d1 - total_vol)


@each_right
def test_european(right):
    expected = npv(ql.VanillaOption(vanilla(right, 105), at_expiry()), ql.AnalyticEuropeanEngine)
    check(bf.European(strike=105, expiry=day(DAYS), right=right), expected)
    late = bf.European(strike=105, expiry=1.0, right=right, payment=1.5)
    check(late, expected * np.exp(-RATE / 2))


@each_right
def test_digitals(right):
    cash = ql.VanillaOption(ql.CashOrNothingPayoff(RIGHTS[right], 105, 10), at_expiry())
    asset = ql.VanillaOption(ql.AssetOrNothingPayoff(RIGHTS[right], 105), at_expiry())
    terms = {"strike": 105, "expiry": 1.0, "right": right}
    check(bf.Digital(amount=10, **terms), npv(cash, ql.AnalyticEuropeanEngine))
    check(bf.Digital(pays="asset", **terms), npv(asset, ql.AnalyticEuropeanEngine), paths=2**18)


def ql_asian(average, right, so_far=None, past=0):
    so_far = float(average == ql.Average.Geometric) if so_far is None else so_far
    dates = [ql_date(n) for n in MONTHS]
    return ql.DiscreteAveragingAsianOption(
        average, so_far, past, dates, vanilla(right, 100), at_expiry()
    )


@each_right
def test_geometric_asian(right):
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianEngine
    expected = npv(ql_asian(ql.Average.Geometric, right), engine)
    check(bf.Asian(strike=100, fixings=FIXINGS, right=right, average="geometric"), expected)


def test_running_geometric_asian():
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianEngine
    expected = npv(ql_asian(ql.Average.Geometric, "call", 90.0 * 115.0, 2), engine)
    asian = bf.Asian(strike=100, fixings=[day(-55), day(-25), *FIXINGS], average="geometric")
    history = {day(-55): 90.0, "2024-12-07": 115.0}
    result = bf.price(flat_model(), asian, 2**15, history=history, simulator="sobol")
    assert_agrees(result, expected, most_stderr=0.01)


@each_right
def test_arithmetic_asian(right):
    expected = npv(ql_asian(ql.Average.Arithmetic, right), ql.ChoiAsianEngine, 10.0, 2**14)
    check(bf.Asian(strike=100, fixings=FIXINGS, right=right), expected)


def test_average_strike_asian_runs_to_its_expiry():
    # Margrabe's formula: the spot at expiry and the geometric average are jointly lognormal.
    times, expiry = np.array([0.25, 0.5, 0.75]), 1.0
    variance = VOL**2 * np.minimum.outer(times, times).mean()
    average = SPOT * np.exp((RATE - YIELD - VOL**2 / 2) * times.mean() + variance / 2)
    spread = np.sqrt(VOL**2 * (expiry - 2 * times.mean()) + variance)
    expected = np.exp(-RATE) * black_call(SPOT * np.exp(RATE - YIELD), average, spread)
    check(bf.Asian(strike=None, fixings=times, expiry=expiry, average="geometric"), expected)


@each_right
@pytest.mark.parametrize("knock", KNOCKS)
def test_barrier(knock, right):
    level = 120 if knock.startswith("up") else 88
    option = ql.BarrierOption(KNOCKS[knock], level, 0.0, vanilla(right, 100), at_expiry())
    payoff = bf.Barrier(strike=100, expiry=1.0, barrier=level, knock=knock, right=right)
    check(payoff, npv(option, ql.AnalyticBarrierEngine), paths=2**17)


@pytest.mark.parametrize(("knock", "level"), [("up-out", 120), ("down-in", 88)])
def test_barrier_with_rebate(knock, level):
    option = ql.BarrierOption(KNOCKS[knock], level, 3.0, vanilla("call", 100), at_expiry())
    payoff = bf.Barrier(strike=100, expiry=1.0, barrier=level, knock=knock, rebate=3.0)
    check(payoff, npv(option, ql.AnalyticBarrierEngine), paths=2**17, bridge_step=0.1)


@pytest.mark.parametrize(("lower", "upper"), [(80, 125), (92, 110)])
@pytest.mark.parametrize("knock", ["out", "in"])
def test_double_barrier(knock, lower, upper):
    kind = ql.DoubleBarrier.KnockOut if knock == "out" else ql.DoubleBarrier.KnockIn
    option = ql.DoubleBarrierOption(kind, lower, upper, 0.0, vanilla("call", 95), at_expiry())
    payoff = bf.DoubleBarrier(strike=95, expiry=1.0, lower=lower, upper=upper, knock=knock)
    check(payoff, npv(option, ql.AnalyticDoubleBarrierEngine, 20))


def test_barrier_watched_on_two_dates():
    # The call, less the part where the spot was under the barrier on the way, by quadrature.
    lowest = (np.log(0.95) - (RATE - YIELD - VOL**2 / 2) * 0.4) / 0.4**0.5 / VOL
    scores = np.linspace(lowest, 9, 4001)
    spots = SPOT * np.exp((RATE - YIELD - VOL**2 / 2) * 0.4 + VOL * 0.4**0.5 * scores)
    later = black_call(spots * np.exp((RATE - YIELD) * 0.6), 100, VOL * 0.6**0.5)
    terms = later * np.exp(-(scores**2) / 2 - RATE) / np.sqrt(2 * np.pi)
    expected = ((terms[1:] + terms[:-1]) / 2 * np.diff(scores)).sum()
    check(
        bf.Barrier(strike=100, expiry=1.0, barrier=95, knock="down-out", monitoring=[0.4, 1.0]),
        expected,
    )


@pytest.mark.parametrize("pay_at", ["touch", "expiry"])
@pytest.mark.parametrize(("side", "right", "level"), [("upper", "call", 115), ("lower", "put", 90)])
def test_one_touch(side, right, level, pay_at):
    exercise = ql.AmericanExercise(ql_date(0), ql_date(DAYS), pay_at == "expiry")
    option = ql.VanillaOption(ql.CashOrNothingPayoff(RIGHTS[right], level, 10), exercise)
    payoff = bf.OneTouch(expiry=1.0, amount=10, pay_at=pay_at, **{side: level})
    check(payoff, npv(option, ql.AnalyticDigitalAmericanEngine), bridge_step=0.1)


def test_double_no_touch():
    cash = ql.CashOrNothingPayoff(ql.Option.Call, 0.0, 10)
    option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, 85, 120, 0.0, cash, at_expiry())
    expected = npv(option, ql.AnalyticDoubleBarrierBinaryEngine)
    check(bf.NoTouch(lower=85, upper=120, expiry=1.0, amount=10), expected)


@each_right
@pytest.mark.parametrize("strike", [None, 103])
def test_running_lookbacks(strike, right):
    history = {-0.2: 94.0, -0.1: 107.0}
    best = 107.0 if (right == "call") == (strike is not None) else 94.0
    if strike is None:
        floating = ql.FloatingTypePayoff(RIGHTS[right])
        option = ql.ContinuousFloatingLookbackOption(best, floating, at_expiry())
        expected = npv(option, ql.AnalyticContinuousFloatingLookbackEngine)
    else:
        option = ql.ContinuousFixedLookbackOption(best, vanilla(right, strike), at_expiry())
        expected = npv(option, ql.AnalyticContinuousFixedLookbackEngine)
    payoff = bf.Lookback(strike=strike, expiry=1.0, right=right)
    result = bf.price(
        flat_model(), payoff, 2**17, history=history, simulator="sobol", bridge_step=0.2
    )
    assert_agrees(result, expected, most_stderr=0.01)


def test_discrete_lookback_against_spitzers_identity():
    # n E[exp M_n] is the sum over k of E[exp S_k+] E[exp M_(n - k)].
    times = np.arange(1, 13) / 12
    rises = 1 + black_call(np.exp((RATE - YIELD) * times), 1.0, VOL * np.sqrt(times))
    maxima = [1.0]
    for n in range(1, 13):
        maxima.append(np.dot(rises[:n], maxima[::-1]) / n)
    expected = SPOT * (np.exp(-RATE) * maxima[-1] - np.exp(-YIELD))
    check(bf.Lookback(expiry=1.0, right="put", monitoring=[0.0, *times]), expected)


def test_forward_start():
    later = black_call(np.exp((RATE - YIELD) * 0.6), 1.05, VOL * 0.6**0.5)
    expected = SPOT * np.exp((RATE - YIELD) * 0.4 - RATE) * later
    check(bf.ForwardStart(moneyness=1.05, start=0.4, expiry=1.0), expected)


def test_cliquet_is_a_strip_of_call_spreads():
    growth, strikes = np.exp((RATE - YIELD) / 4), np.array([0.98, 1.05])
    floor, cap = black_call(growth, strikes, VOL / 2)
    cliquet = bf.Cliquet(fixings=np.arange(5) / 4, local_floor=-0.02, local_cap=0.05, notional=100)
    check(cliquet, 400 * np.exp(-RATE) * (floor - cap - 0.02))


def test_variance_swap():
    drift = RATE - YIELD - VOL**2 / 2
    expected = np.exp(-RATE) * (VOL**2 + drift**2 / 12 - 0.18**2)
    check(bf.VarianceSwap(fixings=np.arange(13) / 12, strike_vol=0.18), expected, scale=1.0)


def test_autocallable_with_one_date_is_digitals_and_a_put():
    def value(payoff):
        return npv(ql.VanillaOption(payoff, at_expiry()), ql.AnalyticEuropeanEngine)

    coupon = value(ql.CashOrNothingPayoff(ql.Option.Call, 90, 6))
    loss = value(vanilla("put", 75)) + value(ql.CashOrNothingPayoff(ql.Option.Put, 75, 25))
    note = bf.Autocallable(
        initial=100,
        observations=[1.0],
        coupon=0.06,
        coupon_barrier=0.9,
        knock_in=0.75,
        notional=100,
    )
    check(note, 100 * np.exp(-RATE) + coupon - loss)


def test_autocallable_that_cannot_be_called_is_a_bond_less_a_knock_in_put():
    put = ql.BarrierOption(ql.Barrier.DownIn, 75, 0.0, vanilla("put", 100), at_expiry())
    note = bf.Autocallable(
        initial=100,
        observations=[0.5, 1.0],
        triggers=[None, None],
        knock_in=0.75,
        knock_in_monitoring="continuous",
        notional=100,
    )
    check(note, 100 * np.exp(-RATE) - npv(put, ql.AnalyticBarrierEngine), paths=2**17)


@pytest.mark.parametrize(
    ("right", "strike", "days", "market"),
    [
        ("put", 100, 365, {}),
        ("put", 115, 365, {}),
        ("put", 128, 365, {}),
        ("put", 132, 365, {}),
        ("put", 101, 5, {}),
        ("put", 110, 1095, {"vol": 0.4, "rate": 0.08}),
        ("call", 90, 730, {"dividend_yield": 0.09}),
    ],
)
def test_american(right, strike, days, market):
    option = ql.VanillaOption(
        vanilla(right, strike), ql.AmericanExercise(ql_date(0), ql_date(days))
    )
    expected = npv(
        option, ql.QdFpAmericanEngine, ql.QdFpAmericanEngine.highPrecisionScheme(), **market
    )
    result = bf.price(
        flat_model(**market), bf.American(strike=strike, expiry=day(days), right=right)
    )
    assert (result.engine, result.stderr) == ("induction", 0.0)
    assert result.value == pytest.approx(expected, abs=2e-5 * SPOT)


@pytest.mark.parametrize("seed", range(12))
def test_an_americans_stated_errors_cover_the_real_ones(seed):
    rng = np.random.default_rng(seed)
    right, days = ("put", "call")[seed % 2], int(rng.integers(20, 730))
    market = {"rate": rng.uniform(0.01, 0.08), "dividend_yield": rng.uniform(0.0, 0.08)}
    strike = SPOT * np.exp(0.15 * rng.normal() * (days / 365) ** 0.5)

    def expected(**moved):
        exercise = ql.AmericanExercise(ql_date(0), ql_date(days))
        option, engine = ql.VanillaOption(vanilla(right, strike), exercise), ql.QdFpAmericanEngine
        return npv(option, engine, engine.highPrecisionScheme(), **market | moved)

    def slope(name, level, bump):
        return (expected(**{name: level + bump}) - expected(**{name: level - bump})) / (2 * bump)

    found = bf.greeks(
        flat_model(**market), bf.American(strike=strike, expiry=day(days), right=right)
    )
    assert abs(found.value - expected()) <= min(found.stderr["value"] + 1e-6, 2e-5 * SPOT)
    assert abs(found.delta - slope("spot", SPOT, 0.01)) <= found.stderr["delta"]
    assert abs(found.vega - slope("vol", VOL, 1e-4)) <= found.stderr["vega"]
    assert abs(found.rho - slope("rate", market["rate"], 1e-4)) <= found.stderr["rho"]


def test_american_and_bermudan_against_finite_differences():
    american = ql.AmericanExercise(ql_date(0), ql_date(DAYS))
    bermudan = ql.BermudanExercise([ql_date(n) for n in MONTHS])
    for exercise, payoff in [
        (american, bf.American(strike=105, expiry=1.0)),
        (bermudan, bf.Bermudan(strike=105, exercise=[day(-10), *FIXINGS])),
    ]:
        option = ql.VanillaOption(vanilla("put", 105), exercise)
        expected = npv(option, ql.FdBlackScholesVanillaEngine, 4000, 1000)
        assert bf.price(flat_model(), payoff).value == pytest.approx(expected, abs=1e-5 * SPOT)


def test_american_call_is_exercised_just_before_a_dividend():
    # With no yield, the only time worth exercising at is the eve of the ex-date.
    model = flat_model(dividend_yield=0.0, dividends=((0.8, 6.0),))
    american = bf.price(model, bf.American(strike=95, expiry=1.0, right="call")).value
    scores = np.linspace(-9, 9, 20001)
    after = (SPOT * np.exp(RATE * 0.8) - 6) * np.exp(VOL * 0.8**0.5 * scores - VOL**2 * 0.4)
    held = black_call(after, 95 * np.exp(-RATE * 0.2), VOL * 0.2**0.5)
    expected = np.average(np.maximum(held, after + 6 - 95), weights=np.exp(-(scores**2) / 2))
    assert american == pytest.approx(np.exp(-RATE * 0.8) * expected, abs=1e-5 * SPOT)
