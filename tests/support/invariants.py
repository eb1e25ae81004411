"""What every calibrated model must satisfy, checked by methods that the model does not use."""

import numpy as np


def assert_valid_marginal(marginal):
    """A non-negative density whose own integral gives a mass and a mean of 1."""
    logs = np.log(marginal.quantile(np.union1d(np.linspace(-8.5, 14, 400), marginal.scores)))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    widths = np.diff(logs)[:, None] / 2
    x = np.exp(logs[:-1, None] + widths * (nodes + 1))
    density = marginal.pdf(x)
    assert np.isfinite(density).all()
    assert (density >= 0).all()
    masses = density * x * widths * weights
    assert abs(masses.sum() - 1) < 1e-8, f"mass {masses.sum()}"
    assert abs((masses * x).sum() - 1) < 1e-8, f"mean {(masses * x).sum()}"


def assert_strict_convex_order(model):
    for earlier, later in zip(model.expiries, model.expiries[1:], strict=False):
        before, after = model.marginal(earlier), model.marginal(later)
        strikes = before.quantile(np.linspace(-7, 7, 701))
        gains = after.otm_price(strikes) / before.otm_price(strikes) - 1
        assert gains.min() > 0, f"{earlier} to {later}: {gains.min()} at {strikes[gains.argmin()]}"


def assert_no_static_arbitrage(model, count=200):
    """No butterfly or calendar arbitrage at ``count`` maturities, on the expiries and off them."""
    ends = model.expiries
    spaced = np.interp(np.linspace(0.01, ends.size, count), np.arange(ends.size + 1), [0, *ends])
    times = np.unique(np.concatenate([spaced.round(9).clip(max=ends[-1]), ends]))
    times = times[np.diff(times, append=np.inf) > 1e-6]
    scores = np.linspace(-4.5, 4.5, 91)
    logs = np.log([model.marginal(t).quantile(scores) for t in (ends[0], ends[-1])])
    strikes = np.exp(np.unique(logs.round(4).clip(-12, 12)))
    before = np.zeros(strikes.size)
    for time in times:
        prices = model.marginal(time).otm_price(strikes)
        assert np.isfinite(prices).all()
        slopes = np.diff(prices + np.maximum(strikes - 1, 0)) / np.diff(strikes)
        assert slopes[0] >= 0 and slopes[-1] <= 1 + 1e-12
        assert np.diff(slopes).min() > -1e-10, f"butterfly at {time}"
        assert (prices - before).min() > -1e-13, f"calendar at {time}: {(prices - before).min()}"
        before = prices


def assert_sound(model, maturities=200):
    for time in model.expiries:
        assert_valid_marginal(model.marginal(time))
    assert_strict_convex_order(model)
    assert_no_static_arbitrage(model, maturities)
    assert model.report.dynamics_error_bp <= 1, f"dynamics {model.report.dynamics_error_bp}"
