"""The commands and their options. Each command runs from the module of its name in commands/."""

import argparse
import itertools
from typing import Any, NoReturn

from bassframe.cli.options import calibrating, pricing, viewing
from bassframe.cli.options.help_texts import COMMANDS, PROGRAM
from bassframe.errors import BassframeError
from bassframe.version import __version__


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, *args: Any, **kwargs: Any) -> Any:
        # Refused here, a stray option points to its own command's help and not the program's.
        known, unknown = super().parse_known_args(*args, **kwargs)
        if isinstance(getattr(known, "model", None), list):
            # An option between the models and the trades leaves the later ones unclaimed.
            later = list(itertools.takewhile(lambda word: not word.startswith("-"), unknown))
            operands = [*known.model, known.trades, *later]
            known.model, known.trades = operands[:-1], operands[-1]
            unknown = unknown[len(later) :]
        if unknown:
            self.error(f"unrecognised arguments: {' '.join(unknown)}")
        return known, unknown

    def error(self, message: str) -> NoReturn:
        raise BassframeError(f"{message}.\nRun  {self.prog} --help  for options and examples.")


def build_parser() -> argparse.ArgumentParser:
    """The whole command line. Options cannot be abbreviated, so a new one breaks no script."""
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        "bassframe",
        description=PROGRAM.summary,
        epilog=PROGRAM.epilog,
        formatter_class=layout,
        allow_abbrev=False,
    )
    parser.add_argument("-V", "--version", action="version", version=f"bassframe {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for add_options, operands in (
        (viewing.add_demo, ""),
        (calibrating.add_calibrate, "CHAIN "),
        (calibrating.add_join, "--marginal TIMES COMPONENT ... "),
        (pricing.add_price, "MODEL [MODEL ...] TRADES "),
        (pricing.add_risk, "MODEL [MODEL ...] TRADES "),
        (pricing.add_explain, "YESTERDAY TODAY TRADES "),
        (viewing.add_surface, "MODEL "),
        (viewing.add_report, "MODEL "),
        (viewing.add_plugins, ""),
    ):
        name = add_options.__name__.removeprefix("add_")
        summary, epilog = COMMANDS[name]
        command = commands.add_parser(
            name,
            help=summary,
            usage=f"%(prog)s {operands}[options]",
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=epilog,
            formatter_class=layout,
            allow_abbrev=False,
        )
        add_options(command)
    return parser
