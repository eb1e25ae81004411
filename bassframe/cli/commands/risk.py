"""``bassframe risk``."""

from argparse import Namespace
from pathlib import Path

import bassframe as bf
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.models import input_files, load_market
from bassframe.cli.output import Status, check_output, chosen_format
from bassframe.cli.valuing import finish, method_options
from bassframe.cli.views.progress import shown_progress


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, *input_files(arguments))
    model = load_market(arguments)
    with (
        cluster_executor(arguments.scheduler) as executor,
        shown_progress(quiet=arguments.quiet) as progress,
    ):
        risk = bf.risk(
            model,
            arguments.trades,
            expiries=arguments.expiries,
            moneyness=arguments.moneyness,
            spot_moves=() if arguments.no_ladder else arguments.spot_moves,
            vol_moves=arguments.vol_moves,
            hedge_options=arguments.hedge_options,
            executor=executor,
            progress=progress,
            **method_options(arguments),
        )
    return finish(risk.book, [_view(risk, arguments)], arguments.output)


def _view(risk: bf.BookRisk, arguments: Namespace) -> str:
    form = chosen_format(arguments)
    if form != "table":
        return risk.to_json() if form == "json" else risk.to_csv()
    if Path(arguments.output or "").suffix.lower() in (".html", ".htm"):
        return risk.to_html(f"Risk: {Path(arguments.trades).name}")
    return str(risk)
