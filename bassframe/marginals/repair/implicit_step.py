"""One implicit diffusion step from a marginal: a family of laws that are all valid and above it.

The new call price is the old one plus U, where U = ½ θ K² (old density + U''). For any positive
local variance θ, U and the new density are positive, and the mass and the mean are kept. U is
solved for on its own, so the error of the grid is relative to the step, however short that is.
"""

import attrs
import numpy as np
from scipy.linalg.lapack import dptsv
from scipy.special import ndtr

from bassframe.arrays import Floats, floats
from bassframe.cubic import Cubic
from bassframe.marginals.quantiles import resolve_troughs
from bassframe.marginals.tabulated import Tabulated
from bassframe.scores import increasing_run, normal_score

_BOUNDARY_CELLS = 3  # at each end, which the reflecting boundary distorts


@attrs.frozen(eq=False)
class ImplicitStep:
    """Steps from one law, on cells around the log strikes ``logs``."""

    logs: Floats
    _old_masses: Floats
    _diagonal: Floats  # of -U'' on the cells
    _beside: Floats
    _cell_scales: Floats

    @classmethod
    def from_law(cls, law: Tabulated, logs: Floats) -> "ImplicitStep":
        """Prepare steps from ``law``."""
        strikes, walls = np.exp(logs), (logs[1:] + logs[:-1]) / 2
        scores = np.concatenate([[-np.inf], law.curve.inverse(walls), [np.inf]])
        masses = np.where(scores[1:] < 0, np.diff(ndtr(scores)), -np.diff(ndtr(-scores)))
        couplings = 1 / (strikes[1:] - strikes[:-1])
        diagonal = np.convolve(couplings, (1.0, 1.0))
        return cls(logs, masses, diagonal, -couplings, 2 * np.gradient(logs) / strikes)

    def gains(self, log_variances: Floats) -> Floats:
        """U at each strike, for this ln θ."""
        return self._solve(self._absorption(log_variances), self._old_masses)

    def gain_derivatives(self, log_variances: Floats, gains: Floats, basis: Floats) -> Floats:
        """The change of U along each column of ``basis``, a change of ln θ."""
        absorption = self._absorption(log_variances)
        return self._solve(absorption, (absorption * gains)[:, None] * basis)

    def law(self, log_variances: Floats) -> Tabulated:
        """The law after the step."""
        masses = self._absorption(log_variances) * self.gains(log_variances)
        scores = normal_score(np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:])
        inner = slice(_BOUNDARY_CELLS, -_BOUNDARY_CELLS)
        walls = (self.logs[1:] + self.logs[:-1]) / 2
        run = increasing_run(scores[inner], walls[inner])
        scores, walls = scores[inner][run], walls[inner][run]
        # Across a trough the level is nearly a step in the score, but the score is smooth in it.
        return Tabulated.from_quantiles(
            *resolve_troughs(scores, walls, Cubic.through(walls, scores))
        )

    def _absorption(self, log_variances: Floats) -> Floats:
        """The new mass of each cell for each unit of U."""
        return floats(self._cell_scales * np.exp(-log_variances))

    def _solve(self, absorption: Floats, load: Floats) -> Floats:
        return floats(dptsv(absorption + self._diagonal, self._beside, load)[2])
