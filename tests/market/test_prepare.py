import numpy as np
import pytest

from bassframe import BassframeError, Chain
from bassframe.market import prepare_market
from support.chains import (
    RATE,
    SPOT,
    TIMES,
    arrays,
    black,
    is_accounted_for,
    market_of,
    reasons,
    true_forward,
    true_vol,
    vol_error,
)  # fmt: skip

DENSE = np.arange(900.0, 1700.0, 20.0)


def row_of(columns, strike, right, time=TIMES[1]):
    is_it = (
        (columns["expiry"] == time) & (columns["strike"] == strike) & (columns["right"] == right)
    )
    return int(np.flatnonzero(is_it)[0])


@pytest.mark.parametrize(
    ("strike", "right", "spoil", "reason"),
    [
        (1100, "put", lambda bid, ask: (0.0, ask), "zero or missing bid"),
        (1100, "put", lambda bid, ask: (bid, np.nan), "zero or missing ask"),
        (1100, "put", lambda bid, ask: (np.nan, np.nan), "blank"),
        (1100, "put", lambda bid, ask: (-bid, ask), "negative"),
        (1100, "put", lambda bid, ask: (ask, bid), "crossed"),
        (1100, "put", lambda bid, ask: (1.4 * bid, 1.4 * ask), "outlier"),
        (1400, "call", lambda bid, ask: (0.7 * bid, 0.7 * ask), "outlier"),
        (1680, "call", lambda bid, ask: (3 * bid, 3 * ask), "outlier"),
        (900, "put", lambda bid, ask: (3 * bid, 3 * ask), "outlier"),
        (1400, "call", lambda bid, ask: (5000.0, 5001.0), "no implied vol"),
        (900, "call", lambda bid, ask: (300.0, 301.0), "below intrinsic value"),
    ],
)
def test_a_bad_quote_is_dropped_with_its_reason_and_harms_no_other(strike, right, spoil, reason):
    columns = arrays(strikes=DENSE)
    clean, row = reasons(market_of(columns)), row_of(columns, strike, right)
    columns["bid"][row], columns["ask"][row] = spoil(columns["bid"][row], columns["ask"][row])
    market = market_of(columns)
    assert reason in reasons(market)[row]
    assert set(reasons(market)) - set(clean) <= {row}
    assert vol_error(market) < 1e-7


def test_a_run_of_stale_quotes_is_dropped():
    columns = arrays(strikes=DENSE)
    rows = [row_of(columns, strike, "call") for strike in (1440, 1460)]
    for side in ("bid", "ask"):
        columns[side][rows] *= 1.5
    market = market_of(columns)
    assert [row for row, why in reasons(market).items() if why.startswith("outlier")] == rows


def test_an_odd_but_arbitrage_free_smile_loses_nothing():
    """Two narrow lognormals, as before an announcement, give a W-shaped smile."""
    strikes = np.arange(84.0, 117.0)
    sign = np.where(strikes < 100, -1, 1)
    price = (black(90.0, strikes, 0.03, sign) + black(110.0, strikes, 0.03, sign)) / 2
    columns = {"strike": strikes, "right": sign, "price": price}
    assert not market_of(columns, expiry=0.02, forward=100.0, rate=0.0).dropped_quotes


def test_of_duplicates_the_tightest_is_kept():
    wide, tight = arrays(spread=0.05), arrays()
    market = market_of({name: np.r_[wide[name], tight[name]] for name in wide})
    assert market.expiries == market_of(tight).expiries
    duplicates = [row for row, why in reasons(market).items() if why == "duplicate"]
    assert duplicates == list(range(wide["bid"].size))


def test_nine_bids_in_ten_are_zero_and_one_expiry_is_all_zeros():
    columns = arrays(strikes=np.arange(900.0, 1700.0, 5.0))
    is_zero = (np.random.default_rng(0).random(columns["bid"].size) < 0.9) | (
        columns["expiry"] == TIMES[0]
    )
    columns["bid"][is_zero] = 0.0
    chain = Chain.from_arrays(**columns)
    market = prepare_market(chain)
    assert list(reasons(market).values()).count("zero or missing bid") == is_zero.sum()
    assert [expiry.time for expiry in market.expiries] == TIMES[1:].tolist()
    assert "zero or missing bid: 320" in market.dropped_expiries[0].reason
    assert vol_error(market) < 1e-3
    assert is_accounted_for(chain, market)


def test_nothing_left_says_why():
    with pytest.raises(BassframeError, match=r"No usable quotes.*zero or missing bid: 78"):
        market_of(arrays() | {"bid": np.zeros(78)})
    with pytest.raises(BassframeError, match="at least 3 strikes"):
        market_of(arrays(strikes=[1200.0, 1300.0]))
    with pytest.raises(BassframeError, match="--date"):
        market_of(arrays() | {"expiry": np.full(78, -1.0)})


