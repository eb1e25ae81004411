"""Contracts: what they observe and what they pay. They know nothing of models."""

from bassframe.payoffs.base import Payoff
from bassframe.payoffs.claims import Claim
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.products.asian import Asian
from bassframe.payoffs.products.autocallable import Autocallable
from bassframe.payoffs.products.barrier import Barrier, DoubleBarrier, NoTouch, OneTouch
from bassframe.payoffs.products.function import FunctionPayoff
from bassframe.payoffs.products.lookback import Lookback
from bassframe.payoffs.products.returns import Cliquet, ForwardStart, VarianceSwap
from bassframe.payoffs.products.vanilla import American, Bermudan, Digital, European
from bassframe.payoffs.schedules import schedule
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.wrappers.base import PayoffWrapper
from bassframe.payoffs.wrappers.composites import Basket, BestOf, WorstOf
from bassframe.payoffs.wrappers.issuer_callable import IssuerCallable

__all__ = [
    "American",
    "Asian",
    "Autocallable",
    "Barrier",
    "Basket",
    "Bermudan",
    "BestOf",
    "CashFlow",
    "Claim",
    "Cliquet",
    "Digital",
    "DoubleBarrier",
    "European",
    "ForwardStart",
    "FunctionPayoff",
    "IssuerCallable",
    "Lookback",
    "NoTouch",
    "OneTouch",
    "Paths",
    "Payoff",
    "PayoffWrapper",
    "StateMachine",
    "VarianceSwap",
    "Window",
    "WorstOf",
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
    "worst-of": WorstOf,
    "best-of": BestOf,
    "basket": Basket,
    "issuer-callable": IssuerCallable,
}
