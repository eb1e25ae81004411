"""QuantLib's side of the benchmarks."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(1, 3, 2010)
DAY_COUNT = ql.Actual365Fixed()


def _date(time):
    return TODAY + round(time * 365)


def _no_rate():
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, DAY_COUNT))


def andreasen_huge(times, strikes, vols):
    """The calibration whose time is the unit Q, on a spot of 1 with no rates."""
    ql.Settings.instance().evaluationDate = TODAY
    quotes = ql.CalibrationSet()
    for time, strike, vol in zip(times, strikes, vols, strict=True):
        payoff = ql.PlainVanillaPayoff(
            ql.Option.Put if strike < 1 else ql.Option.Call, float(strike)
        )
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(_date(time)))
        quotes.push_back((option, ql.SimpleQuote(float(vol))))
    kind = ql.AndreasenHugeVolatilityInterpl
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    fitted = kind(quotes, spot, _no_rate(), _no_rate(), kind.CubicSpline, kind.CallPut, 500)
    fitted.calibrationError()  # the calibration is lazy
    return fitted


def local_vol_process(model, horizon):
    """The model's carry and local vol on a FixedLocalVolSurface, QuantLib's fastest to simulate."""
    ql.Settings.instance().evaluationDate = TODAY
    dates = [TODAY + day for day in range(round(horizon * 365) + 2)]
    times = np.arange(len(dates)) / 365

    def curve(discounts):
        return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts.tolist(), DAY_COUNT))

    rates = curve(model.discount(times))
    income = curve(model.discount(times) * model.forward(times) / model.spot)
    spots = model.spot * np.geomspace(0.2, 2.0, 200)
    sampled = times[1::2]
    vols = np.array([model.local_vol(time, spots) for time in sampled]).T
    surface = ql.FixedLocalVolSurface(
        TODAY, sampled.tolist(), spots.tolist(), ql.Matrix(vols.tolist()), DAY_COUNT
    )
    surface.enableExtrapolation()
    unused = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAY_COUNT)
    return ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(model.spot)),
        income,
        rates,
        ql.BlackVolTermStructureHandle(unused),
        ql.LocalVolTermStructureHandle(surface),
    )


def asian(process, strike, fixings, *, paths, seed, sobol=False):
    """The price of an arithmetic Asian call, by one Euler step a fixing."""
    dates = [_date(time) for time in fixings]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    traits = "lowdiscrepancy" if sobol else "pseudorandom"
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(
            process, traits, brownianBridge=sobol, requiredSamples=paths, seed=seed
        )
    )
    return option.NPV()


def american_put(surface, spot, carry, points, scheme):
    """A function that prices a one-year put at the money, with a time step a row of ``surface``."""
    ql.Settings.instance().evaluationDate = TODAY
    vols = ql.FixedLocalVolSurface(
        TODAY,
        surface.middles.tolist(),
        surface.spots.tolist(),
        ql.Matrix(surface.vols.T.tolist()),
        DAY_COUNT,
    )
    vols.enableExtrapolation()
    rates, income = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAY_COUNT)) for rate in carry
    )
    width = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.9, DAY_COUNT)  # holds a skew's tail
    process = ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        income,
        rates,
        ql.BlackVolTermStructureHandle(width),
        ql.LocalVolTermStructureHandle(vols),
    )
    payoff, steps = ql.PlainVanillaPayoff(ql.Option.Put, spot), len(surface.vols)

    def price():
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, _date(1.0)))
        method = getattr(ql.FdmSchemeDesc, scheme)()
        option.setPricingEngine(
            ql.FdBlackScholesVanillaEngine(process, steps, points, 0, method, True)
        )
        return option.NPV()

    return price


def heston_slv(model, horizon):
    """QuantLib's local-stochastic vol on the model's local vol, calibrated on its defaults.

    Heston's vol has κ 1.5, σ 0.6 and ρ -0.7. It returns a function that calibrates, and gives the
    process.
    """
    local = local_vol_process(model, horizon)
    variance = float(model.implied_vol(horizon / 2, model.spot)) ** 2
    curves = local.riskFreeRate(), local.dividendYield(), local.stateVariable()
    heston = ql.HestonProcess(*curves, variance, 1.5, variance, 0.6, -0.7)

    def calibrate():
        draws = ql.MTBrownianGeneratorFactory(1)
        terms = local.localVolatility().currentLink(), ql.HestonModel(heston), draws
        leverage = ql.HestonSLVMCModel(*terms, _date(horizon)).leverageFunction()
        return ql.HestonSLVProcess(heston, leverage)

    return calibrate


def draw_paths(process, horizon, steps, paths):
    """Draw so many paths of a process with two factors."""
    uniform = ql.UniformRandomSequenceGenerator(2 * steps, ql.UniformRandomGenerator(1))
    normal = ql.GaussianRandomSequenceGenerator(uniform)
    generator = ql.GaussianMultiPathGenerator(process, list(ql.TimeGrid(horizon, steps)), normal)
    for _ in range(paths):
        generator.next()
