"""Checks on the source itself: that it was read as it was meant, and that its columns agree."""

from collections.abc import Iterator

import attrs
import numpy as np

from bassframe.arrays import Bools, Floats
from bassframe.audit.reasons import Reason
from bassframe.audit.repricing import Repricing
from bassframe.market import Chain
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.market.chain import CALL, PUT
from bassframe.market.cleaning.screening import drop_unquoted
from bassframe.market.quote_table import QuoteTable

_WRONG_WAY = 0.2  # of the steps between strikes: stale rows turn a few in a hundred
_FEWEST_STEPS = 3  # that go the wrong way: one stray quote turns one
_FAR = 3.0  # times the spot or forward, or over it: listed strikes come nearer, in any market
_SLOPES = (0.25, 2.0)  # of call less put in the strike: any discount factor within five years
_PARITY_YEARS = 5.0
_FORWARD_GAP = (0.002, 0.01)  # at once and a year: a vendor's own rate and dividends differ by less
_RATE_GAP = 0.02  # two funding curves in one currency differ by less
_MOST = 0.8  # of an expiry's quotes: fewer are a vendor's stale or placeholder vols
_VOL_GAP = 0.1  # of the vol: a vendor's own forward and day count explain less
_FEWEST_VOLS = 3  # near the money, for one expiry to speak alone
_FRIDAY, _WEEKEND_HOURS = 4, 60.0  # from Friday's close to before Monday's open
_HOURS_A_YEAR = 24 * DAYS_A_YEAR
_NEAR = 1.0  # deviations out of the money, within which a vendor's vols are sound


def misreadings(chain: Chain) -> list[Reason]:
    """Signs that the rights or the strikes were misread. They need no model."""
    table = QuoteTable(chain)
    with np.errstate(all="ignore"):
        drop_unquoted(table)
        texts = (_mixed_rights(table), _wrong_units(table))
    return [Reason(text, grave=True) for text in texts if text]


def _mixed_rights(table: QuoteTable) -> str:
    """A call's price falls as its strike rises, and a put's rises."""
    if table.chain.unit == "vol":
        return ""
    lows, highs = np.fmin(table.bids, table.mids), np.fmax(table.asks, table.mids)
    stale = " If they are last prices, they may be stale." if np.isnan(table.asks).all() else ""
    for right, name, other in ((CALL, "calls", "puts"), (PUT, "puts", "calls")):
        index = np.flatnonzero(table.live & (table.rights == right))
        first, second = index[:-1], index[1:]
        steps = (table.expiry[first] == table.expiry[second]) & (
            table.strikes[first] < table.strikes[second]
        )
        cheaper, dearer = (second, first) if right == CALL else (first, second)
        wrong = steps & (lows[cheaper] > highs[dearer])
        if wrong.sum() >= max(_FEWEST_STEPS, _WRONG_WAY * steps.sum()):
            return (
                f"At {table.names(np.unique(table.expiry[first[wrong]]))}, prices of {name} "
                f"{'rise' if right == CALL else 'fall'} with the strike in "
                f"{wrong.sum() / steps.sum():.0%} of the steps: {other} were probably read as "
                f"{name}. Check the column of rights, or name it with columns= (--column)."
            ) + stale
    return ""


def _wrong_units(table: QuoteTable) -> str:
    remedy = (
        "the strikes are probably in the wrong units. Give strikes, prices, forwards and spot= "
        "(--spot) in one unit, or pick another strike column with columns= (--column). If it is "
        "the prices that are in another unit, pass price_unit= (--price-unit). After a split, "
        "spot= tells the new contracts from the old."
    )
    chain, index = table.chain, np.flatnonzero(table.live)
    slopes = _parity_slopes(table) if chain.unit == "price" else np.empty(0)
    if slopes.size and not _SLOPES[0] < (slope := np.median(np.abs(slopes))) < _SLOPES[1]:
        return f"Call less put moves by {slope:.3g} for each 1 of strike, not by about 1: {remedy}"
    levels = np.where(chain.forwards > 0, chain.forwards, chain.spot or np.nan)
    ratios = table.strikes[index] / table.sorted(levels)[index]
    if (ratios := ratios[np.isfinite(ratios)]).size:
        low, middle, high = np.quantile(ratios, [0.1, 0.5, 0.9])
        if low > _FAR or high < 1 / _FAR:
            return f"The strikes are about {middle:.3g} times the spot or forward: {remedy}"
    return ""


def _parity_slopes(table: QuoteTable) -> Floats:
    """The slope of call less put from each expiry's lowest third of strikes to its highest."""
    puts, calls = table.twins(np.flatnonzero(table.live))
    kept = (table.rights[puts] != table.rights[calls]) & (
        table.times[table.expiry[puts]] < _PARITY_YEARS
    )
    puts, calls = puts[kept], calls[kept]
    points = np.array([table.strikes[puts], table.mids[calls] - table.mids[puts]])
    slopes = []
    for part in np.split(points, np.flatnonzero(np.diff(table.expiry[puts])) + 1, axis=1):
        if third := part.shape[1] // 3:
            run, rise = np.median(part[:, -third:], axis=1) - np.median(part[:, :third], axis=1)
            slopes.append(rise / run)
    return np.array(slopes)[np.isfinite(slopes)]


