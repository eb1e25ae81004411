"""The law of spot over forward at one date."""

from bassframe.marginals.base import Marginal
from bassframe.marginals.lognormal import Lognormal
from bassframe.marginals.ssvi import SSVI
from bassframe.marginals.stitched import Stitched
from bassframe.marginals.stitching import stitch
from bassframe.marginals.tabulated import Tabulated

__all__ = ["SSVI", "Lognormal", "Marginal", "Stitched", "Tabulated", "stitch"]

BUILTIN_MARGINALS = {"lognormal": Lognormal, "ssvi": SSVI}
