"""A priced book as tables."""

import math

from bassframe.market import Calendar
from bassframe.pricing import Book, Greeks, Price
from bassframe.pricing.books.book import by_asset
from bassframe.pricing.risk.results import GREEK_NAMES, numbers, parameter_numbers
from bassframe.text import inert
from bassframe.views.forms import table, wrapped
from bassframe.views.risk import gap_rows, greek_units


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
        rows.append(
            ["total", "", f"{book.total_stderr or 0.0:,.2f}", "", "", f"{book.total:z,.2f}"]
        )
    return table([row if sized else row[:-2] for row in rows])


def gap_table(book: Book) -> str:
    """One unit of each trade under local and under stochastic vol, if both were asked for."""
    return table(rows) if (rows := gap_rows(book, whole_quantity=False)) else ""


def solution_table(book: Book) -> str:
    """The term that was found for each solved trade."""
    rows = [
        [each.trade.name, found.name, f"{found.term:.6g}", f"{found.stderr:.2g}"]
        for each in book
        if (found := each.solved)
    ]
    return table([["trade", "solved for", "term", "std error"], *rows], left=2) if rows else ""


def term_sheets(book: Book) -> str:
    """Each trade's terms in words."""
    sheets = (
        f"{inert(each.trade.name)}\n{each.trade.payoff}" for each in book if each.trade.payoff
    )
    return "\n\n".join("\n".join(map(inert, sheet.split("\n"))) for sheet in sheets)


def greek_table(book: Book) -> str:
    """The Greeks of one unit of each trade: across the page, or on several assets down it."""
    measured = {each.trade.name: each.greeks for each in book if each.greeks}
    if not measured:
        return ""
    first = next(iter(measured.values()))
    if lone := isinstance(first, Greeks):
        rows = [["trade", *GREEK_NAMES]]
        for name, greeks in measured.items():
            rows.append([name, *(f"{getattr(greeks, each):z.5g}" for each in GREEK_NAMES)])
            if any(greeks.stderr.values()):
                errors = (f"{greeks.stderr[each]:.2g}" for each in GREEK_NAMES)
                rows.append(["  std error", *errors])
    else:
        rows = [["trade", "Greek", "value", "std error"]] + [
            [name if n == 0 else "", greek, f"{value:z.5g}", f"{error:.2g}"]
            for name, greeks in measured.items()
            for n, (greek, value, error) in enumerate(numbers(greeks))
        ]
    units = f"For one unit, {first.convention}. {greek_units(lone=lone)}"
    return f"{table(rows, left=2 - lone)}\n{wrapped(units, rest='')}"


def parameter_table(book: Book) -> str:
    """Each trade's derivatives in a lone asset's stochastic vol. Several assets' are Greeks."""
    rows = [
        [each.trade.name if n == 0 else "", name, f"{value:z.5g}", f"{error:.2g}"]
        for each in book
        if isinstance(each.greeks, Greeks)
        for n, (name, value, error) in enumerate(parameter_numbers(each.greeks))
    ]
    return table([["trade", "per 1.00 of", "value", "std error"], *rows], left=2) if rows else ""


def vega_table(book: Book, calendar: Calendar) -> str:
    """Each trade's vega to each of the model's expiries."""
    rows = [
        [
            each.trade.name,
            f"{asset} {calendar.describe(time)}".lstrip(),
            *_with_error(vega, greeks.vega_by_expiry_stderr[time]),
        ]
        for each in book
        for asset, greeks in (by_asset(each.greeks) if each.greeks else {}).items()
        for time, vega in greeks.vega_by_expiry.items()
        if vega
    ]
    return table([["trade", "expiry", "vega", "std error"], *rows], left=2) if rows else ""


def ending_table(book: Book) -> str:
    """How each note or trade with a right ends, and the side of its value's bias."""
    rows = [
        [
            record["name"],
            f"{record['call_probability']:.1%}",
            "-" if record["loss_probability"] is None else f"{record['loss_probability']:.1%}",
            f"{record['expected_life']:.2f} years",
            record["bias"] or "none",
        ]
        for record in book.records()
        if record.get("expected_life") is not None
    ]
    headings = ["trade", "ends early", "loss", "expected life", "bias"]
    return f"{table([headings, *rows])}\nThese probabilities are risk-neutral." if rows else ""


def call_table(book: Book, calendar: Calendar) -> str:
    """The chance of a call or an exercise on each date."""
    rows = [
        [each.trade.name, calendar.describe(time), f"{chance:.2%}"]
        for each in book
        for time, chance in (each.price.call_probabilities if each.price else {}).items()
    ]
    return table([["trade", "date", "ends early"], *rows], left=2) if rows else ""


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


def _price_cells(price: Price) -> list[str]:
    method = f"{price.paths:,} paths" if price.paths else price.engine
    return [*_with_error(price.value, price.stderr), method]


def _with_error(value: float, stderr: float) -> tuple[str, str]:
    """Four decimals, so that a column lines up, or more where a small value needs them."""
    size = max(abs(value), stderr)
    decimals = min(max(2 - math.floor(math.log10(size)), 4), 12) if size else 4
    return f"{value:z,.{decimals}f}", f"{stderr:,.{decimals}f}" if stderr else "-"
