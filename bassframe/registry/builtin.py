"""The built-in components, as a plugin like any other. The first of each kind is its default."""

from bassframe import marginals, payoffs, quadrature, readers, simulation, smile, solvers, tails
from bassframe.registry.hooks import hook_namespace, hookimpl

_COMPONENTS: dict[type, object] = {
    smile.SmileFitter: smile.BUILTIN_SMILE_FITTERS,
    tails.TailModel: tails.BUILTIN_TAIL_MODELS,
    marginals.Marginal: marginals.BUILTIN_MARGINALS,
    quadrature.Quadrature: quadrature.BUILTIN_QUADRATURES,
    solvers.FixedPointSolver: solvers.BUILTIN_SOLVERS,
    simulation.PathSimulator: simulation.BUILTIN_SIMULATORS,
    payoffs.Payoff: payoffs.BUILTIN_PAYOFFS,
    readers.Layout: readers.BUILTIN_LAYOUTS,
}

PLUGIN = hook_namespace(hookimpl, lambda kind: _COMPONENTS[kind.interface])
