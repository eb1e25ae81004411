import numpy as np
import pytest

import bassframe as bf
from bassframe.pricing.risk.bumps import Bumps
from bassframe.pricing.risk.smile_bumps import MovableSmile
from support.flat import skewed_model

STRIKES = np.exp(np.linspace(-0.8, 0.5, 14))


def gapped_law():
    """Two humps with next to nothing between them."""
    scores = np.linspace(-8.5, 8.5, 1701)
    return bf.Tabulated.from_quantiles(scores, 0.03 * scores + 0.1 * np.tanh(20 * (scores + 1)))


def test_a_moved_law_has_the_smile_asked_for():
    law = skewed_model().marginal(1.0)
    moved = MovableSmile(law, "1").moved(shift=0.01, scale=0.99, lift=0.005)
    wanted = 0.99 * law.implied_total_vol(STRIKES * np.exp(0.01)) + 0.005
    assert moved.implied_total_vol(STRIKES) == pytest.approx(wanted, abs=1e-6)


def test_a_move_that_makes_an_arbitrage_is_refused():
    with pytest.raises(bf.BassframeError, match=r"smile at June .* butterfly"):
        MovableSmile(gapped_law(), "June").moved(shift=-0.05)


def test_a_bump_shrinks_until_the_smile_can_bear_it():
    model = bf.calibrate_marginals({1.0: gapped_law()}, spot=100)
    call = bf.European(strike=103, expiry=1.0)
    found = bf.greeks(model, call, engine="induction", spot_bump=0.05)
    spread = model.implied_vol(1.0, 103)
    black = bf.Lognormal(spread).sf(1.03 * np.exp(-(spread**2)))
    assert found.spot_bump < 5
    assert found.delta == pytest.approx(black, rel=5e-3)


def test_a_vol_bump_solves_only_what_it_touches():
    model, bumps = skewed_model(), Bumps(skewed_model(), "sticky-strike")
    whole, later = (bumps.vol(4, 0.01, first).model.intervals for first in (0, 2))
    assert later[:2] == model.intervals[:2]
    assert later[3] is whole[3]
    rises = bumps.vol(4, 0.01, 2).model.implied_vol(model.expiries, 90)
    assert rises - model.implied_vol(model.expiries, 90) == pytest.approx(
        [0, 0, 0.01, 0.01], abs=1e-6
    )
