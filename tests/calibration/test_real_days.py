"""The clock and the P&L on real days: figures of docs/validation.md. Run with -s to see them."""

import csv
import datetime as dt
import functools
import gzip
import itertools

import numpy as np
import pytest

import bassframe as bf

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")

SPX_2026, DAYS = "spx_2026-07-30_three_days.csv.gz", ("2026-07-30", "2026-07-31", "2026-08-03")


@functools.cache
def quotes(chains):
    with gzip.open(chains / SPX_2026, "rt") as stream:
        return list(csv.DictReader(stream))


def chain_of(chains, folder, day, dates):
    """One day's quotes that expire on these dates."""
    kept = {date.isoformat() for date in dates}
    rows = [row for row in quotes(chains) if row["session_date"] == day and row["expiry"] in kept]
    with (folder / "day.csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return bf.read_chain(folder / "day.csv")


def weekday_misses(chains, folder, day, clocks):
    """For each weekday expiry of a month: whether a Friday precedes it, and each clock's miss."""
    today = dt.date.fromisoformat(day)
    dates = [today + dt.timedelta(n) for n in range(1, 38)]
    every = bf.calibrate(chain_of(chains, folder, day, dates))
    fridays = chain_of(chains, folder, day, [date for date in dates if date.weekday() == 4])
    models = [bf.calibrate(fridays, clock=clock) for clock in clocks]
    for time in every.expiries:
        if dates[round(365 * time) - 1].weekday() < 4 and time < min(31 / 365, models[0].horizon):
            quoted, *ours = (m.implied_vol(time, m.forward(time)) for m in (every, *models))
            yield time > models[0].expiries[0], *(1e4 * abs(vol - quoted) for vol in ours)


def test_a_clock_predicts_the_weekdays_between_fridays(chains, tmp_path):
    clocks = None, bf.Clock(closed=0.1, holidays="XNYS")
    rows = np.array([row for day in DAYS for row in weekday_misses(chains, tmp_path, day, clocks)])
    between = rows[rows[:, 0] == 1]
    for name, (_, without, timed) in (("all", rows.T), ("between Fridays", between.T)):
        print(f"{name}: {timed.size} expiries, {without.mean():.0f} bp to {timed.mean():.0f}")
    assert timed.size > 30 and timed.mean() < 20 < without.mean() / 2


def test_apples_earnings_imply_a_move_of_over_four_percent(chains):
    chain = bf.read_chain(chains / "aapl_2025-10-06_yfinance.csv")
    model = bf.calibrate(chain, clock=bf.Clock(holidays="XNYS", events=["2025-10-31"]))
    print(model.report.implied_moves, model.report.verdict)
    assert 0.04 < model.report.implied_moves["2025-10-31"] < 0.047
    assert model.report.verdict == "good"


def test_a_notes_pnl_over_real_days_is_explained(chains):
    models = [bf.calibrate(bf.read_chain(chains / SPX_2026, valuation_date=day)) for day in DAYS]
    note = bf.Autocallable(
        initial=models[0].spot,
        observations=bf.schedule(DAYS[0], "2029-07-30", every="3m"),
        coupon=0.02,
        coupon_barrier=0.7,
        knock_in=0.6,
        memory=True,
        notional=100,
    )
    days = [bf.explain(*pair, note) for pair in itertools.pairwise(models)]
    changes = np.diff([bf.price(each, note, engine="auto").value for each in models])
    assert [sum(each.steps.values()) for each in days] == pytest.approx(changes, abs=2e-4)
    share = np.linalg.norm([each.unexplained for each in days]) / np.linalg.norm(changes)
    print(f"{share:.1%} of the changes, {changes.round(3)}, is unexplained")
    assert share < 0.15
