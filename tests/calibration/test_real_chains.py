"""The figures of docs/validation.md. Run with -s to see them."""

import csv
import re

import attrs
import numpy as np
import pytest

import bassframe as bf
from bassframe.black import black_price
from bassframe.calibration.from_market import fit_market
from bassframe.calibration.joining import Joiner
from bassframe.market import prepare_market
from bassframe.smile import LocalQuadratic
from bassframe.tails import LognormalMixture
from support.flat import real_chain_and_model, real_model
from support.invariants import assert_sound

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")

SPX_2011 = "spx_2011-01-24_cboe_legacy.csv"
SPX_2020 = "spx_2020-03-20_cboe_quotedata.dat"
SPX_2023 = "spx_2023-02-15_gatheral_ivols.csv"
BTC = "btc_2025-06-03_deribit.csv"
AAPL_2014 = "aapl_2014-08-07_ivolatility.csv"
AAPL_2025 = "aapl_2025-10-06_yfinance.csv"
AGILENT = "agilent_2016-01-05_thin.csv"
TABLE = "sx5e_2010-03-01_andreasen_huge_volmatrix.csv"
TSLA = "tsla_2018-06-15_lefloch_smiles.csv"
JAECKEL = "jaeckel_cases_I_II_smiles.csv"
EVERY = [SPX_2011, SPX_2020, SPX_2023, BTC, AAPL_2014, AAPL_2025, AGILENT, TABLE, TSLA, JAECKEL]


def columns(path, *names, **where):
    with path.open() as stream:
        rows = [row for row in csv.DictReader(stream) if where.items() <= row.items()]
    return np.array([[float(row[name] or "nan") for name in names] for row in rows]).T


def inside_share(chain, model, calls_only=False):
    """Of all the file's two-sided out-of-the-money quotes, those that were dropped included."""
    live = (chain.bids > 0) & (chain.asks >= chain.bids) & (chain.times > 0)
    times, strikes, rights = chain.times[live], chain.strikes[live], chain.rights[live]
    forwards = model.forward(times)
    if chain.unit == "vol":
        ours = model.implied_vol(times, strikes)
    else:
        ours = np.where(rights > 0, model.call(times, strikes), model.put(times, strikes))
        ours /= forwards * model.discount(times) if chain.unit == "forward" else 1
    judged = (rights * (strikes - forwards) >= 0) & ((rights > 0) | (not calls_only))
    return np.mean(((ours >= chain.bids[live]) & (ours <= chain.asks[live]))[judged])


@pytest.mark.parametrize("name", EVERY)
def test_every_file_gives_a_sound_model_on_defaults(chains, name):
    model = real_model(chains / name)
    print(name, model.report.summary())
    assert_sound(model)
    assert max(expiry.residual for expiry in model.report.expiries) <= 1e-8


@pytest.mark.parametrize(
    ("name", "least", "calls_only"),
    [
        (SPX_2011, 0.97, False),
        (SPX_2020, 0.97, False),
        (SPX_2023, 0.97, False),
        (BTC, 0.95, False),
        (AAPL_2014, 0.95, True),
        (AAPL_2025, 0.93, True),
        (AGILENT, 0.95, True),
    ],
)
def test_quotes_are_priced_inside_the_spread(chains, name, least, calls_only):
    share = inside_share(*real_chain_and_model(chains / name), calls_only)
    print(name, f"{share:.1%} inside")
    assert share >= least


@pytest.mark.parametrize(("name", "dates"), [(SPX_2011, 15), (SPX_2020, 37), (SPX_2023, 48)])
def test_every_quoted_date_is_kept(chains, name, dates):
    labels = [expiry.label for expiry in real_model(chains / name).report.expiries]
    assert len({re.sub(" [AP]M", "", label) for label in labels}) == dates


def test_in_march_2020_no_tight_expiry_is_lifted_out_of_its_spreads(chains):
    shares = [expiry.inside_spread for expiry in real_model(chains / SPX_2020).report.expiries]
    print(f"the worst expiry is {min(shares):.1%} inside")
    assert min(shares) >= 0.9


@pytest.mark.parametrize("name", ["NDX", "RUT", "SPX"])
def test_the_notes_marks_are_all_kept_and_repriced_where_they_hold_no_arbitrage(chains, name):
    report = real_model(chains.parent / "notes" / f"{name}.csv").report
    assert not report.dropped_quotes
    errors = []
    for expiry in report.expiries:
        strikes = np.array(expiry.fit.strikes)
        calls = black_price(strikes, np.array(expiry.fit.vols) * expiry.time**0.5, True)
        if (np.diff(calls) < 0).all():
            errors.append(expiry.mean_error_bp)
        else:
            assert any(expiry.label in warning for warning in report.warnings)
    print(name, len(errors), f"expiries, mean {np.mean(errors):.2f} bp, worst {max(errors):.2f}")
    assert len(errors) >= 15
    assert max(errors) <= 0.5


def test_the_tail_model_decides_the_wings_that_the_report_leaves_to_it(chains):
    chain, usual = real_chain_and_model(chains / SPX_2011)
    power = bf.calibrate(chain, tails=pytest.importorskip("bassframe_svi").PowerLaw())
    gaps = []
    for ours, theirs in zip(usual.report.expiries, power.report.expiries, strict=True):
        if not (ours.lower_tail.set_by or theirs.lower_tail.set_by):
            strike = 0.3 * ours.fit.strikes[0] * ours.forward
            gaps.append(power.implied_vol(ours.time, strike) - usual.implied_vol(ours.time, strike))
    assert len(gaps) >= 3
    assert np.median(gaps) > 0.02
    assert {"cap", "earlier expiry"} <= {e.lower_tail.set_by for e in usual.report.expiries}


