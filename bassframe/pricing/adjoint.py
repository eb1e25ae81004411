"""What either engine's adjoint pass finds: how a value depends on one asset's maps from W."""

import attrs

from bassframe.arrays import Floats

Instant = tuple[int, float, bool]
"""The index of an interval, a time in it, and whether that is just before a dividend."""


@attrs.frozen(eq=False, kw_only=True)
class Adjoint:
    """Measures in W, as masses on the points of ``SpatialGrid.of(interval, fineness)``.

    Every array has a row for each independent estimate.

    Attributes:
        observed: If the spot at an instant were read from a W higher by δ(W), the value would
            rise by the sum of masses times δ.
        restarts: The same for the X that each interval but the last hands to the next.
        start: The derivative in W today.
        decay: The derivative in time of a W that starts later, with the maps and X held.
    """

    fineness: int
    observed: dict[Instant, Floats]
    restarts: list[Floats]
    start: Floats
    decay: Floats
