"""``bassframe risk``."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import attrs

import bassframe as bf
from bassframe.api.arguments import joint
from bassframe.api.book_risk import BookRisk, book_risk
from bassframe.api.ladder import checked_moves
from bassframe.api.risk import map_cells, risk_request
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.models import input_files, load_market
from bassframe.cli.output import Status, as_json, check_output, chosen_format
from bassframe.cli.valuing import finish, method_options
from bassframe.cli.views.panels import as_page, as_text
from bassframe.cli.views.progress import shown_progress
from bassframe.cli.views.risk import ladder_marks, risk_panels
from bassframe.cli.views.risk_records import risk_csv, risk_record


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, *input_files(arguments))
    moves = [] if arguments.no_ladder else checked_moves(arguments.spot_moves, arguments.vol_moves)
    model = load_market(arguments)
    market, trades = joint(model), bf.read_trades(arguments.trades, model)
    cells = map_cells(market, arguments.expiries, arguments.moneyness)
    options: dict[str, Any] = {"paths": None} | method_options(arguments)
    with (
        cluster_executor(arguments.scheduler) as executor,
        shown_progress(quiet=arguments.quiet) as progress,
    ):
        request = attrs.evolve(risk_request(market, executor=executor, **options), cells=cells)
        risk = book_risk(trades, request, moves, arguments.hedge_options, progress)
    if marks := ladder_marks(risk.ladder):
        warnings.warn(marks, bf.BassframeWarning, stacklevel=1)
    return finish(risk.book, [_view(risk, arguments)], arguments.output)


def _view(risk: BookRisk, arguments: Namespace) -> str:
    form = chosen_format(arguments)
    if form != "table":
        return as_json(risk_record(risk)) if form == "json" else risk_csv(risk)
    if Path(arguments.output or "").suffix.lower() in (".html", ".htm"):
        return as_page(f"Risk: {Path(arguments.trades).name}", risk_panels(risk))
    return as_text(risk_panels(risk))
