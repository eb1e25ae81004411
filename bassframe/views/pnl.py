"""What `explain` returns, and its forms: text, JSON, CSV and a page with a waterfall."""

from collections.abc import Iterator
from typing import Any

import attrs

from bassframe.model.joint import JointModel
from bassframe.pricing.explaining.attribution import CAUSES, Attribution
from bassframe.pricing.results import with_error
from bassframe.text import csv_text
from bassframe.views.forms import as_json, fixed_point
from bassframe.views.panels import Panel, as_page, as_text
from bassframe.views.waterfall import waterfall

_USUAL_CAUSES = ("time", "spot", "vols")  # that are shown even where they are zero
_LEAST_SHOWN = 0.005  # of the largest part of the vols: the smaller parts share one row


@attrs.frozen(kw_only=True, repr=False)
class PnL(Attribution):
    """A book's P&L by cause, and that of each of its ``trades`` by name, for the quantity held.

    ``print`` it, or write it out in three forms. `Attribution` explains the fields. ``notes`` says
    what was assumed or repaired on the way.
    """

    trades: dict[str, "PnL"] = attrs.Factory(dict)
    notes: tuple[str, ...] = ()
    _markets: tuple[JointModel, JointModel] = attrs.field(eq=False)

    @property
    def vols_by_expiry(self) -> Any:
        """The prediction for the vols by expiry, as a year fraction. On several assets, by name."""
        market = self._markets[0]
        return market.by_name({name: self.vols_by_asset.get(name, {}) for name in market.names})

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each cause of each trade, as ``pandas.DataFrame`` accepts."""
        return [
            {"trade": n} | row
            for n, own in (self.trades or {"": self}).items()
            for row in own._rows()
        ]

    def to_json(self) -> str:
        """The book and each trade as JSON."""
        days = [market.calendar.valuation_date for market in self._markets]
        return as_json(
            {
                "dates": [day and day.isoformat() for day in days],
                "book": self._record(),
                "trades": [{"name": name} | own._record() for name, own in self.trades.items()],
                "notes": self.notes,
            }
        )

    def to_csv(self) -> str:
        """One line for each cause of each trade, and of the book, whose ``trade`` is empty."""
        rows = [*self.records(), *({"trade": None} | row for row in self._rows())]
        return csv_text([rows[0], *(row.values() for row in rows)])

    def to_html(self, title: str = "P&L") -> str:
        """One page with a waterfall, which loads nothing and runs no script."""
        return as_page(title, list(self._panels()))

    def __str__(self) -> str:
        return as_text(list(self._panels()))

    def __repr__(self) -> str:
        total = with_error(self.total, self.stderr["total"])
        return f"PnL({total}, of which {self.unexplained:.3g} is unexplained)"

    def _record(self) -> dict[str, Any]:
        names = ("before", "after", "total", "steps", "predicted", "unexplained", "stderr")
        vols = [
            {"asset": asset or None, "expiry": time, "predicted": part}
            for asset, time, part in self._vol_parts()
        ]
        return {name: getattr(self, name) for name in names} | {"vols_by_expiry": vols}

    def _rows(self) -> Iterator[dict[str, Any]]:
        steps = self.steps | {"total": self.total}
        forecasts = self.predicted | {"total": self.total - self.unexplained}
        for cause, step in steps.items():
            numbers = {"step": step, "stderr": self.stderr[cause], "predicted": forecasts[cause]}
            own: dict[str, Any] = {"cause": cause, "asset": None, "expiry": None}
            yield own | numbers | {"unexplained": step - forecasts[cause]}
        for asset, time, part in self._vol_parts():
            own = {"cause": "vols at one expiry", "asset": asset or None, "expiry": time}
            yield own | {"step": None, "stderr": None, "predicted": part, "unexplained": None}

    def _vol_parts(self) -> list[tuple[str, float, float]]:
        return [(a, *pair) for a, parts in self.vols_by_asset.items() for pair in parts.items()]

    def _panels(self) -> Iterator[Panel]:
        each = [self, *self.trades.values()]
        shown = [c for c in CAUSES if c in _USUAL_CAUSES or any(own.steps[c] for own in each)]
        form = fixed_point([*self.steps.values(), *self.predicted.values(), self.total], 4)
        yield Panel("", notes=[self._moves(), *self.notes])
        rows = [["cause", "step", "error", "predicted", "unexplained"]] + [
            [
                row["cause"],
                *(form(row[key]) for key in ("step", "stderr", "predicted", "unexplained")),
            ]
            for row in self._rows()
            if row["cause"] in (*shown, "total")
        ]
        note = (
            f"The value went from {form(self.before)} to {form(self.after)}. Each step is a full "
            "revaluation, and each prediction comes from the first day's risk."
        )
        picture = waterfall([(c, self.steps[c], self.predicted[c]) for c in shown], form)
        yield Panel("P&L by cause", rows, [note], totals=1, figure=picture, band="book")
        if parts := self._vol_parts():
            yield self._vols_panel(parts, form)
        if len(self.trades) > 1:
            form = fixed_point([x for own in each for x in own.steps.values()], 4)
            rows = [["trade", *shown, "total", "unexplained"]] + [
                [name, *(form(own.steps[c]) for c in shown), form(own.total), form(own.unexplained)]
                for name, own in [*self.trades.items(), ("book", self)]
            ]
            yield Panel("By trade", rows, totals=1)

    def _vols_panel(self, parts: list[tuple[str, float, float]], form: Any) -> Panel:
        market, least = self._markets[0], _LEAST_SHOWN * max(abs(part) for *_, part in parts)
        models = dict(zip(market.names, market.members, strict=True))
        large = [(a, time, part) for a, time, part in parts if abs(part) > least]
        rows = [[f"{a} {models[a]._label(time)}".lstrip(), form(part)] for a, time, part in large]
        if len(large) < len(parts):
            rows.append(["others", form(self.predicted["vols"] - sum(part for *_, part in large))])
        rows = [["expiry", "predicted"], *rows, ["all", form(self.predicted["vols"])]]
        return Panel("The vols' part, from the vega map", rows, totals=1, band="book")

    def _moves(self) -> str:
        first, second = self._markets
        days = [market.calendar.valuation_date for market in self._markets]
        spots = (
            f"{name or 'the spot'} went from {spot:g} to {second.spots[name]:g} "
            f"({second.spots[name] / spot - 1:+.2%})"
            for name, spot in first.spots.items()
        )
        span = "From {} to {}".format(*days) if days[0] else "Between the models"
        return f"{span}, {', '.join(spots)}."
