import pickle

import numpy as np
import pytest

from bassframe import BassframeError, Chain, SmileQuotes
from bassframe.market import prepare_market
from support.chains import arrays

GOOD = {"expiry": 1.0, "strike": [90, 100, 110], "right": "call", "price": [13.6, 8.0, 4.3]}


def test_arrays_broadcast_as_a_grid():
    chain = Chain.from_arrays(
        expiry=[["3M"], ["1Y"]], strike=[90, 100, 110], implied_vol=0.2, spot=100
    )
    assert repr(chain) == "Chain(6 vols, 2 expiries, spot 100)"
    assert chain.expiries.tolist() == [0.25, 1.0]


def test_a_chain_is_a_frozen_copy():
    columns = arrays()
    chain = Chain.from_arrays(**columns)
    columns["bid"][:] = -1
    assert (chain.bids > 0).all()
    with pytest.raises(ValueError, match="read-only"):
        chain.bids[0] = 0


def test_chains_and_markets_pickle():
    chain = Chain.from_arrays(**arrays())
    market = prepare_market(chain)
    assert prepare_market(pickle.loads(pickle.dumps(chain))) == market
    assert pickle.loads(pickle.dumps(market)) == market


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strike": [90, np.nan, 110]}, "strike must be finite"),
        ({"strike": [90, -1, 110]}, "strike must be above zero"),
        ({"strike": [90, 100]}, r"one length.*strike \(2,\)"),
        ({"strike": [], "price": []}, "not 0"),
        ({"expiry": np.nan}, "expiry must be finite"),
        ({"expiry": 365}, "in years"),
        ({"expiry": "2030-01-01"}, "valuation_date"),
        ({"right": "straddle"}, "straddle"),
        ({"right": None}, "right="),
        ({"implied_vol": 0.2}, "not both"),
        ({"price": None, "implied_vol": 20}, "not percent"),
        ({"bid": 1.0}, "bid and ask together"),
        ({"exercise": "bermudan"}, "--exercise"),
        ({"rate": 4.5}, "percent"),
        ({"dividends": 0.26}, "ex-date"),
        ({"spot": 0}, "spot"),
    ],
)
def test_bad_arrays(change, message):
    with pytest.raises(BassframeError, match=message):
        Chain.from_arrays(**GOOD | change)


def test_smile_quotes_need_only_mids():
    quotes = SmileQuotes(time=4.0, strikes=[0.9, 1.1], vols=[0.2, 0.3])
    assert (quotes.label, quotes.used, quotes.total_vols.tolist()) == ("T=4", 2, [0.4, 0.6])
    assert np.isnan([quotes.bid_vols, quotes.ask_vols]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strikes": [1.1, 0.9]}, "ascending"),
        ({"vols": [0.2]}, "2 strikes and 1 vols"),
        ({"vols": [0.2, np.nan]}, "finite"),
        ({"bid_vols": [0.1, 0.4]}, "at strike 1.1"),
        ({"time": -1}, "above zero"),
    ],
)
def test_bad_smile_quotes(change, message):
    with pytest.raises(BassframeError, match=message):
        SmileQuotes(**{"time": 1.0, "strikes": [0.9, 1.1], "vols": [0.2, 0.3]} | change)
