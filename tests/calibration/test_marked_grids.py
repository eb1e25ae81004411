"""Sparse marks are repriced, and in a calendar conflict the looser quotes give way."""

from pathlib import Path

import numpy as np
import pytest

import bassframe as bf
from bassframe.black import otm_price, otm_vol
from bassframe.smile import LocalQuadratic
from support.invariants import assert_sound
from support.surfaces import (
    count_modes,
    marked_grid,
    mixture_surface,
    noisy_grid,
    random_grid,
    ssvi_surface,
)

DESK = np.array([0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.2])
TIMES = [1 / 12, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0]
quiet = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


def errors_bp(model, surface, times, strikes):
    return 1e4 * np.abs(
        [model.implied_vol(t, 100 * strikes) - surface(t, strikes) / np.sqrt(t) for t in times]
    )


def test_ssvi_marks_from_a_month_to_five_years_are_repriced():
    surface = ssvi_surface()
    chain = marked_grid(surface, TIMES, DESK)
    model, plain = (
        bf.calibrate(chain, strict=True),
        bf.calibrate(chain, smile="breeden-litzenberger"),
    )
    assert errors_bp(model, surface, TIMES, DESK).max() < 0.5
    between = (DESK[1:] + DESK[:-1]) / 2
    ours, theirs = (errors_bp(each, surface, TIMES, between) for each in (model, plain))
    assert (ours.max(axis=1) < theirs.max(axis=1)).all()
    assert [count_modes(model.marginal(t), 0.5, 2.0) for t in TIMES] == [1] * len(TIMES)
    assert_sound(model, maturities=20)


@pytest.mark.parametrize("count", [5, 15])
def test_heston_marks_rounded_to_a_basis_point_are_repriced(count):
    heston = pytest.importorskip("bassframe_heston").Heston
    terms = {"reversion": 1.5, "long_variance": 0.05, "vol_of_vol": 0.6, "correlation": -0.7}

    def surface(time, strikes):
        return heston(time=time, variance=0.06, **terms).implied_total_vol(strikes)

    times, strikes = [1 / 52, 0.25, 1.0, 10.0], np.linspace(0.8, 1.2, count)
    model = bf.calibrate(marked_grid(surface, times, strikes, decimals=4), strict=True)
    assert model.report.mean_error_bp < 0.5
    assert errors_bp(model, surface, times, strikes).max() < 2
    assert [count_modes(model.marginal(t), 0.8, 1.2) for t in times] == [1] * 4


@pytest.mark.parametrize("seed", [*range(8), 20, 34, 49, 111, 156, 197])
def test_random_grids_are_repriced_with_one_mode(seed):
    chain, _ = random_grid(seed)
    model = bf.calibrate(chain, strict=True)
    errors = [error for expiry in model.report.expiries for error in expiry.fit.errors_bp]
    assert not model.report.dropped_quotes
    assert np.mean(errors) < 0.5
    assert max(errors) < 2
    for expiry in model.report.expiries:
        strikes = expiry.fit.strikes
        assert count_modes(model.marginal(expiry.time), strikes[0], strikes[-1]) == 1


@quiet
def test_five_tight_strikes_are_all_inside_their_spreads():
    chain = bf.Chain.from_arrays(
        expiry=np.repeat([200 / 365, 382 / 365], 5),
        strike=[720, 900, 1000, 1080, 1170, 660, 850, 980, 1100, 1230],
        right=(["put"] * 2 + ["call"] * 3) + (["put"] * 3 + ["call"] * 2),
        bid=[8.01, 29.56, 58.50, 21.06, 4.55, 10.70, 32.52, 65.22, 26.05, 5.58],
        ask=[8.26, 29.94, 59.05, 21.39, 4.78, 10.97, 32.92, 65.81, 26.41, 5.82],
        spot=1000.0,
        rate=0.0,
    )
    model = bf.calibrate(chain)
    args = chain.times, chain.strikes
    prices = np.where(chain.rights > 0, model.call(*args), model.put(*args))
    assert ((chain.bids <= prices) & (prices <= chain.asks)).all()


@pytest.mark.parametrize("half_spread", [0.0, 5e-4])
def test_marks_that_mean_two_modes_keep_them(half_spread):
    earnings = mixture_surface([0.5, 0.5], [0.2, 0.2], [-0.3, 0.3])
    strikes = np.linspace(0.8, 1.2, 11)
    model = bf.calibrate(marked_grid(earnings, [0.1], strikes, half_spread=half_spread))
    assert errors_bp(model, earnings, [0.1], strikes).max() <= max(1e4 * half_spread, 1)
    assert count_modes(model.marginal(0.1), 0.8, 1.2) == 2


