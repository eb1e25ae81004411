"""The law beyond the quoted strikes."""

from bassframe.tails.base import Edge, Rung, Tail, TailModel
from bassframe.tails.lognormal_mixture import LognormalMixture
from bassframe.tails.mixture_tail import MixtureTail

__all__ = ["Edge", "LognormalMixture", "MixtureTail", "Rung", "Tail", "TailModel"]

BUILTIN_TAIL_MODELS = {"lognormal-mixture": LognormalMixture}
