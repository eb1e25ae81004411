import datetime as dt

import numpy as np
import pytest
from scipy.stats import norm

import bassframe as bf
from bassframe import BassframeError, Chain
from bassframe.market import Calendar
from bassframe.market.listing import is_monthly
from support.chains import black

DAY = dt.date(2025, 1, 6)


def listed(valuation_date, expiries, settlement=None):
    return Chain.from_arrays(
        valuation_date=valuation_date,
        expiry=expiries,
        settlement=settlement,
        strike=1,
        implied_vol=0.2,
    )


@pytest.mark.parametrize(
    "time",
    [
        0.2, np.float64(0.2), "0.2", "2025-03-20", " 20250320", dt.date(2025, 3, 20),
        dt.datetime(2025, 3, 20, 15, 30), np.datetime64("2025-03-20T09:00:00.000000000"),
    ],
)  # fmt: skip
def test_every_form_of_a_time(time):
    assert Calendar(DAY).year_fraction(time) == 73 / 365


def test_the_past_is_negative():
    assert Calendar(DAY).year_fraction("2024-01-07") == -1.0


@pytest.mark.parametrize(
    "time", [np.nan, np.inf, "soon", "03/04/2025", None, True, np.datetime64("NaT", "D")]
)
def test_a_bad_time_is_refused(time):
    with pytest.raises(BassframeError, match="time"):
        Calendar(DAY).year_fraction(time)


def test_a_date_needs_a_valuation_date_unless_it_is_listed():
    calendar = Calendar(listed=[(dt.date(2025, 3, 20), 0.21)])
    assert calendar.year_fraction("2025-03-20") == 0.21
    with pytest.raises(BassframeError, match=r"2025-03-21.*--date"):
        calendar.year_fraction("2025-03-21")


def test_a_date_listed_twice_means_the_pm_expiry():
    chain = listed(DAY, ["2025-01-17"] * 2, ["AM", "PM"])
    assert chain.times == pytest.approx([(11 - 6.5 / 24) / 365, 11 / 365], rel=1e-14)
    assert chain.calendar.year_fraction("2025-01-17") == 11 / 365


@pytest.mark.parametrize(
    ("today", "saturday", "days"),
    [
        ("2011-01-24", "2011-02-19", 25),  # Settled on the Friday.
        ("2014-04-01", "2014-04-19", 16),  # The Friday was Good Friday.
        ("2025-06-03", "2025-06-21", 18),  # A market that trades at weekends.
    ],
)
def test_saturday_expiries(today, saturday, days):
    calendar = listed(today, saturday).calendar
    assert calendar.year_fraction(saturday) == days / 365
    assert calendar.describe(days / 365) == saturday


def test_dates_stay_in_order_around_times_on_another_day_count():
    calendar = Calendar(DAY, [(DAY + dt.timedelta(3000), 3000 / 365.25)])
    times = [calendar.year_fraction(DAY + dt.timedelta(day)) for day in range(2990, 3010)]
    assert times == sorted(times)


def test_describe():
    assert [Calendar(DAY).describe(t) for t in (1.0, 0.5)] == ["2026-01-06", "0.5"]
    assert Calendar().describe(1.0) == "1"


@pytest.mark.parametrize(
    "moment",
    [
        "2025-01-06T09:30", "2025-01-06 09:30:00-05:00", "2025-01-06T14:30Z",
        dt.datetime(2025, 1, 6, 9, 30), np.datetime64("2025-01-06T09:30:00.000000000"),
    ],
)  # fmt: skip
def test_a_time_of_day_adds_the_hours_to_the_close(moment):
    calendar = Calendar(moment)
    assert (calendar.valuation_date, type(calendar.valuation_date)) == (DAY, dt.date)
    for days in (-3, 0, 40):
        day = DAY + dt.timedelta(days)
        assert calendar.year_fraction(day) == pytest.approx((days + 6.5 / 24) / 365, rel=1e-14)
        assert calendar.describe(calendar.year_fraction(day)) == str(day)
    assert [calendar.elapsed(time) for time in (DAY, str(DAY), 1e-4, "0.5")] == [0, 0, 1e-4, 0.5]


@pytest.mark.parametrize("clock", ["00:00", "16:00", "16:15", "23:59"])
def test_midnight_and_the_hours_after_the_close_mean_the_date(clock):
    assert Calendar(f"{DAY}T{clock}") == Calendar(DAY)


def test_an_option_that_expires_today_has_time_value_in_the_morning(tmp_path):
    total_vol = 0.2 * np.sqrt(6.5 / 24 / 365)
    laws = {DAY: bf.Lognormal(total_vol=total_vol), 1.0: bf.Lognormal(total_vol=0.2)}
    bf.calibrate_marginals(laws, spot=100.0, valuation_date=f"{DAY}T09:30").save(tmp_path / "m")
    model, option = bf.load(tmp_path / "m"), bf.European(strike=100, expiry=DAY)
    assert bf.price(model, option).value == pytest.approx(black(100, 100, total_vol, 1), rel=2e-3)
    assert bf.greeks(model, option).delta == pytest.approx(norm.cdf(total_vol / 2), abs=0.01)


def test_a_share_that_goes_ex_today_has_already_dropped():
    model = bf.calibrate_marginals(
        {1.0: bf.Lognormal(total_vol=0.2)},
        spot=100.0,
        dividends={DAY: 3.0, "2025-01-07": 1.0},
        valuation_date=f"{DAY}T10:00",
    )
    assert model.forward(1.0) == pytest.approx(99.0)


@pytest.mark.parametrize(
    ("time", "years"),
    [
        (np.timedelta64(6, "M"), 0.5), (np.timedelta64(1, "Y"), 1.0), (dt.timedelta(73), 0.2),
        (np.timedelta64(73, "D"), 0.2), (np.timedelta64(73, "D").astype("m8[ns]"), 0.2),
    ],
)  # fmt: skip
def test_a_timedelta_is_that_length_of_time(time, years):
    model = bf.calibrate_marginals({1.0: bf.Lognormal(total_vol=0.2)}, rate=0.05)
    assert bf.European(strike=1, expiry=time).expiry == pytest.approx(years)
    for given in (time, [time], np.array([time])):
        assert model.discount(given) == pytest.approx(np.exp(-0.05 * years))
        assert listed(None, given).times == pytest.approx(years)


@pytest.mark.parametrize("time", [np.timedelta64("NaT", "D"), np.timedelta64(6)])
def test_a_timedelta_with_no_length_is_refused(time):
    with pytest.raises(BassframeError, match="length of time with a unit"):
        Calendar().year_fraction(time)


@pytest.mark.parametrize(
    "use",
    [
        Calendar(DAY).year_fraction,
        lambda t: bf.European(strike=1, expiry=t),
        lambda t: listed(DAY, t),
    ],
)
def test_a_number_that_spells_a_date_gets_a_hint(use):
    with pytest.raises(BassframeError, match="For a date, write '2025-07-11'"):
        use(20250711)


def test_monthly_expiries_follow_the_exchanges_holidays():
    monthly = ("2025-03-21", "2025-04-17", "2026-06-18", "2011-02-19", "2014-04-19")
    others = ("2025-03-14", "2025-03-20", "2025-03-31", "2025-03-22")
    found = [is_monthly(dt.date.fromisoformat(day)) for day in monthly + others]
    assert found == [True] * 5 + [False] * 4
