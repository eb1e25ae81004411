"""A book's risk as panels, for a terminal or a page."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from bassframe.pricing import Book, VegaMap
from bassframe.pricing.books.book_risk import (
    AssetRisk,
    MeasuredBook,
    Numbers,
    in_desk_units,
    position,
)
from bassframe.pricing.books.ladder import FAILED, OK, REPAIRED, LadderCell
from bassframe.pricing.risk.results import BY_ASSET, PARAMETER_NAMES
from bassframe.views.forms import fixed_point
from bassframe.views.panels import Panel

_PAIRS_A_TABLE = 3


def risk_panels(risk: MeasuredBook) -> list[Panel]:
    """The Greeks and the ladder, and then each asset's map and hedge."""
    book = "the partial book" if risk.book.failures else "the book"
    panels = list(_preamble(risk))
    if risk.totals:
        panels += _greeks(risk)
    if gaps := gap_rows(risk.book, whole_quantity=True):
        panels.append(Panel("Positions under local and stochastic vol", gaps))
    if risk.ladder:
        panels.append(_ladder(risk, book))
    for asset in risk.assets:
        panels += [*_maps(asset, book), _hedge(asset, book)]
    return panels


def ladder_marks(cells: Sequence[LadderCell]) -> str:
    """A sentence that counts the cells that were repaired or failed, if any were."""
    counts = Counter(cell.status for cell in cells if cell.status != OK)
    said = {REPAIRED: "needed an arbitrage repaired", FAILED: "failed"}
    listed = " and ".join(f"{count} {said[status]}" for status, count in counts.items())
    return listed and f"Of the ladder's {len(cells)} cells, {listed}. Each is marked."


def gap_rows(book: Book, *, whole_quantity: bool) -> list[list[str]]:
    """A table of each trade under both models, or no rows if the trades have only one price."""
    rows = []
    for each in book:
        if "gap" in (record := each.record()):
            held = each.trade.quantity if whole_quantity else 1.0
            local, own, gap = (held * record[key] for key in ("local_vol_value", "value", "gap"))
            form, error = fixed_point([local, own]), abs(held) * record["gap_stderr"]
            share = f"{gap / abs(local):+z.1%}" if local else "-"
            rows.append([each.trade.name, *map(form, (local, own, gap, error)), share])
    headings = ["trade", "local vol", "stochastic", "gap", "error", "of value"]
    return [headings, *rows] if rows else []


def greek_units(*, lone: bool) -> str:
    """The sentence that goes under a table of Greeks."""
    units = "Vega, rho and dividend are per 1.00 of vol, rate and yield, and theta per year."
    return units if lone else f"{units} A correlation's is per 1.00 of it."


def _preamble(risk: MeasuredBook) -> Iterator[Panel]:
    market, failures = risk.market, risk.book.failures
    day, models = market.calendar.valuation_date, zip(market.names, market.members, strict=True)
    facts = []
    for name, model in models:
        facts.append(f"{name or 'Spot'} {model.spot:g} (verdict: {model.report.verdict})")
        if model.report.verdict == "bad":
            title = f"The model{name and f' of {name}'} is bad. Do not trade on these numbers."
            yield Panel(title, notes=model.report.reasons, is_alert=True)
    yield Panel("", notes=[f"{', '.join(facts)}{f' on {day}' if day else ''}; {risk.convention}."])
    if failures:
        title = f"PARTIAL: {len(failures)} of {len(risk.book)} trades failed, and are left out."
        yield Panel(title, notes=[f"{n}: {why}" for n, why in failures.items()], is_alert=True)


def _greeks(risk: MeasuredBook) -> Iterator[Panel]:
    """One table, or for several assets a second by asset and a third by pair."""
    lone, names = risk.market.is_lone, list(risk.totals)
    units = f"Each is for the trade's whole quantity. {greek_units(lone=lone)}"
    errors = "The error is the sum of the trades': standard errors, or by induction the grid's."
    parameters = [name for name in names if name.partition(" ")[0] in PARAMETER_NAMES.values()]
    shared = [name for name in names if " " not in name and name not in parameters]
    yield _positions(risk, "Positions", shared, [units, errors], sized=True)
    yield _desk_units(risk)
    for asset in () if lone else risk.market.names:
        yield _positions(risk, f"Greeks to {asset}", [f"{g} {asset}" for g in BY_ASSET], band="by")
    for start in range(0, len(parameters), len(PARAMETER_NAMES)):
        own = parameters[start : start + len(PARAMETER_NAMES)]
        yield _positions(risk, "Stochastic vol, per 1.00 of each parameter", own, band="by")
    pairs = [name for name in names if name.startswith("correlation ")]
    for start in range(0, len(pairs), _PAIRS_A_TABLE):
        yield _positions(risk, "Correlation risk", pairs[start : start + _PAIRS_A_TABLE], band="by")


def _desk_units(risk: MeasuredBook) -> Panel:
    """On several assets, each column adds up the assets, with no cross-gammas."""
    rows = {each.trade.name: position(each) for each in risk.book}
    total = "partial total" if risk.book.failures else "total"
    held = [
        (name, in_desk_units(row, risk.market))
        for name, row in [*rows.items(), (total, risk.totals)]
        if row
    ]
    forms = {key: fixed_point(row[key] for _, row in held) for key in held[0][1]}
    table = [["trade", *forms], *([name, *(forms[k](row[k]) for k in forms)] for name, row in held)]
    note = (
        "Cash delta is delta times the spot, and gamma for 1% is its change when the spot rises 1%."
        + " Each adds up the assets." * (not risk.market.is_lone)
    )
    return Panel("In a desk's units", table, [note], totals=1)


