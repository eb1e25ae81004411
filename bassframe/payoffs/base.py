"""The Payoff interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import ArrayLike

from bassframe.errors import BassframeError
from bassframe.market import Time
from bassframe.payoffs.claims import Claim, claim_flows, claim_machine, claim_rights
from bassframe.payoffs.flows import CashFlow, ExerciseRight
from bassframe.payoffs.observing.observer import Window
from bassframe.payoffs.observing.paths import Paths, decided
from bassframe.payoffs.states import StateMachine

if TYPE_CHECKING:
    from bassframe.payoffs.wrappers.sums import Sum

_USUAL_LEVELS = ("strike", "barrier", "knock_out", "lower", "upper", "initial")


class Payoff(ABC):
    """A contract: the dates that it observes, and the cash flows that paths give it.

    Implement `dates` and `cash_flows`. A payoff is immutable and knows nothing of models. Its
    times are year fractions or dates, and past ones are served from ``history``. Payoffs add and
    scale: ``2 * call - put`` is a `Sum`.

    These rules hold for `cash_flows`. A breach, a NaN or an exception fails the trade by name.

    - An amount depends on its own path alone, and on no spot after its ``observed`` date.
    - Every block of paths gives the same dates and labels. Where nothing is due, pay zero.
    - It may run on several threads, so it keeps no state. To reach a cluster, the payoff pickles.
    - On long schedules, `Paths.average`, `Paths.survival` and the extremes give steadier Greeks
      than reading every date does.

    The other members are optional. `window` is a period of continuous monitoring. `claim` or
    `state_machine` puts the payoff on the grid, and ``engine = "induction"`` makes that its
    default. `regression_states` is what a rule for calling it should look at, and
    `control_strikes` names vanillas to use as control variates. ``level_terms`` lists the
    arguments that a trade file may give as ``"105%"``.

    >>> class Straddle(Payoff):
    ...     def __init__(self, strike, expiry):
    ...         self.strike, self.expiry = strike, expiry
    ...     def dates(self):
    ...         return [self.expiry]
    ...     def cash_flows(self, paths):
    ...         yield CashFlow(abs(paths[self.expiry] - self.strike), self.expiry)
    """

    engine: ClassVar[str] = "simulation"
    """The engine that prices it by default. With ``"induction"``, it needs only a `claim`."""

    level_terms: ClassVar[tuple[str, ...]] = _USUAL_LEVELS
    """The arguments that are levels of the spot, which a trade file may give as ``"105%"``."""

    _fraction_terms: ClassVar[tuple[str, ...]] = ()
    """The arguments that are decimals, for which ``"5%"`` in a trade file means 0.05."""

    _table_terms: ClassVar[Mapping[str, type]] = {}
    """The class that a trade file's table builds, for each argument that is given as a table."""

    @abstractmethod
    def dates(self) -> Iterable[Time]:
        """Every time at which `cash_flows` reads the spot, in any order."""

    @abstractmethod
    def cash_flows(self, paths: Paths) -> Iterable[CashFlow]:
        """The cash flows on a block of paths: the same dates and labels for every block."""

    def window(self) -> Window | None:
        """The period over which it watches the spot continuously, if it does."""
        return None

    def claim(self) -> Claim | None:
        """The same contract for backward induction, if it can be put that way."""
        return None

    def state_machine(self) -> StateMachine | None:
        """The same contract as a few states, for backward induction. By default, its `claim`."""
        claim = self.claim()
        return None if claim is None else claim_machine(claim)

    def exercise_rights(self) -> tuple[ExerciseRight, ...]:
        """The rights of the holder or the issuer to end it early, the innermost first."""
        claim = self.claim()
        return () if claim is None else claim_rights(claim)

    def regression_states(
        self, paths: Paths, dates: Sequence[Time]
    ) -> Iterable[Mapping[str, ArrayLike]]:
        """What the contract remembers just after each of ascending ``dates``, such as a mean.

        The rule for calling or exercising it is regressed on these states and on the spot. For each
        date, give arrays by name, with one number a path, that read no later spot. An array named
        ``"alive"`` must be 0 where the contract has already ended, and 1 elsewhere.
        """
        return [{} for _ in dates]

    def observed_paths(self, paths: Paths) -> Paths:
        """The paths whose spot the contract is written on. For a worst-of, that is the worst."""
        return paths

    def control_strikes(self) -> Iterable[float]:
        """The strikes of the vanillas that make good control variates; by default, the spot."""
        return ()

    @property
    def title(self) -> str:
        """What messages and tables call it."""
        return type(self).__name__

    @property
    def _reads_ex_dates(self) -> bool:
        """Whether it reinvests dividends, so that an engine must simulate their ex-dates too."""
        return False

    @property
    def _ignores_scale(self) -> bool:
        """Whether it pays the same if any asset's spots are all multiplied by one number."""
        return False

    @property
    def _coupon_dates(self) -> Sequence[Time]:
        """The dates of its coupons, which a call that is dated just before them would cancel."""
        return ()

    @classmethod
    def _opening_level(cls, terms: Mapping[str, Any]) -> Any:
        """The level at which a wrapper with these ``terms`` starts each asset, if it sets one."""
        return None

    def _out_of_scale(self, spot: float) -> Iterator[str]:
        """A warning for each of its levels that makes no sense on an asset now at ``spot``."""
        for key in self.level_terms:
            if isinstance(level := getattr(self, key, None), int | float) and level < 0:
                yield f"{key} is {level:g}, but only a spread can be below zero. Check its sign."

    def _given_past(self, past: Paths) -> "Payoff":
        """The same contract, with each initial fixing that ``past`` knows built into its terms.

        A `Rebased` payoff that has been struck then has a state machine. Others return themselves.
        """
        return self

    def __add__(self, other: "Payoff") -> "Sum":
        if not isinstance(other, Payoff):
            return NotImplemented
        return _sum((1, self), (1, other))

    def __radd__(self, other: int) -> "Sum":
        """The built-in ``sum`` starts from zero."""
        if not _is_number(other) or other != 0:
            return NotImplemented
        return _sum((1, self))

    def __sub__(self, other: "Payoff") -> "Sum":
        if not isinstance(other, Payoff):
            return NotImplemented
        return _sum((1, self), (-1, other))

    def __neg__(self) -> "Sum":
        return _sum((-1, self))

    def __mul__(self, weight: float) -> "Sum":
        if not _is_number(weight):
            return NotImplemented
        return _sum((weight, self))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Sum":
        if divisor == 0:
            raise BassframeError(f"{self.title} cannot be divided by zero.")
        return self * (1 / divisor)


