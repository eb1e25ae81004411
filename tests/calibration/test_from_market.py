import attrs
import numpy as np
import pytest

import bassframe as bf
from bassframe.errors import LimitError
from bassframe.market import prepare_market
from bassframe.quadrature import GaussHermite, Trapezoid
from bassframe.smile import LocalQuadratic
from bassframe.solvers import Newton, Picard
from bassframe.tails import LognormalMixture
from support.invariants import assert_sound
from support.surfaces import clean_chain, random_chain, ssvi_surface

SURFACE = ssvi_surface()
quiet = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


def flat_chain(vols):
    expiry, strike = np.meshgrid(list(vols), np.linspace(70, 130, 13), indexing="ij")
    vol = np.array(list(vols.values()))[:, None]
    return bf.Chain.from_arrays(expiry=expiry, strike=strike, implied_vol=vol, spot=100.0)


def test_flat_quotes_are_reproduced_untouched_even_when_strict():
    model = bf.calibrate(flat_chain({0.25: 0.2, 1.0: 0.2, 2.0: 0.25}), strict=True)
    assert [expiry.repair for expiry in model.report.expiries] == [None] * 3
    np.testing.assert_allclose(
        model.implied_vol([[0.25], [0.6], [1.0]], [50, 100, 200]), 0.2, rtol=1e-6
    )


def test_expiries_with_5_40_and_11_strikes_recover_the_true_surface():
    model = bf.calibrate(
        clean_chain(SURFACE, [0.25, 1.0, 2.0], strikes=[5, 40, 11], width=1.5), strict=True
    )
    assert_sound(model)
    for t in model.expiries:
        strikes = np.exp(np.linspace(-1.4, 1.4, 15) * 0.2 * np.sqrt(t))
        np.testing.assert_allclose(
            model.implied_vol(t, 100 * strikes), SURFACE(t, strikes) / np.sqrt(t), atol=2e-3
        )


def smile_chain(strikes, spot=100.0, time=0.5):
    vols = SURFACE(time, strikes / spot) / np.sqrt(time)
    return bf.Chain.from_arrays(expiry=time, strike=strikes, implied_vol=vols, spot=spot)


def test_nothing_jumps_at_the_edge_of_the_quotes():
    model = bf.calibrate(smile_chain(np.linspace(80, 120, 17)))
    spots = np.array([79.9, 80.1, 119.9, 120.1, 300])
    for values in (
        model.marginal(0.5).pdf(spots / 100),
        model.local_vol(0.5, spots),
        model.local_vol(0.3, spots),
    ):
        assert np.isfinite(values).all()
        assert (values > 0).all()
        np.testing.assert_allclose(values[[0, 2]], values[[1, 3]], rtol=0.05)


def test_cutting_the_smile_short_hardly_moves_the_money():
    cuts = [np.arange(100 - width, 100.1 + width, 2.5) for width in (5, 10, 15, 20)]
    assert np.ptp([bf.calibrate(smile_chain(cut)).implied_vol(0.5, 100) for cut in cuts]) < 0.001


def test_the_level_of_the_spot_does_not_matter():
    moneyness, smiles = np.linspace(0.7, 1.3, 25), []
    for spot in (0.01, 49.75, 50_000):
        model = bf.calibrate(smile_chain(moneyness * spot, spot))
        assert_sound(model, maturities=5)
        assert model.call(0.5, 0.0) == pytest.approx(spot, rel=1e-10)
        smiles.append(model.implied_vol(0.5, moneyness * spot))
    np.testing.assert_allclose(smiles[1:], [smiles[0]] * 2, atol=1e-7)


def test_a_very_high_vol_has_a_proper_distribution_function():
    chain = bf.Chain.from_arrays(expiry=1.0, strike=np.arange(3.0, 66), implied_vol=0.9, spot=25.0)
    cdf = bf.calibrate(chain).marginal(1.0).cdf(np.geomspace(0.01, 1560, 200) / 25)
    assert 0 <= cdf[0] < 1e-12
    assert 1 - 1e-5 < cdf[-1] <= 1
    assert (np.diff(cdf) >= 0).all()


def test_calendar_arbitrage_is_repaired_with_a_warning_or_refused_when_strict():
    chain = flat_chain({0.5: 0.3, 1.0: 0.2})
    with pytest.warns(
        bf.BassframeWarning, match=r"T=1 was repaired: calendar arbitrage.* 1[2-9]\d bp"
    ):
        assert_sound(bf.calibrate(chain))
    with pytest.raises(bf.BassframeError, match="T=1 would have to be repaired"):
        bf.calibrate(chain, strict=True)


