"""The options of the commands that value trades."""

from bassframe.cli.options import values
from bassframe.cli.options.common import (
    OptionGroup,
    add_results,
    add_saved_model,
)


def add_price(command: OptionGroup) -> None:
    add_saved_model(command)
    add = command.add_argument
    add("trades", metavar="TRADES", help="a TOML file of trades")
    add_results(command)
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
