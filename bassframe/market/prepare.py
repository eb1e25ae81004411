"""From a raw chain to a market."""

import contextlib
from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints, positive_floats
from bassframe.errors import BassframeError
from bassframe.market.american.trinomial import TreeMarket
from bassframe.market.carry import Carry
from bassframe.market.chain import Chain
from bassframe.market.cleaning.screening import EXPIRED, SHORTEST_EXPIRY, screen
from bassframe.market.cleaning.smiles import Band, blend_bands, build_smile, drop_far_twins
from bassframe.market.cleaning.vols import implied_vols, scale_quotes
from bassframe.market.forwards.carry_fit import Terms, fit_carry, settle_terms
from bassframe.market.quote_table import FEWEST_STRIKES, OUTLIER, QuoteTable
from bassframe.market.quotes import DroppedExpiry, Market

ONE_PASS = "American prices were turned into European ones at the same implied vol."


def prepare_market(chain: Chain, *, blend: Band | None = None) -> Market:
    """Clean a chain, find its forwards and rates, and turn its quotes into vols.

    Between the two strikes over forward in ``blend``, the vol passes linearly from the put's to the
    call's. The default is a fifth of a standard deviation on each side of the forward, the paper
    uses ``(0.5, 1.0)``, and ``(1, 1)`` turns blending off. The blend must stay inside the
    out-of-the-money spread.

    An in-the-money quote stands in where the other side is missing, unless it is stale or much less
    precise than its neighbours.

    A quote is dropped if its bid or ask is zero or missing, if it is crossed or out of bounds, or
    if its contract is adjusted, mini or still priced as before a split. Of duplicates, the tightest
    is kept. An *outlier* is an arbitrage against its neighbours, even with widened spreads. A mid
    that repeats at the end of a wing is the minimum tick, and is dropped.

    A missing spot is inferred from the forwards. One over 0.5% from that, beyond any likely yield,
    gives a warning: the file's is replaced, and yours is kept. Vols with no rate give undiscounted
    prices.

    An expiry with no put-call pair takes its forward from the others. Over three months past the
    last pair, the verdict is doubtful unless ``dividends`` is given. With no pair at all, forwards
    come from the shape of the prices, and can be a percent off. That is doubtful too, unless you
    give a forward column, or ``spot``, ``rate`` and ``dividends`` (which may be 0).

    Between expiries, the rate and the dividend yield are flat. Past the last, the zero rate carries
    on, and so does the average yield of the last whole years. Where under a year of quotes shows an
    uneven yield above 4%, it is taken for a dividend season: what it paid is the whole year's, or
    4% if that is more.

    With no ``dividends``, equal cash dividends are inferred from steps in the forwards of four or
    more expiries, or from the early exercise of American calls. The report gives them, and past the
    last expiry they become a yield. An ex-date is known only to within the gap between two
    expiries, which can move an American chain's rate by a point. Small dividends stay a yield.
    ``dividends=0`` turns inference off.

    >>> chain = Chain.from_arrays(expiry=0.5, strike=[90, 100, 110], implied_vol=0.2, spot=100.0)
    >>> prepare_market(chain).expiries
    (SmileQuotes(T=0.5, 3 strikes from 0.9 to 1.1),)
    """
    return Preparation.of(chain, blend).carried().market()


@attrs.frozen(eq=False)
class Preparation:
    """A screened chain whose exercise style and dividends are settled."""

    quotes: QuoteTable
    blend: Band | None
    usable: Ints
    dropped: dict[int, DroppedExpiry]
    terms: Terms

    @classmethod
    def of(cls, chain: Chain, blend: Band | None) -> "Preparation":
        if not isinstance(chain, Chain):
            raise BassframeError(f"Give a Chain, from read_chain, not {type(chain).__name__}.")
        band, quotes = _checked_band(blend), QuoteTable(chain)
        dropped: dict[int, DroppedExpiry] = {}
        with _preparing(chain):
            screen(quotes)
            usable = _usable_expiries(quotes, dropped)
            return cls(quotes, band, usable, dropped, settle_terms(quotes, usable))

    def carried(self, excess: Floats | float = 0.0) -> "Carried":
        """Its carry, once ``excess`` is taken off each price in the order of ``quotes``."""
        quotes = self.quotes.less(excess)
        with _preparing(quotes.chain):
            carry, trees = fit_carry(quotes, self.usable, self.terms)
        return Carried(self, quotes, excess, carry, trees)


