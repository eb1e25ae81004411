"""``bassframe calibrate``."""

import sys
from argparse import Namespace

import bassframe as bf
from bassframe.cli.calibrating import check_model_output, dividends, save_and_report
from bassframe.cli.output import STANDARD_STREAM, Status
from bassframe.cli.values import mapping


def run(arguments: Namespace) -> Status:
    check_model_output(arguments.output, arguments.chain)
    model = bf.calibrate(
        _chain(arguments),
        smile=arguments.smile,
        tails=arguments.tails,
        quadrature=arguments.quadrature,
        solver=arguments.solver,
        horizon=arguments.horizon,
        strict=arguments.strict,
        blend=arguments.blend and tuple(arguments.blend),
    )
    return save_and_report(model, arguments, dropped=arguments.dropped)


def _chain(arguments: Namespace) -> bf.Chain:
    discrete, income = dividends(arguments), arguments.dividend_yield
    if discrete and income is not None:
        raise bf.BassframeError("Give a chain --dividend or --dividend-yield, but not both.")
    if isinstance(income, list):
        raise bf.BassframeError("A chain's --dividend-yield is one number, not a curve.")
    return bf.read_chain(
        sys.stdin.buffer if arguments.chain == STANDARD_STREAM else arguments.chain,
        valuation_date=arguments.date,
        spot=arguments.spot,
        exercise=arguments.exercise,
        rate=arguments.rate,
        dividends=discrete or income,
        columns=mapping(arguments.column or (), "--column"),
        select=mapping(arguments.select or (), "--select"),
        underlying=arguments.underlying,
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        layout=arguments.layout,
    )
