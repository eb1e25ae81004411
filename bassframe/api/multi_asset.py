"""The model of several assets, as users hold it."""

import os
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import attrs
import numpy as np

from bassframe.api.model import Model
from bassframe.arrays import Floats, finite_floats, finite_number, floats, not_negative
from bassframe.errors import BassframeError, LimitError, warn
from bassframe.market import Calendar, Carry, Rate
from bassframe.model import BassModel
from bassframe.model.body import MOST_ASSETS, joint_to_body
from bassframe.model.joint import JointModel, check_correlation, evolved
from bassframe.model.origin import joint_calendar
from bassframe.model.storage import write_document
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE, Scenario, moved_market
from bassframe.stochastic.attached import checked

_SAME_RATE = 1e-3  # zero rates that differ by less are one curve, seen through two sets of quotes
_HIGHEST_FX_VOL = 3.0  # a larger one is in percent


class MultiAssetModel(JointModel):
    """Calibrated models whose Brownian motions are correlated. Each keeps its own marginals.

    A payoff is priced on the assets that it reads, and no other asset changes its price. A date
    means to each asset what it does to that asset alone. Year fractions count from the earliest
    time of day at which one of those assets was valued.

    A stochastic vol is correlated with its own asset, and the rest of it is independent of all
    else. So two vols have the correlation of their assets times each one's own ``correlation``.
    Vols that move apart leave the assets' returns less correlated than their Brownian motions.

    Args:
        models: Each asset's `Model`, by name. All must have one valuation date.
        correlation: A matrix in the order of ``models``, a frame or a mapping labelled by name, or
            one number for every pair. It is that of the assets' instantaneous returns.
        rate: The discount curve of the payment currency, in the forms of `read_chain`. By default
            the first asset's, with a warning if another's differs. Forwards are never changed.
        quanto: For each asset in another currency, ``{"fx_vol": ..., "correlation": ...}`` or that
            pair. The exchange rate is in payment currency per unit of the asset's.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.3)}, spot=100.0, rate=0.05)
    >>> market = bf.MultiAssetModel({"A": model, "B": model}, correlation=0.5)
    >>> worst = bf.WorstOf(bf.European(strike=1.0, expiry=1.0), initial={"A": 100, "B": 100})
    >>> round(100 * bf.price(market, worst, simulator="sobol").value, 1)
    6.8
    """

    __slots__ = ()

    def __init__(
        self,
        models: Mapping[str, BassModel],
        correlation: Any,
        rate: Rate | None = None,
        quanto: Mapping[str, Any] | None = None,
    ) -> None:
        names, members = _named(models)
        calendar, quantos = _calendar(names, members), _quantos(names, quanto)
        if rate is None:
            curve = _first_curve(names, members, quantos)
        else:
            curve = Carry.from_rates(spot=1.0, rate=rate, calendar=calendar)
        super().__init__(
            names=names,
            members=members,
            correlation=_correlation(names, correlation),
            quantos=quantos,
            curve=curve,
            calendar=calendar,
        )

    @classmethod
    def of(cls, model: JointModel) -> Self:
        """``model`` as this class."""
        made = cls.__new__(cls)
        JointModel.__init__(made, **attrs.asdict(model, recurse=False))
        return made

    @property
    def models(self) -> Mapping[str, Any]:
        """Each asset's model, by name."""
        return MappingProxyType(dict(zip(self.names, self.members, strict=True)))

    def shifted(
        self,
        *,
        spot: float | Mapping[str, float] = 0.0,
        vol: float | Mapping[str, float] = 0.0,
        rate: float = 0.0,
        days: int = 0,
        convention: str = STICKY_STRIKE,
        dividends: float | Mapping[str, float] = 0.0,
        correlation: float | Mapping[tuple[str, str], float] = 0.0,
    ) -> Self:
        """As `Model.shifted`. ``spot``, ``vol`` and ``dividends`` move all assets, or go by name.

        ``correlation`` is added for every pair, or goes by pair, as in ``{("A", "B"): 0.05}``.
        """
        shared = Scenario(rate=rate, days=days, convention=convention)
        given = {"spot": spot, "vol": vol, "dividends": dividends}
        moves = {key: _by_name(self.names, move, key) for key, move in given.items()}
        scenarios = [
            attrs.evolve(shared, **{key: each[n] for key, each in moves.items()})
            for n in range(len(self.names))
        ]
        matrix = self.correlation + _by_pair(self.names, correlation)
        check_correlation(matrix, self.names)
        market, repairs = moved_market(evolved(self, correlation=matrix), scenarios)
        members = tuple(map(checked, market.members))
        for name, old, new in zip(self.names, market.members, members, strict=True):
            repairs += (f"{name}: {w}" for w in new.report.warnings if w not in old.report.warnings)
        for message in repairs:
            warn(message)
        return self.of(evolved(market, members=members))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all the models and their terms to one file, atomically. `load` reads it back."""
        write_document(joint_to_body(self), path)

    def __repr__(self) -> str:
        horizon = self.calendar.describe(self.horizon)
        return f"MultiAssetModel({', '.join(map(repr, self.names))}; horizon {horizon})"


def _named(models: Any) -> tuple[tuple[str, ...], tuple[Model, ...]]:
    if not isinstance(models, Mapping) or not models:
        raise BassframeError("models must map each asset's name to its Model, as in {'SPX': spx}.")
    if len(models) > MOST_ASSETS:
        raise LimitError(f"There are {len(models):,} assets, and the limit is {MOST_ASSETS:,}.")
    for name, model in models.items():
        if not isinstance(name, str) or not name:
            raise BassframeError(f"An asset's name must be some text, not {name!r}.")
        if not isinstance(model, BassModel):
            raise BassframeError(
                f"The model of {name} must be a Model of one asset, not {type(model).__name__}."
            )
    return tuple(models), tuple(models.values())


def _calendar(names: tuple[str, ...], members: tuple[BassModel, ...]) -> Calendar:
    days = {name: m.calendar.valuation_date for name, m in zip(names, members, strict=True)}
    dated = {name: day for name, day in days.items() if day is not None}
    if len(set(dated.values())) > 1:
        listed = ", ".join(f"{name} on {day}" for name, day in dated.items())
        raise BassframeError(
            f"The models have different valuation dates: {listed}. Calibrate them on one date, or "
            "roll the earlier ones with shifted(days=)."
        )
    if dated and (undated := [name for name in names if name not in dated]):
        warn(f"{', '.join(undated)} has no valuation date, and is taken to share the others'.")
    return joint_calendar([each.calendar for each in members])


def _correlation(names: tuple[str, ...], given: Any) -> Floats:
    size = len(names)
    if hasattr(given, "items"):
        try:
            given = [[given[column][row] for column in names] for row in names]
        except (KeyError, TypeError, IndexError) as error:
            raise BassframeError(
                f"The correlation has no entry for {error}. Label its rows and columns with the "
                f"assets' names, {', '.join(names)}, or give a plain matrix in that order."
            ) from None
    matrix = finite_floats(given, "correlation")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size), 1.0, matrix)
    check_correlation(matrix, names)
    return np.where(np.eye(size), 1.0, (matrix + matrix.T) / 2)


def _quantos(names: tuple[str, ...], quanto: Any) -> tuple[tuple[float, float], ...]:
    terms = dict.fromkeys(names, (0.0, 0.0))
    for name, given in _known(names, {} if quanto is None else quanto, "quanto").items():
        if isinstance(given, Mapping) and given.keys() == {"fx_vol", "correlation"}:
            given = given["fx_vol"], given["correlation"]
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise BassframeError(
                f"The quanto terms of {name} must be like {{'fx_vol': 0.1, 'correlation': 0.3}}, "
                f"not {given!r}."
            )
        vol = not_negative(given[0], f"The fx_vol of {name}")
        correlation = finite_number(given[1], f"The quanto correlation of {name}")
        if vol > _HIGHEST_FX_VOL or abs(correlation) > 1:
            raise BassframeError(
                f"The quanto terms of {name} are decimals, with a correlation from -1 to 1: "
                f"not {vol:g} and {correlation:g}."
            )
        terms[name] = vol, correlation
    return tuple(terms.values())


def _first_curve(
    names: tuple[str, ...], members: tuple[BassModel, ...], quantos: tuple[tuple[float, float], ...]
) -> Carry:
    if any(quantos[0]):
        raise BassframeError(
            f"{names[0]} is a quanto, so its curve is not the payment currency's. Give rate=."
        )
    first, horizon = members[0].carry, min(model.horizon for model in members)
    times = horizon * np.array([0.25, 0.5, 1.0])
    gaps = {
        name: float(
            np.abs(np.log(model.carry.discount(times) / first.discount(times)) / times).max()
        )
        for name, model, quanto in zip(names, members, quantos, strict=True)
        if not any(quanto)
    }
    if differing := [
        f"{name} by {1e4 * gap:.0f} bp" for name, gap in gaps.items() if gap > _SAME_RATE
    ]:
        warn(
            f"No rate is given, so cash flows are discounted on the curve of {names[0]}. Other "
            f"assets' zero rates differ from it: {', '.join(differing)}. Give rate= (--rate)."
        )
    return Carry(spot=1.0, breaks=first.breaks, rates=first.rates, drifts=first.rates)


def _known(names: tuple[str, ...], given: Any, what: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise BassframeError(f"{what} must be by the asset's name, not {given!r}.")
    if unknown := [name for name in given if name not in names]:
        raise BassframeError(
            f"{what} names {unknown[0]!r}, which is not an asset. They are {', '.join(names)}."
        )
    return given


def _by_pair(names: tuple[str, ...], move: Any) -> Floats:
    if not isinstance(move, Mapping):
        return floats(finite_number(move, "correlation") * (1 - np.eye(len(names))))
    moves = np.zeros((len(names), len(names)))
    for pair, each in move.items():
        if not (isinstance(pair, tuple) and len(set(pair)) == len(set(pair) & set(names)) == 2):
            raise BassframeError(
                f"correlation names {pair!r}, which is not a pair of assets, such as {names[:2]}."
            )
        first, second = map(names.index, pair)
        moves[first, second] = moves[second, first] = finite_number(each, "correlation")
    return moves


def _by_name(names: tuple[str, ...], move: Any, what: str) -> list[Any]:
    if isinstance(move, Mapping):
        return [_known(names, move, what).get(name, 0.0) for name in names]
    return [move] * len(names)
