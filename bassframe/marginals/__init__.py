"""The law of spot over forward at one date."""

from bassframe.marginals.base import Marginal
from bassframe.marginals.lognormal import Lognormal
from bassframe.marginals.tabulated import Tabulated

__all__ = ["Lognormal", "Marginal", "Tabulated"]
