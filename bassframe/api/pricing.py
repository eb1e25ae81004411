"""Prices of one payoff, and of a book."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import attrs

from bassframe.api.arguments import AnyModel, Trades, request_of, trades_of
from bassframe.payoffs import Payoff
from bassframe.pricing import Book, Price, Trade
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.scenarios.scenario import STICKY_STRIKE
from bassframe.pricing.settings import BRIDGE_STEP, Progress
from bassframe.simulation import PathSimulator


def price(
    model: AnyModel,
    payoff: Payoff,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    history: Mapping[Any, Any] | None = None,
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
        history: Spots by past time: negative year fractions, or dates. On several assets,
            one such mapping for each name.
        simulator: A registered name or an instance. The default is ``"monte-carlo"``.
        workers: The number of threads.
        executor: Any ``concurrent.futures.Executor``, to run the blocks on instead.
        engine: ``"simulation"``, ``"induction"``, or ``"auto"`` for induction wherever the payoff
            allows it. By default the payoff chooses, and most choose simulation.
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
    request = request_of(
        model,
        paths,
        seed,
        simulator=simulator,
        workers=workers,
        executor=executor,
        engine=engine,
        target_stderr=target_stderr,
        control_variates=control_variates,
        bridge_step=bridge_step,
    )
    result = BookPricer(request, [Trade("", payoff)], progress).run_alone(history).price
    assert result is not None
    return result


def price_book(
    model: AnyModel,
    trades: Trades,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    greeks: bool = False,
    convention: str = STICKY_STRIKE,
    history: Mapping[Any, Any] | None = None,
    simulator: str | PathSimulator | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Book:
    """Price many trades on shared paths. One that fails is named, and the others are priced.

    Args:
        trades: Payoffs by name, a list of `Trade` objects or payoffs, or a TOML trade file.
        greeks: Also measure each trade's Greeks, under ``convention``, as `greeks` does.
        options: ``workers``, ``executor``, ``engine``, ``target_stderr``, ``control_variates``
            and ``bridge_step``. These and the rest are as in `price`.

    Ctrl-C raises `BookInterrupted`, a ``KeyboardInterrupt`` that carries the work done so far.
    If the executor fails, the error carries it too, as its ``book``.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> book = bf.price_book(model, {"put": bf.American(strike=100, expiry=1.0)})
    >>> round(book["put"].value, 2)
    7.97
    """
    request = request_of(model, paths, seed, convention=convention, simulator=simulator, **options)
    request = attrs.evolve(request, greeks=bool(greeks))
    return BookPricer(request, trades_of(model, trades), progress).run(history)
