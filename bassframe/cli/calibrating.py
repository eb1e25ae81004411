"""What the two commands that build a model share."""

from argparse import Namespace

import bassframe as bf
from bassframe.api.model import Model
from bassframe.cli.options.values import mapping
from bassframe.cli.output import STANDARD_STREAM, Status, check_output, emit, say
from bassframe.cli.views.report import report_view
from bassframe.errors import BassframeError


def check_model_output(path: str | None, *inputs: str) -> None:
    """Refuse a file to which the model could not, or must not, be saved."""
    if path == STANDARD_STREAM:
        raise BassframeError("Standard output carries the report. Give -o a file for the model.")
    check_output(path, *inputs)


def chosen_clock(arguments: Namespace) -> bf.Clock | None:
    """The variance clock that the options give, if any of them is given."""
    holidays = arguments.holidays
    given = {
        "closed": arguments.closed,
        "holidays": holidays.split(",") if holidays and holidays[0].isdigit() else holidays,
        "events": arguments.event and mapping(arguments.event, "--event"),
    }
    terms = {name: value for name, value in given.items() if value is not None}
    return bf.Clock(**terms) if terms else None


def save_and_report(model: Model, arguments: Namespace, *, dropped: bool = False) -> Status:
    """Save first, so that a reader who closes the pipe early still gets the model."""
    if arguments.output is not None:
        model.save(arguments.output)
    emit(*report_view(model, form=arguments.format, dropped=dropped))
    if arguments.output is None:
        say("The model was not saved. Add  -o model.json  to keep it.")
    else:
        say(f"Wrote {arguments.output}.")
    return Status.OK
