"""Warn of each column that looks like prices, forwards or expiries, and that was not read."""

import re

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.black import black_price
from bassframe.errors import BassframeError
from bassframe.market import Chain
from bassframe.market.chain import CALL, PUT
from bassframe.readers.assembly.quotes import Quotes
from bassframe.readers.fields import field_of, words_of
from bassframe.readers.tables.table import Table, places_of, visited
from bassframe.readers.values import some, typical

_SPREAD = re.compile(r"\b(bid|ask|offer)|(bid|ask|offer)s?\b")
_PRICE = re.compile(r"price|\b(px|pric?|prc|premium|mid|mark|ltp|last|close|settle)\b")
_FORWARD = re.compile(r"fwd|forward|\bfut(ures?)?\b")
_EXPIRY = re.compile(r"expir|xpry|matur|\bexp\b")
_SOMETHING_ELSE = re.compile(
    r"size|qty|quantity|time|date|exch|change|chg|chng|pct|percent|und|stock|spot|index|strike"
    r"|count|cond|yield|vol|delta|spread|high|low|open|prev|prior|deliver|limit|break|multipl|tick"
    r"|\b(min|max|sz|iv|id|oi|net|ex|no|orders?|amount|trades?)\b|iv\b"
)
_MODELLED = re.compile(r"impl|theo|model|fair")
_SEEN_QUOTES = 4_000  # spread over the chain: enough to meet every expiry, and quick
_DEAREST = 1e4  # times the highest strike: a larger number is a stamp or an identifier
_NEAR_THE_MONEY = 0.5  # standard deviations
_PRICE_SLACK, _HIGHEST_RATE = 0.05, 0.15  # between a mid price and that of a mid vol; a year


def check_columns(quotes: Quotes, chain: Chain) -> None:
    """Note what each table holds beside the quotes of ``chain``."""
    _check_sides(quotes, chain)
    seen = np.arange(0, len(chain), len(chain) // _SEEN_QUOTES + 1)
    for whole in quotes.tables:
        index, read = seen[np.isin(chain.rows[seen], whole.rows)], visited(whole)
        table = whole.take(places_of(whole, chain.rows[index]))
        for place, name in enumerate(table.header):
            if place not in read and index.size and name:
                try:
                    _check(quotes, chain, index, table, place)
                except BassframeError:  # Its cells read two ways, so it does hold data.
                    _warn(quotes, name, "market data", "FIELD")


def _check_sides(quotes: Quotes, chain: Chain) -> None:
    """Where one right has quotes and the other has rows but no quote, a column was missed."""
    is_quoted = np.isfinite(chain.bids + chain.asks) | np.isfinite(chain.mids)
    for right, name in ((CALL, "calls"), (PUT, "puts")):
        own = chain.rights == right
        if own.any() and is_quoted.any() and not is_quoted[own].any():
            quotes.note(
                f"None of the {own.sum()} {name} has both a bid and an ask, or a mid. If their "
                "columns were not recognised, name them with columns= (--column).",
                doubt=True,
            )


def _check(quotes: Quotes, chain: Chain, index: Ints, table: Table, place: int) -> None:
    name = table.header[place]
    field, words = field_of(name), words_of(name)
    has_spreads = chain.unit != "vol" and "ask" in quotes.given
    if field in ("expiry", "T", "days") or (not field and _EXPIRY.search(words)):
        # A bare "Time" beside expiries is that of the last trade.
        if name.lower() != "time" and _tells_other_expiries(chain, index, table, place):
            _warn(quotes, name, "expiries", "expiry")
        return
    if not field and _SOMETHING_ELSE.search(words):
        return
    is_forward = field == "forward" or (not field and _FORWARD.search(words))
    is_spread = field.endswith(("bid", "ask")) or (not field and _SPREAD.search(words))
    is_lesser = field.endswith("price") or field == "last"
    is_price = (is_lesser and chain.unit == "vol") or (not field and _PRICE.search(words))
    if not (is_forward or is_spread or is_price):
        return
    # One number in every row is the underlying's, unless it is a forward among the strikes.
    level, is_constant = typical(table.numbers(place)), len(set(table.columns[place])) == 1
    is_among = is_forward and chain.strikes.min() <= level <= chain.strikes.max()
    if not level < _DEAREST * chain.strikes.max() or (is_constant and not is_among):
        return
    if is_forward:
        _warn(quotes, name, "forwards", "forward")
    elif field in ("call_price", "put_price") and np.isfinite(chain.forwards[index]).all():
        sign = CALL if field == "call_price" else PUT
        _compare_with_vols(quotes, chain, index, sign * table.numbers(place), name)
    else:
        is_whole = has_spreads and CALL in chain.rights and PUT in chain.rights
        is_market = not field and not _MODELLED.search(words)
        doubt = is_market and (bool(is_spread) or not is_whole)
        role = ("bid" if "bid" in words else "ask") if is_spread else "price"
        _warn(quotes, name, "prices", role, doubt=doubt)


def _warn(quotes: Quotes, name: str, kind: str, field: str, *, doubt: bool = False) -> None:
    quotes.note(
        f"The column {name!r} looks like {kind}, and was not read. To read it, pass "
        f"columns={{'{field}': {name!r}}} (--column {field}=HEADER); otherwise remove it.",
        warn=True,
        doubt=doubt,
    )


def _tells_other_expiries(chain: Chain, index: Ints, table: Table, place: int) -> bool:
    """Whether a column's dates are not the chain's, or its numbers split one of its expiries."""
    dates = table.dates(place)
    if (known := ~np.isnat(dates)).mean() > 0.5:
        # A last trading day, or a Saturday, is a few days from the expiry.
        return bool(
            np.mean(np.abs(dates - chain.dates[index])[known] <= np.timedelta64(3, "D")) < 0.9
        )
    numbers = table.numbers(place)
    times, known = chain.times[index], numbers > 0
    pairs = set(zip(times[known].tolist(), numbers[known].round(1).tolist(), strict=True))
    return len(pairs) > 1.5 * np.unique(times).size


def _compare_with_vols(
    quotes: Quotes, chain: Chain, index: Ints, signed: Floats, name: str
) -> None:
    """Prices beside vols test the forwards: near the money they must be Black's, or discounted."""
    times, forwards = chain.times[index], chain.forwards[index]
    mids = np.where(np.isnan(chain.mids), (chain.bids + chain.asks) / 2, chain.mids)[index]
    strikes, total_vols = chain.strikes[index] / forwards, mids * np.sqrt(times)
    near = (np.abs(np.log(strikes)) < _NEAR_THE_MONEY * total_vols) & (np.abs(signed) > 0)
    values = forwards[near] * black_price(strikes[near], total_vols[near], signed[near] > 0)
    misses, times = floats(np.log(np.abs(signed[near]) / values)), times[near]
    is_off = (misses > _PRICE_SLACK) | (misses < -_PRICE_SLACK - _HIGHEST_RATE * times)
    wrong = [time for time in np.unique(times) if is_off[times == time].mean() > 0.5]
    if wrong:
        labels = some(np.array([chain.calendar.describe(time) for time in wrong]))
        quotes.note(
            f"The prices in the column {name!r} are not those of the vols and forwards beside "
            f"them, at {labels}. The forward column is the likely cause: correct or remove it.",
            doubt=True,
        )
    else:
        quotes.note(f"The column {name!r} was only used to check the vols and forwards.")
