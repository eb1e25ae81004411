"""``bassframe risk``."""

from argparse import Namespace
from pathlib import Path

import bassframe as bf
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.models import input_files, load_market
from bassframe.cli.output import Status, check_output
from bassframe.cli.valuing import finish, in_chosen_form, method_options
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
    view = in_chosen_form(risk, f"Risk: {Path(arguments.trades).name}", arguments)
    return finish(risk.book, [view], arguments.output)
