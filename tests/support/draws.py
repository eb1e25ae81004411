"""Seeded draws of a market, a trade and an engine. Every feature joins them here.

All the data is synthetic. A draw keeps the terms that it was made from, so that an invariant can
build it again with one thing changed.
"""

import datetime as dt
import functools

import attrs
import numpy as np

import bassframe as bf
from support.drawn_payoffs import PRODUCTS, STARTED, TODAY, WRAPPERS, Terms, day, observing

_ASSETS = 90  # that the draws share, so that each is calibrated once
_LAST_DAYS = (370, 735)
HORIZON_DAYS = 1100
RATES = (0.0, 0.02, 0.05)
_CLOCKS = (
    bf.Clock(closed=0.1, holidays="XNYS"),
    bf.Clock(closed=0.3, events={day(5): 8, day(90): 12}),
)
_STOCHASTIC_VOLS = ((0.8, 2.0, -0.6, 12), (1.2, 5.0, 0.3, 12))  # monthly steps keep them quick
_OF_RETURNS = ("forward start", "cliquet", "variance swap", "vol swap")


@attrs.frozen
class Asset:
    """Quoted vols by strike, which stay where they are if ``move`` changes the spot."""

    spot: float
    vol: float
    skew: float
    rate: float
    expiries: tuple
    dividends: tuple = ()
    dividend_yield: float = 0.0
    settlement: str = "PM"
    time_of_day: str = ""
    extrapolation: str | None = None
    clock: bf.Clock | None = None
    stochastic_vol: tuple = ()
    move: float = 0.0
    lift: float = 0.0
    days: int = 0

    @classmethod
    @functools.cache
    def drawn(cls, number):
        random = np.random.default_rng([number, 1])
        pick = lambda *options: options[random.integers(len(options))]  # noqa: E731
        first, last = pick(1, 7, 35), pick(*_LAST_DAYS)
        dividends = pick((), (), (1, 184), (35, 126), (63, 245, 427))
        return cls(
            spot=pick(1.3, 100.0, 4200.0),
            vol=random.uniform(0.14, 0.35),
            skew=pick(0.0, 0.12, 0.22),
            rate=RATES[number % len(RATES)],
            expiries=(first, 126, *[370] * (last > 370), last),
            dividends=tuple((each, random.uniform(0.005, 0.03)) for each in dividends),
            dividend_yield=0.0 if dividends else pick(0.0, 0.02),
            settlement=pick("PM", "PM", "AM"),
            time_of_day=pick("", "", "T10:00", "T15:45"),
            extrapolation=pick(None, "fade", "fade", "hold" if last > 370 else None),
            clock=pick(None, None, None, *_CLOCKS),
            stochastic_vol=pick(*_STOCHASTIC_VOLS) if number % 14 == 5 else (),
        )

    @property
    def last_day(self):
        return HORIZON_DAYS if self.extrapolation else self.expiries[-1]

    @functools.cache  # noqa: B019
    def model(self):
        expiries = [each for each in self.expiries if each > self.days]
        days, scores = (x.ravel() for x in np.meshgrid(expiries, np.linspace(-5.5, 4.5, 41)))
        paid = share_paid(self.dividends, days)
        tilts, strikes = self.skew * scores, np.exp(scores * self.vol * np.sqrt(days / 365))
        vols = self.vol * np.sqrt((1 - 0.6 * tilts + np.sqrt((tilts - 0.6) ** 2 + 0.64)) / 2)
        cash = {day(when): share * self.spot for when, share in self.dividends if when > self.days}
        gone = share_paid(self.dividends, self.days)
        chain = bf.Chain.from_arrays(
            expiry=[day(int(each)) for each in days],
            settlement=self.settlement,
            strike=self.spot * strikes * (1 - paid),
            implied_vol=vols + self.lift,
            spot=self.spot * (1 + self.move - gone),
            rate=self.rate,
            dividends=cash or self.dividend_yield,
            valuation_date=f"{day(self.days)}{self.time_of_day}",
        )
        past = {"horizon": day(HORIZON_DAYS), "extrapolation": self.extrapolation}
        model = bf.calibrate(chain, clock=self.clock, **(past if self.extrapolation else {}))
        return model.with_stochastic_vol(*self.stochastic_vol) if self.stochastic_vol else model


def share_paid(dividends, days):
    """The share of the spot that has been paid out by so many days from today."""
    return sum(share * (np.asarray(days) >= when) for when, share in dividends)


