"""The law beyond the quoted strikes."""

from bassframe.tails.base import Edge, Tail, TailModel

__all__ = ["Edge", "Tail", "TailModel"]
