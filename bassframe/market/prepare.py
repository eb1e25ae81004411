"""From a raw chain to a market."""

import numpy as np

from bassframe.arrays import Ints, positive_floats
from bassframe.errors import BassframeError
from bassframe.market.chain import Chain
from bassframe.market.forwards import fit_carry
from bassframe.market.ledger import FEWEST_STRIKES, Ledger
from bassframe.market.quotes import DroppedExpiry, Market
from bassframe.market.screening import EXPIRED, SHORTEST_EXPIRY, screen
from bassframe.market.smiles import Band, blend_bands, build_smile, drop_far_twins
from bassframe.market.vols import implied_vols, scale_quotes


def prepare_market(chain: Chain, *, blend: Band | None = None) -> Market:
    """Clean a chain, find its forwards and rates, and turn its quotes into vols.

    Between the two strikes over forward in ``blend``, the vol passes linearly from the put's to the
    call's. The default is a fifth of a standard deviation on each side of the forward, the paper
    uses ``(0.5, 1.0)``, and ``(1, 1)`` turns blending off.

    >>> chain = Chain.from_arrays(expiry=0.5, strike=[90, 100, 110], implied_vol=0.2, spot=100.0)
    >>> prepare_market(chain).expiries
    (SmileQuotes(T=0.5, 3 strikes from 0.9 to 1.1),)
    """
    if not isinstance(chain, Chain):
        raise BassframeError(
            f"Expected a Chain, not {type(chain).__name__}. Make one with read_chain()."
        )
    band = _checked_band(blend)
    try:
        # Quotes can hold any number at all, and one that overflows is dropped with its reason.
        with np.errstate(all="ignore"):
            return _prepare(Ledger(chain), band)
    except BassframeError as error:
        if not chain.source:
            raise
        raise BassframeError(f"{chain.source}: {error}") from None


def _prepare(ledger: Ledger, blend: Band | None) -> Market:
    screen(ledger)
    dropped: dict[int, DroppedExpiry] = {}
    usable = _usable_expiries(ledger, dropped)
    carry, setting = fit_carry(ledger, usable)
    scaled = scale_quotes(ledger, carry)
    bands = blend_bands(ledger, scaled, blend)
    drop_far_twins(ledger, scaled, bands)
    vols = implied_vols(ledger, scaled, setting)
    if ledger.is_american:
        ledger.note("American prices were turned into European ones at the same implied vol.")
    smiles = []
    for expiry in usable.tolist():
        smile = build_smile(ledger, expiry, scaled, vols, bands[:, expiry], insist=bool(blend))
        if smile is None:
            dropped[expiry] = _drop_expiry(ledger, expiry)
        else:
            smiles.append(smile)
    if not smiles:
        raise _nothing_left(ledger)
    return Market(
        carry=carry,
        calendar=ledger.chain.calendar,
        expiries=tuple(smiles),
        dropped_quotes=ledger.dropped(),
        dropped_expiries=tuple(dropped[expiry] for expiry in sorted(dropped)),
        notes=tuple(ledger.notes),
        warnings=tuple(ledger.warnings),
        source=ledger.chain.source,
    )


def _checked_band(blend: Band | None) -> Band | None:
    if blend is None:
        return None
    band = positive_floats(blend, "blend")
    if band.shape != (2,) or band[0] > band[1]:
        raise BassframeError(
            f"blend must be a low and a high strike over forward, as in (0.9, 1.1): not {blend}."
        )
    return float(band[0]), float(band[1])


def _usable_expiries(ledger: Ledger, dropped: dict[int, DroppedExpiry]) -> Ints:
    index = np.flatnonzero(ledger.live)
    size = ledger.times.size
    counts = np.bincount(ledger.expiry[index], minlength=size)
    counts -= np.bincount(ledger.expiry[ledger.twins(index)[0]], minlength=size)
    for expiry in np.flatnonzero(counts < FEWEST_STRIKES).tolist():
        dropped[expiry] = _drop_expiry(ledger, expiry)
    if len(dropped) == size:
        raise _nothing_left(ledger)
    return np.flatnonzero(counts >= FEWEST_STRIKES)


def _drop_expiry(ledger: Ledger, expiry: int) -> DroppedExpiry:
    time, losses = float(ledger.times[expiry]), ledger.losses(expiry)
    reason = f"fewer than {FEWEST_STRIKES} usable strikes" + (f" ({losses})" if losses else "")
    ledger.drop(ledger.live_in(expiry), "too few usable strikes in its expiry")
    return DroppedExpiry(ledger.labels[expiry], time, EXPIRED if time < SHORTEST_EXPIRY else reason)


def _nothing_left(ledger: Ledger) -> BassframeError:
    advice = f"An expiry needs at least {FEWEST_STRIKES} strikes with a bid and an ask, or a mid."
    if ledger.times[-1] < SHORTEST_EXPIRY:
        advice = "No time to expiry is above zero: check valuation_date= (--date)."
    return BassframeError(f"No usable quotes are left ({ledger.losses()}). {advice}")
