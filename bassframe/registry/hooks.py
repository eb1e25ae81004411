"""The hooks through which built-ins and plugins alike offer components."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import attrs
import pluggy

from bassframe.marginals import Marginal
from bassframe.payoffs import Payoff
from bassframe.quadrature import Quadrature
from bassframe.readers import Layout
from bassframe.simulation import PathSimulator
from bassframe.smile import SmileFitter
from bassframe.solvers import FixedPointSolver
from bassframe.tails import TailModel

PROJECT = "bassframe"

hookimpl = pluggy.HookimplMarker(PROJECT)


@attrs.frozen
class Kind:
    """An interface, the hook that offers its components, and what messages call them."""

    interface: type
    hook: str
    noun: str
    has_default: bool = True


KINDS = (
    Kind(SmileFitter, "bassframe_smile_fitters", "smile fitter"),
    Kind(TailModel, "bassframe_tail_models", "tail model"),
    Kind(Marginal, "bassframe_marginals", "marginal", has_default=False),
    Kind(Quadrature, "bassframe_quadratures", "quadrature"),
    Kind(FixedPointSolver, "bassframe_solvers", "solver"),
    Kind(PathSimulator, "bassframe_simulators", "simulator"),
    Kind(Payoff, "bassframe_payoffs", "payoff", has_default=False),
    Kind(Layout, "bassframe_layouts", "layout", has_default=False),
)


def hook_namespace(marker: Any, answer: Callable[[Kind], object]) -> Any:
    """A function for each hook, under pluggy's ``marker``. None takes an argument.

    Each returns ``answer(kind)``: for an implementation, a dict from a name to a class.
    """

    def hook(kind: Kind) -> object:
        return marker(lambda: answer(kind))

    return SimpleNamespace(**{kind.hook: hook(kind) for kind in KINDS})


SPECIFICATIONS = hook_namespace(pluggy.HookspecMarker(PROJECT), lambda _: None)
