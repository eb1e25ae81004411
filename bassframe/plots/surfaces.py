"""Plots across maturities."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.model import BassModel
from bassframe.plots import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_SCORE = 2.6  # the 0.5% and 99.5% quantiles


def plot_total_variance(model: BassModel, *, ax: "Axes | None" = None) -> "Axes":
    """Total implied variance against strike, a line an expiry. Crossing lines are an arbitrage."""
    ax, lines = axes.axes_or_new(ax), []
    for time, colour in zip(model.expiries, axes.shades(model.expiries.size), strict=True):
        marginal = model.marginal(time)
        strikes = marginal.quantile(np.linspace(-_SHOWN_SCORE, _SHOWN_SCORE, 150))
        lines += ax.semilogy(
            strikes, marginal.implied_total_vol(strikes) ** 2, color=colour, linewidth=1
        )
    ax.set_xlim(0, min(ax.get_xlim()[1], 3.0))
    axes.time_key(ax, model, model.expiries, lines)
    return axes.label(ax, "Total variance by expiry", "strike over forward", "vol² × time")


def plot_implied_vol_surface(model: BassModel, *, ax: "Axes | None" = None) -> "Axes":
    """Implied vol by time and strike, between the 0.5% and 99.5% quantiles of the spot."""
    return _heat_map(model, model.implied_vol, "Implied vol, %", "strike", ax)


def plot_local_vol_surface(model: BassModel, *, ax: "Axes | None" = None) -> "Axes":
    """Local vol by time and spot, between the spot's 0.5% and 99.5% quantiles.

    It is smooth inside each interval and jumps at expiries. Under a clock it is drawn at each
    interval's average pace, since single days are too narrow to see.
    """

    def averaged(time: float, spots: Floats) -> Floats:
        interval = model.interval_at(time)
        pace = interval.whole_variance / (interval.end - interval.start)
        share = pace / interval.clock.rate(time, before=True)
        return floats(model.local_vol(time, spots) * math.sqrt(share))

    return _heat_map(model, averaged, "Local vol, %", "spot", ax)


def _heat_map(
    model: BassModel,
    vol: Callable[[float, Floats], Floats],
    title: str,
    level: str,
    ax: "Axes | None",
) -> "Axes":
    ax = axes.axes_or_new(ax)
    roots = np.linspace(0, math.sqrt(model.horizon), 121)
    times = (roots[1:] + roots[:-1]) ** 2 / 4
    bounds = floats(
        [
            axes.to_spot(model, t, model.marginal(t).quantile([-_SHOWN_SCORE, _SHOWN_SCORE]))
            for t in times
        ]
    )
    walls = np.linspace(bounds.min(), min(bounds.max(), 3 * model.spot), 241)
    levels = (walls[1:] + walls[:-1]) / 2
    shown = (levels >= bounds[:, :1]) & (levels <= bounds[:, 1:])
    vols = np.where(shown, [100 * vol(t, levels) for t in times], np.nan)
    low, high = np.nanpercentile(vols, [0.5, 97]) if shown.any() else (0.0, 1.0)
    # A flat surface must not have its rounding blown up into a pattern.
    mesh = ax.pcolormesh(
        roots**2, walls, vols.T, vmin=low, vmax=max(high, low + 1), rasterized=True
    )
    ax.set_xscale("function", functions=(lambda t: np.sqrt(np.abs(t)), np.square))
    ticks = [
        t for t in (0.02, 0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 20) if 0.015 <= t / model.horizon <= 1
    ]
    if len(ticks) > 2:
        ax.set_xticks(ticks, [f"{t:g}" for t in ticks])
    ax.figure.colorbar(mesh, ax=ax, extend="max")
    return axes.label(ax, title, "years (square-root scale)", level)


def plot_convergence(model: BassModel, *, ax: "Axes | None" = None) -> "Axes":
    """The solver's residual at each iteration, a line an interval."""
    ax, lines = axes.axes_or_new(ax), []
    solved = [expiry for expiry in model.report.expiries if expiry.residuals]
    for expiry, colour in zip(solved, axes.shades(len(solved)), strict=True):
        residuals = np.maximum(expiry.residuals, 1e-16)
        lines += ax.semilogy(
            residuals, ".-" if residuals.size < 40 else "-", color=colour, linewidth=1
        )
    if solved:
        axes.time_key(ax, model, floats([expiry.time for expiry in solved]), lines)
        ax.locator_params(axis="x", integer=True)
    else:
        ax.text(0.5, 0.5, "One expiry needs no solving", ha="center", transform=ax.transAxes)
    return axes.label(ax, "Solver convergence", "iteration", "residual")
