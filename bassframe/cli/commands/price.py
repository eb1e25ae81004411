"""``bassframe price``."""

from argparse import Namespace

import bassframe as bf
from bassframe.cli.cluster import cluster_executor
from bassframe.cli.models import input_files, load_market
from bassframe.cli.output import Status, check_output, chosen_format, emit, say
from bassframe.cli.solving import solved_trades, with_solutions
from bassframe.cli.stochastic import beside_local_vol, with_vol_options
from bassframe.cli.valuing import finish, method_options
from bassframe.cli.views import book as views
from bassframe.cli.views.progress import shown_progress
from bassframe.errors import ExecutorError
from bassframe.market import Calendar

_SO_FAR = "Any prices shown rest on the paths done so far; no file was written."


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, *input_files(arguments))
    if chosen_format(arguments) == "csv" and (arguments.cash_flows or arguments.vega_by_expiry):
        raise bf.BassframeError(
            "CSV has one row a trade, so no room for --cash-flows or --vega-by-expiry. Use --json."
        )
    model = load_market(arguments)
    # An earlier, complete result is worth more than a part of this one, so that replaces no file.
    try:
        book = _priced(model, arguments)
    except bf.BookInterrupted as stop:
        emit(*_view(stop.book, model.calendar, arguments))
        say(f"Interrupted. {_SO_FAR}")
        return Status.INTERRUPTED
    except ExecutorError as error:
        if error.book is not None and any(each.price for each in error.book):
            emit(*_view(error.book, model.calendar, arguments))
            say(_SO_FAR)
        raise
    return finish(book, _view(book, model.calendar, arguments), arguments.output)


def _priced(model: bf.Model | bf.MultiAssetModel, arguments: Namespace) -> bf.Book:
    trades, options = bf.read_trades(arguments.trades, model), method_options(arguments)
    model = with_vol_options(model, trades, arguments)
    greeks = bool(arguments.greeks or arguments.vega_by_expiry or arguments.convention)
    with (
        cluster_executor(arguments.scheduler) as executor,
        shown_progress(quiet=arguments.quiet) as progress,
    ):
        options, solutions = options | {"executor": executor}, dict[str, bf.Solved]()
        if arguments.solve:
            trades, solutions = solved_trades(model, trades, arguments.solve, options)
        book = bf.price_book(model, trades, greeks=greeks, progress=progress, **options)
        book = with_solutions(book, solutions)
        return beside_local_vol(book, model, options) if arguments.compare else book


def _view(book: bf.Book, calendar: Calendar, arguments: Namespace) -> list[str]:
    form = chosen_format(arguments)
    if form != "table":
        return [book.to_json() if form == "json" else book.to_csv()]
    return [
        views.term_sheets(book) if arguments.terms else "",
        views.solution_table(book),
        views.price_table(book),
        views.gap_table(book),
        views.ending_table(book),
        views.greek_table(book),
        views.parameter_table(book),
        views.vega_table(book, calendar) if arguments.vega_by_expiry else "",
        views.cash_flow_table(book) if arguments.cash_flows else "",
        views.call_table(book, calendar) if arguments.cash_flows else "",
    ]
