"""What `risk` returns."""

from typing import Any

import attrs

from bassframe.pricing.books.book_risk import MeasuredBook, position
from bassframe.views.forms import as_json
from bassframe.views.panels import as_page, as_text
from bassframe.views.risk import risk_panels
from bassframe.views.risk_records import risk_csv, risk_record


@attrs.frozen(eq=False, kw_only=True, repr=False)
class BookRisk(MeasuredBook):
    """A book's Greeks, ladder, vega maps and hedge. ``print`` it, or write it out in three forms.

    Attributes:
        book: Each trade with the Greeks of one unit, or with its error.
        totals: The book's value and each Greek, by name, as a number and its error.
        ladder: A cell for each pair of moves, with its ``spot_move``, ``vol_move`` and ``change``.

    The sums leave out any trade in ``book.failures``, and every view then says that it is partial.
    """

    @property
    def positions(self) -> dict[str, dict[str, float]]:
        """By trade, the value and each Greek of the whole quantity held."""
        rows = ((each.trade.name, position(each)) for each in self.book)
        return {name: {key: value for key, (value, _) in row.items()} for name, row in rows if row}

    @property
    def vega_map(self) -> Any:
        """The book's `VegaMap`, or on several assets one for each name."""
        return self._by_asset({each.name: each.hedge.vegas for each in self.assets})

    @property
    def hedge(self) -> Any:
        """The book's `Hedge` in listed options, or on several assets one for each name."""
        return self._by_asset({each.name: each.hedge for each in self.assets})

    def to_json(self) -> str:
        """All of it as JSON."""
        return as_json(risk_record(self))

    def to_csv(self) -> str:
        """All of it as CSV, with one number a line."""
        return risk_csv(self)

    def to_html(self, title: str = "Risk") -> str:
        """All of it as one page, which loads nothing and runs no script."""
        return as_page(title, risk_panels(self))

    def __str__(self) -> str:
        return as_text(risk_panels(self))

    def __repr__(self) -> str:
        return f"BookRisk({self.book!r}, {len(self.ladder)} ladder cells; {self.convention})"

    def _by_asset(self, results: dict[str, Any]) -> Any:
        return self.market.by_name(results) if results else None
