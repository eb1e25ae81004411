"""Plots of simulated paths."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bassframe.api.model import Model
from bassframe.arrays import floats, positive_number
from bassframe.black import otm_vol
from bassframe.market import Time
from bassframe.plots import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forward_smiles(
    model: Model,
    starts: Sequence[Time] | None = None,
    *,
    tenor: float | None = None,
    paths: int = 131_072,
    seed: int = 1,
    ax: "Axes | None" = None,
) -> "Axes":
    """The smile of the return over ``tenor`` years, from each of ``starts``, by simulation.

    By default the tenor is a quarter of the horizon, and the starts are its multiples.
    """
    ax = axes.axes_or_new(ax)
    length = model.horizon / 4 if tenor is None else positive_number(tenor, "tenor")
    spaced = np.linspace(0, max(model.horizon - length, 0), 4)
    times = spaced if starts is None else floats([model.time(start) for start in starts])
    strikes = model.marginal(length).quantile(np.linspace(-1.8, 2.0, 41))
    sides = np.where(strikes < 1, -1.0, 1.0)
    for start, colour in zip(times, axes.shades(times.size), strict=True):
        spots = model.simulate([start, start + length], paths=paths, seed=seed, simulator="sobol")
        returns = spots[:, 1] / spots[:, 0]
        returns /= returns.mean()
        prices = [
            np.maximum(s * (returns - k), 0).mean() for s, k in zip(sides, strikes, strict=True)
        ]
        vols = otm_vol(prices, strikes) / math.sqrt(length)
        ax.plot(strikes, 100 * vols, color=colour, label=f"from {start:.2g} years")
    ax.legend(fontsize="small", frameon=False)
    return axes.label(
        ax, f"Forward smiles over {length:.2g} years", "strike over forward", "implied vol, %"
    )


def plot_paths(model: Model, *, paths: int = 20, seed: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Sample paths to the horizon, over the band between the spot's 5% and 95% quantiles."""
    ax = axes.axes_or_new(ax)
    times = np.linspace(0, model.horizon, 251)
    banded = model.horizon * np.linspace(0.02, 1, 30) ** 2
    band = floats([axes.to_spot(model, t, model.marginal(t).ppf([0.05, 0.95])) for t in banded])
    ax.fill_between(banded, band[:, 0], band[:, 1], color=axes.MODEL, alpha=0.12, linewidth=0)
    ax.plot(
        times,
        model.simulate(times, paths=paths, seed=seed).T,
        color=axes.MODEL,
        linewidth=0.5,
        alpha=0.7,
    )
    return axes.label(ax, "Sample paths, and the 5% to 95% band", "years", "spot")
