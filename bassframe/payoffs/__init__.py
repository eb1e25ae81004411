"""Contracts: what they observe and what they pay. They know nothing of models."""

from bassframe.payoffs.base import Payoff
from bassframe.payoffs.claims import Claim
from bassframe.payoffs.flows import CashFlow
from bassframe.payoffs.notes.autocallable import Autocallable
from bassframe.payoffs.notes.legs import Autocall, Coupons, KnockIn, Redemption
from bassframe.payoffs.notes.note import Note
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths
from bassframe.payoffs.products.asian import Asian
from bassframe.payoffs.products.barrier import Barrier, DoubleBarrier, NoTouch, OneTouch
from bassframe.payoffs.products.function import FunctionPayoff
from bassframe.payoffs.products.lookback import Lookback
from bassframe.payoffs.products.returns import Cliquet, ForwardStart, VarianceSwap, VolSwap
from bassframe.payoffs.products.vanilla import American, Bermudan, Digital, European
from bassframe.payoffs.schedules import schedule
from bassframe.payoffs.states import StateMachine
from bassframe.payoffs.wrappers.base import PayoffWrapper
from bassframe.payoffs.wrappers.composites import Basket, BestOf, Ranked, WorstOf
from bassframe.payoffs.wrappers.decrement import Decrement
from bassframe.payoffs.wrappers.fixings import Averaged, Rebased
from bassframe.payoffs.wrappers.issuer_callable import IssuerCallable
from bassframe.payoffs.wrappers.sums import Sum
from bassframe.payoffs.wrappers.vol_target import VolTarget

__all__ = [
    "American",
    "Asian",
    "Autocall",
    "Autocallable",
    "Averaged",
    "Barrier",
    "Basket",
    "Bermudan",
    "BestOf",
    "CashFlow",
    "Claim",
    "Cliquet",
    "Coupons",
    "Decrement",
    "Digital",
    "DoubleBarrier",
    "European",
    "ForwardStart",
    "FunctionPayoff",
    "IssuerCallable",
    "KnockIn",
    "Lookback",
    "NoTouch",
    "Note",
    "OneTouch",
    "Paths",
    "Payoff",
    "PayoffWrapper",
    "Ranked",
    "Rebased",
    "Redemption",
    "StateMachine",
    "Sum",
    "VarianceSwap",
    "VolSwap",
    "VolTarget",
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
    "note": Note,
    "variance-swap": VarianceSwap,
    "vol-swap": VolSwap,
    "american": American,
    "bermudan": Bermudan,
    "worst-of": WorstOf,
    "best-of": BestOf,
    "basket": Basket,
    "ranked": Ranked,
    "rebased": Rebased,
    "averaged": Averaged,
    "decrement": Decrement,
    "vol-target": VolTarget,
    "issuer-callable": IssuerCallable,
    "sum": Sum,
}