def column_reasons(rows: Repricing, chain: Chain) -> Iterator[Reason]:
    """Where the model differs from the source's own forwards, rates and vols."""
    vols = "" if weekend_notes(rows, chain) else _other_vols(rows)
    texts = (_other_forwards(rows), _other_rates(rows) if chain.rate else "", vols)
    return (Reason(text) for text in texts if text)


def weekend_notes(rows: Repricing, chain: Chain) -> list[str]:
    """A note if the source's vols differ only as Friday's prices do on a weekend's clock."""
    day, is_closed = chain.valuation_date, not chain.calendar.hours_to_close
    if not (day and day.weekday() == _FRIDAY and is_closed and chain.unit == "price"):
        return []
    apart = _apart(rows)
    lag = _hours(rows, apart) - _source_hours(rows, apart) if apart.any() else 0.0
    if not 0 < lag < _WEEKEND_HOURS:
        return []
    scales = np.sqrt(np.maximum(1 - lag / (_HOURS_A_YEAR * rows.times), 0.0))
    if _apart(attrs.evolve(rows, source_vols=rows.source_vols * scales)).any():
        return []
    return [
        f"At {rows.where(apart)}, the source's own vols are higher than the model's, as it counts "
        f"time from the weekend, about {lag:.0f} hours after Friday's close."
    ]


def _other_forwards(rows: Repricing) -> str:
    gaps = np.abs(rows.source_forwards / rows.forwards - 1)
    if not (apart := gaps > _FORWARD_GAP[0] + _FORWARD_GAP[1] * rows.times).any():
        return ""
    return (
        f"At {rows.where(apart)}, the source's forward column is up to {gaps[apart].max():.2%} "
        "from the forwards that its prices imply, which were used. Check that column, and rate= "
        "(--rate) and exercise= (--exercise)."
    )


def _other_rates(rows: Repricing) -> str:
    gaps = np.abs(rows.source_rates - rows.rates)
    if not (apart := (gaps > _RATE_GAP) & (gaps * rows.times > _FORWARD_GAP[0])).any():
        return ""
    return (
        f"At {rows.where(apart)}, the given rate was used, but the source's own is "
        f"{np.median(rows.source_rates[apart]):.2%}. Check rate= (--rate)."
    )


def _other_vols(rows: Repricing) -> str:
    if not (apart := _apart(rows)).any():
        return ""
    ratios = rows.vols / rows.source_vols
    first = apart & (rows.expiry == rows.expiry[ratios > 0].min())
    cause = "Check those quotes and their expiry"
    if first.any() and np.std(ratios[first]) < abs(np.median(ratios[first]) - 1) / 3:
        cause = (
            f"That column counts {_source_hours(rows, apart):,.1f} hours to the first expiry, and "
            f"the model {_hours(rows, apart):,.1f}. Check the date and the time of day in "
            "valuation_date= (--date)"
        )
    return (
        f"At {rows.where(apart)}, the model's vols are {np.median(ratios[apart]):.2f} times those "
        f"in the source's own vol column. {cause}, the rate and the units of the prices. If that "
        "column is at fault, pass columns={'implied_vol': ''} (--column implied_vol=)."
    )


def _apart(rows: Repricing) -> Bools:
    """The quotes of the expiries whose vols are far from the source's, all on one side.

    A minority of the expiries counts only where the source's vols agree at most of the others.
    """
    gaps = rows.vols / rows.source_vols - 1
    near = rows.is_core & (rows.depths > -_NEAR) & (rows.source_vols > 0) & np.isfinite(gaps)
    counts = rows.count(near)
    agreed, apart = rows.count(near & (np.abs(gaps) < _VOL_GAP)) > counts / 2, near
    for side in (1, -1):
        apart = near & (side * gaps > _VOL_GAP)
        is_apart = rows.count(apart) > _MOST * counts
        if is_apart.sum() <= np.count_nonzero(counts) / 2:
            others = np.count_nonzero(counts[~is_apart])
            is_apart &= (counts >= _FEWEST_VOLS) & (agreed.sum() >= others / 2)
        if (apart := apart & is_apart[rows.expiry]).any():
            break
    return apart


def _hours(rows: Repricing, which: Bools) -> float:
    """The model's hours to the first expiry of the marked quotes."""
    return float(_HOURS_A_YEAR * rows.times[which][0])


def _source_hours(rows: Repricing, which: Bools) -> float:
    """The source's hours to that expiry. Prices fix vol² × time, so its vols give its time."""
    first = which & (rows.expiry == rows.expiry[which][0])
    return _hours(rows, which) * float(np.median(rows.vols[first] / rows.source_vols[first])) ** 2
