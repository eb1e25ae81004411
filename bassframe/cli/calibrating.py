"""What the two commands that build a model share."""

from argparse import Namespace

from bassframe.api.model import Model
from bassframe.cli.output import STANDARD_STREAM, Status, check_output, emit, say
from bassframe.cli.views.report import report_view
from bassframe.errors import BassframeError


def check_model_output(path: str | None, *inputs: str) -> None:
    """Refuse a file to which the model could not, or must not, be saved."""
    if path == STANDARD_STREAM:
        raise BassframeError("Standard output carries the report. Give -o a file for the model.")
    check_output(path, *inputs)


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
