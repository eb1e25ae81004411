"""Price a note on the worse of two assets that its issuer may call, and see where its risk lies."""

import bassframe as bf

first = bf.calibrate(bf.demo_chain())
second = first.shifted(vol=0.06)  # a synthetic second asset, six vol points higher
market = bf.MultiAssetModel({"A": first, "B": second}, correlation=0.7)

quarters = bf.schedule(0.0, 2.0, every="3m")
coupons = bf.Autocallable(
    initial=1.0,  # inside a WorstOf, the spot is a fraction of the initial levels
    observations=quarters,
    triggers=[None] * len(quarters),  # it never calls itself
    coupon=0.025,
    coupon_barrier=0.7,
    knock_in=0.6,
    notional=100,
)
worst = bf.WorstOf(coupons, initial=market.spots)
note = bf.IssuerCallable(worst, dates=quarters[1:-1], amount=100)

method = {"paths": 2**15, "simulator": "sobol"}
result = bf.price(market, note, **method)
print("without the call:", bf.price(market, worst, **method))
print("with it:", result)
for time, chance in result.call_probabilities.items():
    print(f"called after {time:g} years: {chance:.1%}")
print(bf.greeks(market, note, **method))
print(bf.vega_map(market, note, expiries=[0.5, 1, 2], **method)["B"])
