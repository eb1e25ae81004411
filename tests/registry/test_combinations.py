"""Every installed component works with every other, plugins included, and the choice matters."""

import functools
import itertools

import numpy as np
import pytest

import bassframe as bf
from bassframe.registry import installed

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")

INTERFACES = {
    "smile": bf.SmileFitter,
    "tails": bf.TailModel,
    "quadrature": bf.Quadrature,
    "solver": bf.FixedPointSolver,
}
NAMES = {
    key: [e.name for e in installed().of(kind) if e.source.distribution.startswith("bassframe")]
    for key, kind in INTERFACES.items()
}
DEFAULTS = {key: names[0] for key, names in NAMES.items()}


@functools.cache
def calibrated(*names):
    return bf.calibrate(chain_for(names), **dict(zip(NAMES, names, strict=True)))


def chain_for(names):
    """The demo chain. Where several components differ from the default, every second expiry."""
    chain = bf.demo_chain()
    if sum(name != usual for name, usual in zip(names, DEFAULTS.values(), strict=True)) < 2:
        return chain
    kept = np.isin(chain.times, chain.expiries[::2])
    columns = {
        "expiry": "times",
        "strike": "strikes",
        "right": "rights",
        "bid": "bids",
        "ask": "asks",
    }
    arrays = {name: getattr(chain, field)[kept] for name, field in columns.items()}
    return bf.Chain.from_arrays(**arrays, spot=chain.spot)


def largest_vol_change(strikes, **change):
    default, other = (calibrated(*each.values()) for each in (DEFAULTS, DEFAULTS | change))
    time = default.expiries[4]
    return np.abs(other.implied_vol(time, strikes) - default.implied_vol(time, strikes)).max()


@pytest.mark.parametrize("names", list(itertools.product(*NAMES.values())), ids="+".join)
def test_the_combination_calibrates_the_demo_chain(names):
    model = calibrated(*names)
    assert model.expiries.size == chain_for(names).expiries.size
    assert model.report.inside_spread > 0.9
    assert model.report.dynamics_error_bp < 1


@pytest.mark.parametrize("name", NAMES["smile"][1:])
def test_another_fitter_changes_the_smile(name):
    reports = (calibrated(*each.values()).report for each in (DEFAULTS, DEFAULTS | {"smile": name}))
    default, other = (np.hstack([e.fit.model_vols for e in r.expiries]) for r in reports)
    assert np.abs(other - default).max() > 5e-4


@pytest.mark.parametrize("name", NAMES["tails"][1:])
def test_another_tail_model_changes_the_wings_and_not_the_middle(name):
    assert largest_vol_change([10, 300], tails=name) > 0.01
    assert largest_vol_change([90, 100, 110], tails=name) < 5e-4
