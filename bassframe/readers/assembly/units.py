"""What the quotes are measured in: currency, coin or another unit; and vols that are prices.

In coin, a call less a put is 1 - K / F. A bare grid does not say whether it holds vols or prices,
and prices of about 5 on a spot of about 100 make vols with no arbitrage, which a model fits well.
"""

import math

import numpy as np

from bassframe.arrays import Floats
from bassframe.errors import BassframeError
from bassframe.market import Chain
from bassframe.market.chain import CALL, PUT
from bassframe.readers.assembly.quotes import PRICES, Quotes
from bassframe.readers.values import typical

_LEAST_COIN = 10.0  # a forward: nearer to 1, prices in coin and in currency are too alike
_STEADY = 0.1  # the scatter of the pairs' forwards over that of their strikes: in currency, about 1
_GROWTH = 0.35  # power of time, at the money: prices grow as 0.5, and vols by under 0.2
_FALL = 1.5  # from the highest to an end of the strikes: prices do so within half a deviation


def settle_unit(quotes: Quotes, given: str | float | None) -> None:
    """Put the prices in the strikes' currency, or mark them as in coin and give them forwards."""
    if given is not None and not quotes.has_prices:
        quotes.note("price_unit= (--price-unit) was not used, as the quotes are vols.", warn=True)
    elif given is not None:
        quotes.columns["in_coin"] = np.full(quotes["row"].size, given == "coin")
        if isinstance(given, float):
            quotes.columns |= {name: quotes[name] * given for name in PRICES}
        quotes.note(f"Prices were read in the given unit, {given}.")
    elif quotes["in_coin"].any() != quotes["in_coin"].all():
        raise BassframeError(
            "Some prices are in coin and some in currency. Pick one kind with underlying= "
            "(--underlying) or select= (--select)."
        )
    elif not quotes["in_coin"].any() and _obeys_parity_in_coin(quotes):
        quotes.columns["in_coin"] = ~quotes["in_coin"]
        quotes.note(
            "Put-call parity shows the prices to be in coin, as shares of the underlying. If they "
            "are not, pass price_unit= (--price-unit).",
            warn=True,
        )
    if quotes["in_coin"].all() and not (quotes["forward"] > 0).any():
        _add_forwards(quotes)


def _pairs_in_coin(quotes: Quotes) -> dict[float, Floats]:
    """By expiry, each pair's strike and its forward if prices are in coin, the nearest first."""
    terms = quotes.expiry_keys().tolist(), quotes["strike"].tolist(), quotes["right"].tolist()
    prices = dict(zip(zip(*terms, strict=True), quotes.mids.tolist(), strict=True))
    found: dict[float, list[tuple[float, ...]]] = {}
    for (key, strike, right), call in prices.items():
        if right == CALL and abs(gap := call - prices.get((key, strike, PUT), np.nan)) < 1:
            found.setdefault(key, []).append((abs(gap), strike, strike / (1 - gap)))
    return {key: np.array(sorted(pairs))[:, 1:] for key, pairs in found.items()}


def _obeys_parity_in_coin(quotes: Quotes) -> bool:
    if (quotes.mids[quotes["right"] == CALL] > 1).any() or not typical(
        quotes["strike"]
    ) > _LEAST_COIN:
        return False
    logs = (np.log(pairs) for pairs in _pairs_in_coin(quotes).values() if len(pairs) > 2)
    scatters = [np.median(np.abs(each - np.median(each, axis=0)), axis=0) for each in logs]
    return bool(scatters and np.median([f / k for k, f in scatters]) < _STEADY)


def _add_forwards(quotes: Quotes) -> None:
    """Forwards from parity. A coin earns no interest, so their growth from the spot is the rate."""
    if not (found := {key: np.median(p[:3, 1]) for key, p in _pairs_in_coin(quotes).items()}):
        raise BassframeError(
            "Prices in coin need a call and a put at one strike, or each expiry's forward in a "
            "column. Name it with columns={'forward': HEADER} (--column forward=HEADER)."
        )
    forwards = np.array([found.get(key, np.nan) for key in quotes.expiry_keys().tolist()])
    rates = np.log(forwards / quotes["spot"]) / np.where(quotes["time"] > 0, quotes["time"], np.nan)
    quotes.columns["forward"] = forwards
    quotes.columns["rate"] = np.where(np.isnan(quotes["rate"]), rates, quotes["rate"])
    quotes.note("No column gives the forwards, so they come from parity in coin.")


def check_vols(quotes: Quotes, chain: Chain) -> None:
    """Note if vols grow with time as prices do, and in every expiry fall away to one end."""
    if chain.unit != "vol" or (times := np.unique(chain.times[chain.times > 0])).size < 2:
        return
    levels = []
    for time in times:
        own = (chain.times == time) & (chain.mids > 0)
        order = np.argsort(chain.strikes[own])
        strikes, vols = chain.strikes[own][order], chain.mids[own][order]
        if vols.size < 3 or min(vols[[0, -1]]) > min(vols.min(), vols.max() / _FALL):
            return
        levels.append(np.interp(chain.spot or np.median(chain.strikes), strikes, vols))
    if math.log(levels[-1] / levels[0]) > _GROWTH * math.log(times[-1] / times[0]):
        quotes.note(
            "The vols look like prices: they grow with the expiry, and fall steeply to one side. "
            "If they are prices, give each a row, with columns strike, expiry, type and price.",
            doubt=True,
        )