def _positions(
    risk: MeasuredBook,
    title: str,
    names: Sequence[str],
    notes: Sequence[str] = (),
    *,
    sized: bool = False,
    band: str | None = None,
) -> Panel:
    held = [position(each) for each in risk.book]
    columns = {name: [row[name][0] for row in (*held, risk.totals) if row] for name in names}
    forms = [fixed_point(column, 7 if name == "value" else 5) for name, column in columns.items()]

    def cells(row: Numbers, part: int = 0) -> list[str]:
        pairs = zip(names, forms, strict=True)
        return [form(row[name][part]) if row else "failed" for name, form in pairs]

    rows = [["trade", "held", *(name.removeprefix("correlation ") for name in names)]]
    for each, row in zip(risk.book, held, strict=True):
        rows.append([each.trade.name, f"{each.trade.quantity:,.10g}", *cells(row)])
    rows.append(["partial total" if risk.book.failures else "total", "", *cells(risk.totals)])
    rows.append(["error", "", *cells(risk.totals, 1)])
    rows = rows if sized else [[row[0], *row[2:]] for row in rows]
    return Panel(title, rows, notes, totals=2, band=band)


def _ladder(risk: MeasuredBook, book: str) -> Panel:
    cells = {(cell.vol_move, cell.spot_move): cell for cell in risk.ladder}
    vols, spots = (sorted({key[n] for key in cells}) for n in (0, 1))
    changes = [cell.change for cell in risk.ladder if cell.change is not None]
    form, largest = fixed_point(changes), max(map(abs, changes), default=0.0) or 1.0
    repaired = [cell for cell in risk.ladder if cell.status == REPAIRED]

    def shown(cell: LadderCell) -> str:
        mark = "*" if cell.status == REPAIRED else "\N{NO-BREAK SPACE}" * bool(repaired)
        return ("failed" if cell.change is None else form(cell.change)) + mark

    rows = [["vol \\ spot", *map(_move, spots)]]
    rows += [[_move(vol), *(shown(cells[vol, spot]) for spot in spots)] for vol in reversed(vols)]
    heat = [[(cells[v, s].change or 0.0) / largest for s in spots] for v in reversed(vols)]
    notes = ["Full revaluation on the same draws, with the terms and today's fixing held."]
    notes[0] += "" if risk.market.is_lone else " Every asset makes the same move."
    if repaired:
        notes.append("* The move made an arbitrage, which was repaired. The JSON says how much.")
    for cell in risk.ladder:
        if cell.status == FAILED:
            notes.append(f"Spot {_move(cell.spot_move)}, vol {_move(cell.vol_move)}: {cell.note}")
    return Panel(f"Ladder: the change in value of {book}", rows, notes, heat=heat)


def _maps(asset: AssetRisk, book: str) -> Iterator[Panel]:
    hedge, on = asset.hedge, asset.name and f" in {asset.name}"
    before, after = hedge.vegas, hedge.residual
    form, band = fixed_point([*before.values.flat, before.total], 4), f"asset {asset.name}"
    total = (
        f"Total {form(before.total)} (error {form(before.total_stderr)}), of which "
        f"{form(before.unquoted)} (error {form(before.unquoted_stderr)}) is unquoted: on strikes "
        "and times that no quote covers. The largest error of a cell is "
        f"{form(before.stderr.max())}."
    )
    # Rows past the last that holds any vega would only be zeros.
    used = np.flatnonzero((before.values != 0).any(axis=1) | (after.values != 0).any(axis=1))
    count = int(used.max(initial=0)) + 1

    def mapped(title: str, vegas: VegaMap, note: str) -> Panel:
        """A map with its sums, on the digits and the colours of the unhedged one."""
        values = vegas.values[:count]
        rows = [["expiry", *(f"{100 * each:.4g}%" for each in vegas.moneyness), "all"]]
        labels = [*map(_tenor, vegas.expiries[:count]), "all"]
        for label, row in zip(labels, [*values, values.sum(axis=0)], strict=True):
            rows.append([label, *map(form, row), form(row.sum())])
        heat = values / (np.abs(before.values).max() or 1.0)
        return Panel(title, rows, [note], totals=1, heat=heat.tolist(), band=band)

    yield mapped(f"Vega map of {book}{on}, by strike over forward", before, total)
    if asset.holdings:
        gross = [form(np.abs(each.values).sum()) for each in (before, after)]
        left = (
            f"Gross vega falls from {gross[0]} to {gross[1]}. {form(after.unquoted)} is unquoted."
        )
        yield mapped(f"Vega left{on} after the hedge", after, left)


def _hedge(asset: AssetRisk, book: str) -> Panel:
    hedge, on = asset.hedge, asset.name and f" in {asset.name}"
    quantity = fixed_point([hedge.shares, *(each.quantity for each in asset.holdings)])
    price = fixed_point(each.price for each in asset.holdings)
    rows = [["hold", "expiry", "strike", "quantity", "model price"]] + [
        [each.right, each.expiry, f"{each.strike:.10g}", quantity(each.quantity), price(each.price)]
        for each in asset.holdings
    ]
    rows.append([asset.name or "spot", "", "", quantity(hedge.shares), ""])
    units = "Options are taken as European, on one unit each: divide by a contract's multiplier."
    notes = [*asset.notes, *[units] * bool(asset.holdings)]
    return Panel(f"Hedge of {book}{on}", rows, notes, left=2, band=f"asset {asset.name}")


def _tenor(time: float) -> str:
    months = round(12 * time)
    return f"{months}m" if 0 < months < 12 and math.isclose(months, 12 * time) else f"{time:.3g}y"


def _move(move: float) -> str:
    return f"{100 * move:+.6g}%" if move else "0"
