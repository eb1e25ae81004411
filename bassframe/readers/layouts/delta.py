"""Vols by delta: a grid of calls and puts, or of ATM vols, risk reversals and butterflies.

A butterfly is read as a smile strangle, so the call's and the put's vols at a delta are
ATM + BF ± RR / 2. A broker's market strangle is another quantity, and is not converted.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bassframe.arrays import Floats, Ints, floats
from bassframe.errors import BassframeError
from bassframe.market.chain import PUT
from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.fields import ColumnError, position
from bassframe.readers.layouts.grid import Outline, VolGrid, has_words, is_value
from bassframe.readers.tables.table import Table
from bassframe.readers.values import HIGHEST_DECIMAL_VOL, typical, vol_scale

_KINDS = {
    "atmf": "atmf|atm ?f(?:or)?w(?:ar)?d",
    "atm": "atm|dns|dn",
    "rr": "rr|risk ?rev(?:ersal)?s?",
    "bf": "bf|fly|butterfly|str|strangle",
    "call": "calls?|c",
    "put": "puts?|p",
}
_SIDES = {"bid": "bid", "ask": "ask|offer", "mid": "mid", "spread": "spread"}
_TOKEN = re.compile(
    "|".join(f"(?P<{name}>{words})" for name, words in (_SIDES | _KINDS).items())
    + r"|(?P<mark>delta|d|δ)|(?P<size>(?<!\w)-?\d*[.,]?\d+|\d+)"
    + r"|(?P<filler>vols?|eur|usd|[\W_])|(?P<other>.)"
)
# A pegged currency's vol can be 1 in percent, and a coin's 1 as a decimal.
_LOWEST_PERCENT_VOL, _HIGHEST_DECIMAL_VOL = 0.8, 1.5
_UNSIGNED = "Deltas with no sign were read as calls' deltas. Write a put's as 25P or -25."
_STRANGLES = (
    "Butterflies were read as smile strangles: a wing's vol is ATM + BF ± RR / 2. A broker's "
    "market strangles differ, most at 10 delta and under a steep skew."
)


class _Label(NamedTuple):
    """``kind`` is one of `_KINDS`, or nothing for a bare number. ``is_marked`` is for 25D."""

    kind: str
    size: float
    side: str
    is_marked: bool


class _Wing(NamedTuple):
    delta: float
    label: int
    vols: Floats
    half_spreads: Floats


class DeltaMatrix(Layout):
    """Expiries against labels such as ``25P``, ``ATM``, ``10D Call``, ``25D RR`` and ``25BF``.

    A label may add ``Bid``, ``Ask``, ``Mid`` or ``Spread``. A wing that is built from a risk
    reversal and a butterfly takes the spread of the ATM vol.
    """

    def matches(self, table: Table) -> bool:
        return _outline(table) is not None

    def read(self, table: Table) -> RawQuotes:
        if (found := _outline(table)) is None:
            raise BassframeError("Most rows of the grid have no delta or expiry in front.")
        grid = found[0].grid(expiries_run_down=found[1])
        labels = [_label(cell) for cell in grid.labels.columns[0]]
        wings = list(_wings(grid, _with_sides_of_atm(labels)))
        vols, halves = (np.array([w[i] for w in wings]).T for i in (2, 3))
        places = [wing.label for wing in wings]
        expiry, wing = np.nonzero(grid.filled[:, places])
        level = typical(vols.ravel())
        scale, notes = vol_scale(vols.ravel(), _HIGHEST_DECIMAL_VOL)
        unsure = f"Vols of about {level:.3g} were read as {level / scale:.1%}. If not, add % signs."
        mids, halves = vols[expiry, wing] / scale, halves[expiry, wing] / scale
        kinds = [label.kind for label in labels if label]
        is_forward = np.array([(labels[i] or ("",))[0] == "atmf" for i in places])[wing]
        deltas = floats([each.delta for each in wings])[wing]
        has_spreads = bool(np.isfinite(halves).any())
        return RawQuotes(
            row=grid.rows[:, places][expiry, wing],
            delta=np.where(is_forward, np.nan, deltas),
            moneyness=np.where(is_forward, 1.0, np.nan),
            implied_vol=mids,
            bid_vol=mids - halves if has_spreads else None,
            ask_vol=mids + halves if has_spreads else None,
            notes=grid.notes + notes + (_STRANGLES,) * ("bf" in kinds) + _unsigned(labels),
            warnings=(unsure,) * (_LOWEST_PERCENT_VOL < level <= HIGHEST_DECIMAL_VOL),
            **grid.terms_at(expiry),
        )


def listed_deltas(table: Table, rights: Ints | None) -> tuple[Floats, tuple[str, ...]]:
    """A list's column of deltas as signed decimals, and a note if their sign was assumed."""
    cells = table.texts(position(table, "delta") or 0).tolist()
    labels = {cell: _label(cell) for cell in set(cells)}
    deltas = floats([_delta(labels[cell]) for cell in cells])
    if rights is not None and rights.any():
        return np.where(rights == PUT, -np.abs(deltas), deltas), ()
    return deltas, _unsigned(list(labels.values()))


