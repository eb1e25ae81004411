"""What the plots share: axes, colours and ranges."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError, import_extra
from bassframe.market import Time
from bassframe.market.carry import affine
from bassframe.model import BassModel, ExpiryReport

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MODEL, QUOTES, ALERT, CALLED = "#1f5fa8", "#6b7280", "#c2410c", "#15803d"


def axes_or_new(ax: "Axes | None") -> "Axes":
    """``ax``, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    new: Axes = import_extra("matplotlib.pyplot", extra="plot").subplots(layout="constrained")[1]
    return new


def label(ax: "Axes", title: str, x: str, y: str) -> "Axes":
    """Name the plot and its axes. The title may hold a user's text, so it is never parsed."""
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shades(count: int) -> Any:
    """Colours that run from early (dark) to late (light)."""
    return import_extra("matplotlib", extra="plot").colormaps["viridis"](np.linspace(0, 0.9, count))


def time_key(ax: "Axes", model: BassModel, times: Floats, lines: list[Any]) -> None:
    """A legend for lines by time, thinned to a few entries."""
    shown = np.unique(np.linspace(0, len(lines) - 1, 6).round().astype(int))
    names = [model.calendar.describe(float(times[i])) for i in shown]
    ax.legend([lines[i] for i in shown], names, fontsize="small", frameon=False)


def expiry_at(model: BassModel, time: float) -> ExpiryReport | None:
    """The report of the expiry at ``time``, if there is one."""
    return next((expiry for expiry in model.report.expiries if expiry.time == time), None)


def future_time(model: BassModel, t: Time | None) -> float:
    """``t`` as a year fraction; by default, the middle expiry."""
    time = float(model.expiries[model.expiries.size // 2]) if t is None else model.time(t)
    if time <= 0:
        raise BassframeError("There is nothing to plot at time zero. Give a time above zero.")
    return time


def title_of(model: BassModel, time: float) -> str:
    """The expiry's label, or else the time."""
    expiry = expiry_at(model, time)
    return expiry.label if expiry else model.calendar.describe(time)


def shown_strikes(model: BassModel, time: float) -> Floats:
    """Strikes of X a little past the quotes, or over the bulk of the law where there are none."""
    expiry = expiry_at(model, time)
    low, high = model.marginal(time).quantile(
        [-2.0, 2.0] if expiry and expiry.fit.strikes else [-3, 3]
    )
    if expiry and expiry.fit.strikes:
        first, last = expiry.fit.strikes[0], expiry.fit.strikes[-1]
        width = last - first
        low, high = min(first, max(low, first - width / 2)), max(last, min(high, last + width / 2))
    margin = 0.06 * (high - low)
    return floats(np.linspace(max(low - margin, 0.7 * low), high + margin, 400))


def to_spot(model: BassModel, time: float, levels: Any) -> Floats:
    """Levels of X as levels of the spot."""
    scale, floor = affine(model.carry, time)
    return floats(floor + scale * floats(levels))
