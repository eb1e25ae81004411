"""Several Bass models whose Brownian motions are correlated, under one discount curve.

Each asset keeps its own maps, and so its marginals. Under the payment currency's measure, a quanto
asset's W has the constant drift -ρ σ, for the exchange rate's vol σ and its correlation ρ with W.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from bassframe.arrays import Floats, floats, frozen_floats
from bassframe.errors import BassframeError
from bassframe.market import Calendar, Carry, Time
from bassframe.model.bass import BassModel, Times
from bassframe.model.origin import TimeMap, joint_calendar

_ROUNDING = 1e-9  # that a correlation matrix may hold
_NO_VARIANCE = 1e-10  # of W, left unexplained by the assets before it: less is rounding


@attrs.frozen(eq=False, kw_only=True, repr=False)
class JointModel:
    """``members`` under their ``names``. A lone model is the case of one, with an empty name.

    ``quantos`` holds the exchange rate's vol and correlation for each asset, or zeros. Cash flows
    are discounted on ``curve``. Times are those of ``calendar``, which `joint_calendar` gives.
    """

    names: tuple[str, ...]
    members: tuple[BassModel, ...]
    correlation: Floats = attrs.field(converter=frozen_floats)
    quantos: tuple[tuple[float, float], ...]
    curve: Carry
    calendar: Calendar

    @classmethod
    def of_one(cls, model: BassModel) -> Self:
        """``model`` alone."""
        return cls(
            names=("",),
            members=(model,),
            correlation=[[1.0]],
            quantos=((0.0, 0.0),),
            curve=model.carry,
            calendar=model.calendar,
        )

    @property
    def is_lone(self) -> bool:
        """Whether this stands for one plain model."""
        return self.names == ("",)

    @property
    def spots(self) -> dict[str, float]:
        """Each asset's spot, as the ``initial`` of a new `WorstOf` takes them."""
        return {name: model.spot for name, model in zip(self.names, self.members, strict=True)}

    @property
    def horizon(self) -> float:
        """The last time that every asset covers."""
        pairs = zip(self.members, self.time_maps, strict=True)
        return min(float(times.to_joint(model.horizon)) for model, times in pairs)

    @property
    def drifts(self) -> Floats:
        """The drift of each asset's W."""
        return floats([-vol * correlation for vol, correlation in self.quantos])

    @functools.cached_property
    def loadings(self) -> Floats:
        """Cholesky's factor of the correlation."""
        return cholesky_factor(self.correlation)

    @functools.cached_property
    def time_maps(self) -> list[TimeMap]:
        """For each asset, the map between this model's times and that asset's own."""
        return [TimeMap.between(self.calendar, model.calendar) for model in self.members]

    def by_name(self, results: Mapping[str, Any]) -> Any:
        """Results by asset as users get them: a lone model's one result stands by itself."""
        return results[""] if self.is_lone else dict(results)

    def on(self, names: Iterable[str]) -> "JointModel":
        """The model of these assets alone. They are put in order, so no order changes a price."""
        if (key := tuple(sorted(names))) == self.names:
            return self
        if key not in self._parts:
            indices = [self.names.index(name) for name in key]
            members = tuple(self.members[n] for n in indices)
            calendar = joint_calendar([each.calendar for each in members])
            self._parts[key] = evolved(
                self,
                names=key,
                members=members,
                correlation=self.correlation[np.ix_(indices, indices)],
                quantos=tuple(self.quantos[n] for n in indices),
                calendar=attrs.evolve(calendar, valuation_date=self.calendar.valuation_date),
            )
        return self._parts[key]

    def time(self, t: Time) -> float:
        """``t`` as a year fraction, refused unless every asset covers it."""
        if self.is_lone:
            return self.members[0].time(t)
        time = self.calendar.year_fraction(t)
        for name, model, times in zip(self.names, self.members, self.time_maps, strict=True):
            own = float(times.to_own(time)) if time > 0 else time
            try:
                if (expiry := model.time(own)) != own:  # it differs by a rounding
                    time = float(times.to_joint(expiry))
            except BassframeError as error:
                raise BassframeError(f"{name}, at {t}: {error}") from None
        return time

    def discount(self, t: Times) -> Any:
        """Today's value of 1 paid at ``t``."""
        given = np.asarray(t, dtype=object)
        times = floats([self.calendar.year_fraction(each) for each in given.flat])
        return self.curve.discount(times.reshape(given.shape))[()]

    @functools.cached_property
    def _parts(self) -> dict[tuple[str, ...], "JointModel"]:
        return {}


def cholesky_factor(correlation: Floats) -> Floats:
    """The lower factor of a correlation matrix, with a zero column for a redundant asset."""
    factor = np.zeros(correlation.shape)
    for n in range(len(factor)):
        column = correlation[n:, n] - (factor[n:, :n] * factor[n, :n]).sum(axis=1)
        if column[0] > _NO_VARIANCE:
            factor[n:, n] = column / np.sqrt(column[0])
    return factor


def evolved(model: JointModel, **changes: Any) -> JointModel:
    """As `attrs.evolve`, which a subclass with arguments of its own cannot use."""
    return JointModel(**attrs.asdict(model, recurse=False) | changes)


def check_correlation(matrix: Floats, names: tuple[str, ...]) -> None:
    """Refuse a matrix that is not the correlation of so many assets, and say where it fails."""
    size = len(names)
    if matrix.shape != (size, size):
        raise BassframeError(
            f"The correlation of {size} assets must be {size} by {size}, not {matrix.shape}."
        )
    faults = {
        "has 1 on its diagonal": np.eye(size) * np.abs(matrix - 1),
        "lies from -1 to 1, as a decimal": np.abs(matrix) - 1,
        "is symmetric": np.abs(matrix - matrix.T),
    }
    for rule, misses in faults.items():
        row, column = np.unravel_index(misses.argmax(), misses.shape)
        if not misses[row, column] <= _ROUNDING:
            raise BassframeError(
                f"A correlation matrix {rule}, but that of {names[row]} with {names[column]} is "
                f"{matrix[row, column]:g}."
            )
    if (least := float(np.linalg.eigvalsh(matrix)[0])) < -_ROUNDING:
        raise BassframeError(
            "The correlation matrix is not positive semi-definite, so no assets can move that way: "
            f"its least eigenvalue is {least:.3g}. Estimate all pairs on the same days, or shrink "
            f"every correlation by {-least / (1 - least):.2%}."
        )


def as_joint(model: BassModel | JointModel) -> JointModel:
    """Several assets as they are, or a lone model as a market of one."""
    return model if isinstance(model, JointModel) else JointModel.of_one(model)