@attrs.frozen
class Draw:
    """``assets`` by name, where a lone model's is empty, and a trade that reads them all."""

    seed: int
    assets: dict
    correlation: float
    quanto: dict
    rate: float
    product: str
    wrappers: tuple
    combination: str
    observed: str
    running: bool
    options: dict

    @classmethod
    def of(cls, seed):
        random = np.random.default_rng([seed, 2])
        pick = lambda *options: options[random.integers(len(options))]  # noqa: E731
        names, curve = pick("", "", "", "B", "B", "BA", "AB", "CAB"), random.integers(len(RATES))
        numbers = curve + len(RATES) * random.integers(_ASSETS // len(RATES), size=3)
        several = pick("worst", "worst", "best", "basket", "ranked")
        product = pick(*PRODUCTS)
        observed = pick("averaged", *STARTED) if random.random() < 0.2 else ""
        if product == "american" or (product in _OF_RETURNS and observed == "rebased"):
            observed = ""
        wrappers = [name for name in WRAPPERS if random.random() < WRAPPERS[name].chance]
        engine = pick(
            {"engine": "auto", "paths": 2**12, "simulator": "sobol"},
            {"engine": "auto", "paths": 2**12, "simulator": "sobol"},
            {"engine": "simulation", "paths": 2**13},
            {"engine": "simulation", "paths": 2**12, "simulator": "sobol"},
        )
        return cls(
            seed=seed,
            assets={
                name: Asset.drawn(int(n)) for name, n in zip(names or [""], numbers, strict=False)
            },
            correlation=random.uniform(-0.3, 0.9),
            quanto={n: (0.12, random.uniform(-0.7, 0.7)) for n in names if random.random() < 0.25},
            rate=RATES[curve] + (pick(0.0, 0.01) if names else 0.0),
            product=product,
            wrappers=tuple(wrappers),
            combination=several
            if len(names) > 1
            else pick("basket", "worst", "own")
            if names
            else "",
            observed=observed,
            running=random.random() < 0.35 and observed not in STARTED,
            options=engine | {"funding_spread": pick(0.0, 0.0, 0.0, 0.015)},
        )

    def __str__(self):
        words = [self.product, self.combination, self.observed, *self.wrappers]
        words += ["running" * self.running, "clock" * any(a.clock for a in self.assets.values())]
        words += ["stochastic vol" * any(a.stochastic_vol for a in self.assets.values())]
        return ", ".join(filter(None, [*words, "".join(self.assets), self.options["engine"]]))

    @property
    def is_lone(self):
        return "" in self.assets

    def market(self):
        if self.is_lone:
            return self.assets[""].model()
        models = {name: asset.model() for name, asset in self.assets.items()}
        return bf.MultiAssetModel(models, self.correlation, rate=self.rate, quanto=self.quanto)

    def terms(self):
        """The terms of the trade, which are the same on every call."""
        assets, random = self.assets.values(), np.random.default_rng([self.seed, 3])
        spots = {name: asset.spot for name, asset in sorted(self.assets.items())}
        events = {when for each in assets for when in (*each.expiries, *dict(each.dividends))}
        return Terms.drawn(
            random,
            spots=spots,
            combination=self.combination,
            observed=self.observed,
            last_day=min(each.last_day for each in assets),
            events=sorted(events),
            running=self.running,
        )

    def payoff(self, product=None):
        """The drawn product or another one, on the drawn assets and inside the drawn wrappers."""
        terms = self.terms()
        payoff = observing(terms.combined((product or PRODUCTS[self.product])(terms)), terms)
        for name in self.wrappers:
            payoff = WRAPPERS[name].wrap(payoff, terms)
        return payoff

    def history(self):
        """A close on each day of the last two months, for a running trade."""
        random, by_name = np.random.default_rng([self.seed, 4]), {}
        for name, asset in sorted(self.assets.items()) if self.running else ():
            logs = np.cumsum(random.normal(size=60)) * asset.vol / 365**0.5
            by_name[name] = {
                TODAY - dt.timedelta(n): asset.spot * np.exp(x) for n, x in enumerate(logs, 1)
            }
        return by_name.get("") if self.is_lone else by_name

    def with_assets(self, names=None, **changes):
        """The same draw with the terms of some assets changed, by default of all."""
        chosen = self.assets if names is None else names
        assets = {
            n: attrs.evolve(a, **changes) if n in chosen else a for n, a in self.assets.items()
        }
        return attrs.evolve(self, assets=assets)
