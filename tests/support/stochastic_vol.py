"""Random parameters of stochastic vol, and an independent particle method."""

import numpy as np

from bassframe.black import black_vega, otm_vol


def random_parameters(seed):
    """A vol of vol up to 2.5, a mean reversion up to 12, and 12 to 104 steps a year."""
    rng = np.random.default_rng([seed, 25])
    return {
        "vol_of_vol": round(rng.uniform(0.05, 2.5), 2),
        "mean_reversion": round(float(np.exp(rng.uniform(np.log(0.3), np.log(12)))), 2),
        "correlation": round(rng.uniform(-0.9, 0.6), 2),
        "steps_a_year": int(rng.choice([12, 26, 52, 104], p=[0.2, 0.4, 0.3, 0.1])),
    }


def vanilla_misses(marginal, levels, scores=(-2.3, -1.5, -0.7, 0.0, 0.7, 1.5, 2.3)):
    """The misses in total vol of options on independent ``levels`` of X, and their errors."""
    strikes = marginal.quantile(np.array(scores))
    payouts = np.maximum(np.where(strikes < 1, -1, 1) * (levels[:, None] - strikes), 0)
    wanted = marginal.otm_price(strikes)
    vegas = black_vega(strikes, otm_vol(wanted, strikes))
    return (payouts.mean(axis=0) - wanted) / vegas, payouts.std(axis=0) / vegas / levels.size**0.5


def particle_levels(local_vol, parameters, times, steps, paths, seed=0):
    """X at ``times`` by Guyon and Henry-Labordère's particles, in Euler steps of equal length.

    ``local_vol`` takes a time and levels of X. E[σ² | X] comes from bins of equal count.
    """
    nu, kappa, rho = (parameters[name] for name in ("vol_of_vol", "mean_reversion", "correlation"))
    rng, dt = np.random.default_rng(seed), times[-1] / steps
    logs, factor, variance, rows = np.zeros(paths), np.zeros(paths), 0.0, []
    for n in range(steps):
        squares = np.exp(2 * nu * factor - 2 * nu**2 * variance)
        order = np.argsort(logs).reshape(100, -1)
        given = np.interp(logs, logs[order].mean(axis=1), squares[order].mean(axis=1))
        step = local_vol((n + 0.5) * dt, np.exp(logs)) ** 2 * squares / given * dt
        first, second = rng.standard_normal((2, paths))
        logs += np.sqrt(step) * first - step / 2
        factor += np.sqrt(dt) * (rho * first + np.sqrt(1 - rho**2) * second) - kappa * dt * factor
        variance = variance * (1 - kappa * dt) ** 2 + dt
        if np.isclose((n + 1) * dt, times).any():
            rows.append(np.exp(logs))
    return np.array(rows)
