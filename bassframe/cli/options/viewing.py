"""The options of the commands that only show something."""

from bassframe.cli.options import values
from bassframe.cli.options.common import (
    OptionGroup,
    add_dropped,
    add_formats,
    add_results,
    add_saved_model,
)


def add_demo(command: OptionGroup) -> None:
    either = command.add_mutually_exclusive_group()
    add_formats(either)
    either.add_argument("--write", metavar="FOLDER", help="only copy the chains and trades there")


def add_surface(command: OptionGroup) -> None:
    add_saved_model(command)
    for option, kind, meaning in (
        ("--times", values.several(values.time), "year fractions, tenors or dates (the expiries)"),
        (
            "--strikes",
            values.several(values.amount),
            "levels, or shares of the spot (80%% to 120%%)",
        ),
    ):
        name = option[2:-1].upper()
        command.add_argument(
            option, nargs="+", action="extend", type=kind, metavar=name, help=meaning
        )
    command.add_argument(
        "--show",
        choices=("implied-vol", "local-vol", "call", "put"),
        default="implied-vol",
        metavar="WHAT",
        help="implied-vol, local-vol, call or put, for the table; JSON and CSV hold all four",
    )
    add_results(command)


def add_report(command: OptionGroup) -> None:
    add_saved_model(command)
    command.add_argument("-o", "--output", metavar="PAGE", help="write an HTML page, with plots")
    add_formats(command)
    add_dropped(command)


def add_plugins(command: OptionGroup) -> None:
    add_formats(command)
    command.add_argument("--options", action="store_true", help="show each component's options")