@attrs.frozen(eq=False)
class Carried:
    """A preparation whose carry is fitted too, to ``quotes`` that have had ``excess`` taken off."""

    source: Preparation
    quotes: QuoteTable
    excess: Floats | float
    carry: Carry
    trees: TreeMarket

    def market(self, excess: Floats | float = 0.0) -> Market:
        """The smiles under this carry, with ``excess`` taken off the source's prices instead."""
        with _preparing(self.quotes.chain):
            return _market(self.quotes.less(excess - self.excess), self)


@contextlib.contextmanager
def _preparing(chain: Chain) -> Iterator[None]:
    try:
        # Quotes can hold any number at all, and one that overflows is dropped with its reason.
        with np.errstate(all="ignore"):
            yield
    except BassframeError as error:
        if not chain.source:
            raise
        raise BassframeError(f"{chain.source}: {error}") from None


def _market(quotes: QuoteTable, carried: Carried) -> Market:
    source, carry, trees = carried.source, carried.carry, carried.trees
    blend, usable, dropped = source.blend, source.usable, dict(source.dropped)
    scaled = scale_quotes(quotes, carry)
    bands = blend_bands(quotes, scaled, blend)
    drop_far_twins(quotes, scaled, bands)
    vols = implied_vols(quotes, scaled, trees)
    if quotes.is_american:
        quotes.note(ONE_PASS)
    smiles = []
    for expiry in usable.tolist():
        smile = build_smile(quotes, expiry, scaled, vols, bands[:, expiry], insist=bool(blend))
        if smile is None:
            dropped[expiry] = _drop_expiry(quotes, expiry)
        else:
            smiles.append(smile)
    if not smiles:
        raise _nothing_left(quotes)
    rows = quotes.sorted(quotes.chain.rows)
    return Market(
        carry=carry,
        calendar=quotes.chain.calendar,
        expiries=tuple(smiles),
        dropped_quotes=quotes.dropped(),
        dropped_expiries=tuple(dropped[expiry] for expiry in sorted(dropped)),
        notes=tuple(quotes.notes),
        warnings=tuple(quotes.warnings),
        source=quotes.chain.source,
        tree_carry=trees.carry if quotes.is_american else None,
        doubts=tuple(quotes.doubts),
        used_rows={quotes.labels[e]: rows[quotes.live_in(e)].tolist() for e in usable.tolist()},
        outliers=quotes.dropped_as(OUTLIER),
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


def _usable_expiries(quotes: QuoteTable, dropped: dict[int, DroppedExpiry]) -> Ints:
    index = np.flatnonzero(quotes.live)
    size = quotes.times.size
    counts = np.bincount(quotes.expiry[index], minlength=size)
    counts -= np.bincount(quotes.expiry[quotes.twins(index)[0]], minlength=size)
    for expiry in np.flatnonzero(counts < FEWEST_STRIKES).tolist():
        dropped[expiry] = _drop_expiry(quotes, expiry)
    if len(dropped) == size:
        raise _nothing_left(quotes)
    return np.flatnonzero(counts >= FEWEST_STRIKES)


def _drop_expiry(quotes: QuoteTable, expiry: int) -> DroppedExpiry:
    time, losses = float(quotes.times[expiry]), quotes.losses(expiry)
    reason = f"fewer than {FEWEST_STRIKES} usable strikes" + (f" ({losses})" if losses else "")
    quotes.drop(quotes.live_in(expiry), "too few usable strikes in its expiry")
    return DroppedExpiry(quotes.labels[expiry], time, EXPIRED if time < SHORTEST_EXPIRY else reason)


def _nothing_left(quotes: QuoteTable) -> BassframeError:
    advice = f"An expiry needs at least {FEWEST_STRIKES} strikes with a bid and an ask, or a mid."
    advice += " To use closing prices instead, pass columns={'last': HEADER} (--column)."
    if quotes.times[-1] < SHORTEST_EXPIRY:
        advice = "No time to expiry is above zero: check valuation_date= (--date)."
    return BassframeError(f"No usable quotes are left ({quotes.losses()}). {advice}")