def _label(text: str) -> _Label | None:
    found = {match.lastgroup: match[0] for match in _TOKEN.finditer(text[:60].lower())}
    kinds = [kind for kind in _KINDS if kind in found]
    if "other" in found or len(kinds) > 1 or ("%" in text and not kinds):
        return None
    kind, size = "".join(kinds), float(found.get("size", "nan").replace(",", "."))
    size = size / 100 if abs(size) >= 1 else size
    if not (kind.startswith("atm") or 0 < abs(size) < 1):
        return None
    side = next((side for side in _SIDES if side in found), "mid")
    return _Label(kind, 0.0 if kind.startswith("atm") else size, side, "mark" in found)


def _delta(label: _Label | None) -> float:
    if label is None or label.kind in ("rr", "bf"):
        return np.nan
    return -abs(label.size) if label.kind == "put" else label.size


def _unsigned(labels: list[_Label | None]) -> tuple[str, ...]:
    sizes = [label.size for label in _with_sides_of_atm(labels) if label and not label.kind]
    return (_UNSIGNED,) if sizes and min(sizes) > 0 else ()


def _with_sides_of_atm(labels: list[_Label | None]) -> list[_Label | None]:
    """In ``10D 25D ATM 25D 10D`` the puts come first, as strikes ascend."""
    seen, result = [label for label in labels if label], []
    for place, label in enumerate(labels):
        if label and not label.kind and seen.count(label) == 2:
            label = label._replace(kind="put" if labels.index(label) == place else "call")
        result.append(label)
    return result


def _outline(table: Table) -> tuple[Outline, bool] | None:
    """The grid if one side of it is deltas, and whether its expiries run down."""
    outline = Outline.of(table, lambda cell: is_value(table, cell) or _label(cell) is not None)
    if outline is None:
        return None
    says_delta = "delta" in " ".join([outline.corner, *(table.preamble or [()])[-1]]).lower()
    for axis, other, expiries_run_down in (
        (outline.across, outline.down, True),
        (outline.down, outline.across, False),
    ):
        cells = [cell for cell in axis.columns[0][:200] if any(map(str.isdigit, cell))]
        labels = [label for cell in cells if (label := _label(cell))]
        if len(labels) < max(2, len(cells) - 1):
            continue
        sizes = {round(100 * label.size) for label in labels}
        # 25D is also a tenor, and 50 also a strike, unless the rest of the grid says otherwise.
        is_named = any(label.kind for label in labels)
        is_marked = all(label.is_marked for label in labels) and has_words(other)
        is_ladder = sizes >= {25, 75} and sizes == {100 - size for size in sizes}
        is_hinted = says_delta or (is_ladder and len(sizes) > 3)
        if is_named or is_marked:
            return outline, expiries_run_down
        if is_hinted and not has_words(axis) and not re.search("strike|money|^k$", outline.corner):
            is_dated = not np.isnat(other.dates(0)).all()
            if is_dated or outline.expiries_run_down() == expiries_run_down:
                return outline, expiries_run_down
    return None


def _wings(grid: VolGrid, labels: list[_Label | None]) -> Iterator[_Wing]:
    """Each point of the smile. One that cannot be placed has no delta, and is dropped by name."""
    blank = np.full(len(grid.cells), np.nan)
    sides: dict[tuple[str, float], dict[str, Floats]] = defaultdict(dict)
    places: dict[tuple[str, float], int] = {}
    for place, label in enumerate(labels):
        if label is None:
            yield _Wing(np.nan, place, grid.cells[:, place], blank)
        elif label.side in sides[label[:2]]:
            raise ColumnError(
                f"The label {grid.labels.columns[0][place]!r} stands twice. Keep one, mark them "
                "as Bid and Ask, or pick one table with cells= (--cells)."
            )
        else:
            sides[label[:2]][label.side] = grid.cells[:, place]
            places.setdefault(label[:2], place)
    quotes = {key: _mid_and_half_spread(side, blank) for key, side in sides.items()}
    atm, half = quotes.get(("atm", 0.0)) or quotes.get(("atmf", 0.0)) or (None, blank)
    for (kind, size), place in places.items():
        if kind not in ("rr", "bf"):
            yield _Wing(_delta(labels[place]), place, *quotes[kind, size])
        elif atm is None or not {("rr", size), ("bf", size)} <= quotes.keys():
            raise BassframeError(
                f"The vols at {100 * size:g} delta need an ATM vol, a risk reversal and a "
                "butterfly. Add the one that is missing, or remove the others."
            )
        else:
            sign = 1 if kind == "rr" else -1
            vols = atm + quotes["bf", size][0] + sign * quotes["rr", size][0] / 2
            yield _Wing(sign * size, place, vols, half)


def _mid_and_half_spread(sides: dict[str, Floats], blank: Floats) -> tuple[Floats, Floats]:
    bids, asks = sides.get("bid", blank), sides.get("ask", blank)
    return sides.get("mid", (bids + asks) / 2), sides.get("spread", asks - bids) / 2
