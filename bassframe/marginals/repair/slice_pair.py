"""A fitted law beside the law before it, on a grid that resolves both."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.black import black_vega, normal_pdf, otm_price
from bassframe.cubic import Cubic
from bassframe.errors import BassframeError
from bassframe.marginals.lognormal import Lognormal
from bassframe.marginals.quantiles import SCORE_RANGE, resolve_troughs, upper_reach
from bassframe.marginals.repair.calendar_caps import CalendarCap
from bassframe.marginals.repair.implicit_step import ImplicitStep
from bassframe.marginals.repair.least_squares import CELLS_A_KNOT, least_squares_step
from bassframe.marginals.repair.probe import FURTHEST_LOG, PROBE_LOGS, PROBE_STRIKES, filled_vols
from bassframe.marginals.tabulated import Tabulated, prices_at_scores
from bassframe.scores import normal_score
from bassframe.smile import LawValues

_LEAST_PRICE = 1e-20  # where a tail ends, a little past the tables' reach
_LEAST_MARK = 1e-100  # the same among marks, which a fixed grid puts far out at short expiries
_RISING_SCORE = 7.0  # a table is cut where it stops rising, which is harmless only past this
# The most that a cell spans in asinh of log strike, and in the new and the old law's scores.
# Coarser cells blur the density's shape, and finer ones slow each repair.
_STRIKE_STEP, _OWN_STEP, _BASE_STEP = 0.06, 0.25, 0.15

Law = Callable[[Floats], LawValues]
"""A law's values at any strikes."""


