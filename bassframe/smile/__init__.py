"""From one expiry's quotes to a smooth smile."""

from bassframe.smile.base import LawValues, Smile, SmileFitter
from bassframe.smile.breeden_litzenberger import BreedenLitzenberger
from bassframe.smile.lqr import LocalQuadratic
from bassframe.smile.tolerance import half_spreads

__all__ = [
    "BreedenLitzenberger",
    "LawValues",
    "LocalQuadratic",
    "Smile",
    "SmileFitter",
    "half_spreads",
]

BUILTIN_SMILE_FITTERS = {"lqr": LocalQuadratic, "breeden-litzenberger": BreedenLitzenberger}
