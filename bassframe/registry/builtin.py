"""The built-in components, as a plugin like any other. The first of each kind is its default."""

import importlib
from collections.abc import Mapping

from bassframe import marginals, quadrature, smile, solvers, tails
from bassframe.registry.hooks import hookimpl


def _landed(package: str, table: str) -> Mapping[str, type]:  # SCAFFOLD
    try:
        return getattr(importlib.import_module(f"bassframe.{package}"), table, {})
    except ImportError:
        return {}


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
    return _landed("simulation", "BUILTIN_SIMULATORS")


@hookimpl
def bassframe_payoffs() -> Mapping[str, type]:
    return _landed("payoffs", "BUILTIN_PAYOFFS")


@hookimpl
def bassframe_layouts() -> Mapping[str, type]:
    return _landed("readers", "BUILTIN_LAYOUTS")
