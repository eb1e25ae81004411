"""The contract of a Payoff, tried on synthetic paths at every scale from 0.01 to 100,000."""

import contextlib
import datetime as dt

import attrs
import numpy as np

from bassframe.arrays import Floats, floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar
from bassframe.market.calendar import as_date
from bassframe.payoffs import CashFlow, Claim, Paths, Payoff
from bassframe.payoffs.base import faithful_machine, undeclared_right
from bassframe.payoffs.observing.paths import UnknownAsset, never_exercised
from bassframe.testing.expectations import (
    check_pickles,
    require,
    require_close,
    require_elementwise,
)

_PATHS = 4001
_MOST_CUTS = 12


def check_dates(payoff: Payoff) -> None:
    """dates gives one or more times, and the same ones on every call."""
    dates = list(payoff.dates())
    require(bool(dates or payoff.window()), "dates must list every time at which the spot is read.")
    require(dates == list(payoff.dates()), "dates must give the same times on every call.")


def check_shapes(payoff: Payoff) -> None:
    """Each cash flow is finite, with one amount a path or one for all, and reads declared dates."""
    trial = _Trial.of(payoff)
    flows = trial.flows(trial.spots)
    require(
        bool(flows) or payoff.engine == "induction", "cash_flows must give at least one CashFlow."
    )
    for flow in flows:
        require(
            np.shape(flow.amount) in ((), (_PATHS,)),
            f"An amount must have the shape (paths,), here ({_PATHS},), not "
            f"{np.shape(flow.amount)}. paths[dates] is (paths, dates): reduce it with axis=1.",
        )
        require(np.isfinite(floats(flow.amount)), "Amounts must be finite on any positive path.")


def check_payment_order(payoff: Payoff) -> None:
    """Nothing is paid before it is observed."""
    trial = _Trial.of(payoff)
    for flow in trial.flows(trial.spots):
        require(
            flow.paid is None or trial.time(flow.paid) >= trial.time(flow.observed),
            f"A cash flow observed at {flow.observed} cannot be paid before that, at {flow.paid}.",
        )


