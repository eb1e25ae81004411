import datetime as dt

import numpy as np
import pytest

from bassframe import BassframeError, Chain
from bassframe.market import Calendar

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
