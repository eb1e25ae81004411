"""Option chain to exotic price with the Bass local volatility model.

>>> import bassframe as bf
>>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
>>> round(bf.price(model, bf.Asian(strike=100, fixings=[0.5, 1.0])).value, 1)
6.3
"""

import importlib
from typing import TYPE_CHECKING

from bassframe.version import __version__

if TYPE_CHECKING:
    from bassframe.api.calibration import calibrate, calibrate_marginals
    from bassframe.api.explaining import explain
    from bassframe.api.files import load, read_trades
    from bassframe.api.model import Model
    from bassframe.api.multi_asset import MultiAssetModel
    from bassframe.api.pricing import price, price_book, solve
    from bassframe.api.reading import demo_chain, read_chain
    from bassframe.api.risk import greeks, hedge, risk, vega_map
    from bassframe.errors import BassframeError, BassframeWarning, ConvergenceError
    from bassframe.marginals import SSVI, Lognormal, Marginal, Tabulated
    from bassframe.market import Chain, Clock, Dividend, SmileQuotes, Time
    from bassframe.model import Report
    from bassframe.payoffs import (
        American,
        Asian,
        Autocall,
        Autocallable,
        Averaged,
        Barrier,
        Basket,
        Bermudan,
        BestOf,
        CashFlow,
        Claim,
        Cliquet,
        Coupons,
        Decrement,
        Digital,
        DoubleBarrier,
        European,
        ForwardStart,
        FunctionPayoff,
        IssuerCallable,
        KnockIn,
        Lookback,
        Note,
        NoTouch,
        OneTouch,
        Paths,
        Payoff,
        PayoffWrapper,
        Ranked,
        Rebased,
        Redemption,
        StateMachine,
        Sum,
        VarianceSwap,
        VolSwap,
        VolTarget,
        Window,
        WorstOf,
        schedule,
    )
    from bassframe.pricing import (
        Book,
        BookInterrupted,
        Greeks,
        Hedge,
        MultiAssetGreeks,
        Price,
        Solved,
        Trade,
        VegaMap,
    )
    from bassframe.quadrature import Quadrature
    from bassframe.registry import hookimpl
    from bassframe.simulation import Block, MonteCarlo, PathPlan, PathSimulator, Sobol
    from bassframe.smile import Smile, SmileFitter
    from bassframe.solvers import FixedPointProblem, FixedPointSolver, Iterate, Solution, StartLaw
    from bassframe.tails import Edge, Tail, TailModel
    from bassframe.views.book_risk import BookRisk
    from bassframe.views.pnl import PnL

__all__ = [
    "SSVI",
    "American",
    "Asian",
    "Autocall",
    "Autocallable",
    "Averaged",
    "Barrier",
    "Basket",
    "BassframeError",
    "BassframeWarning",
    "Bermudan",
    "BestOf",
    "Block",
    "Book",
    "BookInterrupted",
    "BookRisk",
    "CashFlow",
    "Chain",
    "Claim",
    "Cliquet",
    "Clock",
    "ConvergenceError",
    "Coupons",
    "Decrement",
    "Digital",
    "Dividend",
    "DoubleBarrier",
    "Edge",
    "European",
    "FixedPointProblem",
    "FixedPointSolver",
    "ForwardStart",
    "FunctionPayoff",
    "Greeks",
    "Hedge",
    "IssuerCallable",
    "Iterate",
    "KnockIn",
    "Lognormal",
    "Lookback",
    "Marginal",
    "Model",
    "MonteCarlo",
    "MultiAssetGreeks",
    "MultiAssetModel",
    "NoTouch",
    "Note",
    "OneTouch",
    "PathPlan",
    "PathSimulator",
    "Paths",
    "Payoff",
    "PayoffWrapper",
    "PnL",
    "Price",
    "Quadrature",
    "Ranked",
    "Rebased",
    "Redemption",
    "Report",
    "Smile",
    "SmileFitter",
    "SmileQuotes",
    "Sobol",
    "Solution",
    "Solved",
    "StartLaw",
    "StateMachine",
    "Sum",
    "Tabulated",
    "Tail",
    "TailModel",
    "Time",
    "Trade",
    "VarianceSwap",
    "VegaMap",
    "VolSwap",
    "VolTarget",
    "Window",
    "WorstOf",
    "__version__",
    "calibrate",
    "calibrate_marginals",
    "demo_chain",
    "explain",
    "greeks",
    "hedge",
    "hookimpl",
    "load",
    "price",
    "price_book",
    "read_chain",
    "read_trades",
    "risk",
    "schedule",
    "solve",
    "vega_map",
]

# Names load on first use, lightest module first, so that --help or a plugin's import stays quick.
_HOMES = (
    *("errors", "market", "smile", "tails", "marginals", "quadrature", "solvers", "model"),
    *("simulation", "payoffs", "pricing", "registry"),
    *("api.model", "api.multi_asset", "api.files", "api.reading", "api.calibration"),
    *("api.risk", "api.pricing", "api.explaining"),
)
_PACKAGES = {"black", "plots", "readers", "testing", *_HOMES}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name in _PACKAGES:
            return importlib.import_module(f"bassframe.{name}")
        for home in _HOMES if name in __all__ else ():
            module = importlib.import_module(f"bassframe.{home}")
            if name in getattr(module, "__all__", vars(module)):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'bassframe' has no attribute {name!r}")

    def __dir__():
        return sorted(__all__)
