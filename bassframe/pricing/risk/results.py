"""What the risk functions return."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from bassframe.arrays import Floats
from bassframe.payoffs import Payoff
from bassframe.pricing.results import with_error
from bassframe.text import aligned, inert

GREEK_NAMES = ("delta", "gamma", "vega", "rho", "theta", "dividend")
BY_ASSET = ("delta", "gamma", "vega", "dividend")
PARAMETER_NAMES = {
    "vol_of_vol": "vol_of_vol",
    "mean_reversion": "mean_reversion",
    "correlation": "vol_correlation",
}
"""What each parameter of stochastic vol is called beside the other Greeks."""

Pair = tuple[str, str]


class SpotAmount(float):
    """A move in units of the spot, marked so that passing it back as a fraction can be caught."""


@attrs.frozen(kw_only=True, repr=False)
class Greeks:
    """Derivatives of the present ``value``, each per unit: multiply by the move to get the gain.

    ``delta`` and ``gamma`` are per unit of spot, under the named ``convention``. ``vega`` is per
    1.00 of implied vol, so a vol point is a hundredth of it, and ``rho`` is per 1.00 of rate.
    ``dividend`` is per 1.00 of dividend yield. ``theta`` is per year, and instantaneous: where the
    value bends sharply in time, as it does before a fixing later today, a whole day's roll differs.

    ``vega_by_expiry``, ``rho_by_expiry`` and ``dividend_by_expiry`` map the model's expiries, as
    year fractions, to parts that sum to the whole. A part moves that expiry's vols, zero rate or
    zero yield alone. Times past the quotes have no part, as they follow the last quoted expiry.

    ``stderr`` maps ``"value"`` and each Greek's name to its error: a standard error, or by
    induction the grid's. The fields that end in ``_stderr`` do so for the parts. ``method`` says
    whether the Greeks came from one ``"adjoint"`` pass or from ``"differences"`` of scenarios.

    Gamma came from a move of ``spot_bump``, an amount, which is ``spot_bump_fraction`` as the
    keyword of `greeks` takes it. Both are zero where gamma was read off the grid.

    ``stochastic_vol`` has the derivative in each of that model's three parameters, by keyword.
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
    spot_bump_fraction: float = 0.0
    dividend: float = math.nan
    dividend_by_expiry: dict[float, float] = attrs.Factory(dict)
    dividend_by_expiry_stderr: dict[float, float] = attrs.Factory(dict)
    rho_by_expiry: dict[float, float] = attrs.Factory(dict)
    rho_by_expiry_stderr: dict[float, float] = attrs.Factory(dict)
    method: str = "adjoint"
    stochastic_vol: dict[str, float] = attrs.Factory(dict)
    stochastic_vol_stderr: dict[str, float] = attrs.Factory(dict)

    def record(self) -> dict[str, Any]:
        """The Greeks, their standard errors and the convention, as a flat dictionary."""
        return _record(self)

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each number, as ``pandas.DataFrame`` accepts."""
        rows: list[tuple[str, float | None, float, float]]
        rows = [(n, None, getattr(self, n), self.stderr[n]) for n in ("value", *GREEK_NAMES)]
        rows += [(name, None, x, error) for name, x, error in parameter_numbers(self)]
        for name in ("vega_by_expiry", "rho_by_expiry", "dividend_by_expiry"):
            errors = getattr(self, f"{name}_stderr")
            rows += [(name, time, part, errors[time]) for time, part in getattr(self, name).items()]
        return [dict(zip(("name", "expiry", "value", "stderr"), row, strict=True)) for row in rows]

    def __repr__(self) -> str:
        return _shown(self)


@attrs.frozen(kw_only=True, repr=False)
class MultiAssetGreeks:
    """`Greeks` on several assets. ``delta``, ``gamma``, ``vega`` and ``dividend`` are by name.

    ``correlation`` is per 1.00 of each correlation, by pair of names in the model's order. ``rho``
    moves every curve at once. ``stderr`` has the same shapes under the same names. ``assets`` holds
    each asset's whole `Greeks`, with its parts by expiry.
    """

    value: float
    delta: dict[str, float]
    gamma: dict[str, float]
    vega: dict[str, float]
    dividend: dict[str, float] = attrs.Factory(dict)
    correlation: dict[Pair, float]
    rho: float
    rho_by_expiry: dict[float, float] = attrs.Factory(dict)
    theta: float
    stderr: dict[str, Any]
    assets: dict[str, Greeks]
    convention: str
    engine: str
    method: str = "adjoint"
    paths: int
    seed: int | None

    @classmethod
    def of(
        cls, assets: dict[str, Greeks], correlations: dict[Pair, tuple[float, float]]
    ) -> "MultiAssetGreeks":
        """Join the ``assets``' Greeks, and each pair's correlation risk with its error."""
        first, shared = next(iter(assets.values())), ("value", "rho", "theta")
        fields: dict[str, Any] = {
            name: getattr(first, name)
            for name in (
                *shared,
                "rho_by_expiry",
                "convention",
                "engine",
                "method",
                "paths",
                "seed",
            )
        }
        stderr: dict[str, Any] = {name: first.stderr[name] for name in shared}
        for greek in BY_ASSET:
            fields[greek] = {name: getattr(own, greek) for name, own in assets.items()}
            stderr[greek] = {name: own.stderr[greek] for name, own in assets.items()}
        return cls(
            **fields,
            correlation={pair: value for pair, (value, _) in correlations.items()},
            stderr=stderr | {"correlation": {pair: e for pair, (_, e) in correlations.items()}},
            assets=assets,
        )

    def record(self) -> dict[str, Any]:
        """As a flat dictionary, with keys such as ``"delta NDX"`` and ``"correlation NDX/RUT"``."""
        return _record(self)

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each number, as ``pandas.DataFrame`` accepts."""
        rows = [("value", self.value, self.stderr["value"]), *numbers(self)]
        return [dict(zip(("name", "value", "stderr"), row, strict=True)) for row in rows]

    def __repr__(self) -> str:
        return _shown(self)


