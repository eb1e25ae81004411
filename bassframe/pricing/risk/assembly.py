"""From one contract's sensitivities, by either method, to the Greeks that users get."""

import itertools

import numpy as np

from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.pricing.results import Price, error_of
from bassframe.pricing.risk.differences import Differences
from bassframe.pricing.risk.greeks import Sensitivities, Split
from bassframe.pricing.risk.results import BY_ASSET, Greeks, MultiAssetGreeks, SpotAmount
from bassframe.pricing.stated_error import StatedError
from bassframe.simulation.joint_plan import joint_times
from bassframe.stochastic.factor import PARAMETERS

ByExpiry = tuple[dict[float, float], dict[float, float]]
"""The parts of a Greek by expiry, and their errors."""


def greeks_of(
    found: Sensitivities | Differences,
    price: Price,
    part: JointModel,
    whole: JointModel,
    convention: str,
    *,
    by_expiry: bool,
) -> Greeks | MultiAssetGreeks:
    """The Greeks to each asset of the ``whole`` market, of which the contract reads a ``part``."""
    shared = {"rho": found.rho(), "theta": found.theta()}
    dividends = [found.dividend_parts(n) for n in range(len(part.names)) if by_expiry]
    rhos = _rho_by_expiry(found, part, dividends) if by_expiry else ({}, {})
    assets = {}
    for name, model in zip(whole.names, whole.members, strict=True):
        numbers, size = dict.fromkeys(BY_ASSET, (0.0, StatedError())), 0.0
        vegas = yields = _keyed(model, (np.empty(0), np.empty(0))) if by_expiry else ({}, {})
        parameters = dict.fromkeys(PARAMETERS if model.stochastic_vol else (), (0.0, StatedError()))
        if name in part.names:
            n = part.names.index(name)
            numbers, size = (
                {greek: getattr(found, greek)(n) for greek in BY_ASSET},
                found.bump_size(n),
            )
            if isinstance(found, Differences):
                parameters = found.parameters(n)
            if by_expiry:
                vegas, yields = _keyed(model, found.vega_parts(n)), _keyed(model, dividends[n])
        numbers |= shared
        assets[name] = Greeks(
            value=price.value,
            **{greek: number for greek, (number, _) in numbers.items()},
            stderr={"value": error_of(price)}
            | {greek: float(error.total) for greek, (_, error) in numbers.items()},
            vega_by_expiry=vegas[0],
            vega_by_expiry_stderr=vegas[1],
            dividend_by_expiry=yields[0],
            dividend_by_expiry_stderr=yields[1],
            rho_by_expiry=rhos[0],
            rho_by_expiry_stderr=rhos[1],
            stochastic_vol={key: number for key, (number, _) in parameters.items()},
            stochastic_vol_stderr={key: float(e.total) for key, (_, e) in parameters.items()},
            convention=convention,
            spot_bump=SpotAmount(size),
            spot_bump_fraction=size / (model.spot - float(model.carry.floor(0.0))),
            engine=price.engine,
            method=found.method,
            paths=price.paths,
            seed=price.seed,
        )
    if whole.is_lone:
        return assets[""]
    known, pairs = found.correlations(), itertools.combinations(whole.names, 2)
    return MultiAssetGreeks.of(assets, {p: known.get(frozenset(p), (0.0, 0.0)) for p in pairs})


def _keyed(model: BassModel, split: Split) -> ByExpiry:
    """Parts by quoted expiry, under the end of each of the model's intervals."""
    ends = [interval.end for interval in model.intervals]
    values, errors = (dict(itertools.zip_longest(ends, x.tolist(), fillvalue=0.0)) for x in split)
    return values, errors


def _rho_by_expiry(
    found: Sensitivities | Differences, market: JointModel, dividends: list[Split]
) -> ByExpiry:
    """The discounting's part at every asset's expiries, and each forward's part at its own."""
    nodes = joint_times(market, lambda model: model.quoted_ends)
    values, errors = found.discounting(nodes)
    for n, (model, times) in enumerate(zip(market.members, market.time_maps, strict=True)):
        parts, part_errors = -dividends[n][0], dividends[n][1]
        if isinstance(found, Differences):
            parts, part_errors = found.forward_parts(n)
        places = np.abs(nodes[:, None] - times.to_joint(model.quoted_ends)).argmin(axis=0)
        values = values + np.bincount(places, parts, nodes.size)
        errors = errors + np.bincount(places, part_errors, nodes.size)
    keys = nodes.tolist()
    return dict(zip(keys, values.tolist(), strict=True)), dict(
        zip(keys, errors.tolist(), strict=True)
    )
