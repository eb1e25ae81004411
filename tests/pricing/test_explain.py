import csv
import io
import json

import numpy as np
import pytest

import bassframe as bf
from bassframe.black import black_price
from support.flat import day

QUARTERS = [day(n) for n in (91, 182, 273, 365)]
NOTE = bf.Autocallable(
    initial=100, observations=QUARTERS, coupon=0.02, coupon_barrier=0.8, knock_in=0.7, notional=100
)
SOBOL = {"paths": 2**14, "simulator": "sobol"}


def model(days=0, spot=100.0, rate=0.03, dividend_yield=0.01, vol=0.2, time="", **terms):
    laws = {day(n): bf.Lognormal(total_vol=vol * ((n - days) / 365) ** 0.5) for n in (30, 182, 400)}
    carry = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}
    return bf.calibrate_marginals(laws, valuation_date=f"{day(days)}{time}", **carry, **terms)


MOVES = {
    "time": {"days": 3},
    "spot": {"spot": 99.0},
    "rates": {"rate": 0.032},
    "dividends": {"dividend_yield": 0.012},
    "vols": {"vol": 0.205},
}


@pytest.mark.parametrize("options", [{}, SOBOL], ids=["grid", "paths"])
@pytest.mark.parametrize("cause", MOVES)
def test_a_move_in_one_cause_is_all_under_that_cause(cause, options):
    payoff = bf.Asian(strike=100, fixings=QUARTERS) if options else NOTE
    pnl = bf.explain(model(), model(**MOVES[cause]), payoff, **options)
    assert sum(pnl.steps.values()) == pytest.approx(pnl.total, abs=1e-12)
    assert pnl.steps[cause] == pytest.approx(pnl.total, rel=1e-3)
    assert pnl.predicted[cause] == pytest.approx(pnl.total, rel=0.03)
    assert abs(pnl.unexplained) < 0.03 * abs(pnl.total)


def test_a_calls_steps_are_blacks_and_its_year_fractions_age():
    def call(time, spot=100, rate=0.03, paid=0.01, vol=0.2):
        forward = spot * np.exp((rate - paid) * time)
        return np.exp(-rate * time) * forward * black_price(100 / forward, vol * time**0.5, True)

    left, today = 1 - 3 / 365, model(3, 102.0, 0.035, 0.02, 0.19)
    values = [call(1.0), *(call(left, *(102, 0.035, 0.02, 0.19)[:n]) for n in range(5))]
    pnl = bf.explain(
        model(), today, [bf.Trade("call", bf.European(strike=100, expiry=1.0), quantity=-10)]
    )
    assert [pnl.steps[cause] for cause in MOVES] == pytest.approx(-10 * np.diff(values), abs=1e-4)
    assert pnl.trades["call"].steps == pnl.steps
    assert sum(pnl.vols_by_expiry.values()) == pytest.approx(pnl.predicted["vols"])


def test_a_move_of_the_correlation_alone():
    yesterday = bf.MultiAssetModel({"B": model(vol=0.3), "A": model(), "Z": model()}, 0.5)
    today = bf.MultiAssetModel({"Z": model(spot=90), "A": model(), "B": model(vol=0.3)}, 0.55)
    worst = bf.WorstOf(bf.European(strike=1, expiry=day(365), right="put"), {"A": 100, "B": 100})
    pnl = bf.explain(yesterday, today, worst, **SOBOL)
    assert pnl.steps["correlation"] == pytest.approx(pnl.total) != 0
    assert pnl.predicted["correlation"] == pytest.approx(pnl.total, rel=0.06)


