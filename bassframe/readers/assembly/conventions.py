"""What the contracts are: their exercise style, their unit, and whether they share one asset."""

import re

import numpy as np

from bassframe.market.roots import AMERICAN_INDEX
from bassframe.readers.assembly.quotes import Quotes
from bassframe.readers.tables.table import places_of

_VOL_INDICES = r"VIXW?|VXN|RVX|VXST|VOLQ|SPIKES?|V2TX|VSTOXX|OVS2?|FVS"
_VOL_OPTION = re.compile(rf"[\W_]?({_VOL_INDICES})(?![A-Z])")
_FUTURES_TITLE = re.compile(rf"\bfor ({_VOL_INDICES}|/[A-Z0-9]{{1,4}})\b|^\W?({_VOL_INDICES}) \(")
# A root, a month's letter and a year, and then the option's own terms: CLK5C 70, ESM25 P5000.
_FUTURES_OPTION = re.compile(r"[./]{0,2}([A-Z]{1,3}[FGHJKMNQUVXZ]\d\d?)(?:[CP] ?\d| [CP]\d|\|\d)")
_SEEN_ROWS = 200  # spread over the chain, so that they meet several expiries


def pick_exercise(quotes: Quotes) -> tuple[str | None, bool]:
    """The style of most quotes, and whether it is firm. A style that is only a hint is not."""
    is_stated = bool((quotes["exercise"] != "").any())
    column = quotes["exercise" if is_stated else "exercise_hint"]
    styles, counts = np.unique(column[column != ""], return_counts=True)
    if not styles.size:
        return None, True
    style = str(styles[counts.argmax()])
    quotes.drop(~np.isin(column, (style, "")), "another exercise style than the rest")
    origin = "by the source" if is_stated else "by the contracts' names"
    quotes.note(
        f"Exercise is {style.title()}, {origin}. If it is not, pass exercise= (--exercise)."
    )
    return style, is_stated or bool((quotes["underlying"] == AMERICAN_INDEX).all())


def check_one_asset(quotes: Quotes) -> None:
    """Doubt options whose names show that each expiry is written on another future."""
    if np.ptp(quotes.expiry_keys()) > 0 and (name := _future(quotes)):
        quotes.note(
            f"These are options on {name}, with a different future under each expiry. The model "
            "joins them as one asset, so trust it only for payoffs on a single expiry: to read "
            "just one, pass expiry= (--expiry).",
            doubt=True,
        )


def _future(quotes: Quotes) -> str:
    seen = slice(None, None, quotes["row"].size // _SEEN_ROWS + 1)
    cells = [[str(name) for name in quotes["underlying"][seen].tolist()]]
    for table in quotes.tables:
        for line in table.preamble:
            if match := _FUTURES_TITLE.search(" ".join(line)[:300]):
                return match[1] or match[2]
        rows = quotes["row"][seen]
        places = places_of(table, rows[np.isin(rows, table.rows)]).tolist()
        cells += [[column[place] for place in places] for column in table.columns]
    codes = set()
    for column in cells:
        names = [match[1] for cell in column if (match := _VOL_OPTION.match(cell.strip().upper()))]
        if len(names) > len(column) / 2:
            return names[0]
        codes |= {match[1] for cell in column if (match := _FUTURES_OPTION.match(cell.strip()))}
    return f"futures ({', '.join(sorted(codes)[:4])})" if len(codes) > 1 else ""
