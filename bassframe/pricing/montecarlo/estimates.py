"""From the values on blocks of paths to an estimate, and an error that can be believed."""

import math

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.underlyings import Asset
from bassframe.pricing.montecarlo import tails
from bassframe.pricing.montecarlo.blocks import AssetPaths
from bassframe.pricing.montecarlo.path_pricer import PathPricer
from bassframe.pricing.montecarlo.statistics import IncrementalStatistics, Spread, regressed
from bassframe.pricing.results import Endings, Flows, added
from bassframe.pricing.stated_error import StatedError
from bassframe.simulation import Block

_ROUNDING = 1e-12  # a smaller relative error is rounding
_FEW_VALUES = 8  # with more, two scrambles seldom agree by chance
_FEW_PATHS = 4.0  # that bear the variance: with fewer, the true one may be many times larger
_EXPLAINED = 0.01  # of the deviation: controls that leave less have the rare event in them too
_NOTABLE = 5e-3  # of the value: a smaller part that no path reached only widens the error
_MORE = "Use more paths, target_stderr=, or engine='induction' if it has a claim or states."
_OWN_JOIN = (
    "it watches several assets continuously, whose bridges are taken to be independent. "
    "That has a bias which its error leaves out: compare a shorter bridge_step."
)


@attrs.frozen(eq=False)
class PayoffStatistics:
    """One payoff's results so far, over ``paths`` paths.

    Attributes:
        moments: The means and covariances of the value and the controls, over independent samples.
        spread: The spread of the value over single paths.
        unexplained: The spread of what a regression on the controls leaves of the value.
        path_slopes: That regression's slopes, from the first block.
        error_floor: No error is put below this over the number of paths. Sobol scrambles can agree
            exactly on a digital, and yet all be a path or two out.
        step_bias: A bound on the bias of joining several assets' bridges, summed over the paths. It
            is NaN where a payoff joins the bridges in its own way.
        reads_ahead: Whether the payoff read any spot after today.
    """

    moments: IncrementalStatistics
    spread: Spread
    unexplained: Spread
    path_slopes: Floats
    flows: Flows
    endings: Endings
    paths: int
    error_floor: float
    step_bias: float
    reads_ahead: bool

    @classmethod
    def of(
        cls,
        pricer: PathPricer,
        assets: dict[str, Asset],
        paths: list[AssetPaths],
        tape: Tape,
        block: Block,
    ) -> tuple["PayoffStatistics", Floats]:
        """The results on one ``block``, and the value on each of its paths."""
        tape.approximated = False
        for each in paths:
            each.bridge.used = False
        found = pricer.value(assets, tape)
        values, step_bias = found.values, 0.0
        if tape.approximated:
            bound = pricer.value(assets, Tape(comonotone=True), in_full=False)
            step_bias = float((bound.values - values).sum())
        elif sum(each.bridge.used for each in paths) > 1:
            step_bias = math.nan
        controls = pricer.controls.values([each.spots for each in paths])
        rows = floats([values, *controls]) if controls else values[None]
        parts = rows.reshape(len(rows) * block.parts, -1)
        samples = pricer.generator.simulator.samples(parts).reshape(len(rows), -1)
        with np.errstate(all="ignore"):
            moments = IncrementalStatistics.of(samples, crossed=bool(controls))
            spread = Spread.of(values)
        if not np.isfinite(moments.products).all():
            raise BassframeError(
                f"{pricer.contract.payoff.title}: its cash flows are too large to average."
            )
        return cls(
            moments,
            spread,
            *(regressed(rows) if controls else (spread, np.empty(0))),
            found.flows,
            found.endings,
            values.size,
            _error_floor(values) if block.index == 0 and samples.shape[1] == block.parts else 0.0,
            step_bias,
            found.reads_ahead,
        ), values

    def merged(self, other: "PayoffStatistics") -> "PayoffStatistics":
        """The results of these paths and the other's, taken together."""
        return PayoffStatistics(
            self.moments.merged(other.moments),
            self.spread.merged(other.spread),
            self.unexplained.merged(other.unexplained),
            self.path_slopes,
            added(self.flows, other.flows),
            added(self.endings, other.endings),
            self.paths + other.paths,
            self.error_floor,
            self.step_bias + other.step_bias,
            self.reads_ahead,
        )


@attrs.frozen
class Estimate:
    """A ``value`` and its ``error``, with any ``doubt`` that the error is large enough.

    It is ``blind`` while no path has differed from another, though one could.
    """

    value: float
    error: StatedError
    doubt: str = ""
    blind: bool = False


def far_rows(pricer: PathPricer) -> Floats:
    """A row for the value and one for each control, on paths that are steered far out."""
    paths = tails.far_paths(pricer.generator)
    try:
        values = pricer.value(pricer.assets(paths), Tape(), in_full=False).values
    except BassframeError:  # a payoff may refuse spots that no real path reaches
        values = np.full(tails.SCORES.size, np.nan)
    return floats([values, *pricer.controls.values([each.spots for each in paths])])


def estimate(found: PayoffStatistics, known: Floats, far: Floats, exact: float | None) -> Estimate:
    """The mean, corrected by controls of ``known`` means, with an error for what it has not seen.

    ``far`` is from `far_rows`. ``exact`` is another engine's value, if the paths all agree.
    """
    value, stderr, slopes = found.moments.controlled(known)
    spread, left, count = found.spread, found.unexplained, found.paths
    plain = float(found.moments.stderrs[0])
    share = min(stderr / plain, 1.0) if plain > _ROUNDING * abs(value) else 1.0
    stderr = max(stderr, share * found.error_floor / count)
    if not found.reads_ahead:
        return Estimate(value, StatedError(sampling=stderr))
    if slopes.any():
        # Controls that fit the sample exactly may still fail on paths that it does not hold.
        unseen = max(left.largest, spread.deviation) * left.rarity / count
        residuals = far[0] - value - found.path_slopes @ (far[1:] - known[:, None])
        missed = tails.missed(residuals, -left.largest, left.largest, count)
    else:
        unseen = spread.largest * spread.rarity / count
        missed = tails.missed(far[0], spread.lowest, spread.highest, count)
    doubt, blind = "", spread.largest <= _ROUNDING * abs(value)
    if blind and exact is not None:
        missed = abs(exact - value)
        blind = missed > 1e3 * _ROUNDING * abs(value)
        missed *= blind
    if blind:
        doubt = f"all {count:,} paths gave the same value, so its error is only a guess. {_MORE}"
    elif missed > max(stderr / 2, _NOTABLE * abs(value)):
        doubt = f"about {missed:.2g} of its value lies further out than any path went. {_MORE}"
    elif (
        spread.bearing < _FEW_PATHS < count / 100 and left.deviation > _EXPLAINED * spread.deviation
    ):
        doubt = f"its variance rests on a few of {count:,} paths, so its error is unsure. {_MORE}"
    bias = abs(found.step_bias) / count
    if math.isnan(bias):
        bias, doubt = 0.0, doubt or _OWN_JOIN
    error = StatedError(sampling=stderr, unseen=math.hypot(unseen, missed), step_bias=bias)
    return Estimate(value, error, doubt, blind)


def _error_floor(values: Floats) -> float:
    """What one or two paths add to the sum of a payoff with only a few values, or else zero."""
    few = np.unique(values[: 8 * _FEW_VALUES]).size <= _FEW_VALUES >= np.unique(values).size
    return 3 * float((values - values[0]).std()) if few else 0.0
