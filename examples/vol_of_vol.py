"""Find the vol of vol at which a cliquet is worth its mark. The data is synthetic."""

import functools

from scipy.optimize import brentq

import bassframe as bf

model = bf.calibrate(bf.demo_chain())
resets = bf.schedule(0.0, 1.0, every="1m", include_start=True)
cliquet = bf.Cliquet(fixings=resets, local_cap=0.02, global_floor=0, notional=100)
mark = 1.70


@functools.cache
def value(vol_of_vol):
    """The seed is fixed, so this is smooth in the vol of vol."""
    lsv = model.with_stochastic_vol(vol_of_vol, mean_reversion=2.0, correlation=-0.7, horizon=1.0)
    return bf.price(lsv, cliquet, paths=2**15, simulator="sobol")


print("local vol", bf.price(model, cliquet, paths=2**15, simulator="sobol"))
found = brentq(lambda vol_of_vol: value(vol_of_vol).value - mark, 0.5, 1.5, xtol=0.01)
print(f"vol of vol {found:.2f}", value(found), f"against a mark of {mark:.2f}")
