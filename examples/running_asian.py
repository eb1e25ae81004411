"""Price an Asian call that has already had three of its twelve monthly fixings."""

import bassframe as bf

model = bf.calibrate(bf.demo_chain())
print("valuation date:", model.calendar.valuation_date)

fixings = bf.schedule("2024-09-30", "2025-09-30", every="1m")
asian = bf.Asian(strike=100, fixings=fixings, payment="2025-10-02")
history = {"2024-10-30": 97.2, "2024-11-29": 101.5, "2024-12-30": 103.1}

result = bf.price(model, asian, history=history, control_variates=True)
print(result)
for flow in result.cash_flows:
    print(f"expected on {flow.date}: {flow.amount:.2f}")