def check_no_look_ahead(payoff: Payoff) -> None:
    """No cash flow depends on a spot after the time at which it is observed."""
    trial = _Trial.of(payoff)
    flows = trial.flows(trial.spots)
    observed = floats([trial.time(flow.observed) for flow in flows])
    cuts = np.unique(observed[observed < trial.times[-1]])
    for cut in cuts[:: max(cuts.size // _MOST_CUTS, 1)]:
        shocks = np.random.default_rng(1).lognormal(sigma=0.5, size=trial.spots.shape)
        changed = trial.flows(np.where(trial.times > cut + 1e-9, shocks, 1.0) * trial.spots)
        for flow, other, time in zip(flows, changed, observed, strict=False):
            require(
                time > cut or np.allclose(floats(flow.amount), floats(other.amount), rtol=1e-9),
                f"The cash flow observed at {flow.observed} reads the future: it changes with "
                "later spots. Set observed to the last date that it depends on.",
            )


def check_paths_are_separate(payoff: Payoff) -> None:
    """A path's cash flows do not depend on the other paths of its block, or on earlier blocks."""
    trial = _Trial.of(payoff)
    flows = trial.flows(trial.spots)
    for part in (slice(None), slice(0, 3), slice(_PATHS // 2, None)):
        others = trial.flows(trial.spots[part])
        require(
            trial.future_schedule(flows) == trial.future_schedule(others),
            "Every block must give the same dates and labels. Where nothing is due, pay zero.",
        )
        for flow, other in zip(flows, others, strict=False):
            require_close(
                floats(other.amount),
                np.broadcast_to(floats(flow.amount), _PATHS)[part],
                "A path's amount must depend on that path alone. Reduce over dates with axis=1, "
                "and keep no state between calls.",
                rtol=1e-9,
                atol=1e-9,
            )


def check_claim(payoff: Payoff) -> None:
    """A claim, which induction needs, has a finite payout that agrees with the cash flows."""
    claim, trial = payoff.claim(), _Trial.of(payoff)
    if claim is None and payoff.engine != "induction":
        return
    require(isinstance(claim, Claim), "For backward induction, claim must return a Claim.")
    assert claim is not None
    require_elementwise(claim.payout, "The claim's payout", np.geomspace(1e-2, 1e5, 200))
    if payoff.engine != "induction" and not claim.exercise and not claim.monitoring:
        finals = trial.spots[:, np.abs(trial.times - trial.time(claim.expiry)).argmin()]
        total = sum(floats(flow.amount) for flow in trial.flows(trial.spots))
        advice = "The claim's payout must be what the cash flows pay, or the two engines disagree."
        require_close(claim.payout(finals), total, advice, rtol=1e-9, atol=1e-9, at=finals)


def check_rights(payoff: Payoff) -> None:
    """A right to call or exercise a payoff inside it is passed on, as PayoffWrapper does."""
    trial = _Trial.of(payoff)
    trial.flows(trial.spots)
    require(len(trial.offered) <= len(payoff.exercise_rights()), str(undeclared_right()))


def check_state_machine(payoff: Payoff) -> None:
    """A state machine pays what the cash flows pay, and when."""
    machine, trial = faithful_machine(payoff), _Trial.of(payoff)
    if machine is None or machine.window or payoff.claim() or trial.times[0] <= 0:
        return
    paths = trial.paths(trial.spots)
    gaps: dict[float, Floats] = {}
    for sign, flows in ((1, machine.cash_flows(paths)), (-1, trial.flows(trial.spots))):
        for flow in flows:
            paid = trial.time(flow.observed if flow.paid is None else flow.paid)
            gaps[paid] = gaps.get(paid, 0.0) + sign * floats(flow.amount)
    for paid, gap in gaps.items():
        require(
            np.abs(gap) <= 1e-9 * (1 + trial.spots.max(axis=1)),
            f"The state machine and the cash flows pay different amounts at {paid:g}, so the two "
            "engines disagree. List in levels every spot at which step changes its answer.",
        )


@attrs.frozen(eq=False)
class _Trial:
    """A payoff, and ``spots`` of shape (paths, times) on its dates.

    Any assets that it ``names`` are found as it asks for them, and each gets a power of the spots.
    ``offered`` lists the exercise rights that it handed over on the latest paths.
    """

    payoff: Payoff
    calendar: Calendar
    times: Floats
    spots: Floats
    names: list[str] = attrs.Factory(list)
    offered: list[object] = attrs.Factory(list)

    @classmethod
    def of(cls, payoff: Payoff) -> "_Trial":
        window, dates = payoff.window(), list(payoff.dates())
        if window:
            dates += [window.end, 0.0 if window.start is None else window.start]
        calendar = Calendar(_day_before(dates))
        times = np.unique([calendar.year_fraction(date) for date in dates])
        generator = np.random.default_rng(0)
        moves = generator.normal(size=(_PATHS, times.size)) * 0.4 / np.sqrt(times.size)
        spots = np.geomspace(1e-2, 1e5, _PATHS)[:, None] * np.exp(moves.cumsum(axis=1))
        return cls(payoff, calendar, times, spots)

    def time(self, when: float | dt.date | str) -> float:
        return self.calendar.year_fraction(when)

    def paths(self, spots: Floats) -> Paths:
        assets = {name: spots ** (1 - 0.01 * n) for n, name in enumerate(self.names)}
        today = self.calendar.valuation_date
        paths = Paths.from_spots(self.times, assets or spots, valuation_date=today)
        self.offered.clear()
        return never_exercised(paths, self.offered)

    def flows(self, spots: Floats) -> list[CashFlow]:
        if self.payoff.engine == "induction":
            return []
        try:
            flows = list(self.payoff.cash_flows(self.paths(spots)))
        except UnknownAsset as error:
            if not error.name:
                raise
            self.names.append(error.name)
            return self.flows(spots)
        require(
            all(isinstance(flow, CashFlow) for flow in flows),
            "cash_flows must yield CashFlow(amount, observed) objects, not bare amounts.",
        )
        return flows

    def future_schedule(self, flows: list[CashFlow]) -> list[tuple[object, ...]]:
        """Empty for a running trade, whose past is the same on all real paths but not on these."""
        return [(f.observed, f.paid, f.label) for f in flows] if self.times[0] >= 0 else []


def _day_before(times: list[float | dt.date | str]) -> dt.date | None:
    days = []
    for time in times:
        with contextlib.suppress(BassframeError):
            days.append(as_date(time, "A time"))
    return min(days) - dt.timedelta(days=1) if days else None


CHECKS = (
    check_dates,
    check_shapes,
    check_payment_order,
    check_no_look_ahead,
    check_paths_are_separate,
    check_claim,
    check_rights,
    check_state_machine,
    check_pickles,
)
