"""Heston marginals for bassframe."""

import bassframe as bf
from bassframe_heston.marginal import Heston

__all__ = ["Heston"]


@bf.hookimpl
def bassframe_marginals() -> dict[str, type[bf.Marginal]]:
    return {"heston": Heston}