@pytest.mark.parametrize("options", [{}, SOBOL], ids=["grid", "paths"])
def test_a_coupon_in_between_is_cash_and_invents_no_loss(options):
    note = bf.Autocallable(
        initial=110, observations=[day(1), day(182)], coupon=0.02, coupon_barrier=0.8, notional=100
    )
    paid = bf.explain(model(), model(3), note, history={day(1): 99.0}, **options)
    assert (paid.steps["cash"], paid.steps["paid out"], paid.steps["fixings"]) == pytest.approx(
        (2, -2, 0)
    )
    assert paid.after - paid.before == pytest.approx(-2, abs=0.05)
    assert abs(paid.total) < 0.05
    missed = bf.explain(model(), model(3), note, history={day(1): 80.0}, **options)
    assert (missed.steps["cash"], missed.steps["fixings"]) == pytest.approx((0, -2))
    with pytest.raises(
        bf.BassframeError, match=f"cannot be explained.*fixing at {day(1)}.*missing"
    ):
        bf.explain(model(), model(3), note, **options)


def test_each_days_spot_is_its_own_fixing_and_an_expired_trade_is_paid():
    forward_start = bf.ForwardStart(start=day(0), expiry=day(1))
    assert bf.explain(model(), model(1, 103.0), forward_start, 64).after == pytest.approx(3)
    gone = bf.explain(
        model(), model(3), bf.European(strike=95, expiry=day(1)), history={day(1): 101}
    )
    assert (gone.after, gone.steps["cash"]) == (0, 6)
    assert bf.explain(model(), model(3), bf.European(strike=95, expiry=day(-9))).total == 0


def test_an_ex_date_in_between_is_no_move_of_the_spot():
    call = bf.European(strike=100, expiry=day(182))
    pnl = bf.explain(model(dividends={day(1): 3.0}), model(1, 97.0), call)
    assert pnl.steps["spot"] == pytest.approx(0, abs=1e-9)
    assert abs(pnl.total) < 0.03 and abs(pnl.unexplained) < 0.003


def test_on_a_clock_a_weekend_is_predicted_at_its_own_pace():
    clock, call = bf.Clock(closed=0.1), bf.European(strike=100, expiry=day(30))
    friday = model(2, clock=clock)
    pnl = bf.explain(friday, friday.shifted(days=3), call)
    assert pnl.steps["time"] == pytest.approx(pnl.total)
    assert pnl.predicted["time"] == pytest.approx(pnl.total, rel=0.03)


def test_a_users_year_fractions_that_cannot_age_are_refused():
    class Plain(bf.Payoff):
        def dates(self):
            return [1.0]

        def cash_flows(self, paths):
            return [bf.CashFlow(paths[1.0], 1.0)]

    with pytest.raises(bf.BassframeError, match="Give it dates"):
        bf.explain(model(), model(1), Plain(), 64)


@pytest.mark.parametrize(
    ("today", "cause"),
    [
        (lambda: model(-1), "valued before the first"),
        (lambda: model(spot=25.0), "no split"),
        (lambda: bf.MultiAssetModel({"A": model()}, 1.0), "the second has A"),
        (
            lambda: bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, spot=100),
            "valuation date",
        ),
    ],
)
def test_models_that_cannot_be_compared(today, cause):
    with pytest.raises(bf.BassframeError, match=f"cannot be compared.*{cause}"):
        bf.explain(model(), today(), NOTE)


def test_every_form_has_the_same_numbers_and_keeps_a_name_as_text():
    name = "=<b>x"
    pnl = bf.explain(
        model(), model(1, 101.0), {name: NOTE, "put": bf.American(strike=95, expiry=0.5)}
    )
    record = json.loads(pnl.to_json())
    assert record["book"]["total"] == pytest.approx(sum(each["total"] for each in record["trades"]))
    rows = [row for row in csv.DictReader(io.StringIO(pnl.to_csv())) if row["cause"] == "total"]
    assert [(row["trade"], float(row["step"])) for row in rows[::2]] == [
        (f"'{name}", pnl.trades[name].total),
        ("", pnl.total),
    ]
    page = pnl.to_html()
    assert "<svg" in page and "=&lt;b&gt;x" in page and "<b>" not in page
    assert name in str(pnl)
