"""A contract's symbol against the columns beside it, which give its terms a second time."""

from typing import Any

import numpy as np

from bassframe.market.listing import settlement_day
from bassframe.readers.tables.symbols import Contracts

_FEW_DAYS = np.timedelta64(3, "D")  # to a Saturday, from a last trading day, or across zones
_SAME_STRIKE = 0.002  # of the strike: columns round, and symbols cut off decimals
_MANY = 0.05  # of the rows: fewer are typing errors


def reconcile(fields: dict[str, Any], contracts: Contracts) -> None:
    """Fill blank terms from the symbols. Where the two differ, settle it, drop a row or doubt."""
    parts = {"strike": contracts.strikes, "expiry": contracts.expiries, "right": contracts.rights}
    for name, values in parts.items():
        own = values if fields.get(name) is None else fields[name]
        # NaN and NaT are the values unequal to themselves, and 0 is no right.
        fields[name] = np.where(own == 0 if name == "right" else own != own, values, own)
    gaps = np.abs(fields["expiry"] - contracts.expiries)
    near = (gaps > np.timedelta64(0, "D")) & (gaps <= _FEW_DAYS)
    pairs = np.unique(np.c_[fields["expiry"], contracts.expiries][near], axis=0).tolist()
    if moved := [pair for pair in pairs if len(set(map(settlement_day, pair))) > 1]:
        fields["expiry"] = np.where(near, contracts.expiries, fields["expiry"])
        text = "Where the expiry column says {}, the symbols say {}. The symbols' dates were used."
        fields["notes"] += (text.format(*moved[0]),)
    # A row that holds both rights may name only one.
    is_single = np.unique(fields["row"]).size == fields["row"].size
    # Strikes in another unit differ from the symbols' by one factor, which the audit looks for.
    ratios = np.log10(fields["strike"] / contracts.strikes)
    clashes = {
        "expiry": gaps > _FEW_DAYS,
        "strike": np.abs(ratios - np.round(ratios)) > _SAME_STRIKE,
        "right": fields["right"] * is_single * contracts.rights < 0,
    }
    for name, clash in clashes.items():
        if clash.mean() <= _MANY:
            fields["skip"] = np.where(clash, f"its symbol gives another {name}", fields["skip"])
        else:
            fields["doubts"] += (
                f"In {clash.sum():,} rows, such as row {fields['row'][clash][0]}, the symbol gives "
                f"another {name} than its column, which was used. Check that column, or ignore the "
                "symbols with columns={'contract': ''} (--column contract=).",
            )
