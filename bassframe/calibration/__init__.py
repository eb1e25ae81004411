"""From quotes or known laws to a model. Everything here takes instances, never names."""

from bassframe.calibration.from_marginals import join_marginals
from bassframe.calibration.joining import Joiner

__all__ = ["Joiner", "join_marginals"]
