"""dal-python's side: compiled scripts on Sobol points and a bridge, by Euler steps in local vol."""

import functools

import dal
import numpy as np
from benchmarks.markets import COUPON, COUPON_BARRIER, KNOCK_IN, QUARTERS, SPOT, WEEKS, local_vols

TODAY = dal.Date_(2011, 1, 24)
_SPOTS = 100  # levels in the vol surface


def asian(step):
    """A function from a number of paths to the results, on steps of ``step`` days."""
    events = ["fixed = fixed + spot()"] * WEEKS.size
    events[-1] += f" option pays MAX(fixed / {WEEKS.size} - {SPOT}, 0)"
    return _valuer(WEEKS, events, _one_asset(WEEKS[-1], step))


def note(step, assets=1, correlation=0.6):
    """The same for the quarterly note, on the worst of so many ``assets``."""
    names = [f"A{n}" for n in range(assets)]
    if assets == 1:
        level, model = "spot()", _one_asset(QUARTERS[-1], step)
    else:
        level = functools.reduce("MIN({}, {})".format, [f"FIX(EQ[{name}])" for name in names])
        model = _several_assets(QUARTERS[-1], step, names, correlation)
    each = (
        f"x = {level} due = due + {100 * COUPON} "
        f"if x >= {SPOT * COUPON_BARRIER} then note pays live * due due = 0 end "
    )
    events = [each + f"if x >= {SPOT} then note pays 100 * live live = 0 end"] * QUARTERS.size
    events[0] = "live = 1 " + events[0]
    events[-1] = each + (
        f"if x > {SPOT * KNOCK_IN} then note pays 100 * live else note pays x * live end"
    )
    return _valuer(QUARTERS, events, model)


def block_values(measure, paths, count):
    """``measure`` on ``count`` runs of ``paths`` points each. The sequence takes no seed."""
    sums = [n * measure(n * paths) for n in range(1, count + 1)]
    return np.diff(sums, prepend=0.0)


def _valuer(days, events, model):
    dal.EvaluationDate_Set(TODAY)
    product = dal.Product_New([TODAY.AddDays(day) for day in days.tolist()], events)

    def value(paths, *, adjoint=False):
        smoothing = 2.0 if adjoint else 0.01  # in spot: narrower, the adjoint misses the jumps
        return dal.MonteCarlo_Value(product, model, paths, "sobol", True, adjoint, smoothing, True)

    return value


def _surface(days, step):
    """The vols, and the longest step."""
    edges, spots, vols = local_vols(int(days), round(days / step), _SPOTS)
    matrix = dal.DoubleMatrix_(vols.T.tolist())
    surface = dal.LocalVolSurfaceData_New("vols", spots.tolist(), edges[:-1].tolist(), matrix)
    return surface, edges[1] * (1 + 1e-9)


def _one_asset(days, step):
    carry = dal.BSModelData_New(SPOT, 0.2, 0.0, 0.0)
    return dal.BSLocalVolModelData_New("model", "EQ[A]", "USD", "W", carry, *_surface(days, step))


def _several_assets(days, step, names, correlation):
    drivers, vols = [f"W{name}" for name in names], _surface(days, step)
    equities = [
        dal.HybridLocalVolEquityData_New(name, f"EQ[{name}]", "USD", driver, SPOT, 0.0, *vols)
        for name, driver in zip(names, drivers, strict=True)
    ]
    matrix = dal.DoubleMatrix_(np.where(np.eye(len(names)), 1.0, correlation).tolist())
    return dal.HybridModelData_New(
        "model",
        "USD",
        [*equities, dal.HybridDeterministicRateData_New("rate", "USD", 0.0)],
        dal.HybridConstantCorrelationData_New("correlation", drivers, matrix),
    )
