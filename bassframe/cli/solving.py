"""``bassframe price --solve``: a book with one term of each trade solved for."""

from typing import Any

import attrs

import bassframe as bf
from bassframe.cli.valuing import price_options
from bassframe.errors import ExecutorError
from bassframe.pricing.solving import NoSuchTerm


def solved_trades(
    model: Any, trades: list[bf.Trade], target: tuple[str, float], options: dict[str, Any]
) -> tuple[list[bf.Trade], dict[str, bf.Solved]]:
    """The trades with their new terms, and each solution by name. One with no such term stays."""
    changed, solutions, (term, value) = [], {}, target
    shared = price_options(options)
    for trade in trades:
        own: dict[str, Any] = shared | {"history": trade.history}
        if trade.funding_spread is not None:
            own["funding_spread"] = trade.funding_spread
        try:
            if trade.payoff is not None:
                found = bf.solve(model, trade.payoff, term, value, **own)
                solutions[trade.name], trade = found, attrs.evolve(trade, payoff=found.payoff)
        except NoSuchTerm:
            pass
        except ExecutorError:
            raise
        except bf.BassframeError as error:
            trade = attrs.evolve(trade, error=str(error))
        changed.append(trade)
    if not solutions and not any(each.error for each in changed):
        raise bf.BassframeError(f"No trade has a term {term!r} to solve for.")
    return changed, solutions


def with_solutions(book: bf.Book, solutions: dict[str, bf.Solved]) -> bf.Book:
    """The book, where each solved trade has its solution, and the price on that one's own draws."""
    rows = (
        attrs.evolve(row, price=found.price, solved=found)
        if (found := solutions.get(row.trade.name))
        else row
        for row in book
    )
    return attrs.evolve(book, trades=tuple(rows))
