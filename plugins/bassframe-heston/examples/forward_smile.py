"""Bass and Heston agree on every vanilla at six months and a year. Do their forward smiles?"""

import attrs
import numpy as np
from bassframe_heston import Heston
from scipy.optimize import brentq
from scipy.stats import ncx2, norm

import bassframe as bf

START, EXPIRY = 0.5, 1.0
MONEYNESS = [0.8, 0.9, 1.0, 1.1, 1.2]
LAW = Heston(
    time=START, variance=0.04, reversion=1.5, long_variance=0.04, vol_of_vol=0.5, correlation=-0.7
)


def heston_forward_calls() -> list[float]:
    """Calls from START to EXPIRY, averaged over the variance at START under the share measure."""
    reversion = LAW.reversion - LAW.correlation * LAW.vol_of_vol
    decay = np.exp(-reversion * START)
    scale = LAW.vol_of_vol**2 * (1 - decay) / (4 * reversion)
    freedom = 4 * LAW.reversion * LAW.long_variance / LAW.vol_of_vol**2
    scores, weights = np.polynomial.hermite_e.hermegauss(12)
    variances = scale * ncx2.ppf(norm.cdf(scores), freedom, LAW.variance * decay / scale)
    calls = [attrs.evolve(LAW, time=EXPIRY - START, variance=v).call(MONEYNESS) for v in variances]
    return list(np.average(calls, axis=0, weights=weights))


def bass_forward_calls() -> list[float]:
    """The same calls in the Bass model that has Heston's marginals at START and EXPIRY."""
    model = bf.calibrate_marginals({START: LAW, EXPIRY: attrs.evolve(LAW, time=EXPIRY)}, spot=1.0)
    trades = [bf.ForwardStart(moneyness=m, start=START, expiry=EXPIRY) for m in MONEYNESS]
    return [bf.price(model, trade, paths=2**17, simulator="sobol").value for trade in trades]


def implied_vol(call: float, moneyness: float) -> float:
    total_vol = brentq(lambda vol: bf.Lognormal(total_vol=vol).call(moneyness) - call, 0.01, 2)
    return float(total_vol / np.sqrt(EXPIRY - START))


if __name__ == "__main__":
    print("moneyness  Heston today  Heston forward  Bass forward")
    columns = LAW.call(MONEYNESS), heston_forward_calls(), bass_forward_calls()
    for moneyness, *calls in zip(MONEYNESS, *columns, strict=True):
        today, heston, bass = (implied_vol(call, moneyness) for call in calls)
        print(f"{moneyness:9.1f}  {today:12.2%}  {heston:14.2%}  {bass:12.2%}")