def test_equal_total_variance_is_repaired_with_a_warning():
    with pytest.warns(bf.BassframeWarning, match=r"T=1 was repaired.* bp"):
        assert_sound(bf.calibrate(flat_chain({0.5: 0.3, 1.0: 0.3 * np.sqrt(0.5)})))


def test_one_expiry_far_too_high_is_dropped_instead_of_lifting_the_rest():
    chain = flat_chain({0.25: 0.2, 0.5: 0.6, 0.75: 0.2, 1.0: 0.2})
    with pytest.warns(bf.BassframeWarning, match=r"T=0\.5 was dropped: calendar arbitrage"):
        model = bf.calibrate(chain)
    assert model.implied_vol([0.5, 0.75, 1.0], 100) == pytest.approx(0.2, rel=1e-6)
    assert [dropped.time for dropped in model.report.dropped_expiries] == [0.5]
    with pytest.raises(bf.BassframeError, match="would have to be dropped"):
        bf.calibrate(chain, strict=True)


def test_a_fitter_that_fails_costs_that_expiry_or_gives_a_named_error():
    @attrs.frozen
    class Picky(bf.SmileFitter):
        least: float

        def fit(self, quotes):
            if quotes.time < self.least:
                raise bf.BassframeError("too short for me")
            return LocalQuadratic().fit(quotes)

    chain = flat_chain({0.5: 0.2, 1.0: 0.2})
    with pytest.warns(bf.BassframeWarning, match="too short for me"):
        assert bf.calibrate(chain, smile=Picky(0.7)).expiries.tolist() == [1.0]
    with pytest.raises(bf.BassframeError, match=r"No expiry could be calibrated.*too short"):
        bf.calibrate(chain, smile=Picky(2.0))


@quiet
def test_the_fitter_decides_the_smile_even_through_a_repair():
    class Lifted(bf.SmileFitter):
        def fit(self, quotes):
            vols = quotes.vols + 0.03 + 0.001 * (-1) ** np.arange(quotes.vols.size)
            return bf.Smile.through(time=quotes.time, strikes=quotes.strikes, vols=vols)

    model = bf.calibrate(clean_chain(SURFACE, [1.0], strikes=81), smile=Lifted())
    assert model.report.expiries[0].repair.reason == "negative density"
    assert model.implied_vol(1.0, 100) == pytest.approx(0.23, abs=1e-3)


def test_the_tail_model_decides_the_wings():
    chain = clean_chain(SURFACE, [0.5, 1.0], width=1.5)
    thin, thick = (bf.calibrate(chain, tails=LognormalMixture(max_vol_ratio=r)) for r in (1.01, 5))
    assert thick.implied_vol(1.0, 100) == pytest.approx(thin.implied_vol(1.0, 100), abs=2e-4)
    assert thick.implied_vol(1.0, 20) > thin.implied_vol(1.0, 20) + 0.005


def test_a_solver_that_stops_short_is_an_error_that_names_the_expiry():
    with pytest.raises(bf.BassframeError, match=r"T=1: Newton did not converge"):
        bf.calibrate(clean_chain(SURFACE, [0.5, 1.0]), solver=Newton(max_iterations=1))


@quiet
def test_the_report_accounts_for_every_quote():
    chain = bf.demo_chain()
    report = bf.calibrate(chain, smile="breeden-litzenberger").report
    assert sum(expiry.quotes_used for expiry in report.expiries) + len(
        report.dropped_quotes
    ) == len(chain)
    assert [each.label for each in report.expiries] == [
        q.label for q in prepare_market(chain).expiries
    ]
    assert report.components["smile"].startswith("BreedenLitzenberger")


@quiet
@pytest.mark.parametrize("seed", [*range(10), 60, 90, 159, 235])
def test_random_dirty_surfaces(seed):
    assert_sound(bf.calibrate(random_chain(seed)), maturities=30)


@pytest.mark.parametrize(
    ("component", "count"),
    [
        (LocalQuadratic, "window"),
        (Trapezoid, "points"),
        (Trapezoid, "smoothness"),
        (GaussHermite, "points"),
        (Newton, "max_iterations"),
        (Picard, "max_iterations"),
    ],
)
def test_a_count_past_its_limit_is_refused_before_any_work(component, count):
    with pytest.raises(LimitError, match=f"{count} is past its limit of"):
        component(**{count: 10**9})
