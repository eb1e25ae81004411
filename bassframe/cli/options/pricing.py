"""The options of the commands that value trades."""

from bassframe.cli.options import values
from bassframe.cli.options.common import OptionGroup, add_results

_CONVENTIONS = "sticky-strike, sticky-moneyness or model"


def add_price(command: OptionGroup) -> None:
    _book(command, ".json or .csv")
    meaning = "add expected cash flows, and calls by date, to the table"
    command.add_argument("--cash-flows", action="store_true", help=meaning)
    meaning = "find this term, such as coupons.rate, of each trade that has it, for this value"
    command.add_argument("--solve", type=values.target, metavar="TERM=VALUE", help=meaning)
    meaning = "print each trade's terms in words, to check the booking"
    command.add_argument("--terms", action="store_true", help=meaning)
    add = command.add_argument_group("Greeks").add_argument
    add("--greeks", action="store_true", help="add delta, gamma, vega and the rest")
    add("--vega-by-expiry", action="store_true", help="add Greeks, and vega at each expiry")
    add("--convention", metavar="NAME", help=f"add Greeks under {_CONVENTIONS}")
    add = _method(command).add_argument
    add(
        "--target-stderr",
        type=values.number,
        metavar="ERROR",
        help="stop at this standard error; --paths is then the most",
    )
    add("--control-variates", action="store_true", help="correct by the model's exact vanillas")
    _stochastic_vol(command)


def add_risk(command: OptionGroup) -> None:
    _book(command, ".html, .json or .csv")
    add = command.add_argument_group("what to show").add_argument
    add("--convention", metavar="NAME", help=f"{_CONVENTIONS} (sticky-strike)")
    for option, kind, default, meaning in (
        ("--expiries", values.time, None, "the vega map's rows (the usual tenors)"),
        ("--moneyness", values.decimal, None, "its strikes over the forward (50%% to 150%%)"),
        ("--spot-moves", values.decimal, "-20%,-10%,-5%,0,5%,10%,20%", "the ladder's"),
        ("--vol-moves", values.decimal, "-5%,0,5%", "the ladder's, added to every vol"),
    ):
        shown = meaning if default is None else f"{meaning} (%(default)s)"
        add(option, type=values.several(kind), default=default, metavar="LIST", help=shown)
    add("--no-ladder", action="store_true", help="leave out the ladder, which takes the longest")
    add(
        "--hedge-options",
        type=values.whole,
        default=12,
        metavar="N",
        help="the most listed options in each asset's hedge (12)",
    )
    _method(command)
    _stochastic_vol(command)


def add_explain(command: OptionGroup) -> None:
    add = _book(command, ".html, .json or .csv").add_argument
    add("--correlation-today", action="append", metavar="VALUE", help="if not as --correlation")
    add("--rate-today", type=values.rate, metavar="RATE", help="if not as --rate")
    _method(command).add_argument(
        "--convention", metavar="NAME", help=f"{_CONVENTIONS} (sticky-strike)"
    )


def _book(command: OptionGroup, suffixes: str) -> OptionGroup:
    """Add the operands and their options, and return the group of those for named models."""
    add = command.add_argument
    add("model", nargs="+", metavar="MODEL", help="a saved model, or NAME=FILE for each asset")
    add("trades", metavar="TRADES", help="a TOML file of trades")
    add_results(command, suffixes)
    add("-q", "--quiet", action="store_true", help="show no progress")
    meaning = "added to the rate that discounts each trade that has none of its own"
    add("--funding-spread", type=values.decimal, metavar="RATE", help=meaning)
    named = command.add_argument_group("named models")
    add = named.add_argument
    add(
        "--correlation",
        action="append",
        metavar="VALUE",
        help="0.7 for every pair, A/B=0.7,A/C=0.8, or a file of a labelled matrix; repeatable",
    )
    add("--rate", type=values.rate, help="the discount rate or zero rates (the first asset's)")
    add(
        "--quanto",
        type=values.quanto,
        action="append",
        metavar="NAME=VOL,CORR",
        help="the vol of the exchange rate, in payment currency per unit of the asset's "
        "currency, and its correlation with the asset; repeatable",
    )
    return named


def _stochastic_vol(command: OptionGroup) -> None:
    meaning = "Any of the first four gives every asset stochastic vol, on the same vanillas."
    add, number = command.add_argument_group("stochastic vol", meaning).add_argument, values.decimal
    add("--vol-of-vol", type=number, metavar="VALUE", help="of the log vol, a year (1)")
    add("--mean-reversion", type=values.number, metavar="RATE", help="of the log vol, a year (2)")
    add("--vol-correlation", type=number, metavar="VALUE", help="of the vol with the spot (-0.7)")
    add("--steps-a-year", type=values.whole, metavar="N", help="how often the vol moves (52)")
    add("--compare", action="store_true", help="show each trade under local vol too, and the gap")


def _method(command: OptionGroup) -> OptionGroup:
    group = command.add_argument_group("method")
    add, whole, number = group.add_argument, values.whole, values.number
    add("--paths", type=whole, metavar="N", help="how many paths (100000)")
    add("--seed", type=whole, default=1, metavar="N", help="the same seed gives the same price (1)")
    add("--simulator", metavar="COMPONENT", help="the path simulator (monte-carlo)")
    add("--engine", metavar="NAME", help="simulation, induction, or auto for the grid where it can")
    add("--bridge-step", type=number, metavar="YEARS", help="longest continuously watched step")
    add("--workers", type=whole, default=1, metavar="N", help="threads (1)")
    add("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    return group
