"""What the pricers return."""

import math
from typing import Any

import attrs

GREEK_NAMES = ("delta", "gamma", "vega", "rho", "theta")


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

    ``stderr`` is the standard error of a simulated value. Backward induction has none: its
    ``grid_error`` is the change from a grid half as fine, which usually overstates its error.
    ``cash_flows`` lists a simulation's expected cash flows by date.
    """

    value: float
    stderr: float
    engine: str
    paths: int = 0
    seed: int | None = None
    grid_error: float = 0.0
    cash_flows: tuple[ExpectedFlow, ...] = ()

    def __float__(self) -> float:
        return self.value

    def record(self) -> dict[str, Any]:
        """The numbers as a flat dictionary."""
        return attrs.asdict(self, filter=lambda field, _: field.name != "cash_flows")

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each expected cash flow, as ``pandas.DataFrame`` accepts."""
        return [attrs.asdict(flow) for flow in self.cash_flows]

    def __repr__(self) -> str:
        how = f"{self.paths:,} paths" if self.paths else self.engine
        return f"Price({with_error(self.value, self.stderr)}, {how})"


@attrs.frozen(kw_only=True, repr=False)
class Greeks:
    """Derivatives of the present ``value``, each per unit: multiply by the move to get the gain.

    ``delta`` and ``gamma`` are per unit of spot, under the named ``convention``, from a move of
    ``spot_bump`` each way. ``vega`` is per 1.00 of implied vol, so a vol point is a hundredth of
    it, and ``rho`` is per 1.00 of rate. ``theta`` is per year. ``vega_by_expiry`` maps the
    model's expiries, as year fractions, to parts that sum to ``vega``.

    ``stderr`` maps ``"value"`` and each Greek's name to its standard error, and
    ``vega_by_expiry_stderr`` does so for the parts.
    """

    value: float
    delta: float
    gamma: float
    vega: float
    rho: float
    theta: float
    vega_by_expiry: dict[float, float]
    stderr: dict[str, float]
    vega_by_expiry_stderr: dict[float, float]
    convention: str
    spot_bump: float
    engine: str
    paths: int = 0
    seed: int | None = None

    def record(self) -> dict[str, Any]:
        """The five Greeks, their standard errors and the convention, as a flat dictionary."""
        record: dict[str, Any] = {}
        for name in GREEK_NAMES:
            record |= {name: getattr(self, name), f"{name}_stderr": self.stderr[name]}
        return record | {"convention": self.convention}

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each number, as ``pandas.DataFrame`` accepts."""
        rows: list[tuple[str, float | None, float, float]]
        rows = [(n, None, getattr(self, n), self.stderr[n]) for n in ("value", *GREEK_NAMES)]
        errors = self.vega_by_expiry_stderr
        rows += [("vega_by_expiry", t, vega, errors[t]) for t, vega in self.vega_by_expiry.items()]
        return [dict(zip(("name", "expiry", "value", "stderr"), row, strict=True)) for row in rows]

    def __repr__(self) -> str:
        shown = (f"{n} {with_error(getattr(self, n), self.stderr[n])}" for n in GREEK_NAMES)
        return f"Greeks({', '.join(shown)}; {self.convention})"


def with_error(value: float, stderr: float) -> str:
    """A value with its standard error, to the digits that the error supports."""
    if not stderr > 1e-9 * abs(value):
        return f"{value:.6g}"
    digits = max(1 - math.floor(math.log10(stderr)), 0)
    if digits > 8:
        return f"{value:.4g} +/- {stderr:.2g}"
    return f"{value:.{digits}f} +/- {stderr:.{digits}f}"
