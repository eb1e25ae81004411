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
from bassframe.pricing.solving import Solved, solved
from bassframe.simulation import PathSimulator
from bassframe.simulation.executors import checked_seed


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
    funding_spread: float = 0.0,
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
        funding_spread: What is added to the rate that discounts the cash flows, as an issuer's
            credit does. Forwards stay as they are.
        progress: Called with the work done so far and the work in all.

    **Errors.** A sample says nothing of events that it did not hold. So the payoff is also run on
    paths that are steered far out, and ``stderr`` allows for what lies beyond the sample. It is
    also widened where a few paths bear the variance. A warning gives the remedy if much of the
    value was missed, or if every path gave the same value, and a target never stops on such a
    sample. Controls correct the value, and leave the cash flows as simulated.

    **Continuous monitoring.** In the model's Brownian motion a barrier is a smooth curve. Each step
    treats it as straight, and uses the bridge's exact chance of a touch, or draws the bridge's
    extreme. Under flat vol that is exact, but for the interest on an amount paid at the touch.

    **Exercise on paths.** The rule is Longstaff and Schwartz's, and an American may exercise about
    weekly. More paths train a better rule, and so does a shorter ``bridge_step`` under a continuous
    barrier. A payoff with both rights warns, as the holder's rule does not foresee the call.

    **The grid** leaves out events with a chance below about 1e-9. Its cash flows are those of the
    finer of two grids, and an American has none.

    **History.** A day may be ``{"low": 95, "high": 104, "close": 101}``, or a frame may have those
    columns. NaN is a gap. Once a barrier has been touched, that one close is enough of its
    monitoring. A window with a past ``start`` needs a spot at that time. A cash flow paid before
    today is left out, and one paid today counts. A right is taken not to have been used.

    **Executors.** Workers must be able to unpickle the payoff, and each receives the model about
    once. Up to 32 tasks are in flight, or twice ``workers`` if that is more. Dask reruns the blocks
    of a lost worker, and a cluster that is open but has no workers is waited for.

    **Limits.** A payoff can pay after the model's horizon, at the last rate, but cannot observe
    there. A run may have 25,000 dates a payoff, 1,000 assets, ten billion paths and 10,000 workers.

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
        funding_spread=funding_spread,
    )
    result = BookPricer(request, [Trade("", payoff)], progress).run_alone(history).price
    assert result is not None
    return result


def solve(
    model: AnyModel,
    payoff: Payoff,
    term: str,
    value: float,
    paths: int | None = None,
    seed: int | None = 1,
    *,
    bounds: tuple[float, float] | None = None,
    **options: Any,
) -> Solved:
    """The ``term`` of a payoff at which its price is ``value``, such as a note's par coupon.

    Every trial is priced on the same draws. The search starts from the term as it stands, and finds
    the nearest solution that it can. The result has the ``term``, its ``stderr``, the ``payoff``
    with that term, and its ``price``.

    Args:
        term: The name of any number in the payoff or in one that it wraps, such as ``"strike"``,
            ``"coupons.rate"`` or ``"knock_in.level"``. A list's entry is named by its index, as in
            ``"autocall.amount.0"``. A list with no index is set to one number throughout, and so
            is a term that several payoffs of a sum have.
        bounds: The lowest and the highest term to try.
        options: These and the rest are as in `price`.

    >>> import bassframe as bf
    >>> model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100.0)
    >>> call = bf.European(strike=90, expiry=1.0)
    >>> round(bf.solve(model, call, "strike", value=7.9656, engine="auto").term, 2)
    100.0
    """
    fixed = checked_seed(seed)
    return solved(
        lambda each: price(model, each, paths, fixed, **options), payoff, term, value, bounds
    )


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
        options: ``workers``, ``executor``, ``engine``, ``target_stderr``, ``control_variates``,
            ``bridge_step`` and ``funding_spread``. These and the rest are as in `price`.

    The paths depend on all the book's dates, so adding a trade can move the others' prices within
    their errors. Values and Greeks are for one unit, and ``position`` is for the quantity. If any
    trade fails, ``total`` is None. ``records()`` and ``to_json()`` keep names exactly. ``print``
    and ``to_csv()`` spell out control characters, and in CSV, text that a spreadsheet would run as
    a formula gets a leading apostrophe.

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
