"""Plots of one maturity."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bassframe.arrays import floats
from bassframe.market import Time
from bassframe.model import BassModel
from bassframe.plots import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_smile(model: BassModel, t: Time | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The smile at ``t``, by default the middle expiry, over each quote's bid and ask.

    Quotes that the model prices outside their spread are highlighted. With cash dividends the
    vols are those of X, for the quotes and the model alike.
    """
    ax, time = axes.axes_or_new(ax), axes.future_time(model, t)
    strikes = axes.shown_strikes(model, time)
    vols = model.marginal(time).implied_total_vol(strikes) / math.sqrt(time)
    expiry = axes.expiry_at(model, time)
    if expiry and expiry.fit.strikes:
        fit = expiry.fit
        quoted, mids = axes.to_spot(model, time, fit.strikes), 100 * floats(fit.vols)
        bids, asks = (100 * np.array(side, dtype=float) for side in (fit.bid_vols, fit.ask_vols))
        missed = np.array([inside is False for inside in fit.inside])
        for chosen, colour, name in (
            (~missed, axes.QUOTES, "quotes"),
            (missed, axes.ALERT, "missed"),
        ):
            if chosen.any():
                ax.vlines(quoted[chosen], bids[chosen], asks[chosen], color=colour, linewidth=0.8)
                ax.plot(quoted[chosen], mids[chosen], ".", color=colour, markersize=3, label=name)
    ax.plot(
        axes.to_spot(model, time, strikes),
        100 * vols,
        color=axes.MODEL,
        linewidth=1.2,
        label="model",
    )
    return axes.label(ax, axes.title_of(model, time), "strike", "implied vol, %")


def plot_density(model: BassModel, t: Time | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The density of the spot at ``t``. Dashed lines mark where the tails are stitched on."""
    ax, time = axes.axes_or_new(ax), axes.future_time(model, t)
    strikes = axes.shown_strikes(model, time)
    spots = axes.to_spot(model, time, strikes)
    density = model.marginal(time).pdf(strikes) * np.ptp(strikes) / np.ptp(spots)
    ax.plot(spots, density, color=axes.MODEL, linewidth=1.2, label="density")
    ax.fill_between(spots, density, color=axes.MODEL, alpha=0.12, linewidth=0)
    if expiry := axes.expiry_at(model, time):
        for tail in filter(None, (expiry.lower_tail, expiry.upper_tail)):
            edge = float(axes.to_spot(model, time, tail.strike))
            ax.axvline(edge, color=axes.QUOTES, linestyle="--", linewidth=0.8)
    ax.set_ylim(bottom=0)
    return axes.label(ax, axes.title_of(model, time), "spot", "density")
