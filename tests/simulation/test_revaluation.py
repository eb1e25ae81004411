"""Moves that share a call of the payoff, on living paths only, change no derivative."""

import attrs
import numpy as np
import pytest

import bassframe as bf
from bassframe.pricing.montecarlo import revaluation
from support.flat import skewed_model

DATES = [0.15, 0.3, 0.45, 0.6, 0.75, 0.9]
TERMS = {"initial": 100, "observations": DATES, "coupon": 0.02, "coupon_barrier": 0.9}
NOTE = bf.Autocallable(**TERMS, memory=True, knock_in=0.8, knock_in_monitoring=DATES)


@attrs.frozen(kw_only=True)
class NoteAndCall(bf.Autocallable):
    """It inherits states which say that it has ended, and yet pays after that."""

    def cash_flows(self, paths):
        yield from super().cash_flows(paths)
        yield bf.CashFlow(np.maximum(paths[0.9] - 100, 0), 0.9)


@pytest.mark.parametrize(
    "payoff",
    [
        NOTE,
        bf.IssuerCallable(attrs.evolve(NOTE, triggers=1.1), dates=DATES[1:-1], amount=1.0),
        bf.Bermudan(strike=105, exercise=DATES, right="put"),
        NoteAndCall(**TERMS),
    ],
    ids=lambda payoff: payoff.title,
)
def test_the_greeks_are_those_of_one_whole_move_a_call(payoff, monkeypatch):
    def measured():
        found = bf.greeks(skewed_model(), payoff, 4096, simulator="sobol", convention="model")
        return [found.delta, found.theta, *found.vega_by_expiry.values()]

    together = measured()
    monkeypatch.setattr(revaluation, "_PATHS_A_CALL", 0)
    monkeypatch.setattr(revaluation, "_FEWEST_DATES", np.inf)
    assert together == pytest.approx(measured(), rel=1e-9)
