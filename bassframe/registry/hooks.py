"""The hooks through which built-ins and plugins alike offer components."""

from collections.abc import Mapping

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
_hookspec = pluggy.HookspecMarker(PROJECT)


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


class Hooks:
    """Each hook takes no arguments, and returns a dict from a name to a class."""

    @_hookspec
    def bassframe_smile_fitters(self) -> Mapping[str, type[SmileFitter]] | None:
        """Offer smile fitters."""

    @_hookspec
    def bassframe_tail_models(self) -> Mapping[str, type[TailModel]] | None:
        """Offer tail models."""

    @_hookspec
    def bassframe_marginals(self) -> Mapping[str, type[Marginal]] | None:
        """Offer marginals."""

    @_hookspec
    def bassframe_quadratures(self) -> Mapping[str, type[Quadrature]] | None:
        """Offer quadratures."""

    @_hookspec
    def bassframe_solvers(self) -> Mapping[str, type[FixedPointSolver]] | None:
        """Offer fixed-point solvers."""

    @_hookspec
    def bassframe_simulators(self) -> Mapping[str, type[PathSimulator]] | None:
        """Offer path simulators."""

    @_hookspec
    def bassframe_payoffs(self) -> Mapping[str, type[Payoff]] | None:
        """Offer payoffs."""

    @_hookspec
    def bassframe_layouts(self) -> Mapping[str, type[Layout]] | None:
        """Offer layouts of chain files. Each class is built without arguments."""
