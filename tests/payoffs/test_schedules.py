import datetime as dt
import random
import warnings

import pytest

import bassframe as bf


def days(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return " ".join(f"{day:%m-%d}" for day in bf.schedule(*arguments, **options))


@pytest.mark.parametrize(
    ("start", "end", "options", "expected"),
    [
        ("2025-06-30", "2025-12-31", {}, "09-30 12-31"),
        ("2025-02-28", "2025-12-31", {"every": "5m"}, "07-31 12-31"),
        ("2023-02-28", "2024-02-29", {"every": "1y"}, "02-29"),
        # The plain rule leaves no stub here, the second time because 30 March is a Sunday.
        ("2025-04-30", "2026-04-30", {}, "07-30 10-30 01-30 04-30"),
        ("2024-09-30", "2025-03-31", {}, "12-30 03-31"),
        ("2025-04-30", "2026-04-30", {"month_end": True}, "07-31 10-31 01-30 04-30"),
        ("2025-02-28", "2025-08-29", {"month_end": True}, "05-30 08-29"),
        ("2025-06-30", "2025-12-31", {"lag": 2, "holidays": ["2026-01-01"]}, "10-02 01-05"),
        ("2025-01-15", "2025-05-01", {}, "04-15 05-01"),
    ],
)
def test_the_dates_of_a_term_sheet(start, end, options, expected):
    assert days(start, end, **{"every": "3m"} | options) == expected


@pytest.mark.parametrize(
    ("start", "end", "options", "count", "message"),
    [
        ("2025-06-30", "2025-12-31", {"month_end": False}, 3, "1 day, from 2025-12-30 to"),
        ("2025-02-28", "2025-08-29", {}, 3, "give month_end=True"),
        ("2025-01-15", "2025-07-18", {}, 3, "3 days.*and the end.$"),
        (0, 1.01, {}, 5, "from 1 to 1.01"),
    ],
)
def test_a_stub_of_a_few_days_warns(start, end, options, count, message):
    with pytest.warns(bf.BassframeWarning, match=message):
        assert len(bf.schedule(start, end, every="3m", **options)) == count


def test_a_lag_in_year_fractions():
    assert bf.schedule(0, 1, count=2, lag=2) == pytest.approx((0.5 + 2 / 252, 1 + 2 / 252))


@pytest.mark.parametrize(
    ("start", "end", "options", "message"),
    [
        (0, 1, {"month_end": True}, "needs dates"),
        ("2025-01-31", "2025-12-31", {"every": "1w", "month_end": True}, "months or years"),
        ("2025-01-31", "2025-12-31", {"month_end": "yes"}, "true or false"),
        ("2025-01-31", "2025-12-31", {"holidays": "2025-12-25"}, "list of dates"),
        (0, 1, {"lag": -1}, "at least 0"),
        (0, 1, {"lag": 10**30}, "limit"),
        ("9999-01-31", "9999-12-31", {"lag": 2}, "last date"),
        (-1e308, 1e308, {}, "limit"),
        ("0001-01-01", "9999-12-31", {"every": "1b"}, "limit"),
    ],
)
def test_bad_terms(start, end, options, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.schedule(start, end, **{"every": "1m"} | options)


def test_the_longest_schedule():
    monday = dt.date(2025, 1, 6)
    assert len(bf.schedule(monday, monday + dt.timedelta(weeks=20_000), every="1b")) == 100_000


@pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")
def test_random_terms_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    draw, convert = random.Random(1), ql.Date.from_date
    units = {"b": ql.Days, "w": ql.Weeks, "m": ql.Months, "y": ql.Years}
    for _ in range(1000):
        start = dt.date(2020, 1, 1) + dt.timedelta(draw.randrange(3000))
        end = start + dt.timedelta(draw.randint(40, 1500))
        size, unit, lag = draw.choice([1, 2, 3, 6]), draw.choice("bwmmmy"), draw.randrange(6)
        month_end = unit in "my" and draw.random() < 0.5
        if month_end or draw.random() < 0.3:
            start = ql.Date.endOfMonth(convert(start)).to_date()
        if draw.random() < 0.5:
            end = ql.Date.endOfMonth(convert(end)).to_date()
        holidays = [start + dt.timedelta(draw.randrange(1500)) for _ in range(60)]
        calendar = ql.BespokeCalendar("random")
        calendar.addWeekend(ql.Saturday)
        calendar.addWeekend(ql.Sunday)
        for holiday in holidays:
            calendar.addHoliday(convert(holiday))
        first, last, tenor = convert(start), convert(end), ql.Period(size, units[unit])
        if unit == "b":
            inner = calendar.businessDayList(first + 1, last - 1)[size - 1 :: size]
        else:
            rules = ql.ModifiedFollowing, ql.Unadjusted, ql.DateGeneration.Forward, month_end
            inner = list(ql.Schedule(first, last, tenor, calendar, *rules))[1:-1]
        terms = {"every": f"{size}{unit}", "holidays": holidays, "month_end": month_end}
        observed = bf.schedule(start, end, **terms)
        assert observed == (*(day.to_date() for day in inner), end), (start, end, size, unit)
        paid = [calendar.advance(convert(day), lag, ql.Days, ql.Unadjusted) for day in observed]
        if lag:
            assert bf.schedule(start, end, lag=lag, **terms) == tuple(d.to_date() for d in paid)
