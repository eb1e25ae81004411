"""Price a two-year autocallable, with its call probabilities and its Greeks."""

import bassframe as bf

model = bf.calibrate(bf.demo_chain())
note = bf.Autocallable(
    initial=model.spot,
    observations=bf.schedule(0.0, 2.0, every="6m"),
    triggers=[1.0, 0.95, 0.9, 0.85],
    coupon=0.03,
    coupon_barrier=0.8,
    memory=True,
    knock_in=0.65,
    notional=100,
)

result = bf.price(model, note, simulator="sobol")
print(result)
for flow in result.cash_flows:
    if flow.label == "call":
        print(f"called after {flow.time:g} years: {flow.amount / note.notional:.1%}")
print(bf.greeks(model, note, simulator="sobol", vega_by_expiry=False))