def test_expired_and_same_day_expiries_are_dropped():
    dates = [["2025-01-03"], ["2025-01-06"], ["2025-01-07"]]
    chain = Chain.from_arrays(
        valuation_date="2025-01-06", expiry=dates, strike=[99, 100, 101], implied_vol=0.2, spot=100
    )
    market = prepare_market(chain)
    assert [expiry.label for expiry in market.expiries] == ["2025-01-07"]
    assert [(e.label, e.reason[:7]) for e in market.dropped_expiries] == [
        ("2025-01-03", "expired"), ("2025-01-06", "expired"),
    ]  # fmt: skip
    assert market.calendar.year_fraction("2025-01-06") == 0


@pytest.mark.parametrize("spot", [0.01, 49.75, 50_000.0])
def test_the_scale_of_the_spot_changes_no_vol(spot):
    columns = arrays()
    market = market_of(columns | {n: columns[n] * spot / SPOT for n in ("strike", "bid", "ask")})
    assert market.carry.spot == pytest.approx(spot)
    for ours, theirs in zip(market.expiries, market_of(columns).expiries, strict=True):
        np.testing.assert_allclose(ours.strikes, theirs.strikes, rtol=1e-9)
        np.testing.assert_allclose(ours.ask_vols, theirs.ask_vols, rtol=1e-8)


def test_mids_only_have_no_spread_and_lose_their_minimum_ticks():
    columns = arrays(strikes=np.arange(500.0, 2000.0, 25.0))
    mids = np.maximum(np.round((columns.pop("bid") + columns.pop("ask")) / 2, 2), 0.05)
    market = market_of(columns | {"price": mids})
    assert all(np.isnan(expiry.bid_vols).all() for expiry in market.expiries)
    assert "a mid at the minimum tick" in reasons(market).values()
    assert vol_error(market) < 0.005


def test_the_spread_in_vol_reprices_the_bid_and_the_ask():
    columns = arrays(strikes=DENSE)
    smile = market_of(columns).expiries[1]
    forward, root = true_forward(smile.time), np.sqrt(smile.time)
    rights = np.where(smile.strikes < 1, "put", "call")
    rows = [row_of(columns, strike, right) for strike, right in zip(DENSE, rights, strict=True)]
    for side, vols in (("bid", smile.bid_vols), ("ask", smile.ask_vols)):
        prices = black(forward, DENSE, vols * root, np.where(rights == "put", -1, 1))
        np.testing.assert_allclose(
            prices * np.exp(-RATE * smile.time), columns[side][rows], rtol=1e-8
        )


@pytest.mark.parametrize(
    ("blend", "expected"),
    [
        ((0.8, 1.2), [0.3, 0.3, 0.275, 0.25, 0.225, 0.2, 0.2]),
        ((0.5, 1.0), [0.26, 0.24, 0.22, 0.2, 0.2, 0.2, 0.2]),
        ((1, 1), [0.3, 0.3, 0.3, 0.2, 0.2, 0.2, 0.2]),
    ],
)
def test_the_papers_blend(blend, expected):
    """Puts at 30% and calls at 20%, five years out so that the step is no arbitrage."""
    strikes = [70, 80, 90, 100, 110, 120, 130]
    chain = Chain.from_arrays(
        expiry=5.0, strike=strikes, right=[["put"], ["call"]], spot=100,
        bid_vol=[[0.25], [0.15]], ask_vol=[[0.35], [0.25]],
    )  # fmt: skip
    market = prepare_market(chain, blend=blend)
    np.testing.assert_allclose(market.expiries[0].vols, expected)
    assert is_accounted_for(chain, market)


def test_a_bad_blend_is_refused():
    with pytest.raises(BassframeError, match="blend"):
        prepare_market(Chain.from_arrays(**arrays()), blend=(1.1, 0.9))


@pytest.mark.parametrize("seed", range(25))
def test_dirty_chains_keep_their_vols_and_account_for_every_quote(seed):
    random = np.random.default_rng(seed)
    times = np.sort(np.exp(random.uniform(np.log(0.05), np.log(10), random.integers(1, 6))))
    columns = arrays(times=times, strikes=np.linspace(800, 1900, random.integers(15, 120)))
    fate = random.random(columns["bid"].size)
    scale = np.where(fate < 0.03, random.uniform(0.3, 3, fate.size), 1.0)
    columns["bid"] = np.where(fate > 0.9, 0, np.floor(columns["bid"] * scale * 20) / 20)
    columns["ask"] = np.ceil(columns["ask"] * scale * 20) / 20
    order = random.permutation(fate.size)[: int(0.9 * fate.size)]
    chain = Chain.from_arrays(**{name: column[order] for name, column in columns.items()})
    market = prepare_market(chain)
    assert is_accounted_for(chain, market)
    np.testing.assert_allclose(market.carry.forward(times), true_forward(times), rtol=5e-4)
    truths = [(e, true_vol(e.strikes, e.time)) for e in market.expiries]
    inside = np.concatenate([(e.bid_vols <= vols) & (vols <= e.ask_vols) for e, vols in truths])
    assert inside.mean() > 0.93
