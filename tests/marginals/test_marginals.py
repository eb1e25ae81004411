import numpy as np
import pytest
from scipy.stats import lognorm

from bassframe import BassframeError
from bassframe.marginals import SSVI, Lognormal, Tabulated
from support.invariants import assert_valid_marginal
from support.laws import Mixture, skewed
from support.surfaces import ssvi_surface

STRIKES = np.geomspace(0.2, 4, 41)
BIMODAL = Mixture((0.5, 0.5), (0.85, 1.15), (0.04, 0.04))


@pytest.mark.parametrize("vol", [0.003, 0.2, 2.5])
@pytest.mark.parametrize("wrap", [lambda law: law, Tabulated.of], ids=["closed form", "table"])
def test_lognormals_agree_with_scipy_deep_into_both_tails(vol, wrap):
    ours, theirs = wrap(Lognormal(vol)), lognorm(vol, scale=np.exp(-(vol**2) / 2))
    tails = np.geomspace(1e-60, 0.5, 30)
    # Older scipy has no precise isf for the lognormal, so mirror its ppf about the median.
    upper = theirs.median() ** 2 / theirs.ppf(tails)
    np.testing.assert_allclose(ours.isf(tails), upper, rtol=1e-8)
    x = np.concatenate([theirs.ppf(tails), upper])
    for name, at in (("pdf", x), ("cdf", x), ("sf", x), ("ppf", tails)):
        np.testing.assert_allclose(getattr(ours, name)(at), getattr(theirs, name)(at), rtol=1e-8)
    np.testing.assert_allclose(ours.implied_total_vol(x), vol, rtol=1e-7)


@pytest.mark.parametrize("law", [skewed(1.0), BIMODAL], ids=["skewed", "bimodal"])
def test_three_methods_are_enough_for_quantiles_and_prices(law):
    tails = np.geomspace(1e-15, 0.45, 20)
    np.testing.assert_allclose(law.cdf(law.ppf(tails)), tails, rtol=1e-9)
    np.testing.assert_allclose(law.sf(law.isf(tails)), tails, rtol=1e-9)
    np.testing.assert_allclose(law.call(STRIKES), law.exact_call(STRIKES), atol=1e-8)
    np.testing.assert_allclose(law.call(STRIKES) - law.put(STRIKES), 1 - STRIKES, atol=1e-8)
    assert_valid_marginal(Tabulated.of(law))


@pytest.mark.parametrize(
    "law", [Lognormal(0.2), Tabulated.of(skewed(1.0))], ids=["closed", "table"]
)
def test_the_ends_of_the_support(law):
    assert law.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert law.pdf([-1, 0]).tolist() == [0, 0]
    assert law.ppf([0, 1]).tolist() == [0, np.inf]
    assert law.call(0.0) == pytest.approx(1)


def test_the_ssvi_density_reproduces_its_smile():
    law = SSVI(atm_variance=0.04, correlation=-0.6, curvature=1 / (0.04**0.45 * 1.04**0.55))
    table = Tabulated.of(law)
    np.testing.assert_allclose(
        table.implied_total_vol(STRIKES), ssvi_surface()(1.0, STRIKES), rtol=1e-5
    )
    np.testing.assert_allclose(table.pdf(STRIKES), law.pdf(STRIKES), rtol=1e-3)


def test_bad_laws_are_refused():
    class Drifting(Mixture):
        def quantile(self, scores):
            return 1.01 * super().quantile(scores)

    with pytest.raises(BassframeError, match=r"mean is 1\.01"):
        Tabulated.of(Drifting((1.0,), (1.0,), (0.2,)))
    with pytest.raises(BassframeError, match="butterfly"):
        SSVI(atm_variance=1.0, correlation=0.5, curvature=3.0)
    for vol in (0, -0.2, np.nan, "0.2"):
        with pytest.raises(BassframeError, match="total_vol"):
            Lognormal(total_vol=vol)
