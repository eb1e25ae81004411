"""A payoff: implement `dates` and `cash_flows`. A `state_machine` also puts it on the grid."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import bassframe as bf


@attrs.frozen(kw_only=True)
class Accumulator(bf.Payoff):
    """Buys one share at the strike on each fixing, until the spot reaches the knock-out.

    Below the strike it buys ``gearing`` shares. Each purchase is settled in cash on its fixing.
    """

    strike: float
    knock_out: float
    fixings: Sequence[bf.Time] = attrs.field(converter=tuple)
    gearing: float = 2.0

    level_terms = ("strike", "knock_out")  # a trade file may give these as "95%"

    def __attrs_post_init__(self) -> None:
        if not (0 < self.strike < self.knock_out and self.gearing >= 0 and self.fixings):
            raise bf.BassframeError(
                "An accumulator needs 0 < strike < knock_out, gearing >= 0 and a fixing."
            )

    def dates(self) -> Sequence[bf.Time]:
        return self.fixings

    def cash_flows(self, paths: bf.Paths) -> Iterator[bf.CashFlow]:
        alive = np.ones(len(paths), dtype=bool)
        for date in sorted(self.fixings, key=paths.time):
            spots = paths[date]
            alive &= spots < self.knock_out
            shares = alive * np.where(spots < self.strike, self.gearing, 1.0)
            yield bf.CashFlow(shares * (spots - self.strike), date)

    def state_machine(self) -> bf.StateMachine:
        def step(n: int, state: str, spot: float) -> tuple[str | None, list[bf.CashFlow]]:
            if spot >= self.knock_out:
                return None, []
            shares = self.gearing if spot < self.strike else 1.0
            return state, [bf.CashFlow(lambda s: shares * (s - self.strike), self.fixings[n])]

        levels = [self.strike, self.knock_out]
        return bf.StateMachine(start="alive", dates=self.fixings, levels=levels, step=step)
