"""The built-in components, as a plugin like any other. The first of each kind is its default."""

from collections.abc import Mapping

from bassframe import marginals, payoffs, quadrature, readers, simulation, smile, solvers, tails
from bassframe.registry.hooks import hookimpl


@hookimpl
def bassframe_smile_fitters() -> Mapping[str, type]:
    return smile.BUILTIN_SMILE_FITTERS


@hookimpl
def bassframe_tail_models() -> Mapping[str, type]:
    return tails.BUILTIN_TAIL_MODELS


@hookimpl
def bassframe_marginals() -> Mapping[str, type]:
    return marginals.BUILTIN_MARGINALS


@hookimpl
def bassframe_quadratures() -> Mapping[str, type]:
    return quadrature.BUILTIN_QUADRATURES


@hookimpl
def bassframe_solvers() -> Mapping[str, type]:
    return solvers.BUILTIN_SOLVERS


@hookimpl
def bassframe_simulators() -> Mapping[str, type]:
    return simulation.BUILTIN_SIMULATORS


@hookimpl
def bassframe_payoffs() -> Mapping[str, type]:
    return payoffs.BUILTIN_PAYOFFS


@hookimpl
def bassframe_layouts() -> Mapping[str, type]:
    return readers.BUILTIN_LAYOUTS