def _is_number(value: object) -> bool:
    return isinstance(value, Real)


def _sum(*terms: tuple[Any, Payoff]) -> "Sum":
    from bassframe.payoffs.wrappers.sums import Sum  # which is itself a payoff

    return Sum(terms)


def faithful_machine(payoff: Payoff) -> StateMachine | None:
    """The payoff's state machine, unless a subclass changed the cash flows that it was made for."""
    for kind in type(payoff).__mro__:
        if vars(kind).keys() & {"state_machine", "claim"}:
            break
        changed = vars(kind).keys() & {"cash_flows", "inner_paths"}
        if changed and (payoff.claim() is None or payoff.engine != "induction"):
            return None
    return payoff.state_machine()


def simulated_flows(payoff: Payoff, paths: Paths) -> Iterable[CashFlow]:
    """The cash flows on ``paths``. A payoff that is priced by induction needs only its claim."""
    claim = payoff.claim() if payoff.engine == "induction" else None
    flows = payoff.cash_flows(paths) if claim is None else claim_flows(claim, paths)
    for right in () if claim is None else claim_rights(claim):
        flows = decided(paths, flows, right, payoff)
    return flows if isinstance(flows, Iterable) else [flows]


def undeclared_right() -> BassframeError:
    """The error for a payoff that passes on another's cash flows, but not its right to end them."""
    return BassframeError(
        "it holds a payoff that may be called or exercised, and does not pass that right on. "
        "Subclass PayoffWrapper, which forwards it. If it is one already, let it ask for the inner "
        "cash flows only once."
    )


def as_payoff(value: Any, name: str) -> Payoff:
    """``value``, refused unless it is a payoff."""
    if not isinstance(value, Payoff):
        raise BassframeError(
            f"{name} is {value!r}, which is not an instance of Payoff. For a plain function, use "
            "FunctionPayoff(function, fixings)."
        )
    return value
