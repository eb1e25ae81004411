import numpy as np
import pytest

from bassframe import BassframeError
from bassframe.black import black_price
from bassframe.marginals import Lognormal
from bassframe.market import SmileQuotes
from bassframe.smile import BreedenLitzenberger, LocalQuadratic, Smile
from bassframe.smile.local_fits import LocalFits
from support.surfaces import ssvi_surface

STRIKES = np.linspace(0.6, 1.4, 61)
TRUE = ssvi_surface()(1.0, STRIKES)
FITTERS = [LocalQuadratic(), LocalQuadratic(window=9), BreedenLitzenberger()]


def quotes(vols, half_spread=0.002, strikes=STRIKES):
    return SmileQuotes(
        time=1.0,
        strikes=strikes,
        vols=vols,
        bid_vols=vols - half_spread,
        ask_vols=vols + half_spread,
    )


def test_a_smiles_law_is_the_derivatives_of_its_prices():
    smile, at, h = Smile.through(time=1.0, strikes=STRIKES, vols=TRUE), STRIKES[:-1] + 0.006, 1e-4
    down, mid, up = (black_price(k, smile.vol(k), True) for k in (at - h, at, at + h))
    law = smile.law(at)
    np.testing.assert_allclose(law.sf, (down - up) / (2 * h), atol=1e-6)
    np.testing.assert_allclose(law.pdf, (down - 2 * mid + up) / h**2, atol=1e-5)
    np.testing.assert_allclose(law.cdf + law.sf, 1, atol=1e-15)


@pytest.mark.parametrize("fitter", FITTERS, ids=repr)
def test_flat_quotes_give_the_lognormal_density(fitter):
    law = fitter.fit(quotes(np.full(61, 0.25))).law(STRIKES)
    np.testing.assert_allclose(law.pdf, Lognormal(0.25).pdf(STRIKES), rtol=1e-6)


def test_breeden_litzenberger_is_the_second_difference_of_prices():
    step = STRIKES[1] - STRIKES[0]
    textbook = np.diff(black_price(STRIKES, TRUE, True), 2) / step**2
    density = BreedenLitzenberger().fit(quotes(TRUE)).law(STRIKES[1:-1]).pdf
    np.testing.assert_allclose(density, textbook, atol=2e-3)


def test_local_fits_are_weighted_least_squares_and_leave_one_out_exactly():
    rng = np.random.default_rng(1)
    logs, vols, weights = (
        np.sort(rng.normal(size=25)),
        rng.uniform(0.2, 0.3, 25),
        rng.uniform(1, 9, 25),
    )
    fits = LocalFits.at(np.arange(25), 20, logs, vols, weights)
    fitted, left_out = fits.values(weights, vols)
    for i in (0, 7, 12, 24):
        roots = np.sqrt(weights) * np.maximum(1 - ((logs - logs[i]) / fits.bandwidths[i]) ** 2, 0)
        assert fitted[i] == pytest.approx(np.polyfit(logs - logs[i], vols, 2, w=roots)[-1])
        roots[i] = 0
        assert left_out[i] == pytest.approx(np.polyfit(logs - logs[i], vols, 2, w=roots)[-1])


@pytest.mark.parametrize("seed", range(5))
def test_regression_removes_noise_that_finite_differences_magnify(seed):
    noisy = quotes(TRUE + 0.001 * np.random.default_rng(seed).normal(size=61))
    smile = LocalQuadratic().fit(noisy)
    assert np.std(smile.vol(STRIKES) - TRUE) < 0.0007
    assert (smile.law(STRIKES).pdf > 0).all()
    assert (BreedenLitzenberger().fit(noisy).law(STRIKES).pdf < 0).any()


def test_one_wild_quote_does_not_bend_the_smile():
    vols = TRUE.copy()
    vols[20] += 0.08
    assert np.abs(LocalQuadratic().fit(quotes(vols)).vol(STRIKES) - TRUE).max() < 0.002


def test_the_constraint_lifts_a_negative_local_density():
    logs = np.linspace(-0.1, 0.1, 9)
    fits = LocalFits.at(np.arange(9), 9, logs, 0.3 - 4 * logs**2, np.ones(9))
    assert fits.density_shapes(logs, 1.0).min() < -1
    for k, local in zip(logs, fits.derivatives(logs, 1.0), strict=True):
        smile = Smile.in_log_strike(time=1.0, lower=0.5, upper=2, curve=lambda _, c=local: c)
        assert smile.law(np.exp(k)).pdf >= 0


@pytest.mark.parametrize("fitter", FITTERS, ids=repr)
@pytest.mark.parametrize("count", [3, 4, 5])
def test_a_few_quotes_are_followed_closely(fitter, count):
    strikes = np.linspace(0.9, 1.1, count)
    vols = ssvi_surface()(1.0, strikes)
    np.testing.assert_allclose(
        fitter.fit(quotes(vols, strikes=strikes)).vol(strikes), vols, atol=1e-3
    )


@pytest.mark.parametrize("fitter", FITTERS, ids=repr)
def test_two_quotes_are_too_few(fitter):
    with pytest.raises(BassframeError, match="too few quotes"):
        fitter.fit(quotes(TRUE[:2], strikes=STRIKES[:2]))