def numbers(greeks: Greeks | MultiAssetGreeks) -> Iterator[tuple[str, float, float]]:
    """The name, the value and the error of each Greek."""
    for greek in ("delta", "gamma", "vega", "correlation", "rho", "theta", "dividend"):
        values = getattr(greeks, greek, {})
        if not isinstance(values, dict):
            yield greek, values, greeks.stderr[greek]
            continue
        errors: Any = greeks.stderr.get(greek)
        for key, value in values.items():
            yield f"{greek} {key if isinstance(key, str) else '/'.join(key)}", value, errors[key]
    yield from parameter_numbers(greeks)


def parameter_numbers(greeks: Greeks | MultiAssetGreeks) -> Iterator[tuple[str, float, float]]:
    """As `numbers`, for the parameters of stochastic vol alone."""
    for asset, own in ({"": greeks} if isinstance(greeks, Greeks) else greeks.assets).items():
        for key, value in own.stochastic_vol.items():
            yield f"{PARAMETER_NAMES[key]} {asset}".rstrip(), value, own.stochastic_vol_stderr[key]


def _record(greeks: Greeks | MultiAssetGreeks) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, value, error in numbers(greeks):
        known = math.isfinite(value)
        record |= {name: value if known else None, f"{name}_stderr": error if known else None}
    return record | {"convention": greeks.convention, "method": greeks.method}


def _shown(greeks: Greeks | MultiAssetGreeks) -> str:
    shown = (f"{inert(name)} {with_error(value, error)}" for name, value, error in numbers(greeks))
    return f"{type(greeks).__name__}({', '.join(shown)}; {greeks.convention}, by {greeks.method})"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class VegaMap:
    """Vega by ``expiries`` and ``moneyness``, strike over forward, per 1.00 of implied vol.

    ``values`` and ``stderr`` have that shape. A cell raises the Black vols of each of the model's
    expiries by a hat in time times a hat in moneyness. The outer hats stay at 1 beyond their nodes,
    so the cells sum to the ``total``. ``unquoted`` is the part of that on strikes and times that no
    quote covers, which rests on extrapolation.
    """

    expiries: Floats
    moneyness: Floats
    values: Floats
    stderr: Floats
    total_stderr: float
    unquoted: float
    unquoted_stderr: float
    engine: str

    @property
    def total(self) -> float:
        """The parallel vega."""
        return float(self.values.sum())

    def records(self) -> list[dict[str, float]]:
        """One dictionary for each cell, as ``pandas.DataFrame`` accepts."""
        return [
            {
                "expiry": float(self.expiries[row]),
                "moneyness": float(self.moneyness[column]),
                "vega": float(vega),
                "stderr": float(self.stderr[row, column]),
            }
            for (row, column), vega in np.ndenumerate(self.values)
        ]

    def __repr__(self) -> str:
        total = with_error(self.total, self.total_stderr)
        rows, columns = self.values.shape
        unquoted = with_error(self.unquoted, self.unquoted_stderr)
        return f"VegaMap({rows} by {columns}, total {total}, unquoted {unquoted})"

    def __str__(self) -> str:
        return "\n".join([repr(self), *aligned(map_rows(self))])


def map_rows(vegas: VegaMap, like: VegaMap | None = None) -> list[list[str]]:
    """A map as text, with three digits in the largest cell of the map that it is ``like``."""
    largest = float(np.abs((like or vegas).values).max())
    decimals = min(max(2 - math.floor(math.log10(largest or 1.0)), 0), 8)
    return [["years", *(f"{100 * each:.4g}%" for each in vegas.moneyness)]] + [
        [f"{time:.3g}", *(f"{vega:z,.{decimals}f}" for vega in row)]
        for time, row in zip(vegas.expiries, vegas.values, strict=True)
    ]


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Hedge:
    """What to hold against one unit: ``quantities`` of each of ``options``, and ``shares``.

    The shares cancel the delta of the whole under the named ``convention``. ``vegas`` is the map
    before hedging, and ``residual`` the one that is left.
    """

    options: Sequence[Payoff]
    quantities: Floats
    shares: float
    vegas: VegaMap
    residual: VegaMap
    convention: str

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each option, as ``pandas.DataFrame`` accepts."""
        terms = ("right", "strike", "expiry")
        return [
            {"option": each.title, **{t: getattr(each, t, None) for t in terms}, "quantity": held}
            for each, held in zip(self.options, self.quantities.tolist(), strict=True)
        ]

    def __repr__(self) -> str:
        before, after = (float(np.abs(each.values).sum()) for each in (self.vegas, self.residual))
        return (
            f"Hedge({len(self.options)} options, {self.shares:z.4g} shares, "
            f"gross vega {before:.4g} to {after:.2g})"
        )

    def __str__(self) -> str:
        rows = [
            [
                " ".join(
                    f"{v:g}" if isinstance(v, float) else str(v) for v in terms if v is not None
                ),
                f"{held:z.4g}",
            ]
            for *terms, held in (record.values() for record in self.records())
        ]
        return "\n".join([repr(self), *aligned([["option", "quantity"], *rows])])
