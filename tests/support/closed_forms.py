"""Built-in payoffs whose Black-Scholes values are known, on easy and on extreme terms."""

import functools
import warnings

import attrs
import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

import bassframe as bf

RATE = 0.03
QUARTERS = np.arange(1, 5) / 4


def black(forward, strike, spread, sign=1):
    d1 = np.log(forward / strike) / spread + spread / 2
    return sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - spread)))


@attrs.frozen
class Market:
    spot: float
    vol: float
    years: float

    @property
    def spread(self):
        return self.vol * self.years**0.5

    @property
    def drift(self):
        return (RATE - self.vol**2 / 2) * self.years

    def expected(self, payout, lower=1e-30, upper=1e30, kinks=()):
        """The mean payout on paths that stay between two levels, by the method of images."""
        low, high = np.log(np.array([lower, upper]) / self.spot)
        shifts, variance = 2 * (high - low) * np.arange(-6, 7), self.spread**2

        def weighted(x):
            images = np.exp(-((x - shifts) ** 2 - x * x) / (2 * variance))
            images -= np.exp(-((x - 2 * high - shifts) ** 2 - x * x) / (2 * variance))
            density = np.exp(-((x - self.drift) ** 2) / (2 * variance)) / self.spread
            return payout(self.spot * np.exp(x)) * density * images.sum() / (2 * np.pi) ** 0.5

        ends = max(low, self.drift - 10 * self.spread), min(high, self.drift + 13 * self.spread)
        points = [x for x in np.log(np.divide(kinks, self.spot)) if ends[0] < x < ends[1]]
        return quad(weighted, *ends, points=points or None, epsabs=1e-13, epsrel=1e-11, limit=200)[
            0
        ]

    def passes(self, level):
        """The chance that the highest spot is over a level."""
        gap = np.log(level / self.spot)
        mirrored = 2 * self.drift * gap / self.spread**2 + norm.logsf(
            (gap + self.drift) / self.spread
        )
        return norm.sf((gap - self.drift) / self.spread) + np.exp(mirrored)


@attrs.frozen
class Case:
    """``paid`` gives the expected amount at the end, in a `Market`."""

    payoff: bf.Payoff
    paid: object
    vol: float = 0.2
    years: float = 1.0

    @functools.cached_property
    def model(self):
        law = bf.Lognormal(total_vol=self.vol * self.years**0.5)
        return bf.calibrate_marginals({self.years: law}, spot=100, rate=RATE)

    @functools.cached_property
    def truth(self):
        def value(spot=100.0, vol=self.vol):
            return np.exp(-RATE * self.years) * self.paid(Market(spot, vol, self.years))

        delta = (value(spot=100.01) - value(spot=99.99)) / 0.02
        vega = (value(vol=self.vol + 1e-4) - value(vol=self.vol - 1e-4)) / 2e-4
        return {"value": value(), "delta": delta, "vega": vega}

    def outcomes(self, seeds, paths, *, greeks=False, **options):
        """For each number, how many intervals miss with no warning; and how many runs warned."""
        names = ("delta", "vega") if greeks else ("value",)
        misses, warned = dict.fromkeys(names, 0), 0
        for seed in seeds:
            with warnings.catch_warnings(record=True, action="always") as caught:
                run = bf.greeks if greeks else bf.price
                found = run(self.model, self.payoff, paths, seed, bridge_step=10.0, **options)
            warned += bool(caught)
            for name in () if caught else names:
                error = found.stderr[name] if greeks else found.stderr
                # The model's tables and the references' own differences are good to this.
                slack = 1e-6 * abs(self.truth[name]) + 1e-9
                misses[name] += abs(getattr(found, name) - self.truth[name]) > 1.96 * error + slack
        return misses, warned


def _call(strike):
    return lambda spots: max(spots - strike, 0.0)


def european(strike, **market):
    years = market.get("years", 1.0)
    return Case(
        bf.European(strike=strike, expiry=years),
        lambda m: black(m.spot * np.exp(RATE * years), strike, m.spread),
        **market,
    )


