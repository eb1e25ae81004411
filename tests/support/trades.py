"""One of every built-in payoff, and Greeks by bumping the model and solving it again."""

import functools

import attrs
import numpy as np

import bassframe as bf

QUARTERS, MONTHS = [0.25, 0.5, 0.75, 1.0], bf.schedule(0, 1, count=12)
_CALL = {"strike": 100, "expiry": 0.9}
_NOTE = {"initial": 100, "observations": QUARTERS, "coupon": 0.02, "coupon_barrier": 0.8}
_NOTE |= {"memory": True, "knock_in": 0.7, "notional": 100}
_TIMES = ("expiry", "fixings", "monitoring", "start", "observations", "exercise")
_MOVES = {"delta": ("spot", 0.005), "vega": ("vol", 0.002), "rho": ("rate", 0.0005)}

EVERY_PAYOFF = {
    "european": bf.European(**_CALL),
    "digital": bf.Digital(amount=10, **_CALL),
    "asian": bf.Asian(strike=100, fixings=MONTHS),
    "floating asian": bf.Asian(fixings=MONTHS, average="geometric"),
    "up-out": bf.Barrier(barrier=125, knock="up-out", rebate=1, **_CALL),
    "down-in": bf.Barrier(
        barrier=85, knock="down-in", right="put", strike=100, expiry=1.0, monitoring=MONTHS
    ),
    "double barrier": bf.DoubleBarrier(lower=80, upper=125, **_CALL),
    "one-touch": bf.OneTouch(expiry=0.9, lower=85, amount=10),
    "monthly one-touch": bf.OneTouch(expiry=1.0, upper=115, amount=10, monitoring=MONTHS),
    "no-touch": bf.NoTouch(expiry=0.9, lower=80, upper=120, amount=10),
    "lookback": bf.Lookback(strike=105, expiry=0.9),
    "monthly lookback": bf.Lookback(expiry=1.0, right="put", monitoring=MONTHS),
    "forward start": bf.ForwardStart(start=0.4, expiry=1.0),
    "cliquet": bf.Cliquet(fixings=[0.1, *QUARTERS], local_cap=0.05, global_floor=0.0, notional=100),
    "autocallable": bf.Autocallable(**_NOTE),
    "watched autocallable": bf.Autocallable(**_NOTE, knock_in_monitoring="continuous"),
    "variance swap": bf.VarianceSwap(strike_vol=0.2, fixings=MONTHS, notional=100),
    "american": bf.American(strike=105, expiry=0.9),
    "american call": bf.American(strike=90, expiry=0.9, right="call"),
    "bermudan": bf.Bermudan(strike=105, exercise=QUARTERS),
    "issuer callable": bf.IssuerCallable(
        bf.Autocallable(**_NOTE, triggers=[None] * 4), dates=QUARTERS[:-1], amount=100
    ),
}


def reference_note(spot):
    quarters = [0.25 * n for n in range(1, 12)]
    terms = {"initial": spot, "observations": quarters, "coupon_barrier": 0.7, "knock_in": 0.6}
    return bf.Autocallable(**_NOTE | terms)


def aged(payoff, years):
    """The same contract, so much later."""
    if isinstance(payoff, bf.IssuerCallable):
        dates = np.subtract(payoff.call_dates, years)
        return bf.IssuerCallable(aged(payoff.payoff, years), dates, payoff.amount)
    terms = {name: getattr(payoff, name, None) for name in _TIMES}
    timed = {name: when for name, when in terms.items() if isinstance(when, float | tuple)}
    return attrs.evolve(payoff, **{k: np.subtract(v, years).tolist() for k, v in timed.items()})


@functools.cache
def _shifted(model, convention, **move):
    return model.shifted(convention=convention, **move)


def bumped_greeks(model, payoff, convention, *, theta=True, **options):
    """Differences of prices alone."""

    def value(payoff=payoff, **move):
        return bf.price(_shifted(model, convention, **move), payoff, **options).value

    found, today = {}, value()
    for name, (what, size) in _MOVES.items():
        up, down = value(**{what: size}), value(**{what: -size})
        size *= model.spot if name == "delta" else 1
        found[name] = (up - down) / (2 * size)
        if name == "delta":
            found["gamma"] = (up + down - 2 * today) / size**2
    if theta:
        one, two = (value(aged(payoff, days / 365), days=days) - today for days in (1, 2))
        found["theta"] = 365 * (2 * one - two / 2)
    return {"value": today, **found}