@attrs.frozen(eq=False, kw_only=True)
class SlicePair:
    """Everything is given at the log strikes ``logs``.

    ``law`` and ``fitted`` are the candidate and its total vols. ``vols`` and ``prices`` are total
    vols and out-of-the-money prices, lowered where a cap required it. ``base`` is the
    earlier law, or for a first expiry a narrow lognormal that stands in for today's spot.
    """

    candidate: Law
    logs: Floats
    law: LawValues
    fitted: Floats
    vols: Floats
    prices: Floats
    base: Tabulated
    base_prices: Floats
    base_scores: Floats

    @classmethod
    def of(
        cls,
        candidate: Law,
        earlier: Tabulated | None,
        cap: CalendarCap,
        marked: Sequence[float] = (),
    ) -> "SlicePair":
        """Lay ``candidate`` out beside ``earlier``, out to the ``marked`` log strikes at least."""
        probe = cap.probe
        if probe is None:
            probe = filled_vols(PROBE_LOGS, [candidate(PROBE_STRIKES).otm_price])[0]
        atm_vol = float(probe[probe.size // 2])
        if not 0 < atm_vol < 10:
            raise BassframeError("the fitted smile has no usable vol at the money.")
        probe_logs, probe_vols = _trimmed(cap.lowered(PROBE_LOGS, probe), marked)
        narrow = 0.5 * max(float(probe_vols.min()), 0.2 * atm_vol)
        base = earlier or Tabulated.of(Lognormal(narrow))
        logs = _grid(probe_logs, probe_vols, base, min(atm_vol, 1.0))
        strikes = np.exp(logs)
        law = candidate(strikes)
        fitted = filled_vols(logs, [law.otm_price])[0]
        if np.isnan(fitted[0]):
            raise BassframeError("the fitted smile implies no usable distribution.")
        vols, base_scores = cap.lowered(logs, fitted), base.curve.inverse(logs)
        return cls(
            candidate=candidate,
            logs=logs,
            law=law,
            fitted=fitted,
            vols=vols,
            prices=otm_price(strikes, vols),
            base=base,
            base_prices=prices_at_scores(base, strikes, base_scores),
            base_scores=base_scores,
        )

    @property
    def black_scores(self) -> Floats:
        """Each strike's normal score under the lognormal of its own vol."""
        return self.logs / self.vols + self.vols / 2

    @property
    def black_density(self) -> Floats:
        """Each strike's density under the lognormal of its own vol."""
        return normal_pdf(self.black_scores) / (self.vols * np.exp(self.logs))

    def local_variances(self, density: Floats) -> Floats:
        """The θ of the implicit step from the base that gives these prices and this density."""
        return floats(2 * (self.prices - self.base_prices) / (np.exp(2 * self.logs) * density))

    def natural_variances(self, growth: float) -> Floats:
        """About the θ at which the base's variance would grow, everywhere, by this share."""
        scores = self.base_scores
        damping = 1 + growth * np.minimum(scores**2, SCORE_RANGE**2) / 2
        return floats(self.base.curve.derivative(scores) ** 2 * growth / damping)

    def tabulated(self) -> Tabulated | None:
        """The candidate, on a finer grid; None if that shows a negative density."""

        def score_at(logs: Floats) -> Floats:
            law = self.candidate(np.exp(logs))
            return normal_score(law.cdf, law.sf)

        size = self.logs.size
        fine = Cubic.through(np.arange(size, dtype=float), self.logs)(np.arange(2 * size - 1) / 2)
        scores, fine = resolve_troughs(score_at(fine), fine, score_at)
        if (np.diff(scores)[np.abs(scores[1:]) < _RISING_SCORE] <= 0).any():
            return None
        return Tabulated.from_quantiles(scores, fine)

    def nearest(
        self,
        tolerances: Floats,
        floor: Floats,
        cap: Floats,
        *,
        least_shapes: Floats | float = 0.0,
        fine: bool = False,
    ) -> Tabulated:
        """The step from the base, with θ from ``floor`` to ``cap``, that is nearest to ``vols``.

        ``tolerances`` are the misses in total vol that count alike at each strike. The density aims
        to stay above ``least_shapes`` times the lognormal one. A ``fine`` θ has more knots.
        """
        usual = self.black_density
        start = self.local_variances(np.fmin(np.fmax(self.law.pdf, 0.2 * usual), 20 * usual))
        by_vol = self.prices / black_vega(np.exp(self.logs), self.vols)
        asymptote = self.vols / (1 + (self.logs / self.vols) ** 2)
        by_vol = np.where((by_vol > 0) & (by_vol < 10 * asymptote), by_vol, asymptote)
        step = ImplicitStep.from_law(self.base, self.logs)
        log_variances = least_squares_step(
            step,
            old_prices=self.base_prices,
            targets=self.prices,
            weights=by_vol / tolerances,
            least_densities=least_shapes * usual,
            start=np.log(np.maximum(np.nan_to_num(start, posinf=0.0), floor)),
            floor=np.log(floor),
            cap=np.log(cap),
            fine=fine,
        )
        return step.law(log_variances)


def _trimmed(vols: Floats, marked: Sequence[float]) -> tuple[Floats, Floats]:
    """The probe's log strikes and total vols, out to where the tails end."""
    logs = PROBE_LOGS
    among = (logs > 1.1 * min(marked, default=0.0)) & (logs < 1.1 * max(marked, default=0.0))
    least = np.where(among, _LEAST_MARK, _LEAST_PRICE) * np.minimum(PROBE_STRIKES, 1.0)
    kept = np.flatnonzero(otm_price(PROBE_STRIKES, vols) > least)
    reach = slice(max(kept[0] - 1, 0), kept[-1] + 2)
    return logs[reach], vols[reach]


def _grid(probe_logs: Floats, probe_vols: Floats, base: Tabulated, scale: float) -> Floats:
    """Log strikes that are close in both laws' scores, and reach past the ends of both."""
    top = upper_reach(base.scores, base.log_levels, SCORE_RANGE)
    reach = np.clip(1.1 * base.curve(floats([-SCORE_RANGE, top])), -FURTHEST_LOG, FURTHEST_LOG)
    low, high = min(probe_logs[0], reach[0]), max(probe_logs[-1], reach[1])
    stretched = np.linspace(math.asinh(low / scale), math.asinh(high / scale), 200)
    logs = scale * np.sinh(stretched)
    own = np.maximum.accumulate(np.interp(logs, probe_logs, probe_logs / probe_vols))
    old = 12 * np.tanh(base.curve.inverse(logs, last_step=0.1) / 12)
    index = stretched / _STRIKE_STEP + own / _OWN_STEP + old / _BASE_STEP
    cells = CELLS_A_KNOT * math.ceil((index[-1] - index[0]) / CELLS_A_KNOT)
    return Cubic.through(index, logs)(np.linspace(index[0], index[-1], cells))
