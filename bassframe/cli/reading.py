"""From the command line's options to a chain."""

import sys
from argparse import Namespace

import bassframe as bf
from bassframe.cli.options.values import mapping
from bassframe.cli.output import STANDARD_STREAM
from bassframe.market import Dividend


def read_chain(arguments: Namespace) -> bf.Chain:
    """The chain that the options describe."""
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
        expiry=arguments.expiry,
        sheet=arguments.sheet,
        delta=arguments.delta,
        cells=arguments.cells,
        rights=arguments.rights,
        price_unit=arguments.price_unit,
    )


def dividends(arguments: Namespace) -> list[Dividend]:
    """The dividends of ``--dividend``."""
    return [
        Dividend(time, proportion=paid.value) if paid.relative else Dividend(time, cash=paid.value)
        for time, paid in arguments.dividend or ()
    ]