@quiet
def test_one_mark_with_a_small_arbitrage_gives_way_and_the_rest_hold():
    strikes = np.linspace(0.8, 1.2, 13)
    vols = ssvi_surface()(2.0, strikes) / np.sqrt(2) + 0.0015 * (np.arange(13) == 4)
    model = bf.calibrate(
        bf.Chain.from_arrays(expiry=2.0, strike=100 * strikes, implied_vol=vols, spot=100.0)
    )
    errors = 1e4 * np.abs(model.implied_vol(2.0, 100 * strikes) - vols)
    assert errors.argmax() == 4
    assert np.delete(errors, 4).max() < 2


@pytest.mark.parametrize("seed", range(4))
def test_noisy_mids_are_still_smoothed(seed):
    surface, strikes = ssvi_surface(), np.linspace(0.7, 1.3, 25)
    noise = 0.001 * np.random.default_rng(seed).normal(size=25)
    vols = surface(1.0, strikes) + noise
    smile = LocalQuadratic().fit(bf.SmileQuotes(time=1.0, strikes=strikes, vols=vols))
    assert np.std(smile.vol(strikes) - surface(1.0, strikes)) < 0.8 * noise.std()


@quiet
@pytest.mark.parametrize("halves", [(0.02, 0.001), (0.001, 0.02), (0.006, 0.006)])
def test_in_a_calendar_conflict_every_spread_is_kept_whichever_comes_first(halves):
    times, mids, halves = (np.array(x)[:, None] for x in ([0.5, 0.52], [0.212, 0.2], halves))
    chain = bf.Chain.from_arrays(
        expiry=times,
        strike=np.linspace(75, 130, 23),
        bid_vol=mids - halves,
        ask_vol=mids + halves,
        spot=100.0,
    )
    model = bf.calibrate(chain)
    assert model.report.inside_spread == 1
    assert_sound(model, maturities=10)


@quiet
def test_a_negative_density_too_narrow_for_the_first_look_is_still_repaired():
    chain, _ = random_grid(85)
    model = bf.calibrate(chain, smile="breeden-litzenberger")
    assert not model.report.dropped_expiries
    assert_sound(model, maturities=10)


@quiet
@pytest.mark.parametrize("seed", [29, 36, 88, 143, 150, 164, 172])
def test_noisy_marks_that_leave_a_narrow_trough_in_the_density_give_a_sound_model(seed):
    assert_sound(bf.calibrate(noisy_grid(seed)), maturities=10)


@quiet
def test_the_interval_after_a_narrow_trough_keeps_the_mean():
    # fmt: off
    vols = 1e-6 * np.array([
        353217, 349428, 345102, 341100, 336992, 333370, 329573, 325884,
        322288, 318162, 314836, 311479, 308477, 304988, 301551,
    ])
    # fmt: on
    strikes = np.linspace(90, 110, 15)
    marks = np.stack([vols, np.full(15, vols.mean())])
    chain = bf.Chain.from_arrays(expiry=[[1.0], [3.0]], strike=strikes, implied_vol=marks, spot=100)
    assert bf.calibrate(chain).report.dynamics_error_bp < 0.2


def test_an_exact_grid_with_fat_wings_keeps_its_outermost_marks():
    path = Path(__file__).with_name("field") / "exact_grid_fat_wings.csv"  # synthetic
    report = bf.calibrate(bf.read_chain(path, spot=2000)).report
    assert report.verdict == "good" and report.audit.worst_mark_bp < 3


@pytest.mark.parametrize("seed", range(4))
def test_mixtures_with_a_rare_wide_part_keep_their_marks(seed):
    """Each part's variance grows with time, so the mixture has no arbitrage."""
    random = np.random.default_rng(seed)
    vol, rare, wide = random.uniform([0.1, 0.002, 0.7], [0.2, 0.02, 1.6])
    times = np.array([[14], [30], [35], [42], [91]]) / 365
    strikes = np.r_[0.6, 0.8, 0.9, np.arange(0.95, 1.16, 0.025), 1.2, 1.25, 1.3, 1.5]
    parts = (0.85 - rare, vol), (0.15, 2 * vol), (rare, wide)
    prices = sum(weight * otm_price(strikes, each * np.sqrt(times)) for weight, each in parts)
    vols = (otm_vol(prices, strikes + 0 * times) / np.sqrt(times)).round(4)
    chain = bf.Chain.from_arrays(expiry=times, strike=strikes, implied_vol=vols, spot=1.0)
    report = bf.calibrate(chain).report
    assert report.verdict == "good" and report.audit.worst_mark_bp < 3
