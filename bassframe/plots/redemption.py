"""A picture of what a note repays, to check its booking against the term sheet."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from bassframe.errors import BassframeError
from bassframe.payoffs import Payoff, Sum
from bassframe.payoffs.notes.note import FromLegs
from bassframe.payoffs.notes.profile import Profile
from bassframe.payoffs.notes.structure import Structure
from bassframe.payoffs.terms import is_same, on_each
from bassframe.payoffs.words import percent, when
from bassframe.payoffs.wrappers.base import layers
from bassframe.plots import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHOWN = 1.5  # of the initial level
_MARGIN = 1.2  # times the highest level at which anything changes


def plot_redemption(note: Payoff, *, ax: "Axes | None" = None) -> "Axes":
    """What a note repays at maturity against its final level, with and without a knock-in.

    ``note`` is a `Note` or an `Autocallable`, which may be inside wrappers. Coupons are left out.
    If the autocall is also tested at maturity, its amount is drawn from the trigger up.
    """
    terms = _structure(note)
    usual, knocked_in = terms.redemption._profiles(1.0, 1.0)
    knock_in, (trigger, untouched, called) = terms.knock_in, _last_call(terms)
    level = terms.knock_in_levels[-1] if knock_in and knocked_in else 0.0
    changes = [*usual.breaks, *(knocked_in.breaks if knocked_in else ()), level, trigger or 0.0]
    end = max(_LEAST_SHOWN, _MARGIN * max(changes))
    top, ax = end if trigger is None else trigger, axes.axes_or_new(ax)
    ax.plot(
        [0, 100 * end], [0, 100 * end], color=axes.QUOTES, linewidth=0.6, label="the underlying"
    )
    if knock_in and knocked_in:
        # A final level at or below the knock-in knocks the note in, if that date is watched.
        is_watched = not terms.watched or is_same(terms.watched[-1], terms.redemption.date)
        _draw(ax, usual, level * is_watched, top, "never knocked in", axes.MODEL)
        highest = min(level, top) if knock_in.monitoring is None else top
        _draw(ax, knocked_in, 0.0, highest, "knocked in", axes.ALERT, "--")
        name = f"knock-in at {percent(level)}"
        ax.axvline(100 * level, color=axes.ALERT, linewidth=0.8, linestyle=":", label=name)
    else:
        _draw(ax, usual, 0.0, top, "redemption", axes.MODEL)
    if trigger is not None:
        _draw(ax, Profile.of([(0.0, called)]), trigger, end, "called on the last date", axes.CALLED)
    if untouched is not None:
        name = f"called if never below {percent(untouched)}"
        _draw(ax, Profile.of([(0.0, called)]), untouched, top, name, axes.CALLED, "--")
    ax.set_xlim(0, 100 * end)
    ax.grid(linewidth=0.3)
    ax.legend(fontsize="small", frameon=False, loc="lower right")
    title = f"{note.title}: redemption on {when(terms.redemption.date)}"
    return axes.label(ax, title, "final level, % of initial", "repaid, % of notional")


def _structure(payoff: Payoff) -> Structure:
    *_, inner = layers(payoff)
    if not isinstance(inner, FromLegs):
        hint = " Draw each of its terms by itself." if isinstance(inner, Sum) else ""
        given = inner.title if isinstance(inner, Payoff) else repr(inner)
        raise BassframeError(f"plot_redemption needs a Note or an Autocallable, not {given}.{hint}")
    return inner._structure


def _last_call(terms: Structure) -> tuple[float | None, float | None, float]:
    """The trigger, the never-touched level and the amount of any call on the redemption's date."""
    call = terms.autocall
    if call is None or not is_same(call.dates[-1], terms.redemption.date):
        return None, None, 0.0
    last, amounts = len(call.dates) - 1, on_each(call.amount, call.dates)
    return call._triggers().get(last), call._untouched_levels().get(last), amounts[last]


def _draw(
    ax: "Axes", profile: Profile, start: float, end: float, name: str, colour: str, style: str = "-"
) -> None:
    """One line in percent, with a gap at each jump."""
    edges = [start, *(each for each in profile.breaks if start < each < end), end]
    points = []
    for low, high in itertools.pairwise(edges) if start < end else ():
        line = profile.line_at((low + high) / 2)
        points += [(low, line(low)), (high, line(high)), (np.nan, np.nan)]
    if points:
        ax.plot(*100 * np.transpose(points), style, color=colour, linewidth=2.2, label=name)
