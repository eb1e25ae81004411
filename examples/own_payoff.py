"""Write a payoff of your own, as a class or as a function, and get its price and Greeks."""

import bassframe as bf


class RangeAccrual(bf.Payoff):
    """Pays the coupon times the share of the fixings on which the spot is in a range."""

    def __init__(self, *, lower, upper, fixings, coupon):
        self.lower, self.upper, self.fixings, self.coupon = lower, upper, fixings, coupon

    def dates(self):
        return self.fixings

    def cash_flows(self, paths):
        spots = paths[self.fixings]  # shape (paths, fixings), past and future alike
        inside = (spots >= self.lower) & (spots <= self.upper)
        yield bf.CashFlow(self.coupon * inside.mean(axis=1), self.fixings[-1])


def best_less_worst(spots):
    return spots.max(axis=1) - spots.min(axis=1)


model = bf.calibrate(bf.demo_chain())
months = bf.schedule(0.0, 1.0, every="1m")
accrual = RangeAccrual(lower=90, upper=110, fixings=months, coupon=8.0)
print(bf.price(model, accrual))
print(bf.greeks(model, accrual, vega_by_expiry=False))
print(bf.price(model, bf.FunctionPayoff(best_less_worst, fixings=months)))
