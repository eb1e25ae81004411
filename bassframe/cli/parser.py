"""The commands and their options. Each command runs from the module of its name in commands/."""

import argparse
from typing import Any, NoReturn

from bassframe.cli import values
from bassframe.cli.help_texts import COMMANDS, PROGRAM
from bassframe.errors import BassframeError
from bassframe.version import __version__

OptionGroup = argparse._ActionsContainer


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, *args: Any, **kwargs: Any) -> Any:
        # Refused here, a stray option points to its own command's help and not the program's.
        known, unknown = super().parse_known_args(*args, **kwargs)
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
        (_demo, ""),
        (_calibrate, "CHAIN "),
        (_join, "--marginal TIMES COMPONENT ... "),
        (_price, "MODEL TRADES "),
        (_surface, "MODEL "),
        (_report, "MODEL "),
        (_plugins, ""),
    ):
        name = add_options.__name__.removeprefix("_")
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


def _demo(command: OptionGroup) -> None:
    either = command.add_mutually_exclusive_group()
    _formats(either)
    either.add_argument("--write", metavar="FOLDER", help="only copy the chain and trades there")


def _calibrate(command: OptionGroup) -> None:
    add = command.add_argument
    add("chain", metavar="CHAIN", help="a CSV, gzip, zip or xlsx file; - for standard input")
    _calibration_output(command)
    _dropped(command)
    market = command.add_argument_group("market (by default, what the chain gives or implies)")
    _market(market)
    market.add_argument("--exercise", metavar="STYLE", help="european or american")
    _reading(command.add_argument_group("reading the file (detected by default)"))
    method = command.add_argument_group("method")
    add = method.add_argument
    add("--smile", metavar="COMPONENT", help="the smile fitter (lqr)")
    add("--tails", metavar="COMPONENT", help="the tail model (lognormal-mixture)")
    _joining(method)
    add("--strict", action="store_true", help="refuse rather than drop or repair an expiry")
    add(
        "--blend",
        nargs=2,
        type=values.number,
        metavar=("LOW", "HIGH"),
        help="blend put and call vols between these strikes over the forward",
    )


def _join(command: OptionGroup) -> None:
    command.add_argument(
        "--marginal",
        nargs=2,
        action="append",
        required=True,
        metavar=("TIMES", "COMPONENT"),
        help="the law of spot over forward at one time, or at several between commas; repeatable",
    )
    _calibration_output(command)
    _market(command.add_argument_group("market (by default, a spot of 1 and no carry)"))
    _joining(command.add_argument_group("method"))


def _calibration_output(command: OptionGroup) -> None:
    command.add_argument("-o", "--output", metavar="MODEL", help="save the model to this file")
    _formats(command)
    command.add_argument("-v", "--verbose", action="store_true", help="log the work as it is done")


def _market(group: OptionGroup) -> None:
    add = group.add_argument
    add("--date", help="the valuation date, such as 2025-10-06")
    add("--spot", type=values.number, help="today's spot")
    add("--rate", type=values.rate, help="a continuous rate, or zero rates such as 3M=0.04,2Y=0.05")
    add(
        "--dividend",
        type=values.several(values.dividend),
        action="extend",
        metavar="DATE=AMOUNT",
        help="cash such as 0.26, or a share of the spot such as 2%%; repeatable",
    )
    add("--dividend-yield", type=values.rate, metavar="RATE", help="a continuous yield")


def _reading(group: OptionGroup) -> None:
    add = group.add_argument
    for option, form, meaning in (
        ("--column", "FIELD=HEADER", "name a column that is not recognised"),
        ("--select", "HEADER=VALUE", "read only the rows that have this value"),
    ):
        add(option, type=values.pair, action="append", metavar=form, help=f"{meaning}; repeatable")
    add("--underlying", metavar="NAME", help="the one to read, where the file has several")
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd, for dates such as 03/04/2025")
    add("--decimal", metavar="MARK", help="'.' or ',', for numbers such as 1,234")
    add("--layout", metavar="COMPONENT", help="the vendor's layout")


def _joining(group: OptionGroup) -> None:
    add = group.add_argument
    add("--quadrature", metavar="COMPONENT", help="the quadrature (trapezoid)")
    add("--solver", metavar="COMPONENT", help="the fixed-point solver (newton)")
    add("--horizon", type=values.time, metavar="TIME", help="extend the model to this time")


def _price(command: OptionGroup) -> None:
    _saved_model(command)
    add = command.add_argument
    add("trades", metavar="TRADES", help="a TOML file of trades")
    _results(command)
    add("--cash-flows", action="store_true", help="add expected cash flows to the table")
    add("-q", "--quiet", action="store_true", help="show no progress")
    add = command.add_argument_group("Greeks").add_argument
    add("--greeks", action="store_true", help="add delta, gamma, vega, rho and theta")
    add("--vega-by-expiry", action="store_true", help="add Greeks, and vega at each expiry")
    add(
        "--convention",
        metavar="NAME",
        help="add Greeks under sticky-strike, sticky-moneyness or model",
    )
    _simulation(command.add_argument_group("method"))


def _simulation(group: OptionGroup) -> None:
    add, whole, number = group.add_argument, values.whole, values.number
    add("--paths", type=whole, metavar="N", help="how many paths (100000); with a target, the most")
    add("--seed", type=whole, default=1, metavar="N", help="the same seed gives the same price (1)")
    add("--simulator", metavar="COMPONENT", help="the path simulator (monte-carlo)")
    add("--target-stderr", type=number, metavar="ERROR", help="stop at this standard error")
    add("--control-variates", action="store_true", help="correct by the model's exact vanillas")
    add("--engine", metavar="NAME", help="simulation or induction (each payoff's own)")
    add("--bridge-step", type=number, metavar="YEARS", help="longest continuously watched step")
    add("--workers", type=whole, default=1, metavar="N", help="threads (1)")
    add("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")


def _surface(command: OptionGroup) -> None:
    _saved_model(command)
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
    _results(command)


def _report(command: OptionGroup) -> None:
    _saved_model(command)
    command.add_argument("-o", "--output", metavar="PAGE", help="write an HTML page, with plots")
    _formats(command)
    _dropped(command)


def _plugins(command: OptionGroup) -> None:
    _formats(command)
    command.add_argument("--options", action="store_true", help="show each component's options")


def _saved_model(command: OptionGroup) -> None:
    command.add_argument("model", metavar="MODEL", help="a model saved by calibrate or join")


def _dropped(command: OptionGroup) -> None:
    command.add_argument("--dropped", action="store_true", help="list the rows that were left out")


def _results(command: OptionGroup) -> None:
    meaning = "write to this file; a name in .json or .csv chooses the format"
    command.add_argument("-o", "--output", metavar="FILE", help=meaning)
    _formats(command.add_mutually_exclusive_group(), ("json", "csv"))


def _formats(command: OptionGroup, names: tuple[str, ...] = ("json",)) -> None:
    for name in names:
        meaning = f"print {name.upper()} in place of text"
        command.add_argument(
            f"--{name}", dest="format", action="store_const", const=name, help=meaning
        )
