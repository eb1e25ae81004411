"""Describe a payoff once, as a few states, and get its price and Greeks from both engines."""

import bassframe as bf


class Snowball(bf.Payoff):
    """Each fixing in the range pays one step more than the last did. One outside starts afresh."""

    def __init__(self, *, lower, upper, fixings, step):
        self.lower, self.upper, self.fixings, self.step = lower, upper, fixings, step

    def dates(self):
        return self.fixings

    def state_machine(self):
        def fix(n, streak, spot):
            streak = streak + 1 if self.lower < spot < self.upper else 0
            return streak, [bf.CashFlow(self.step * streak, self.fixings[n], label="coupon")]

        levels = [self.lower, self.upper]
        return bf.StateMachine(start=0, dates=self.fixings, levels=levels, step=fix)

    def cash_flows(self, paths):
        return self.state_machine().cash_flows(paths)


model = bf.calibrate(bf.demo_chain())
note = Snowball(lower=85, upper=115, fixings=bf.schedule(0.0, 2.0, every="3m"), step=0.5)
print(bf.price(model, note, engine="induction"))
print(bf.price(model, note, simulator="sobol"))
print(bf.greeks(model, note))  # by induction, as no keyword asks for a simulation
print(bf.greeks(model, note, 2**15, simulator="sobol"))
