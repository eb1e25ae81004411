"""``bassframe risk``."""

from argparse import Namespace
from pathlib import Path

import attrs

import bassframe as bf
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.models import input_files, load_market
from bassframe.cli.output import Status, check_output
from bassframe.cli.stochastic import beside_local_vol, with_vol_options
from bassframe.cli.valuing import finish, in_chosen_form, method_options
from bassframe.cli.views.progress import shown_progress


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, *input_files(arguments))
    model, options = load_market(arguments), method_options(arguments)
    trades = bf.read_trades(arguments.trades, model)
    model = with_vol_options(model, trades, arguments)
    with (
        cluster_executor(arguments.scheduler) as executor,
        shown_progress(quiet=arguments.quiet) as progress,
    ):
        risk = bf.risk(
            model,
            trades,
            expiries=arguments.expiries,
            moneyness=arguments.moneyness,
            spot_moves=() if arguments.no_ladder else arguments.spot_moves,
            vol_moves=arguments.vol_moves,
            hedge_options=arguments.hedge_options,
            executor=executor,
            progress=progress,
            **options,
        )
        if arguments.compare:
            book = beside_local_vol(risk.book, model, options | {"executor": executor})
            risk = attrs.evolve(risk, book=book)
    view = in_chosen_form(risk, f"Risk: {Path(arguments.trades).name}", arguments)
    return finish(risk.book, [view], arguments.output)
