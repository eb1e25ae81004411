"""Contracts: what they observe and what they pay. They know nothing of models."""

from bassframe.payoffs.base import CashFlow, Claim, Payoff
from bassframe.payoffs.paths import Paths, Window
from bassframe.payoffs.products.asian import Asian
from bassframe.payoffs.products.autocallable import Autocallable
from bassframe.payoffs.products.barrier import Barrier, DoubleBarrier, NoTouch, OneTouch
from bassframe.payoffs.products.function import FunctionPayoff
from bassframe.payoffs.products.lookback import Lookback
from bassframe.payoffs.products.returns import Cliquet, ForwardStart, VarianceSwap
from bassframe.payoffs.products.vanilla import American, Bermudan, Digital, European
from bassframe.payoffs.schedules import schedule

__all__ = [
    "American",
    "Asian",
    "Autocallable",
    "Barrier",
    "Bermudan",
    "CashFlow",
    "Claim",
    "Cliquet",
    "Digital",
    "DoubleBarrier",
    "European",
    "ForwardStart",
    "FunctionPayoff",
    "Lookback",
    "NoTouch",
    "OneTouch",
    "Paths",
    "Payoff",
    "VarianceSwap",
    "Window",
    "schedule",
]

BUILTIN_PAYOFFS: dict[str, type[Payoff]] = {
    "european": European,
    "digital": Digital,
    "asian": Asian,
    "barrier": Barrier,
    "double-barrier": DoubleBarrier,
    "one-touch": OneTouch,
    "no-touch": NoTouch,
    "lookback": Lookback,
    "forward-start": ForwardStart,
    "cliquet": Cliquet,
    "autocallable": Autocallable,
    "variance-swap": VarianceSwap,
    "american": American,
    "bermudan": Bermudan,
}
