"""``bassframe report``."""

import warnings
from argparse import Namespace

import bassframe as bf
from bassframe.cli.models import load_one
from bassframe.cli.output import Status, check_output, chosen_format, emit
from bassframe.cli.views.report import report_view


def run(arguments: Namespace) -> Status:
    check_output(arguments.output, arguments.model)
    form = chosen_format(arguments)
    as_page = arguments.output is not None and form != "json"
    if as_page and arguments.dropped:
        raise bf.BassframeError("--dropped is for the text or --json report. Leave out -o.")
    model = load_one(arguments.model)
    for warning in model.report.warnings:
        warnings.warn(warning, bf.BassframeWarning, stacklevel=1)
    if not as_page:
        emit(*report_view(model, form=form, dropped=arguments.dropped), path=arguments.output)
    else:
        from bassframe.plots import report_page

        emit(report_page(model), path=arguments.output)
    return Status.OK
