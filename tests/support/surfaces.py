"""Seeded synthetic chains whose true smiles are known in closed form."""

import attrs
import numpy as np

from bassframe.black import black_price, otm_price, otm_vol
from bassframe.market import Chain

SPOT = 100.0


def ssvi_surface(vol=0.2, correlation=-0.6, eta=1.0, power=0.45):
    """Total vol by time and strike over forward. No arbitrage for eta (1 + |correlation|) <= 2."""

    def total_vol(time, strikes):
        theta = vol**2 * time
        k = np.log(strikes) * eta / (theta**power * (1 + theta) ** (1 - power))
        root = np.sqrt((k + correlation) ** 2 + 1 - correlation**2)
        return np.sqrt(theta / 2 * (1 + correlation * k + root))

    return total_vol


def mixture_surface(weights, vols, drifts):
    """Lognormal martingales, one of which is drawn today, with means that drift apart."""
    weights, vols, drifts = (np.asarray(each)[:, None] for each in (weights, vols, drifts))

    def total_vol(time, strikes):
        means = np.exp(drifts * np.sqrt(time))
        means /= (weights * means).sum()
        parts = means * black_price(strikes / means, vols * np.sqrt(time), strikes >= 1)
        return otm_vol((weights * parts).sum(axis=0), strikes)

    return total_vol


def clean_chain(surface, times, strikes=41, width=2.5, half_spread=0.002):
    """Bid and ask vols around ``surface``, on strikes ``width`` deviations either side."""
    columns = []
    for time, count in zip(times, np.broadcast_to(strikes, len(times)), strict=True):
        levels = np.exp(np.linspace(-width, width, count) * surface(time, np.ones(1)))
        columns.append([np.full(count, time), SPOT * levels, surface(time, levels) / np.sqrt(time)])
    expiry, strike, vol = np.hstack(columns)
    return Chain.from_arrays(
        expiry=expiry,
        strike=strike,
        bid_vol=vol - half_spread,
        ask_vol=vol + half_spread,
        spot=SPOT,
    )


def random_chain(seed):
    """Prices with noise, ticks, gaps and outliers; 1 day to 10 years; 5 to 300 strikes."""
    rng = np.random.default_rng(seed)
    surface = _random_surface(rng)
    days = np.unique(np.exp(rng.uniform(0, np.log(3650), rng.integers(2, 11))).round())
    rate, noise = rng.uniform(-0.01, 0.06), rng.choice([0.0, 0.001, 0.003, 0.01])
    tick = rng.choice([1e-6, 0.001, 0.01])
    columns = [_random_expiry(rng, surface, day / 365, rate, noise, tick) for day in days]
    expiry, strike, is_call, bid, ask = np.hstack(columns)
    right = np.where(is_call > 0, "call", "put")
    return Chain.from_arrays(expiry=expiry, strike=strike, right=right, bid=bid, ask=ask, spot=SPOT)


def _random_surface(rng):
    vol = np.exp(rng.uniform(np.log(0.08), np.log(0.9)))
    if rng.random() < 0.5:
        correlation = rng.uniform(-0.9, 0.5)
        eta = rng.uniform(0.1, 0.95) * 2 / (1 + abs(correlation))
        return ssvi_surface(vol, correlation, eta, rng.uniform(0.2, 0.5))
    spread = np.exp(rng.uniform(-0.7, 0.7, 3))
    return mixture_surface(rng.dirichlet([2, 2, 2]), vol * spread, vol * rng.normal(0, 0.5, 3))


def _random_expiry(rng, surface, time, rate, noise, tick):
    count = int(np.exp(rng.uniform(np.log(5), np.log(300))).round())
    scores = np.linspace(-rng.uniform(1, 4.5), rng.uniform(1, 3.5), count)
    levels = np.exp(scores * min(float(surface(time, np.ones(1))[0]), 1.0))
    if count > 12 and rng.random() < 0.4:
        start = rng.integers(1, count - count // 4)
        levels = np.delete(levels, np.s_[start : start + count // 4])
    true = np.tile(surface(time, levels), 2)
    is_call, levels = np.repeat([1.0, 0.0], levels.size), np.tile(levels, 2)
    vols = true * (1 + noise * rng.normal(size=levels.size))
    vols *= np.where(rng.random(levels.size) < 0.02, rng.uniform(0.6, 1.6, levels.size), 1)
    half = max(2 * noise, 0.002) * rng.uniform(1, 2, levels.size)
    intrinsic = np.maximum((2 * is_call - 1) * (1 - levels), 0)
    bid, ask = (SPOT * (intrinsic + otm_price(levels, vols * (1 + s * half))) for s in (-1, 1))
    strikes = SPOT * np.exp(rate * time) * levels
    quotes = np.floor(bid / tick) * tick, np.ceil(ask / tick) * tick
    return [np.full(levels.size, time), strikes, is_call, *quotes]


def marked_grid(surface, times, strikes, *, half_spread=0.0, decimals=12, rate=0.0):
    """Vols of ``surface`` at fixed ``strikes`` over the spot, as a desk marks them."""
    vols = [surface(time, strikes * np.exp(-rate * time)) / np.sqrt(time) for time in times]
    vols = np.round(vols, decimals)
    spread = {"bid_vol": vols - half_spread, "ask_vol": vols + half_spread}
    return Chain.from_arrays(
        expiry=np.array(times)[:, None],
        strike=SPOT * strikes,
        spot=SPOT,
        rate=rate,
        **(spread if half_spread else {"implied_vol": vols}),
    )


def random_grid(seed):
    """SSVI marks and their surface: 5 to 15 strikes, a week to ten years, exact or rounded."""
    rng = np.random.default_rng(seed)
    correlation = rng.uniform(-0.85, 0.1)
    eta = rng.uniform(0.4, 0.98) * 2 / (1 + abs(correlation))
    surface = ssvi_surface(rng.uniform(0.15, 0.4), correlation, eta, rng.uniform(0.3, 0.5))
    times = np.sort(rng.choice([7, 30, 91, 182, 365, 730, 1095, 1825, 3650], 5, replace=False))
    width = rng.choice([0.1, 0.2, 0.3])
    chain = marked_grid(
        surface,
        times / 365,
        np.linspace(1 - width, 1 + width, rng.integers(5, 16)),
        half_spread=rng.choice([0.0, 0.0, 2e-4, 1e-3]),
        decimals=rng.choice([4, 12]),
        rate=rng.choice([0.0, 0.03]),
    )
    return chain, surface


def noisy_grid(seed):
    """`random_grid`, with 2 to 100 bp of noise on each quote."""
    chain, _ = random_grid(seed)
    rng = np.random.default_rng([seed, 1])
    noise = rng.choice([2e-4, 1e-3, 3e-3, 1e-2]) * rng.normal(size=len(chain))
    return attrs.evolve(
        chain, bids=chain.bids + noise, asks=chain.asks + noise, mids=chain.mids + noise
    )


def count_modes(marginal, low, high):
    """The peaks of a density between two levels, an end included if it falls from there."""
    falling = np.diff(marginal.pdf(np.linspace(low, high, 200))) < 0
    return 1 + int((falling[:-1] & ~falling[1:]).sum())
