"""``bassframe calibrate``."""

from argparse import Namespace

import bassframe as bf
from bassframe.cli.calibrating import check_model_output, chosen_clock, save_and_report
from bassframe.cli.output import Status
from bassframe.cli.reading import read_chain


def run(arguments: Namespace) -> Status:
    check_model_output(arguments.output, arguments.chain)
    model = bf.calibrate(
        read_chain(arguments),
        smile=arguments.smile,
        tails=arguments.tails,
        quadrature=arguments.quadrature,
        solver=arguments.solver,
        horizon=arguments.horizon,
        extrapolation=arguments.extrapolation,
        strict=arguments.strict,
        blend=arguments.blend and tuple(arguments.blend),
        american=arguments.american,
        clock=chosen_clock(arguments),
    )
    return save_and_report(model, arguments, dropped=arguments.dropped)
