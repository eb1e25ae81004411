"""What `price` returns."""

import math
from typing import Any

import attrs

from bassframe.model.joint import JointModel

FlowKey = tuple[float, str]
"""A payment time and a label."""

Flows = dict[FlowKey, float]

Endings = dict[tuple[float, str], float]
"""The chance of each kind of `Outcome`, by time and kind. Using a right counts as ``"called"``."""


@attrs.frozen(kw_only=True)
class ExpectedFlow:
    """The expected ``amount`` paid at one ``time`` under one ``label``, and its present value."""

    date: str
    time: float
    label: str
    amount: float
    present_value: float


@attrs.frozen(kw_only=True, repr=False)
class Price:
    """A present value, in the spot's currency, and how far to trust it.

    ``stderr`` is the standard error of a simulated value, widened for what its paths may have
    missed. Backward induction has none: its ``grid_error`` is the change from a grid half as fine,
    which usually overstates its error. In a simulation, ``grid_error`` bounds the step bias of
    watching several assets continuously, and ``stderr`` includes it.

    ``cash_flows`` lists the expected cash flows by date. A note, or a payoff that may be called or
    exercised, has the chance of that by year fraction in ``call_probabilities``, and its
    ``expected_life`` in years. A note's ``loss_probability`` is the chance that it matures and
    repays less than its notional. All three are risk-neutral, and so no forecast.

    A simulated rule for calling or exercising falls short of the best, so the value then has a
    ``bias``: ``"high"`` for an issuer's right, ``"low"`` for a holder's, and ``"either"`` for both.
    """

    value: float
    stderr: float
    engine: str
    paths: int = 0
    seed: int | None = None
    grid_error: float = 0.0
    cash_flows: tuple[ExpectedFlow, ...] = ()
    call_probabilities: dict[float, float] = attrs.field(factory=dict, hash=False)
    expected_life: float | None = None
    bias: str | None = None
    loss_probability: float | None = None

    def __float__(self) -> float:
        return self.value

    def record(self) -> dict[str, Any]:
        """The numbers as a flat dictionary."""
        left_out = ["cash_flows", "call_probabilities"]
        left_out += ["expected_life", "bias"] if self.expected_life is None else []
        left_out += ["loss_probability"] if self.loss_probability is None else []
        return attrs.asdict(self, filter=attrs.filters.exclude(*left_out))

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each expected cash flow, as ``pandas.DataFrame`` accepts."""
        return [attrs.asdict(flow) for flow in self.cash_flows]

    def __repr__(self) -> str:
        how = f"{self.paths:,} paths" if self.paths else self.engine
        how += f", biased {self.bias}" + " way" * (self.bias == "either") if self.bias else ""
        how += "" if self.expected_life is None else f", expected life {self.expected_life:.3g}"
        return f"Price({with_error(self.value, self.stderr)}, {how})"


def added(first: dict[Any, float], second: dict[Any, float]) -> dict[Any, float]:
    """Two sets of `Flows`, or of `Endings`, as one."""
    return first | {key: first.get(key, 0.0) + amount for key, amount in second.items()}


def priced(price: Price, flows: Flows, endings: Endings, market: JointModel) -> Price:
    """``price`` with its expected cash flows and, if it may end early, how it ends."""
    ordered = sorted(flows.items(), key=lambda flow: flow[0][0])
    discounts = market.curve.discount([time for (time, _), _ in ordered]).tolist()
    listed = tuple(
        ExpectedFlow(
            date=market.calendar.describe(time),
            time=time,
            label=label,
            amount=amount,
            present_value=amount * discount,
        )
        for ((time, label), amount), discount in zip(ordered, discounts, strict=True)
    )
    chances = [(time, kind, min(max(p, 0.0), 1.0)) for (time, kind), p in sorted(endings.items())]
    losses = [chance for _, kind, chance in chances if kind == "loss"]
    return attrs.evolve(
        price,
        cash_flows=listed,
        call_probabilities={time: chance for time, kind, chance in chances if kind == "called"},
        expected_life=sum(t * p for t, kind, p in chances if kind != "loss") if chances else None,
        loss_probability=sum(losses) if losses else None,
    )


def with_error(value: float, stderr: float) -> str:
    """A value with its standard error, to the digits that the error supports."""
    if not stderr > 1e-9 * abs(value):
        return f"{value:.6g}"
    digits = max(1 - math.floor(math.log10(stderr)), 0)
    if digits > 8:
        return f"{value:.4g} +/- {stderr:.2g}"
    return f"{value:.{digits}f} +/- {stderr:.{digits}f}"


def error_of(price: Price) -> float:
    """A price's standard error, or by induction the grid's error."""
    return price.stderr or price.grid_error
