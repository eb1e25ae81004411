"""``bassframe join``."""

from argparse import Namespace

import bassframe as bf
from bassframe.cli.calibrating import check_model_output, chosen_clock, save_and_report
from bassframe.cli.options import values
from bassframe.cli.output import Status
from bassframe.cli.reading import dividends
from bassframe.market import Calendar
from bassframe.registry import resolve


def run(arguments: Namespace) -> Status:
    check_model_output(arguments.output)
    model = bf.calibrate_marginals(
        _marginals(arguments.marginal, Calendar(arguments.date)),
        spot=1.0 if arguments.spot is None else arguments.spot,
        rate=arguments.rate or 0.0,
        dividend_yield=arguments.dividend_yield or 0.0,
        dividends=dividends(arguments),
        valuation_date=arguments.date,
        quadrature=arguments.quadrature,
        solver=arguments.solver,
        horizon=arguments.horizon,
        extrapolation=arguments.extrapolation,
        clock=chosen_clock(arguments),
    )
    return save_and_report(model, arguments)


def _marginals(given: list[list[str]], calendar: Calendar) -> dict[bf.Time, bf.Marginal]:
    marginals: dict[bf.Time, bf.Marginal] = {}
    for expiries, choice in given:
        for expiry in expiries.split(","):
            time = calendar.year_fraction(values.time(expiry))
            if time in marginals:
                raise bf.BassframeError(f"--marginal gives the expiry {expiry} twice. Keep one.")
            marginals[time] = resolve(bf.Marginal, choice, context={"time": time})
    return marginals