@pytest.mark.parametrize("name", [SPX_2011, SPX_2020, SPX_2023])
def test_a_three_year_note_is_cheaper_if_the_skew_is_held_past_18_months(chains, name):
    market = prepare_market(bf.read_chain(chains / name))
    market = attrs.evolve(market, expiries=tuple(q for q in market.expiries if q.time < 1.5))
    terms = {"coupon": 0.02, "coupon_barrier": 0.7, "memory": True, "knock_in": 0.6}
    note = bf.Autocallable(
        initial=market.carry.spot, observations=np.arange(1, 13) / 4, notional=100, **terms
    )
    parts = {"smile": LocalQuadratic(), "tails": LognormalMixture(), "joiner": Joiner()}
    models = (fit_market(market, horizon=3.0, extrapolation=r, **parts) for r in ("fade", "hold"))
    faded, held = (
        bf.price(bf.Model.of(model), note, paths=2**16, simulator="sobol").value for model in models
    )
    print(name, f"fade {faded:.2f}, hold {held:.2f}")
    # Its holder is short a put at 60%, which a steeper skew makes dearer.
    assert held < faded - 0.2


def test_strikes_left_out_of_the_fit(chains):
    quotes = columns(chains / SPX_2023, "Texp", "Strike", "Bid", "Ask", "Fwd")
    quotes = quotes[:, np.isfinite(quotes).all(axis=0)]
    time, strike, bid, ask, forward = quotes[:, ::2]
    model = bf.calibrate(
        bf.Chain.from_arrays(expiry=time, strike=strike, bid_vol=bid, ask_vol=ask, forward=forward)
    )
    time, strike, bid, ask, _ = quotes[:, 1::2]
    vols = model.implied_vol(time, strike)
    share = np.mean((vols >= bid) & (vols <= ask))
    print(f"{share:.1%} of the left-out strikes are inside")
    assert share >= 0.95


@pytest.mark.parametrize(("name", "most_bp"), [(TABLE, 1), (TSLA, 30)])
def test_mid_vols_are_followed(chains, name, most_bp):
    chain, model = real_chain_and_model(chains / name)
    errors = 1e4 * np.abs(model.implied_vol(chain.times, chain.strikes) - chain.mids)
    print(
        name,
        [
            f"{errors[chain.times == t].mean():.1f}/{errors[chain.times == t].max():.0f}"
            for t in chain.expiries
        ],
    )
    print(name, f"mean {errors.mean():.2f} bp, worst {errors.max():.0f} bp")
    assert errors.mean() <= most_bp


@pytest.mark.parametrize("case", ["I", "II"])
def test_jaeckels_smiles_on_the_edge_of_arbitrage(chains, case):
    time, strike, vol = columns(chains / JAECKEL, "T", "strike", "implied_vol", case=case)
    model = bf.calibrate(
        bf.Chain.from_arrays(expiry=time, strike=strike, implied_vol=vol, spot=1.0)
    )
    errors = 1e4 * np.abs(model.implied_vol(time, strike) - vol)
    print(f"case {case}: mean {errors.mean():.1f} bp, worst {errors.max():.0f} bp")
    assert_sound(model, maturities=20)
    assert errors.mean() < 5


@pytest.mark.parametrize("name", [SPX_2011, SPX_2020, SPX_2023, BTC])
def test_densities_have_no_spikes(chains, name):
    model = real_model(chains / name)
    for time in model.expiries:
        marginal = model.marginal(time)
        density = marginal.pdf(marginal.ppf(np.linspace(0.01, 0.99, 300)))
        # With one mode, a curve rises to its peak and falls from it once.
        one_mode = 2 * density.max() - density[0] - density[-1]
        assert np.abs(np.diff(density)).sum() < 1.1 * one_mode


@pytest.mark.parametrize("name", [SPX_2011, SPX_2020, SPX_2023, BTC, AAPL_2025])
def test_paths_reprice_vanillas_and_have_no_conditional_drift(chains, name):
    model = real_model(chains / name)
    picked = model.expiries[np.linspace(0, model.expiries.size - 1, 5).astype(int)]
    times = np.sort(np.concatenate([picked, 0.7 * picked]))
    spots = model.simulate(times, paths=200_000, seed=5, simulator=bf.MonteCarlo(antithetic=False))
    floors = model.carry.floor(times)
    levels = (spots - floors) / (model.forward(times) - floors)
    scores = []
    for i, time in enumerate(times):
        marginal = model.marginal(time)
        for strike in marginal.ppf([0.01, 0.1, 0.4, 0.7, 0.95]):
            paid = np.maximum((levels[:, i] - strike) * (1 if strike >= 1 else -1), 0)
            scores.append((paid.mean() - marginal.otm_price(strike)) / paid.std() * paid.size**0.5)
        if i:
            moves = (levels[:, i] - levels[:, i - 1])[np.argsort(levels[:, i - 1])].reshape(10, -1)
            scores.extend(moves.mean(axis=1) / moves.std(axis=1) * moves.shape[1] ** 0.5)
    print(name, f"{len(scores)} errors, the largest {np.abs(scores).max():.1f} standard errors")
    assert np.abs(scores).max() < 4.2
