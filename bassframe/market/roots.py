"""What the root of a US option says: its underlying, its settlement and its exercise style."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bassframe.arrays import Bools
from bassframe.market.listing import Dates, Texts, is_monthly

# US index options are European. Each family lists its AM-settled roots, then its PM-settled ones.
_INDEX_FAMILIES = {
    "SPX": (("SPX",), ("SPXW", "SPXPM", "SPXQ")),
    "NDX": (("NDX",), ("NDXP",)),
    "RUT": (("RUT",), ("RUTW", "RUTQ")),
    "DJX": (("DJX",), ("DJXW",)),
    "MNX": (("MNX",), ()),
    "VIX": (("VIX", "VIXW"), ()),
    **{root: ((), (root,)) for root in ("XSP", "XND", "XEO", "MRUT", "NANOS", "NQX")},
    **{root: ((), (root,)) for root in ("MXEA", "MXEF", "MXWLD", "MXUSA", "MXACW")},
}
AMERICAN_INDEX = "OEX"
_INDEX_ROOTS = {
    root: (family, settlement)
    for family, groups in _INDEX_FAMILIES.items()
    for settlement, roots in zip(("AM", "PM"), groups, strict=True)
    for root in roots
}


def _by_root(roots: Texts, describe: Callable[[str], Any], kind: type) -> NDArray[Any]:
    distinct, which = np.unique(roots, return_inverse=True)
    names = (root.upper().strip("^$_. ") for root in distinct.tolist())
    return np.array([describe(name) for name in names], dtype=kind)[which]


def underlyings(roots: Texts) -> Texts:
    """The underlying of each root: SPXW is on SPX, and the adjusted AAPL1 on AAPL."""
    return _by_root(
        roots, lambda root: _INDEX_ROOTS.get(root, (root.rstrip("0123456789"),))[0], str
    )


def settlements(roots: Texts) -> Texts:
    """AM or PM for a US index root, and nothing for any other."""
    return _by_root(roots, lambda root: _INDEX_ROOTS.get(root, ("", ""))[1], str)


def ticker_settlements(tickers: Texts, expiries: Dates) -> Texts:
    """AM or PM under an index's bare ticker, which also covers its PM-settled weeklies.

    Where a family's PM roots are there too, the names are roots, and say it themselves.
    """
    flags, families = settlements(tickers), underlyings(tickers)
    is_open = (flags == "AM") & ~np.isin(families, ["VIX", *set(families[flags == "PM"].tolist())])
    days = np.unique(expiries[is_open & ~np.isnat(expiries)])
    weeklies = days[[not is_monthly(day) for day in days.tolist()]]
    return np.where(is_open & np.isin(expiries, weeklies), "PM", flags)


def are_adjusted(roots: Texts) -> Bools:
    """Whether each OCC root ends in the digit that marks a non-standard contract."""
    return _by_root(roots, lambda root: root[-1:].isdigit(), bool)


def exercise_styles(roots: Texts) -> Texts:
    """The likely style of options listed in the US: European on a known index, else American."""
    return _by_root(
        roots, lambda root: root and ("european" if root in _INDEX_ROOTS else "american"), str
    )
