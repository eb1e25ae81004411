"""A priced book as tables."""

import math

from bassframe.cli.output import table, wrapped
from bassframe.model import BassModel
from bassframe.pricing import Book, Greeks, Price
from bassframe.pricing.risk.results import GREEK_NAMES


def price_table(book: Book) -> str:
    """Each trade's value, with its position where quantities matter."""
    sized = any(each.trade.quantity != 1 for each in book)
    rows = [["trade", "value", "std error", "method", "quantity", "position"]]
    for each in book:
        price, quantity = each.price, each.trade.quantity
        cells = ["-", "-", "failed"] if price is None else _price_cells(price)
        position = "-" if price is None else f"{quantity * price.value:z,.2f}"
        rows.append([each.trade.name, *cells, f"{quantity:,.10g}", position])
    if sized and len(book) > 1 and book.total is not None:
        rows.append(["total", "", "", "", "", f"{book.total:z,.2f}"])
    return table([row if sized else row[:-2] for row in rows])


def greek_table(book: Book) -> str:
    """The Greeks of one unit of each trade, over their standard errors."""
    measured = _greeks(book)
    rows = [["trade", *GREEK_NAMES]]
    for name, greeks in measured.items():
        rows.append([name, *(f"{getattr(greeks, each):z.5g}" for each in GREEK_NAMES)])
        if any(greeks.stderr.values()):
            rows.append(["  std error", *(f"{greeks.stderr[each]:.2g}" for each in GREEK_NAMES)])
    if not measured:
        return ""
    convention = next(iter(measured.values())).convention
    units = f"For one unit, {convention}. Vega is per 1.00 of vol, rho per 1.00 of rate, and theta "
    return f"{table(rows)}\n{wrapped(units + 'per year.', rest='')}"


def vega_table(book: Book, model: BassModel) -> str:
    """Each trade's vega to each of the model's expiries."""
    rows = [
        [
            name,
            model.calendar.describe(time),
            *_with_error(vega, greeks.vega_by_expiry_stderr[time]),
        ]
        for name, greeks in _greeks(book).items()
        for time, vega in greeks.vega_by_expiry.items()
        if vega
    ]
    return table([["trade", "expiry", "vega", "std error"], *rows], left=2) if rows else ""


def cash_flow_table(book: Book) -> str:
    """The expected cash flows of one unit of each simulated trade."""
    rows = [
        [
            each.trade.name,
            flow.date,
            flow.label,
            f"{flow.amount:z.6g}",
            f"{flow.present_value:z.6g}",
        ]
        for each in book
        for flow in (each.price.cash_flows if each.price else ())
    ]
    headings = ["trade", "paid", "label", "expected", "present value"]
    return table([headings, *rows], left=3) if rows else ""


def _greeks(book: Book) -> dict[str, Greeks]:
    return {each.trade.name: each.greeks for each in book if isinstance(each.greeks, Greeks)}


def _price_cells(price: Price) -> list[str]:
    method = f"{price.paths:,} paths" if price.paths else price.engine
    return [*_with_error(price.value, price.stderr), method]


def _with_error(value: float, stderr: float) -> tuple[str, str]:
    """Four decimals, so that a column lines up, or more where a small value needs them."""
    size = max(abs(value), stderr)
    decimals = min(max(2 - math.floor(math.log10(size)), 4), 12) if size else 4
    return f"{value:z,.{decimals}f}", f"{stderr:,.{decimals}f}" if stderr else "-"
