"""Prices, Greeks and books."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from bassframe.api.trades import read_trades
from bassframe.arrays import flag, one_of, positive_number
from bassframe.errors import BassframeError
from bassframe.model import BassModel
from bassframe.payoffs import Payoff
from bassframe.pricing import Book, Greeks, Price, Trade
from bassframe.pricing.books.pricer import BookPricer, price_contract
from bassframe.pricing.contract import Contract
from bassframe.pricing.risk.bumps import CONVENTIONS, STICKY_STRIKE, Bumps
from bassframe.pricing.risk.greeks import measure_greeks
from bassframe.pricing.settings import BRIDGE_STEP, Progress, Settings
from bassframe.registry import resolve
from bassframe.simulation import PathSimulator

_LARGEST_SPOT_BUMP = 0.2  # a larger one is an amount given for a fraction


def price(
    model: BassModel,
    payoff: Payoff,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    history: Mapping[Any, float] | None = None,
    simulator: str | PathSimulator | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    engine: str | None = None,
    target_stderr: float | None = None,
    control_variates: bool = False,
    bridge_step: float = BRIDGE_STEP,
    progress: Progress | None = None,
) -> Price:
    """The present value of ``payoff``, with its standard error.

    Args:
        paths: How many to simulate; 100,000 by default. With a target it is the most allowed,
            100 million by default.
        seed: The same seed gives the same bits on any workers or executor. None draws one.
        history: Spots by past time: negative year fractions, or dates.
        simulator: A registered name or an instance. The default is ``"monte-carlo"``.
        workers: The number of threads.
        executor: Any ``concurrent.futures.Executor``, to run the blocks on instead.
        engine: ``"simulation"`` or ``"induction"``. By default the payoff chooses.
        target_stderr: Stop once the standard error is this small, and warn if it never is.
        control_variates: Correct the value by vanillas, whose prices the model knows exactly.
        bridge_step: The longest step, in years, under continuous monitoring.
        progress: Called with the work done so far and the work in all.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> result = bf.price(model, bf.European(strike=100, expiry=1.0))
    >>> abs(result.value - 7.9656) < 4 * result.stderr
    True
    """
    settings = Settings(
        simulator=resolve(PathSimulator, simulator),
        paths=paths,
        seed=seed,
        workers=workers,
        executor=executor,
        engine=engine,
        target_stderr=target_stderr,
        control_variates=control_variates,
        bridge_step=bridge_step,
    )
    return price_contract(model, Contract.of(_checked(model), payoff, history), settings, progress)


def greeks(
    model: BassModel,
    payoff: Payoff,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    convention: str = STICKY_STRIKE,
    vega_by_expiry: bool = True,
    spot_bump: float | None = None,
    history: Mapping[Any, float] | None = None,
    simulator: str | PathSimulator | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    engine: str | None = None,
    bridge_step: float = BRIDGE_STEP,
    progress: Progress | None = None,
) -> Greeks:
    """Delta, gamma, vega, vega by expiry, rho and theta, on common random numbers.

    The contract's terms, its history and today's fixing stay as they are under every bump.

    Args:
        convention: What stays put as the spot, the rates or the clock move: the implied vol at
            each strike (``"sticky-strike"``), that at each strike over the forward
            (``"sticky-moneyness"``), or the model's own local vol (``"model"``).
        vega_by_expiry: False saves two runs for each expiry up to the payoff's last date.
        spot_bump: The move each way, as a fraction of the spot. The default is 1%, or less
            where a date or a barrier is near.

    The other arguments are those of `price`.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> round(bf.greeks(model, bf.European(strike=100, expiry=1.0)).delta, 2)
    0.54
    """
    settings = Settings(
        simulator=resolve(PathSimulator, simulator),
        engine=engine,
        bridge_step=bridge_step,
        paths=paths,
        seed=seed,
        executor=executor,
        workers=workers,
    )
    if spot_bump is not None and positive_number(spot_bump, "spot_bump") > _LARGEST_SPOT_BUMP:
        raise BassframeError(
            f"spot_bump is {spot_bump:g}. It is a fraction of the spot, up to "
            f"{_LARGEST_SPOT_BUMP:g}: for 1% give 0.01."
        )
    return measure_greeks(
        _bumps(model, convention),
        Contract.of(model, payoff, history),
        settings,
        by_expiry=flag(vega_by_expiry, "vega_by_expiry"),
        spot_bump=spot_bump,
        progress=progress,
    )


def price_book(
    model: BassModel,
    trades: Mapping[str, Payoff] | Iterable[Trade | Payoff] | str | os.PathLike[str],
    paths: int | None = None,
    seed: int | None = 1,
    *,
    greeks: bool = False,
    convention: str = STICKY_STRIKE,
    history: Mapping[Any, float] | None = None,
    simulator: str | PathSimulator | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Book:
    """Price many trades on shared paths. One that fails is named, and the others are priced.

    Args:
        trades: Payoffs by name, a list of `Trade` objects or payoffs, or a TOML trade file.
        greeks: Also measure each trade's Greeks, under ``convention``.
        options: ``workers``, ``executor``, ``engine``, ``target_stderr``, ``control_variates``
            and ``bridge_step``. These and the rest are as in `price`.

    Ctrl-C raises `BookInterrupted`, a ``KeyboardInterrupt`` that carries the work done so far.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> book = bf.price_book(model, {"put": bf.American(strike=100, expiry=1.0)})
    >>> round(book["put"].value, 2)
    7.97
    """
    simulator = resolve(PathSimulator, simulator)
    settings = Settings(simulator=simulator, paths=paths, seed=seed, **options)
    bumps = _bumps(model, convention)
    run = BookPricer(model, _trades(model, trades), settings, bumps if greeks else None, progress)
    return run.run(history)


def _checked(model: BassModel) -> BassModel:
    if not isinstance(model, BassModel):
        raise BassframeError(
            f"model must be a Model, from calibrate or load, not {type(model).__name__}."
        )
    return model


def _bumps(model: BassModel, convention: str) -> Bumps:
    return Bumps(_checked(model), one_of(*CONVENTIONS)(convention, "convention"))


def _trades(model: BassModel, given: Any) -> list[Trade]:
    if isinstance(given, str | os.PathLike):
        return read_trades(given, model)
    if isinstance(given, Mapping):
        trades = [Trade(str(name), payoff) for name, payoff in given.items()]
    elif isinstance(given, Iterable):
        numbered = enumerate(given, 1)
        trades = [t if isinstance(t, Trade) else Trade(f"trade {n}", t) for n, t in numbered]
    else:
        raise BassframeError(f"trades must be a list, a mapping or a file's path, not {given!r}.")
    if not trades:
        raise BassframeError("trades is empty. Give one or more.")
    name, count = Counter(trade.name for trade in trades).most_common(1)[0]
    if count > 1:
        raise BassframeError(f"{count} trades are named {name!r}. Give each its own name.")
    return trades
