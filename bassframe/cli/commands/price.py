"""``bassframe price``."""

from argparse import Namespace

import bassframe as bf
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.output import Status, check_output, chosen_format, emit, inert, say
from bassframe.cli.views.book import cash_flow_table, greek_table, price_table, vega_table
from bassframe.cli.views.progress import shown_progress

_PASSED_ON = (
    "paths",
    "seed",
    "simulator",
    "convention",
    "workers",
    "engine",
    "target_stderr",
    "control_variates",
    "bridge_step",
)


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, arguments.model, arguments.trades)
    if chosen_format(arguments) == "csv" and (arguments.cash_flows or arguments.vega_by_expiry):
        raise bf.BassframeError(
            "CSV has one row a trade, so no room for --cash-flows or --vega-by-expiry. Use --json."
        )
    model = bf.load(arguments.model)
    try:
        book = _priced(model, arguments)
    except bf.BookInterrupted as stop:
        # An earlier, complete result is worth more than this one, so no file is replaced.
        emit(*_view(stop.book, model, arguments))
        say("Interrupted. Any prices shown rest on the paths done so far; no file was written.")
        return Status.INTERRUPTED
    try:
        emit(*_view(book, model, arguments), path=arguments.output)
    finally:
        for name, reason in book.failures.items():
            say(f"error: the trade '{inert(name)}' failed. {reason}")
    return Status.TRADE_FAILED if book.failures else Status.OK


def _priced(model: bf.Model, arguments: Namespace) -> bf.Book:
    trades, given = bf.read_trades(arguments.trades, model), vars(arguments)
    options = {name: given[name] for name in _PASSED_ON if given[name] is not None}
    greeks = bool(arguments.greeks or arguments.vega_by_expiry or arguments.convention)
    with (
        cluster_executor(arguments.scheduler) as executor,
        shown_progress(quiet=arguments.quiet) as progress,
    ):
        return bf.price_book(
            model, trades, greeks=greeks, executor=executor, progress=progress, **options
        )


def _view(book: bf.Book, model: bf.Model, arguments: Namespace) -> list[str]:
    form = chosen_format(arguments)
    if form != "table":
        return [book.to_json() if form == "json" else book.to_csv()]
    return [
        price_table(book),
        greek_table(book),
        vega_table(book, model) if arguments.vega_by_expiry else "",
        cash_flow_table(book) if arguments.cash_flows else "",
    ]
