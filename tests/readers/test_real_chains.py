import collections
import functools
import runpy
from pathlib import Path

import numpy as np
import pytest

import bassframe as bf
from bassframe.market import prepare_market
from support.chains import is_accounted_for

# The date, the exercise style, the usable expiries, and the day's spot to the nearest 0.1%.
FILES = {
    "spx_2011-01-24_cboe_legacy.csv": ("2011-01-24", "european", 15, 1290.59),
    "spx_2020-03-20_cboe_quotedata.dat": ("2020-03-20", "european", 41, 2304.92),
    "spx_2023-02-15_gatheral_ivols.csv": ("2023-02-15", None, 48, 4147.6),
    "aapl_2025-10-06_yfinance.csv": ("2025-10-06", "american", 21, 256.7),
    "aapl_2014-08-07_ivolatility.csv": ("2014-08-07", "american", 13, 94.48),
    "agilent_2016-01-05_thin.csv": ("2016-01-05", "american", 7, 40.55),
    "btc_2025-06-03_deribit.csv": ("2025-06-03", "european", 11, 105234.09),
    "sx5e_2010-03-01_andreasen_huge_volmatrix.csv": ("None", None, 12, 1.0),
    "tsla_2018-06-15_lefloch_smiles.csv": ("None", None, 2, 357.8),
    "jaeckel_cases_I_II_smiles.csv": ("None", None, 1, 1.0),
}


@functools.cache
def prepared(path):
    chain = bf.read_chain(path)
    return chain, prepare_market(chain)


@pytest.mark.parametrize("name", FILES)
def test_every_file_reads_on_defaults(chains, name):
    chain, market = prepared(chains / name)
    date, exercise, expiries, spot = FILES[name]
    assert (str(chain.valuation_date), chain.exercise, len(market.expiries)) == (
        date,
        exercise,
        expiries,
    )
    assert market.carry.spot == pytest.approx(spot, rel=1e-3)
    assert is_accounted_for(chain, market)
    outliers = sum(quote.reason.startswith("outlier") for quote in market.dropped_quotes)
    assert outliers <= 0.01 * len(chain)


@pytest.mark.parametrize(
    "name", [name for name in FILES if name.startswith(("spx_2011", "spx_2020"))]
)
def test_puts_and_calls_meet_at_the_money(chains, name):
    """Near the money, parity holds within the inner half of the two quotes' joint spread."""
    chain, market = prepared(chains / name)
    calls, puts = np.flatnonzero(chain.rights > 0), np.flatnonzero(chain.rights < 0)
    times, strikes = chain.times[calls], chain.strikes[calls]
    forwards = market.carry.forward(times)
    gaps = market.carry.discount(times) * (forwards - strikes)
    lowest, highest = chain.bids[calls] - chain.asks[puts], chain.asks[calls] - chain.bids[puts]
    near = (np.abs(strikes / forwards - 1) < 0.05) & (chain.bids[calls] * chain.bids[puts] > 0)
    assert (np.abs(gaps - (lowest + highest) / 2) < (highest - lowest) / 4)[near].mean() > 0.99


def test_american_parity_finds_the_level_of_rates(chains):
    """One-year dollar rates were between 3.5% and 4.5% in October 2025."""
    carry = prepared(chains / "aapl_2025-10-06_yfinance.csv")[1].carry
    assert 0.035 < -np.log(carry.discount(1.0)) < 0.045


def test_jaeckels_smiles_are_kept_apart_and_whole(chains):
    path = chains / "jaeckel_cases_I_II_smiles.csv"
    first, second = prepared(path)[1], prepare_market(bf.read_chain(path, select={"case": "II"}))
    assert "select={'case': 'II'}" in first.warnings[0]
    assert first.expiries[0].used == second.expiries[0].used == 21
    assert first.expiries != second.expiries


def test_the_demo_chain_is_what_its_generator_writes(tmp_path):
    generator = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "make_demo_chain.py"))
    generator["write_chain"](tmp_path / "demo.csv")
    chain = bf.demo_chain()
    np.testing.assert_array_equal(chain.asks, bf.read_chain(tmp_path / "demo.csv").asks)
    market = prepare_market(chain)
    counts = collections.Counter(quote.reason.partition(":")[0] for quote in market.dropped_quotes)
    faults = ("crossed", "outlier", "below intrinsic value", "zero or missing ask")
    assert [counts[fault] for fault in faults] == [1, 2, 1, 1]
    assert not market.warnings
    for smile in market.expiries:
        vols = generator["total_vol"](smile.strikes, smile.time) / np.sqrt(smile.time)
        assert ((smile.bid_vols <= vols) & (vols <= smile.ask_vols)).all()
