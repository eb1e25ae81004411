"""The payoffs that `draws` picks from: every built-in, and some as users write them."""

import datetime as dt
import re
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

import bassframe as bf

TODAY = dt.date(2025, 1, 10)
STARTED = ("rebased", "decrement", "vol target")
"""What is observed only from a start, which is `_START` days from today."""
_START = 4


def day(days):
    return TODAY + dt.timedelta(int(days))


@attrs.frozen
class Terms:
    """What the products draw from. Each pays in proportion to ``unit``.

    That is today's level of what they observe, and ``days`` ascend to the expiry. ``observed``
    names what stands in for each asset's spot, if anything does.
    """

    random: np.random.Generator
    spots: dict
    combination: str
    days: list
    observed: str = ""

    @classmethod
    def drawn(cls, random, *, spots, combination, observed, last_day, events, running):
        """The dates favour today, tomorrow, the quoted expiries and the ex-dates."""
        ends = [each for each in (*events, 30, 200, 500, 900, last_day) if 20 < each <= last_day]
        end = int(random.choice(ends))
        inner = [0, 1, *(each for each in events if each < end), *random.integers(2, end, size=4)]
        days = {*random.choice(inner, size=3).tolist(), end // 2, end}
        days |= {*random.integers(-55, 0, size=2).tolist()} if running else set()
        if observed in STARTED:
            days = {each for each in days if each > _START} | {_START + 1}
        spots = dict.fromkeys(spots, 1.0) if observed == "rebased" else spots
        return cls(random, spots, combination, sorted(days), observed)

    @property
    def unit(self):
        return next(iter(self.spots.values())) if self.combination in ("", "own") else 1.0

    @property
    def dates(self):
        return [day(each) for each in self.days]

    @property
    def later(self):
        """The dates after today. A right on today's date would be lost in a day's roll."""
        return [day(each) for each in self.days if each > 0]

    @property
    def expiry(self):
        return day(self.days[-1])

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def level(self, low=0.9, high=1.1):
        return self.unit * self.random.uniform(low, high)

    def option(self):
        return {"strike": self.level(), "right": self.pick("call", "put")}

    def watched(self, *sides):
        """Dates, or continuous monitoring where these assets allow it for those sides."""
        allowed = {"worst": {"down"}, "best": {"up"}}.get(self.combination, set())
        continuous = (len(self.spots) == 1 or set(sides) <= allowed) and not self.observed
        return self.pick(self.dates, "continuous" if continuous else self.dates)

    def combined(self, payoff):
        if self.combination in ("worst", "best"):
            return (bf.WorstOf if self.combination == "worst" else bf.BestOf)(payoff, self.spots)
        if self.combination == "ranked":
            weights = np.arange(len(self.spots), 0, -1)
            return bf.Ranked(payoff, self.spots, weights / weights.sum())
        if self.combination == "basket":
            return bf.Basket(payoff, {n: 1 / (s * len(self.spots)) for n, s in self.spots.items()})
        return OnAsset(payoff, *self.spots) if self.combination else payoff


class OnAsset(bf.PayoffWrapper):
    """A user's wrapper that changes what is observed."""

    def __init__(self, payoff, name):
        super().__init__(payoff)
        self.name = name

    def inner_paths(self, paths):
        return paths.asset(self.name)


class Doubled(bf.PayoffWrapper):
    """A user's wrapper that changes what is paid."""

    def cash_flows(self, paths):
        for flow in super().cash_flows(paths):
            yield bf.CashFlow(2 * flow.amount, flow.observed, flow.paid, label=flow.label)


@attrs.frozen
class Accrual(bf.Payoff):
    """A user's payoff with states: it pays for the dates on which the spot was in a range."""

    lower: float
    upper: float
    fixings: list
    amount: float

    def dates(self):
        return self.fixings

    def cash_flows(self, paths):
        return self.state_machine().cash_flows(paths)

    def state_machine(self):
        def step(n, count, spot):
            count += self.lower < spot < self.upper
            is_last = n == len(self.fixings) - 1
            return count, [bf.CashFlow(self.amount * count, self.fixings[-1])] if is_last else []

        return bf.StateMachine(
            start=0, dates=self.fixings, levels=[self.lower, self.upper], step=step
        )

    def regression_states(self, paths, dates):
        for date in dates:
            seen = [each for each in self.fixings if paths.time(each) <= paths.time(date)]
            yield {
                "count": sum(1.0 * (self.lower < paths[t]) * (paths[t] < self.upper) for t in seen)
            }


def barrier(terms, side=None, knock=None):
    side, knock = side or terms.pick("up", "down"), knock or terms.pick("in", "out")
    level = terms.level(1.12, 1.4) if side == "up" else terms.level(0.7, 0.88)
    watched = {"monitoring": terms.watched(side), "expiry": terms.expiry}
    return bf.Barrier(**terms.option(), **watched, barrier=level, knock=f"{side}-{knock}")


def touch(terms):
    watched = {"monitoring": terms.watched("down"), "expiry": terms.expiry}
    paid = terms.pick("touch", "expiry")
    return bf.OneTouch(lower=terms.level(0.75, 0.9), amount=terms.unit, pay_at=paid, **watched)


def double_barrier(terms):
    levels = {"lower": terms.level(0.65, 0.85), "upper": terms.level(1.2, 1.5)}
    watched = {"monitoring": terms.watched("up", "down"), "expiry": terms.expiry}
    return bf.DoubleBarrier(**terms.option(), **levels, **watched, rebate=0.01 * terms.unit)


def lookback(terms):
    strike, right = terms.pick(None, terms.level()), terms.pick("call", "put")
    watched = {"monitoring": terms.watched("up", "down"), "expiry": terms.expiry}
    return bf.Lookback(strike=strike, right=right, **watched)


def autocallable(terms):
    return bf.Autocallable(
        initial=terms.level(0.97, 1.03),
        observations=terms.dates,
        payments=terms.pick(None, [each + dt.timedelta(5) for each in terms.dates]),
        triggers=terms.pick(1.08, np.inf),
        coupon=0.02,
        coupon_barrier=0.85,
        memory=terms.pick(True, False),
        knock_in=0.7,
        knock_in_monitoring=terms.pick(None, terms.watched("down")),
        notional=terms.unit,
    )


def note(terms):
    """Legs on dates of their own, with an amount by date and a redemption that bends and jumps."""
    watched = terms.pick(None, terms.watched("down"))
    calls = terms.dates[:-1]
    untouched = terms.pick(None, 0.9) if isinstance(watched, list) else None
    amounts = [1 + 0.01 * n for n in range(len(calls))]
    return bf.Note(
        initial=terms.level(0.97, 1.03),
        notional=terms.unit,
        coupons=bf.Coupons(terms.dates[1:], 0.015, terms.pick(None, 0.8)),
        autocall=terms.pick(None, bf.Autocall(calls, 1.1, amounts, untouched)),
        knock_in=bf.KnockIn(0.72, watched),
        redemption=bf.Redemption(
            terms.expiry,
            [(0, 1), (1.05, 1), (1.05, 1.03), (1.3, 1.2), (2, 1.2)],
            knocked_in=[(0, 0), (1, 1), (2, 1)],
        ),
    )


def often(terms, count):
    """The trade's dates, and about so many more between its first and its last."""
    between = np.linspace(terms.days[0], terms.days[-1], count).round().astype(int).tolist()
    return [day(each) for each in sorted({*terms.days, *between})]


def range_accrual(terms):
    return bf.Note(
        initial=terms.unit,
        notional=terms.unit,
        coupons=bf.Coupons(terms.dates[1:], 0.03, 0.9, accrual=often(terms, 12)),
        redemption=bf.Redemption(terms.expiry, [(0, 0), (0.8, 0.8), (0.8, 1), (1, 1)]),
    )


def strip(terms):
    names = "european", "digital", terms.pick("asian", "barrier")
    first, second, third = (PRODUCTS[name](terms) for name in names)
    return first - 0.1 * second + 2 * third


def spread(spots):
    return spots.max(axis=1) - spots.mean(axis=1)


PRODUCTS = {
    "european": lambda t: bf.European(**t.option(), expiry=t.expiry, payment=day(t.days[-1] + 2)),
    "digital": lambda t: bf.Digital(**t.option(), expiry=t.expiry, amount=t.unit),
    "asian": lambda t: bf.Asian(**t.option(), fixings=t.dates),
    "barrier": barrier,
    "double barrier": double_barrier,
    "touch": touch,
    "lookback": lookback,
    "forward start": lambda t: bf.ForwardStart(start=t.dates[0], expiry=t.expiry),
    "cliquet": lambda t: bf.Cliquet(
        fixings=t.dates, local_cap=0.05, global_floor=0, notional=t.unit
    ),
    "variance swap": lambda t: bf.VarianceSwap(fixings=t.dates, cap_vol=0.7, notional=t.unit),
    "vol swap": lambda t: bf.VolSwap(fixings=t.dates, strike_vol=0.1, notional=t.unit),
    "autocallable": autocallable,
    "note": note,
    "range accrual": range_accrual,
    "strip": strip,
    "american": lambda t: bf.American(**t.option(), expiry=t.expiry),
    "bermudan": lambda t: bf.Bermudan(**t.option(), exercise=t.later),
    "user's function": lambda t: bf.FunctionPayoff(spread, t.dates),
    "user's many dates": lambda t: bf.FunctionPayoff(spread, often(t, 44)),
    "user's states": lambda t: Accrual(
        t.level(0.8, 0.92), t.level(1.08, 1.2), t.dates, 0.05 * t.unit
    ),
}


class Wrapper(NamedTuple):
    chance: float
    wrap: Callable


def issuer_call(payoff, terms):
    """At about what an option is worth, or at par for a note. It leaves a holder's right alone."""
    if payoff.exercise_rights():
        return payoff
    amount = terms.unit * (1.0 if re.search("Autocallable|Note", payoff.title) else 0.1)
    dates = terms.later[:-1]
    early = [day(max(each - 3, 2)) for each in terms.days[:-1] if each > 0]
    can_warn = terms.days[-len(dates) - 1] > 10 and len(set(early)) == len(dates)
    return bf.IssuerCallable(
        payoff, dates, amount, notice=terms.pick(None, early) if can_warn else None
    )


def observing(payoff, terms):
    """The payoff on what is ``observed`` in place of each asset's spot."""
    if terms.observed == "averaged":
        return bf.Averaged(payoff, {terms.expiry: [day(terms.days[-1] - n) for n in (9, 4, 0)]})
    if terms.observed == "rebased":
        return bf.Rebased(payoff, [day(_START - 1), day(_START)], terms.pick("average", "lowest"))
    if terms.observed == "decrement":
        return bf.Decrement(payoff, terms.dates, rate=0.04, start=day(_START))
    if terms.observed == "vol target":
        return bf.VolTarget(payoff, terms.dates, target=0.15, periods_a_year=4, start=day(_START))
    return payoff


WRAPPERS = {
    "issuer's call": Wrapper(0.2, issuer_call),
    "user's wrapper": Wrapper(0.15, lambda payoff, _: Doubled(payoff)),
}
