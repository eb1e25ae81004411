"""A recorded payoff valued again, with one read moved at a time.

Paths are independent, so several moves share one call of the payoff, each on its own copy of the
paths. A path on which the contract ended before a read is left out of that read's move.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from bassframe.arrays import Floats, Ints
from bassframe.payoffs.observing.tape import Tape
from bassframe.payoffs.observing.underlyings import Asset
from bassframe.pricing.montecarlo.path_pricer import PathPricer

_PATHS_A_CALL = 2**14  # with fewer the payoff's Python outweighs its numpy, and more miss the cache
_VALUES_A_CALL = 2**22  # paths times reads, which bounds the memory of a daily payoff
_FEWEST_DATES = 4  # for the paths that are left out to repay the call that finds them


class _Move(NamedTuple):
    """One read's moved ``values`` on some ``paths``, and where the ``results`` for all paths go."""

    key: Hashable
    paths: Ints
    values: Floats
    results: Floats


def differences(
    pricer: PathPricer,
    assets: dict[str, Asset],
    tape: Tape,
    moves: Mapping[Hashable, tuple[Floats, Floats]],
) -> dict[Hashable, Floats]:
    """For each read, the value on each path with that read moved up, less that with it down."""
    size, times = next(iter(assets.values())).size, pricer.generator.times
    rows = sorted({row for key in moves if (row := tape.reads[key].row) is not None})
    # A bridge between dates belongs to the whole block, so a window takes one whole move a call.
    whole = pricer.contract.window is not None
    living: dict[int | None, Ints] = {}
    if not whole and len(rows) >= _FEWEST_DATES:
        living |= zip(rows, pricer.living(assets, tape, times[rows].tolist()), strict=True)
    everyone, results = np.arange(size), {key: np.zeros((2, size)) for key in moves}
    waiting = [
        _Move(key, paths, values, out)
        for key, pair in moves.items()
        if (paths := living.get(tape.reads[key].row, everyone)).size
        for values, out in zip(pair, results[key], strict=True)
    ]
    most = 0 if whole else min(_PATHS_A_CALL, _VALUES_A_CALL // max(len(tape.reads), 1))
    for batch in _batches(waiting, most):
        if len(batch) == 1 and batch[0].paths.size == size:
            _revalue_whole(pricer, assets, tape, batch[0])
        else:
            _revalue_together(pricer, assets, tape, batch)
    return {key: up - down for key, (down, up) in results.items()}


def _batches(moves: Sequence[_Move], most: int) -> Iterator[list[_Move]]:
    batch, paths = list[_Move](), 0
    for move in moves:
        if batch and paths + move.paths.size > most:
            yield batch
            batch, paths = [], 0
        batch.append(move)
        paths += move.paths.size
    if batch:
        yield batch


def _revalue_whole(pricer: PathPricer, assets: dict[str, Asset], tape: Tape, move: _Move) -> None:
    moved = tape.moving({move.key: move.values})
    move.results[:] = pricer.value(assets, moved, in_full=False).values


def _revalue_together(
    pricer: PathPricer, assets: dict[str, Asset], tape: Tape, batch: list[_Move]
) -> None:
    paths = np.concatenate([move.paths for move in batch])
    ends = np.cumsum([move.paths.size for move in batch]).tolist()
    places = [slice(end - move.paths.size, end) for move, end in zip(batch, ends, strict=True)]
    copy = tape.on(paths)
    moved = {move.key: copy.reads[move.key].values.copy() for move in batch}
    for move, place in zip(batch, places, strict=True):
        moved[move.key][place] = move.values[move.paths]
    chosen = {name: attrs.evolve(asset, paths=paths) for name, asset in assets.items()}
    values = pricer.value(chosen, copy.moving(moved), in_full=False).values
    for move, place in zip(batch, places, strict=True):
        move.results[move.paths] = values[place]
