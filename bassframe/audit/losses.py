"""Whether the model rests on a small part of its source, after most rows were dropped."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from bassframe.audit.reasons import Reason
from bassframe.market import Chain, Market
from bassframe.market.cleaning.screening import DUPLICATE, NO_BID

# The rows of other chains, and those that a sound chain sheds: its side in the money, and repeats.
_FOREIGN = ("another ", "joined ")
_ORDINARY = ("in the money", "below intrinsic", "a mid at the minimum tick", DUPLICATE)
_MOST_LOST = 0.5  # of the rows


def loss_reasons(market: Market, chain: Chain) -> Iterator[Reason]:
    """Most of the chain's rows were unreadable, unquoted or unsound."""
    counts = Counter(quote.reason for quote in market.dropped_quotes)
    # An ask with no bid is the ordinary quote of an option that is worth next to nothing.
    counts[NO_BID] -= int(np.count_nonzero(~(chain.bids > 0) & (chain.asks > 0)))
    lost = +Counter({k: n for k, n in counts.items() if not k.startswith(_FOREIGN + _ORDINARY)})
    total = len(chain) + sum(not quote.reason.startswith(_FOREIGN) for quote in chain.dropped)
    if lost.total() > _MOST_LOST * total:
        causes = "; ".join(f"{reason}: {count:,}" for reason, count in lost.most_common(3))
        yield Reason(
            f"{lost.total():,} of the {total:,} quotes could not be used ({causes}), so the model "
            "rests on a small part of the source. Check the columns and the date that were read "
            "(--dropped lists the rows). If the market was shut, name a column of closing prices "
            "with columns={'last': HEADER} (--column last=HEADER)."
        )
