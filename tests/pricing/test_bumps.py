import numpy as np
import pytest

import bassframe as bf


def gapped_law():
    """Two humps with next to nothing between them."""
    scores = np.linspace(-8.5, 8.5, 1701)
    return bf.Tabulated.from_quantiles(scores, 0.03 * scores + 0.1 * np.tanh(20 * (scores + 1)))


def test_a_bump_shrinks_until_the_smile_can_bear_it():
    model = bf.calibrate_marginals({1.0: gapped_law()}, spot=100)
    call = bf.European(strike=103, expiry=1.0)
    found = bf.greeks(model, call, engine="induction", spot_bump=0.05)
    spread = model.implied_vol(1.0, 103)
    black = bf.Lognormal(spread).sf(1.03 * np.exp(-(spread**2)))
    assert found.spot_bump < 5
    assert found.delta == pytest.approx(black, rel=5e-3)
