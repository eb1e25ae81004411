"""What a note repays, as a piecewise-linear function of its performance."""

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from bassframe.arrays import Floats, finite_number, floats
from bassframe.errors import BassframeError

Points = Sequence[tuple[float, float]]
"""Pairs of a performance and an amount, as fractions of the initial level and of the notional."""

HIGHEST_FRACTION = 10.0  # a larger one is a percentage or a level
ROUNDING = 1e-14  # without it, a fixing of 110 would miss a level of 1.1 * 100

_HIGHEST_AMOUNT = 50.0  # of the notional: a geared profile can pass HIGHEST_FRACTION


def as_points(values: Any, name: str) -> Points:
    """``values`` as the points of a profile, refused unless they say what every level repays."""
    try:
        pairs = [(x, y) for x, y in values]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise BassframeError(
            f"{name} must list points (performance, amount), such as [(0, 0), (1, 1)], "
            f"not {values!r}."
        )
    points = tuple((finite_number(x, name), finite_number(y, name)) for x, y in pairs)
    for x, y in points:
        if x > HIGHEST_FRACTION or abs(y) > _HIGHEST_AMOUNT:
            raise BassframeError(
                f"{name} has the point ({x:g}, {y:g}). Points are fractions of the initial level "
                "and of the notional: for 80% give 0.8."
            )
    performances = [x for x, _ in points]
    for x, following in itertools.pairwise(performances):
        if following < x or performances.count(x) > 2:
            raise BassframeError(
                f"{name} must have ascending performances, each given once or, for a jump, twice. "
                f"{following:g} follows {x:g}."
            )
    if performances[0] > 0 and len(points) > 1:
        raise BassframeError(
            f"{name} does not say what is repaid below {performances[0]:g}. Begin it with the "
            "amount at a performance of 0."
        )
    return points


class Line(NamedTuple):
    """An amount that is ``intercept`` plus ``slope`` times the spot."""

    intercept: float
    slope: float

    def __call__(self, spots: Any) -> Any:
        return self.intercept + self.slope * spots


@attrs.frozen
class Profile:
    """A redemption in money, by the spot. The n-th of ``lines`` ends at the n-th of ``breaks``."""

    breaks: tuple[float, ...]
    lines: tuple[Line, ...]
    notional: float

    @classmethod
    def of(cls, points: Points, initial: float = 1.0, notional: float = 1.0) -> "Profile":
        """The lines through ``points``. Past a jump at either end the profile is flat."""
        starts, lines = [-math.inf], []
        for n, ((x, y), (next_x, next_y)) in enumerate(itertools.pairwise(points)):
            if next_x > x:
                slope = (next_y - y) / (next_x - x)
                lines.append(Line(notional * (y - slope * x), notional * slope / initial))
                starts.append(next_x)
                continue
            for amount, is_end in ((y, n == 0), (next_y, n == len(points) - 2)):
                if is_end:
                    lines.append(Line(notional * amount, 0.0))
                    starts.append(x)
        lines = lines or [Line(notional * points[0][1], 0.0)]
        kept = [n for n, line in enumerate(lines) if not n or line != lines[n - 1]]
        breaks = tuple(starts[n] * initial * (1 - ROUNDING) for n in kept[1:])
        return cls(breaks, tuple(lines[n] for n in kept), notional)

    @property
    def is_flat(self) -> bool:
        """Whether it repays one amount whatever the spot."""
        return not self.breaks and not self.lines[0].slope

    def __call__(self, spots: Floats) -> Floats:
        amounts = floats(self.lines[0](spots))
        for start, line in zip(self.breaks, self.lines[1:], strict=True):
            # Arithmetic on a mask is several times as quick as assignment through it.
            amounts *= spots < start
            amounts += (line(spots) if line.slope else line.intercept) * (spots >= start)
        return amounts

    def line_at(self, spot: float) -> Line:
        """The line that gives the amount at ``spot``."""
        return self.lines[bisect.bisect_right(self.breaks, spot)]

    def is_loss(self, amounts: Any) -> Any:
        """Whether each of ``amounts`` is less than the notional, by more than a rounding."""
        return amounts < self.notional * (1 - 100 * ROUNDING)

    def levels(self) -> list[float]:
        """The spots at which it bends, jumps, or passes from a loss to none."""
        found, edges = list(self.breaks), itertools.pairwise([0.0, *self.breaks, math.inf])
        for line, (start, end) in zip(self.lines, edges, strict=True):
            par = (self.notional - line.intercept) / line.slope if line.slope else 0.0
            found += [par] * (start * (1 + 1e-9) < par < end * (1 - 1e-9))
        return found
