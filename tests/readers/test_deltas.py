"""Strikes from deltas, against QuantLib's BlackDeltaCalculator."""

from pathlib import Path

import numpy as np
import pytest

import bassframe as bf
from bassframe.readers import Layout, RawQuotes

ql = pytest.importorskip("QuantLib")

FIELD = Path(__file__).with_name("field")
MARKET = {"spot": 1.1, "rate": 0.045, "dividends": 0.02, "valuation_date": "2025-03-03"}
KINDS = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot-premium-adjusted": ql.DeltaVolQuote.PaSpot,
    "forward-premium-adjusted": ql.DeltaVolQuote.PaFwd,
}


def strike(kind, delta, vol, time):
    """A delta of 0 is the delta-neutral straddle. NaN where no strike has the delta."""
    right = ql.Option.Put if delta < 0 else ql.Option.Call
    discounts = np.exp(-MARKET["rate"] * time), np.exp(-MARKET["dividends"] * time)
    black = ql.BlackDeltaCalculator(right, KINDS[kind], 1.1, *discounts, vol * np.sqrt(time))
    try:
        return (
            black.strikeFromDelta(delta)
            if delta
            else black.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral)
        )
    except RuntimeError:
        return np.nan


def assert_smiles(chain, kind, points):
    """``points`` are (delta, vol, time)."""
    wanted = sorted(
        (time, k, vol) for d, vol, time in points if (k := strike(kind, d, vol, time)) > 0
    )
    found = sorted(zip(chain.times, chain.strikes, chain.mids, strict=True))
    np.testing.assert_allclose(found, wanted, rtol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_of_call_deltas(kind):
    chain = bf.read_chain(FIELD / "delta_grid.csv", delta=kind, **MARKET)
    rows = np.loadtxt(FIELD / "delta_grid.csv", delimiter=",", skiprows=1)
    times = np.array([31, 92, 184, 365]) / 365
    points = [(row[0] / 100, vol, t) for row in rows for vol, t in zip(row[1:], times, strict=True)]
    assert_smiles(chain, kind, points)
    assert len(chain) + len(chain.dropped) == 20
    assert bool(chain.dropped) == bool(chain.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_risk_reversals_and_butterflies(kind):
    chain = bf.read_chain(FIELD / "risk_reversals.csv", delta=kind, **MARKET)
    rows = np.loadtxt(FIELD / "risk_reversals.csv", delimiter=",", skiprows=2, usecols=range(1, 6))
    points = []
    for (atm, *wings), time in zip(rows / 100, (1 / 12, 0.25, 0.5, 1.0), strict=True):
        points.append((0, atm, time))
        for size, reversal, fly in ((0.25, *wings[:2]), (0.1, *wings[2:])):
            points += [(sign * size, atm + fly + sign * reversal / 2, time) for sign in (1, -1)]
    assert_smiles(chain, kind, points)
    notes = " ".join(chain.notes)
    assert "smile strangles" in notes and "delta-neutral straddle" in notes
    assert not chain.warnings


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_deltas_vols_and_times(kind):
    random = np.random.default_rng(11)
    deltas = random.uniform(0.02, 0.5, 150) * random.choice([-1, 1], 150)
    vols, times = random.uniform(0.03, 0.6, 150), random.uniform(0.01, 5, 150)
    chain = bf.read_chain({"T": times, "delta": deltas.round(6), "vol": vols}, delta=kind, **MARKET)
    assert_smiles(chain, kind, zip(deltas.round(6), vols, times, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,25P,ATM,25C\n1Y,11,10,10.5",
        "Exp,25D Put EUR,ATM Vol,25 Delta Call\n12M,11%,10%,10.5%",
        "Pair,Date,Tenor,Exp Date,25DP,ATM,25DC\nEURUSD,2025-03-03,12M,3 Mar 2026,11,10,10.5",
        "expiries/deltas,46084\n-25,11\nATM,10\n25,10.5",
        "25C,ATM,25P,Tenor\n10.5,10,11,1Y",
        "Tenor,Put 25D,ATM,Call 25D\n1Y,11,10,10.5",
        ",25D,ATM,25D\n1Y,11,10,10.5",
        "Delta,1Y\n-25,11\nATM,10\n25,10.5",
        "Tenor,ATM,RR25,BF25\n1Y,10,-0.5,0.75",
        "Quote,1Y\nATM,0.1\n25d RR,-0.005\n25d Fly,0.0075",
        "Exp,ATM,,25D RR,,25D BF,\n,Bid,Ask,Bid,Ask,Bid,Ask\n1Y,9.8,10.2,-0.6,-0.4,0.7,0.8",
        "Exp,ATM,,25D RR,,25D BF,\n,Mid,Spread,Mid,Spread,Mid,Spread\n1Y,10,.4,-.5,.2,.75,.1",
        "tenor,delta,vol\n1Y,25P,11\n1Y,ATM,10\n1Y,25C,10.5",
        "days,delta,cp_flag,impl_volatility\n365,25,P,0.11\n365,ATM,C,0.1\n365,25,C,0.105",
    ],
)
def test_one_smile_under_many_labels(text):
    chain = bf.read_chain(text.encode(), delta="spot", **MARKET)
    assert_smiles(chain, "spot", [(-0.25, 0.11, 1.0), (0, 0.1, 1.0), (0.25, 0.105, 1.0)])
    if "Spread" in text or "Ask" in text:
        np.testing.assert_allclose(chain.asks - chain.bids, 0.004)


def test_overnight_vols_of_a_quiet_currency():
    chain = bf.read_chain(b"Tenor,ATM,25RR,25BF\nON,2.5,0.2,0.1", delta="spot", **MARKET)
    assert_smiles(
        chain, "spot", [(-0.25, 0.025, 1 / 365), (0, 0.025, 1 / 365), (0.25, 0.027, 1 / 365)]
    )
    assert "read as 2.5%" in chain.warnings[0]


def test_the_foreign_rate_can_come_from_a_forward_column():
    text = f"Tenor,Fwd,25P,ATM,25C\n1Y,{1.1 * np.exp(0.025)},11,10,10.5"
    for options in ({"spot": 1.1, "rate": 0.045}, {"dividends": 0.02}):
        chain = bf.read_chain(text.encode(), delta="spot", **options)
        assert_smiles(chain, "spot", [(-0.25, 0.11, 1.0), (0, 0.1, 1.0), (0.25, 0.105, 1.0)])
        assert not chain.warnings
    assert "both interest rates" in bf.read_chain(text.encode(), delta="spot").warnings[0]
    assert not bf.read_chain(text.encode(), delta="forward").warnings


@pytest.mark.parametrize(("label", "delta"), [("ATMF", "spot"), ("ATM", "spot, atm-forward")])
def test_at_the_money_forward(label, delta):
    chain = bf.read_chain(f"Tenor,25P,{label},25C\n1Y,11,10,10.5".encode(), delta=delta, **MARKET)
    assert chain.strikes[1] == pytest.approx(1.1 * np.exp(0.025))


def test_a_users_layout_can_give_deltas():
    class Desk(Layout):
        def matches(self, table):
            return table.has("pillar")

        def read(self, table):
            return RawQuotes(row=table.rows, time=1, delta=table.numbers("pillar"), implied_vol=0.1)

    chain = bf.read_chain({"pillar": [-0.1, 0, 0.1]}, layout=Desk(), delta="forward", **MARKET)
    assert_smiles(chain, "forward", [(delta, 0.1, 1.0) for delta in (-0.1, 0, 0.1)])


@pytest.mark.parametrize(
    ("text", "delta", "message"),
    [
        ("Tenor,ATM,25RR,10RR\n1Y,10,-0.5,-1", "spot", "need an ATM vol, a risk reversal and a"),
        ("Tenor,25P,ATM,25C\n1Y,11,10,10.5", "premium-adjusted", "must be 'spot', 'forward'"),
        ("Tenor,25P,ATM,25C\n1Y,11,10,10.5", True, "must be 'spot', 'forward'"),
        ("Tenor,10,25,50,75,90\n1Y,11,10,9,10,11", None, "quoted by delta"),
    ],
)
def test_refusals(text, delta, message):
    with pytest.raises(bf.BassframeError, match=message):
        bf.read_chain(text.encode(), delta=delta, **MARKET)


@pytest.mark.parametrize(
    "text",
    ["strike,10D,25D\n10,20,21\n25,22,23", "Tenor,40,50,60\n1Y,22,20,19", ",10D,25D\n40,2,2"],
)
def test_strikes_and_tenors_are_not_taken_for_deltas(text):
    assert "vol-matrix" in bf.read_chain(text.encode()).notes[0]
