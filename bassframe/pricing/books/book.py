"""Trades, and a priced book of them as records, a table, JSON or CSV."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from bassframe.arrays import finite_number
from bassframe.errors import BassframeError, LimitError
from bassframe.market.rates import checked_rate
from bassframe.payoffs import Payoff
from bassframe.pricing.results import Price, error_of, with_error
from bassframe.pricing.risk.results import GREEK_NAMES, Greeks, MultiAssetGreeks, numbers
from bassframe.pricing.settings import keyword
from bassframe.pricing.solving import Solved
from bassframe.text import aligned, csv_text, inert

MOST_QUANTITY = 1e15  # above any notional in any currency, and whole numbers are still exact
_LARGEST_POSITION = 1e300  # so that a book's total is a number too


def checked_quantity(value: Any) -> float:
    """``value`` as a number of units, long or short."""
    quantity = finite_number(value, "quantity")
    if abs(quantity) > MOST_QUANTITY:
        raise LimitError(
            f"quantity is {quantity:g}, and the limit is {MOST_QUANTITY:g} either way. "
            "Give the number of units held."
        )
    return quantity


@attrs.frozen
class Trade:
    """``quantity`` units of a payoff, negative for a short position.

    Its own ``history``, if it has one, replaces the book's, and so does its own
    ``funding_spread``. A trade that could not be read from its file has no payoff, and ``error``
    says why.
    """

    name: str
    payoff: Payoff | None
    quantity: float = attrs.field(default=1.0, converter=checked_quantity, kw_only=True)
    history: Mapping[Any, Any] | None = attrs.field(default=None, kw_only=True, repr=False)
    error: str | None = attrs.field(default=None, kw_only=True)
    funding_spread: float | None = keyword(checked_rate, None, kw_only=True)


@attrs.frozen(kw_only=True)
class PricedTrade:
    """A trade with the ``price`` and the ``greeks`` of one unit, or the ``error`` that it met.

    ``solved`` is the solution for one of its terms, where the command line found one.
    ``local_vol`` is its price without the model's stochastic vol, where that was asked for.
    """

    trade: Trade
    price: Price | None = None
    greeks: Greeks | MultiAssetGreeks | None = None
    error: str | None = None
    solved: Solved | None = None
    local_vol: Price | None = None

    def __attrs_post_init__(self) -> None:
        if self.price and abs(self.trade.quantity * self.price.value) > _LARGEST_POSITION:
            raise BassframeError(
                f"A position of {self.trade.quantity:g} at {self.price.value:g} each is too large "
                "to add up. Check the trade's terms."
            )

    def record(self) -> dict[str, Any]:
        """A flat dictionary. All is per unit but ``position``, the quantity times the value."""
        trade, price = self.trade, self.price
        record = {
            "name": trade.name,
            "payoff": trade.payoff.title if isinstance(trade.payoff, Payoff) else None,
            "quantity": trade.quantity,
            "value": price and price.value,
            "stderr": price and price.stderr,
            "position": price and trade.quantity * price.value,
            "engine": price and price.engine,
            "paths": price and price.paths,
        }
        if price and price.expected_life is not None:
            record |= {
                "call_probability": min(sum(price.call_probabilities.values(), 0.0), 1.0),
                "expected_life": price.expected_life,
                "loss_probability": price.loss_probability,
                "bias": price.bias,
            }
        if price and (local := self.local_vol):
            record |= {
                "local_vol_value": local.value,
                "local_vol_stderr": local.stderr,
                "gap": price.value - local.value,
                "gap_stderr": math.hypot(price.stderr, error_of(local)),
            }
        if found := self.solved:
            record |= {"solved_for": found.name, "term": found.term, "term_stderr": found.stderr}
        return record | (self.greeks.record() if self.greeks else {}) | {"error": self.error}


@attrs.frozen(repr=False)
class Book:
    """Priced ``trades``, in the order given. ``book[name]`` is that trade's `Price`.

    ``print`` it for a table, or pass `records` to ``pandas.DataFrame``.
    ``total_stderr`` is the error of the `total`, in which trades on shared paths offset each other.
    """

    trades: tuple[PricedTrade, ...]
    total_stderr: float | None = None

    @property
    def failures(self) -> dict[str, str]:
        """Why each trade that failed did so, by name."""
        return {each.trade.name: each.error for each in self.trades if each.error is not None}

    @property
    def total(self) -> float | None:
        """The sum of the positions, or None if any trade has no price."""
        positions = [each.record()["position"] for each in self.trades]
        return None if None in positions else float(sum(positions))

    def __len__(self) -> int:
        return len(self.trades)

    def __iter__(self) -> Iterator[PricedTrade]:
        return iter(self.trades)

    def __getitem__(self, name: str) -> Price:
        for each in self.trades:
            if each.trade.name == name:
                if each.price is None:
                    raise BassframeError(
                        f"The trade {name!r} has no price. {inert(str(each.error))}"
                    )
                return each.price
        raise KeyError(name)

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each trade, all with the same keys."""
        records = [each.record() for each in self.trades]
        keys = [key for record in sorted(records, key=len, reverse=True) for key in record]
        keys = sorted(dict.fromkeys(keys), key="error".__eq__)
        return [{key: record.get(key) for key in keys} for record in records]

    def to_json(self) -> str:
        """The total, and the records with their cash flows, calls and Greeks by date."""
        records = self.records()
        for record, each in zip(records, self.trades, strict=True):
            record["cash_flows"] = each.price.records() if each.price else []
            if each.price and (calls := each.price.call_probabilities):
                record["call_probabilities"] = [{"time": t, "value": p} for t, p in calls.items()]
            if each.greeks:
                record |= _by_expiry(each.greeks)
        totals = {"total": self.total, "total_stderr": self.total_stderr}
        return json.dumps({"trades": records, **totals}, indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """The records as CSV, one line each.

        Control characters are spelt out, and text that a spreadsheet would run gets a leading
        apostrophe. `records` and `to_json` keep names exactly.
        """
        records = self.records()
        return csv_text([*records[:1], *(record.values() for record in records)])

    def __repr__(self) -> str:
        total = with_error(self.total or 0.0, self.total_stderr or 0.0)
        state = f"{len(self.failures)} failed" if self.failures else f"total {total}"
        return f"Book({len(self)} trades, {state})"

    def __str__(self) -> str:
        first = next((each.greeks for each in self.trades if each.greeks), None)
        greeks = GREEK_NAMES if isinstance(first, Greeks) else ()
        rows = [["trade", "quantity", "value", "position", *greeks]]
        below, endings = [["trade", "Greek", "one unit"]], []
        for each in self.trades:
            name, cells = each.trade.name, ["-"] * (2 + len(greeks))
            if price := each.price:
                position = each.trade.quantity * price.value
                cells[:2] = with_error(price.value, price.stderr), f"{position:,.2f}"
                endings += [inert(f"{name}: {_ending(price)}")] if price.expected_life else []
            if each.greeks:
                shown = {greek: with_error(x, error) for greek, x, error in numbers(each.greeks)}
                cells[2:] = [shown[greek] for greek in greeks]
                below += [[name, *pair] for pair in shown.items() if pair[0] not in greeks]
            rows.append([name, f"{each.trade.quantity:,.10g}", *cells])
        if len(self) > 1 and self.total is not None:
            total = with_error(self.total, self.total_stderr or 0.0)
            rows.append(["total", "", "", total, *[""] * len(greeks)])
        by_name = ["", *aligned(below)] if below[1:] else []
        failed = [inert(f"failed: {name}: {why}") for name, why in self.failures.items()]
        return "\n".join([*aligned(rows), *endings, *by_name, *failed])


def by_asset(greeks: Greeks | MultiAssetGreeks) -> dict[str, Greeks]:
    """Each asset's Greeks. A lone model's name is empty."""
    return {"": greeks} if isinstance(greeks, Greeks) else greeks.assets


def _by_expiry(greeks: Greeks | MultiAssetGreeks) -> dict[str, list[dict[str, Any]]]:
    """The parts of each Greek that has some. Rho's belong to no one asset."""
    assets = by_asset(greeks)
    owners = {"vega": assets, "dividend": assets, "rho": {"": next(iter(assets.values()))}}
    return {
        f"{greek}_by_expiry": [
            ({"asset": asset} if asset else {})
            | {
                "expiry": time,
                "value": part,
                "stderr": getattr(own, f"{greek}_by_expiry_stderr")[time],
            }
            for asset, own in each.items()
            for time, part in getattr(own, f"{greek}_by_expiry").items()
        ]
        for greek, each in owners.items()
    }


def _ending(price: Price) -> str:
    """How a note or a payoff with a right ends, and which way its simulated value errs."""
    loss = price.loss_probability
    bias = f"; value biased {price.bias}" + " way" * (price.bias == "either") if price.bias else ""
    return (
        f"called or exercised with probability {sum(price.call_probabilities.values()):.1%}; "
        f"{'' if loss is None else f'a loss with {loss:.1%}; '}"
        f"expected life {price.expected_life:.2f} years{bias}"
    )


class BookInterrupted(KeyboardInterrupt):
    """Ctrl-C during `price_book`. ``book`` holds what was done, with honest standard errors."""

    def __init__(self, book: Book) -> None:
        super().__init__(book)
        self.book = book
