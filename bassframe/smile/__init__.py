"""From one expiry's quotes to a smooth smile."""

from bassframe.smile.base import LawValues, Smile, SmileFitter

__all__ = ["LawValues", "Smile", "SmileFitter"]
