"""What the checks assert with."""

import io
import pickle
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bassframe.arrays import Floats, floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class ConformanceError(AssertionError):
    """A component broke its interface's contract. The message says what to mend."""


def require(condition: object, advice: str) -> None:
    """Fail with ``advice`` unless ``condition`` holds everywhere."""
    if not np.all(np.asarray(condition)):
        raise ConformanceError(advice)


def require_close(
    found: ArrayLike,
    expected: ArrayLike,
    advice: str,
    *,
    rtol: float = 0.0,
    atol: ArrayLike = 0.0,
    at: ArrayLike | None = None,
) -> None:
    """Fail with ``advice`` and the worst pair of values, which lies at one of the points ``at``."""
    got, wanted = np.broadcast_arrays(floats(found), floats(expected))
    allowed = floats(atol) + rtol * np.abs(wanted)
    with np.errstate(all="ignore"):
        close = np.abs(got - wanted) <= allowed
        excess = np.nan_to_num(np.abs(got - wanted) / allowed, nan=np.inf)
    if not close.all():
        worst = np.argmax(np.where(close, -1.0, excess))
        place = "" if at is None else f" at {np.broadcast_to(at, got.shape).flat[worst]:.6g}"
        raise ConformanceError(
            f"{advice} Found {got.flat[worst]:.9g}{place}, expected {wanted.flat[worst]:.9g}."
        )


def require_elementwise(method: Callable[[Floats], ArrayLike], name: str, points: Floats) -> None:
    """``method`` must treat an even number of ``points`` alike, however they are arranged."""
    plain = floats(method(points.copy()))
    advice = f"{name} must work element by element, and return an array shaped like its argument."
    require(plain.shape == points.shape, advice)
    places = np.arange(points.size)
    for chosen in (places.reshape(2, -1), places[::-1], places[:1]):
        found = floats(method(points[chosen]))
        require(found.shape == chosen.shape, advice)
        require_close(found, plain[chosen], advice, rtol=1e-6, atol=1e-12)


def cell_integrals(function: Callable[[Floats], Floats], levels: Floats) -> Floats:
    """The integral between each neighbouring pair of ascending, positive ``levels``."""
    logs = np.log(levels)
    halves = np.diff(logs)[:, None] / 2
    points = np.exp(logs[:-1, None] + halves * (1 + _NODES))
    values = floats(function(points.ravel())).reshape(points.shape)
    return floats((values * points * halves) @ _WEIGHTS)


def check_pickles(component: object) -> None:
    """It can be sent to the workers of an executor."""

    class StatePickler(pickle.Pickler):
        # Whether the class itself can be imported depends on where it is tried out.
        def persistent_id(self, value: object) -> str | None:
            return "class" if value is type(component) else None

    try:
        StatePickler(io.BytesIO()).dump(component)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise ConformanceError(
            f"It must pickle, to reach an executor's workers: {error}. "
            "Hold plain values, and no lambdas, locks or open files."
        ) from error
