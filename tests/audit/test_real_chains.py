"""The verdict on real chains, as they are and spoiled one way at a time."""

from pathlib import Path

import attrs
import numpy as np
import pytest

import bassframe as bf
from support.flat import real_chain_and_model

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")

FIELD = Path(__file__).parents[1] / "readers" / "field"  # synthetic
SPX_2011, BTC = "spx_2011-01-24_cboe_legacy.csv", "btc_2025-06-03_deribit.csv"
SOUND = [SPX_2011, "spx_2020-03-20_cboe_quotedata.dat", "spx_2023-02-15_gatheral_ivols.csv", BTC]


@pytest.mark.parametrize("name", SOUND)
def test_sound_chains_are_good_and_lose_no_row(chains, name):
    chain, model = real_chain_and_model(chains / name)
    report = model.report
    print(name, report.audit.headline())
    assert report.verdict == "good" and report.repriced > 0.97
    used = sum(expiry.quotes_used for expiry in report.expiries)
    assert used + len(report.dropped_quotes) == len(chain) + len(chain.dropped)


SPOILS = {
    "read as calls": lambda chain, model: {"rights": np.abs(chain.rights)},
    "--rate": lambda chain, model: {"rate": ((1.0, model.report.expiries[-1].rate + 0.05),)},
    "wrong units": lambda chain, model: {"strikes": 10 * chain.strikes},
    "forward column": lambda chain, model: {"forwards": np.full(len(chain), model.spot)},
}


@pytest.mark.parametrize("cause", SPOILS)
@pytest.mark.parametrize("name", [SPX_2011, BTC])
def test_a_spoiled_chain_is_refused_or_doubted_for_its_true_cause(chains, name, cause):
    chain, model = real_chain_and_model(chains / name)
    try:
        told = " ".join(
            bf.calibrate(attrs.evolve(chain, **SPOILS[cause](chain, model))).report.reasons
        )
    except bf.BassframeError as error:
        told = str(error)
    assert cause in told


def test_american_quotes_read_as_european_are_doubted(chains):
    chain = bf.read_chain(chains / "aapl_2025-10-06_yfinance.csv", exercise="european")
    assert "exercise='american'" in " ".join(bf.calibrate(chain).report.reasons)


def test_vix_options_are_never_good_even_without_their_symbols():
    chain = attrs.evolve(bf.read_chain(FIELD / "vix.csv", valuation_date="2025-03-03"), doubts=())
    assert "implausible carry" in bf.calibrate(chain).report.reasons[0]


def test_todays_spx_needs_only_a_date(chains):
    chain = bf.read_chain(chains / "spx_2026-07-30_three_days.csv.gz", valuation_date="2026-07-30")
    report = bf.calibrate(chain).report
    print(report.audit.headline())
    assert report.verdict == "good" and report.repriced >= 0.995
