"""From quotes or known laws to a model. Everything here takes instances, never names."""

from bassframe.calibration.from_marginals import join_marginals
from bassframe.calibration.from_market import fit_market
from bassframe.calibration.joining import Joiner

__all__ = ["Joiner", "fit_market", "join_marginals"]
