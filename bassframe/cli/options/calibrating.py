"""The options of the commands that build a model."""

from bassframe.cli.options import values
from bassframe.cli.options.common import (
    OptionGroup,
    add_dropped,
    add_formats,
)
from bassframe.cli.options.reading import add_market, add_reading


def add_calibrate(command: OptionGroup) -> None:
    add = command.add_argument
    add(
        "chain",
        metavar="CHAIN",
        help="a CSV, JSON, gzip, zip, xlsx or Parquet file; - for standard input",
    )
    _calibration_output(command)
    add_dropped(command)
    market = command.add_argument_group("market (by default, what the chain gives or implies)")
    add_market(market)
    market.add_argument("--exercise", metavar="STYLE", help="european or american")
    add_reading(command.add_argument_group("reading the file (detected by default)"))
    method = command.add_argument_group("method")
    add = method.add_argument
    add("--smile", metavar="COMPONENT", help="the smile fitter (lqr)")
    add("--tails", metavar="COMPONENT", help="the tail model (lognormal-mixture)")
    _joining(method)
    _clock(command)
    add("--strict", action="store_true", help="refuse a bad model, dropped expiry or large repair")
    add(
        "--blend",
        nargs=2,
        type=values.number,
        metavar=("LOW", "HIGH"),
        help="blend put and call vols between these strikes over the forward",
    )
    add(
        "--american",
        default="round-trip",
        metavar="RECIPE",
        help="round-trip, or the paper's one-pass, for American quotes (round-trip)",
    )


def add_join(command: OptionGroup) -> None:
    command.add_argument(
        "--marginal",
        nargs=2,
        action="append",
        required=True,
        metavar=("TIMES", "COMPONENT"),
        help="the law of spot over forward at one time, or at several between commas; repeatable",
    )
    _calibration_output(command)
    add_market(command.add_argument_group("market (by default, a spot of 1 and no carry)"))
    _joining(command.add_argument_group("method"))
    _clock(command)


def _clock(command: OptionGroup) -> None:
    add = command.add_argument_group("variance clock (any of these turns it on)").add_argument
    add("--closed", type=values.decimal, metavar="WEIGHT", help="of a weekend day or holiday (0.1)")
    add("--holidays", metavar="NAME", help="an exchange such as XNYS, or dates between commas")
    add(
        "--event",
        type=values.event,
        action="append",
        metavar="DATE[=DAYS]",
        help="a date's extra variance in trading days, by default inferred; repeatable",
    )


def _calibration_output(command: OptionGroup) -> None:
    command.add_argument("-o", "--output", metavar="MODEL", help="save the model to this file")
    add_formats(command)
    command.add_argument("-v", "--verbose", action="store_true", help="log the work as it is done")


def _joining(group: OptionGroup) -> None:
    add = group.add_argument
    add("--quadrature", metavar="COMPONENT", help="the quadrature (trapezoid)")
    add("--solver", metavar="COMPONENT", help="the fixed-point solver (newton)")
    add("--horizon", type=values.time, metavar="TIME", help="extend the model to this time")
    add(
        "--extrapolation",
        default="fade",
        metavar="RULE",
        help="past the last expiry, fade or hold the smile (fade)",
    )
