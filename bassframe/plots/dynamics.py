"""Plots of simulated paths."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bassframe.api.model import Model
from bassframe.arrays import Floats, floats, positive_number
from bassframe.black import otm_vol
from bassframe.market import Time
from bassframe.plots import axes
from bassframe.stochastic.attached import without_stochastic_vol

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

    By default the tenor is a quarter of the horizon, and the starts are its multiples. A model with
    stochastic vol also has its local-vol model's smiles drawn, in dashes.
    """
    ax, horizon = axes.axes_or_new(ax), _horizon(model)
    length = horizon / 4 if tenor is None else positive_number(tenor, "tenor")
    spaced = np.linspace(0, max(horizon - length, 0), 4)
    times = spaced if starts is None else floats([model.time(start) for start in starts])
    strikes = model.marginal(length).quantile(np.linspace(-1.8, 2.0, 41))
    sides = np.where(strikes < 1, -1.0, 1.0)

    def smile(own: Model, start: float) -> Floats:
        spots = own.simulate([start, start + length], paths=paths, seed=seed, simulator="sobol")
        returns = spots[:, 1] / spots[:, 0]
        returns /= returns.mean()
        prices = [
            np.maximum(s * (returns - k), 0).mean() for s, k in zip(sides, strikes, strict=True)
        ]
        return 100 * otm_vol(prices, strikes) / math.sqrt(length)

    local = Model.of(without_stochastic_vol(model))
    for start, colour in zip(times, axes.shades(times.size), strict=True):
        ax.plot(strikes, smile(model, start), color=colour, label=f"from {start:.2g} years")
        if model.stochastic_vol:
            ax.plot(strikes, smile(local, start), color=colour, linestyle="--", linewidth=1)
    if model.stochastic_vol:
        ax.plot([], [], color="grey", label="stochastic vol")
        ax.plot([], [], color="grey", linestyle="--", linewidth=1, label="local vol")
    ax.legend(fontsize="small", frameon=False)
    return axes.label(
        ax, f"Forward smiles over {length:.2g} years", "strike over forward", "implied vol, %"
    )


def plot_paths(model: Model, *, paths: int = 20, seed: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Sample paths to the horizon, over the band between the spot's 5% and 95% quantiles."""
    ax = axes.axes_or_new(ax)
    times = np.linspace(0, _horizon(model), 251)
    banded = times[-1] * np.linspace(0.02, 1, 30) ** 2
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


def _horizon(model: Model) -> float:
    """The last time that paths can reach."""
    return (model.stochastic_vol or model).horizon