def digital(strike):
    return Case(
        bf.Digital(strike=strike, expiry=1.0, right="put", amount=1e6),
        lambda m: 1e6 * norm.cdf((np.log(strike / m.spot) - m.drift) / m.spread),
    )


def asian(strike):
    def paid(m):
        variance = m.vol**2 * np.minimum.outer(QUARTERS, QUARTERS).mean()
        return black(
            m.spot * np.exp(m.drift * QUARTERS.mean() + variance / 2), strike, variance**0.5
        )

    return Case(bf.Asian(strike=strike, fixings=QUARTERS, average="geometric"), paid)


def knock_out(barrier):
    return Case(
        bf.Barrier(strike=100, expiry=1.0, barrier=barrier, knock="down-out"),
        lambda m: m.expected(_call(100), lower=barrier, kinks=[100]),
    )


def knock_in(barrier):
    plain, out = european(100), knock_out(barrier)
    payoff = bf.Barrier(strike=100, expiry=1.0, barrier=barrier, knock="down-in")
    return Case(payoff, lambda m: plain.paid(m) - out.paid(m))


def double_barrier(lower, upper):
    return Case(
        bf.DoubleBarrier(strike=100, expiry=1.0, lower=lower, upper=upper),
        lambda m: m.expected(_call(100), lower, upper, [100]),
    )


def no_touch(lower, upper):
    payoff = bf.NoTouch(expiry=1.0, lower=lower, upper=upper)
    return Case(payoff, lambda m: m.expected(lambda _: 1.0, lower, upper))


def one_touch(upper):
    return Case(bf.OneTouch(expiry=1.0, upper=upper, payment=1.0), lambda m: m.passes(upper))


def lookback(strike, **market):
    def paid(m):
        return quad(lambda x: np.exp(x) * m.passes(np.exp(x)), np.log(strike), 40, limit=200)[0]

    return Case(bf.Lookback(strike=strike, expiry=market.get("years", 1.0)), paid, **market)


def forward_start(moneyness):
    return Case(
        bf.ForwardStart(start=0.5, expiry=1.0, moneyness=moneyness),
        lambda m: m.spot * np.exp(RATE / 2) * black(np.exp(RATE / 2), moneyness, m.vol * 0.5**0.5),
    )


def cliquet(floor):
    return Case(
        bf.Cliquet(fixings=QUARTERS, local_floor=floor),
        lambda m: 3 * (floor + black(np.exp(RATE / 4), 1 + floor, m.vol / 2)),
    )


def variance_swap(vol):
    payoff = bf.VarianceSwap(fixings=QUARTERS)
    return Case(payoff, lambda m: m.vol**2 + m.drift**2 / 4, vol)


def note(knock_in):
    def paid(m):
        def payout(spot):
            return 0.05 * (spot >= 100) + (spot / 100 if spot <= 100 * knock_in else 1.0)

        return m.expected(payout, kinks=[100, 100 * knock_in])

    terms = {"initial": 100, "observations": [1.0], "coupon": 0.05, "knock_in": knock_in}
    return Case(bf.Autocallable(**terms), paid)


EASY = {
    "european": european(105),
    "digital": digital(95),
    "asian": asian(100),
    "knock-out": knock_out(85),
    "knock-in": knock_in(92),
    "double barrier": double_barrier(75, 135),
    "no-touch": no_touch(80, 125),
    "one-touch": one_touch(115),
    "lookback": lookback(105),
    "forward start": forward_start(1.0),
    "cliquet": cliquet(0.0),
    "variance swap": variance_swap(0.2),
    "autocallable": note(0.75),
}
EXTREME = {
    "european, far out": european(220),
    "european, 80% for ten years": european(100, vol=0.8, years=10.0),
    "digital": digital(42),
    "asian": asian(170),
    "knock-out": knock_out(65),
    "knock-in": knock_in(65),
    "double barrier": double_barrier(93, 108),
    "no-touch": no_touch(93, 107),
    "one-touch": one_touch(230),
    "lookback": lookback(105, vol=0.8, years=10.0),
    "forward start": forward_start(1.75),
    "cliquet": cliquet(0.45),
    "variance swap": variance_swap(1.5),
    "autocallable": note(0.45),
}
