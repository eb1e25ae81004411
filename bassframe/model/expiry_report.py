"""What a calibration did at one expiry, and how well."""

import attrs


@attrs.frozen(kw_only=True, repr=False)
class QuoteFit:
    """One expiry's quotes beside the model: strikes of X, and annualised vols.

    ``bid_vols`` and ``ask_vols`` hold None where the chain had only a mid.
    """

    strikes: tuple[float, ...] = ()
    vols: tuple[float, ...] = ()
    bid_vols: tuple[float | None, ...] = ()
    ask_vols: tuple[float | None, ...] = ()
    model_vols: tuple[float, ...] = ()

    @property
    def inside(self) -> list[bool | None]:
        """For each quote, whether the model is inside its spread; None where it has only a mid."""
        return [
            None if bid is None or ask is None else bid - 1e-9 <= vol <= ask + 1e-9
            for bid, vol, ask in zip(self.bid_vols, self.model_vols, self.ask_vols, strict=True)
        ]

    @property
    def verdicts(self) -> list[bool]:
        """`inside`, for the two-sided quotes alone."""
        return [inside for inside in self.inside if inside is not None]

    @property
    def errors_bp(self) -> list[float]:
        """The model's distance from each mid, in basis points of vol."""
        return [1e4 * abs(a - b) for a, b in zip(self.model_vols, self.vols, strict=True)]

    def __repr__(self) -> str:
        return f"QuoteFit({len(self.strikes)} strikes)"


@attrs.frozen(kw_only=True)
class TailFit:
    """Where a tail joins the smile, as a strike of X, and the rung of the ladder that it took.

    ``set_by`` is empty where the tail model decides the wing. It is "cap" where the wing was
    lowered, under later expiries or Lee's bound, and "earlier expiry" where one lifted it.
    """

    strike: float
    rung: str
    moved_inward: bool
    set_by: str = ""

    def __str__(self) -> str:
        moved = {"cap": "capped", "earlier expiry": "lifted"}.get(self.set_by, "")
        return ", ".join(filter(None, [self.rung, "inward" * self.moved_inward, moved]))


@attrs.frozen(kw_only=True)
class Repair:
    """Why a fitted law was replaced by the nearest valid one, and how far that moved its smile.

    ``size_bp`` is the largest move at a quoted strike, in basis points of vol. A ``material``
    repair moved some quote's vol by more than that quote's spread.
    """

    reason: str
    size_bp: float
    material: bool


@attrs.frozen(kw_only=True, repr=False)
class ExpiryReport:
    """One expiry, and the interval that ends at it.

    ``repair`` says why the fitted law was repaired, and its largest move at a quoted strike. A tail
    that is ``capped`` or ``lifted`` was set by a cap or an earlier expiry, not by the tail model.
    ``residuals`` is the solver's history, empty for the first interval, which needs no solving.
    ``dynamics_error_bp`` compares the model's own dynamics, pushed forward from time zero, with
    this expiry's marginal, between its 1% and 99% quantiles.
    """

    label: str
    time: float
    forward: float
    rate: float
    quotes_used: int = 0
    fit: QuoteFit = QuoteFit()
    lower_tail: TailFit | None = None
    upper_tail: TailFit | None = None
    repair: Repair | None = None
    residuals: tuple[float, ...] = ()
    dynamics_error_bp: float = 0.0

    @property
    def iterations(self) -> int:
        """How many iterations the solver took."""
        return max(len(self.residuals) - 1, 0)

    @property
    def residual(self) -> float:
        """The solver's last residual, in normal scores."""
        return self.residuals[-1] if self.residuals else 0.0

    @property
    def inside_spread(self) -> float | None:
        """The share of two-sided quotes that the model prices inside; None without any."""
        return mean_or_none(self.fit.verdicts)

    @property
    def mean_error_bp(self) -> float | None:
        """The mean distance from the mid vols; None without quotes."""
        return mean_or_none(self.fit.errors_bp)

    def __repr__(self) -> str:
        return (
            f"ExpiryReport({self.label}, {self.quotes_used} quotes, {self.iterations} iterations)"
        )


def mean_or_none(values: list[float] | list[bool]) -> float | None:
    """The mean, if there are any values."""
    return sum(values) / len(values) if values else None
