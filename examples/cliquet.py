"""Price a cliquet, and show the forward smile that its price rests on."""

import bassframe as bf
from bassframe.black import implied_total_vol

model = bf.calibrate(bf.demo_chain())
resets = bf.schedule(0.0, 2.0, every="3m", include_start=True)
cliquet = bf.Cliquet(
    fixings=resets, local_floor=-0.03, local_cap=0.03, global_floor=0, notional=100
)
print(bf.price(model, cliquet, simulator="sobol"))

# The three-month smile in a year's time, from calls on that period's return.
start, end = 1.0, 1.25
spots = model.simulate([start, end], paths=2**17, simulator="sobol")
returns = spots[:, 1] / spots[:, 0] * model.forward(start) / model.forward(end)
print("strike  today  in a year")
for strike in (0.85, 0.9, 0.95, 1.0, 1.05, 1.1):
    today = model.implied_vol(end - start, strike * model.forward(end - start))
    call = (returns - strike).clip(min=0).mean()
    later = implied_total_vol(call, strike, is_call=True) / (end - start) ** 0.5
    print(f"{strike:6.0%} {today:6.1%} {later:10.1%}")
