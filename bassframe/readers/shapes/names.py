"""Contracts that are spelt out in a name, as terminals do, where no column gives their terms."""

import re
import unicodedata

from bassframe.readers.fields import FIELDS, field_of, has_field
from bassframe.readers.shapes.sections import is_self_describing
from bassframe.readers.shapes.shaped import Shaped
from bassframe.readers.tables.dates import date_in
from bassframe.readers.tables.table import with_column

_STRIKE = r"(\d[\d,]*(?:\.\d+)?)"
# "XYZ US 04/17/25 C550 Equity" and "CLK5C 70"; "XYZ Apr17'25 550 CALL" and "550.00C".
_RIGHT_FIRST = re.compile(rf"(?:\S ([CP])|[FGHJKMNQUVXZ]\d\d?([CP]) ){_STRIKE}(?: |$)")
_STRIKE_FIRST = re.compile(rf" \$?{_STRIKE} ?(C|P|CE|PE|CALL|PUT)(?: |$)")
_TRIED_ROWS = 5


def with_named_terms(shaped: Shaped) -> Shaped:
    """The table with columns for the right, and for what else only the names give."""
    table = shaped.table
    if has_field(table, "type") or is_self_describing(table):
        return shaped
    for place, (name, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        # Alone, 25P is a strike only under that header. Elsewhere it is a delta.
        lead, tried = "K " * (field_of(name) == "strike"), cells[:_TRIED_ROWS]
        if sum(bool(_terms(lead + cell)) for cell in tried) > len(tried) / 2:
            known = {cell: _terms(lead + cell) for cell in set(cells)}
            for field in ("type", "strike", "expiry", "underlying"):
                column = [known[cell].get(field, "") for cell in cells]
                if field == "strike" == field_of(name):
                    shaped = shaped.holding(with_column(shaped.table, name, column, place))
                elif any(column) and table.find(*FIELDS[field]) in (None, place):
                    shaped = shaped.supplying(field, column, f"the column {name!r}")
            break
    return shaped


def _terms(name: str) -> dict[str, str]:
    text = unicodedata.normalize("NFKC", name[:120]).upper().strip()
    if "DELTA " in text and not date_in(text):
        return {}
    if match := _RIGHT_FIRST.search(text):
        right, strike = match[1] or match[2], match[3]
    elif match := _STRIKE_FIRST.search(text):
        strike, right = match.groups()
    else:
        return {}
    expiry, root = date_in(text), text.partition(" ")[0]
    underlying = root if expiry and root.isalpha() and not expiry.startswith(root) else ""
    return {"type": right, "strike": strike, "expiry": expiry, "underlying": underlying}
