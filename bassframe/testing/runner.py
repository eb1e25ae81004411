"""Finding a component's checks, and running them from a function or from pytest."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import attrs

from bassframe.errors import BassframeError
from bassframe.marginals import Marginal
from bassframe.payoffs import Payoff
from bassframe.quadrature import Quadrature
from bassframe.simulation import PathSimulator
from bassframe.smile import SmileFitter
from bassframe.solvers import FixedPointSolver
from bassframe.tails import TailModel
from bassframe.testing import (
    marginal_checks,
    payoff_checks,
    quadrature_checks,
    simulator_checks,
    smile_checks,
    solver_checks,
    tail_checks,
)
from bassframe.testing.expectations import ConformanceError

Test = TypeVar("Test", bound=Callable[..., object])

_CHECKS: dict[type, Iterable[Callable[[Any], None]]] = {
    SmileFitter: smile_checks.CHECKS,
    TailModel: tail_checks.CHECKS,
    Marginal: marginal_checks.CHECKS,
    Quadrature: quadrature_checks.CHECKS,
    FixedPointSolver: solver_checks.CHECKS,
    PathSimulator: simulator_checks.CHECKS,
    Payoff: payoff_checks.CHECKS,
}


@attrs.frozen(repr=False)
class Check:
    """One clause of a contract. Call it on a component."""

    _function: Callable[[Any], None]

    @property
    def name(self) -> str:
        """What failures and pytest call it."""
        return self._function.__name__.removeprefix("check_")

    def __call__(self, component: object) -> None:
        """Raise `ConformanceError` if ``component`` breaks this clause."""
        label = f"{type(component).__name__} fails {self.name}"
        try:
            self._function(component)
        except ConformanceError as error:
            raise ConformanceError(f"{label}: {error}") from error.__cause__
        except Exception as error:
            raise ConformanceError(
                f"{label}: it raised {type(error).__name__}: {error}\n"
                f"  The contract: {self._function.__doc__}"
            ) from error

    def __repr__(self) -> str:
        return f"Check({self.name})"


def checks_for(component: object) -> list[Check]:
    """The checks of the interface that ``component`` is an instance of."""
    suites = [suite for interface, suite in _CHECKS.items() if isinstance(component, interface)]
    if not suites:
        names = ", ".join(interface.__name__ for interface in _CHECKS)
        raise BassframeError(f"Checks need an instance of one of {names}, not {component!r}.")
    return [Check(function) for suite in suites for function in suite]


def check_component(component: object) -> None:
    """Run every check, and raise one `ConformanceError` that lists those that fail.

    >>> from bassframe.quadrature import GaussHermite
    >>> check_component(GaussHermite())
    """
    failures = []
    for check in checks_for(component):
        try:
            check(component)
        except ConformanceError as failure:
            failures.append(failure)
    if failures:
        cause = next((each.__cause__ for each in failures if each.__cause__), None)
        raise ConformanceError("\n".join(map(str, failures))) from cause


def parametrize_with_checks(components: Iterable[object]) -> Callable[[Test], Test]:
    """A pytest decorator that makes one test of each check of each component.

    ::

        @parametrize_with_checks([Simpson(), Anderson()])
        def test_conformance(component, check):
            check(component)
    """
    import pytest

    cases = [
        pytest.param(component, check, id=f"{type(component).__name__}-{check.name}")
        for component in components
        for check in checks_for(component)
    ]
    return pytest.mark.parametrize(("component", "check"), cases)
