"""Conformance checks: does your component keep its interface's contract?"""

from bassframe.testing.expectations import ConformanceError
from bassframe.testing.runner import Check, check_component, checks_for, parametrize_with_checks

__all__ = ["Check", "ConformanceError", "check_component", "checks_for", "parametrize_with_checks"]
