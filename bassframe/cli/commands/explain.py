"""``bassframe explain``."""

from argparse import Namespace
from pathlib import Path

import bassframe as bf
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.models import input_files, load_market, two_days
from bassframe.cli.output import Status, check_output, emit
from bassframe.cli.valuing import in_chosen_form, method_options
from bassframe.cli.views.progress import shown_progress


def run(arguments: Namespace) -> Status:
    days = two_days(arguments)
    check_output(arguments.output, *(path for day in days for path in input_files(day)))
    yesterday, today = map(load_market, days)
    with (
        cluster_executor(arguments.scheduler) as executor,
        shown_progress(quiet=arguments.quiet) as progress,
    ):
        options = method_options(arguments)
        pnl = bf.explain(
            yesterday, today, arguments.trades, executor=executor, progress=progress, **options
        )
    title = f"P&L: {Path(arguments.trades).name}"
    emit(in_chosen_form(pnl, title, arguments), path=arguments.output)
    return Status.OK
