"""Notes, sums and wrappers in trade files, and the example term sheets against their references."""

import functools
import math
import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import bassframe as bf

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "term_sheets.py"))

# Values and standard errors from an independent simulation of geometric Brownian motions. The range
# accrual's is from an independent grid, and is given half a unit in the third decimal.
REFERENCES = {
    "buffered": (97.3205, 0.0033),
    "lookback": (117.4076, 0.0264),
    "absolute return": (95.8295, 0.0138),
    "phoenix": (98.5954, 0.0157),
    "step-down": (117.6205, 0.0264),
    "step-up": (100.1094, 0.0108),
    "best profile": (102.7146, 0.0146),
    "range accrual": (98.0472, 0.0005),
    "reverse convertible": (83.9307, 0.0363),
    "decrement autocall": (96.8854, 0.0476),
    "lizard": (95.6179, 0.0589),
    "monthly sum": (2.0984, 0.0026),
    "variance swap": (-0.2799, 0.0038),
    "vol-target call": (4.7556, 0.0106),
}
ON_THE_GRID = ("buffered", "absolute return", "step-up", "range accrual")


@functools.cache
def market():
    return EXAMPLE["flat_market"]({"A": 0.2, "B": 0.25, "C": 0.3})


@functools.cache
def payoffs():
    with warnings.catch_warnings(action="error"):
        return {trade.name: trade.payoff for trade in bf.read_trades(EXAMPLE["TRADES"], market())}


@pytest.mark.parametrize("name", REFERENCES)
def test_each_term_sheet_is_within_three_errors_of_its_reference(name):
    value, error = REFERENCES[name]
    methods = [{"engine": "simulation", "simulator": "sobol", "paths": 2**14}]
    for method in methods + [{"engine": "induction"}] * (name in ON_THE_GRID):
        price = bf.price(market(), payoffs()[name], **method)
        assert price.stderr < 0.25
        assert abs(price.value - value) < 3 * math.hypot(price.stderr, price.grid_error, error)


class StockAward(bf.Payoff):
    """Shares of the first asset, in a number that depends on its rank among the others."""

    def __init__(self, names, closes):
        self.names, self.closes = names, closes

    def dates(self):
        return self.closes

    def cash_flows(self, paths):
        own, *peers = (paths.asset(name).average(self.closes) / 100 for name in self.names)
        rank = np.mean([own > peer for peer in peers], axis=0)
        units = np.interp(rank, [0.25, 0.5, 0.75], [0.25, 1, 1.5]) * (rank >= 0.25)
        units = np.where(own < 1, np.minimum(units, 1), units)
        yield bf.CashFlow(units * paths.asset(self.names[0])[self.closes[-1]], self.closes[-1])


def test_a_stock_award_on_fifteen_assets_is_within_three_errors_of_its_reference():
    peers = EXAMPLE["flat_market"]({f"S{n}": 0.2 + n / 100 for n in range(15)})
    award = StockAward(peers.names, bf.schedule("2029-09-01", "2029-10-09", every="1b")[-20:])
    price = bf.price(peers, award, simulator="sobol", paths=2**14)
    assert abs(price.value - 89.8505) < 3 * math.hypot(price.stderr, 0.0723) < 1.0


def read(tmp_path, text):
    (path := tmp_path / "trades.toml").write_text(f'[[trade]]\nname = "mine"\n{text}')
    [trade] = bf.read_trades(path, market())
    return trade


CALL = '{ type = "european", strike = "100%", expiry = 1.0 }'
ONE = bf.European(strike=1.0, expiry=1.0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'type = "rebased"\ndates = [0.5]\n'
            f'payoff = {{ type = "worst-of", initial = "100%", payoff = {CALL} }}',
            bf.Rebased(bf.WorstOf(ONE, dict.fromkeys("ABC", 1.0)), [0.5]),
        ),
        (
            f'type = "ranked"\ninitial = "100%"\nweights = ["50%", "30%", 0.2]\npayoff = {CALL}',
            bf.Ranked(ONE, dict.fromkeys("ABC", 100.0), [0.5, 0.3, 0.2]),
        ),
        (
            'type = "averaged"\naverages = { "1.0" = { start = 0.5, end = 1.0, count = 2 } }\n'
            'payoff = { type = "european", strike = 1, expiry = 1.0 }',
            bf.Averaged(ONE, {1.0: [0.75, 1.0]}),
        ),
        (
            'type = "decrement"\ndates = [1.0]\nlevel = 1\nrate = "5%"\nknown.A = { "0.0" = 0.9 }\n'
            f'payoff = {{ type = "best-of", initial = {{ A = "100%" }}, payoff = {CALL} }}',
            bf.Decrement(
                bf.BestOf(ONE, {"A": 1}), [1.0], level=1, rate=0.05, known={"A": {0: 0.9}}
            ),
        ),
        (
            'type = "sum"\nterms = [{ type = "european", strike = 1, expiry = 1, weight = -2 },\n'
            '{ type = "vol-swap", fixings = [0, 1], strike_vol = "20%" }]',
            -2 * ONE + bf.VolSwap(fixings=[0, 1], strike_vol=0.2),
        ),
    ],
)
def test_a_file_gives_what_python_does(tmp_path, text, expected):
    assert read(tmp_path, text).payoff == expected


NOTE = 'type = "note"\nasset = "A"\ninitial = "100%"\nredemption = { date = 1.0 }\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('type = "note"', "needs redemption"),
        (NOTE + "coupon = { rate = 0.02 }", "Did you mean 'coupons'"),
        (NOTE + "coupons = 0.02", "coupons must be a table"),
        (NOTE + "coupons = { rate = 0.02 }", "The table coupons needs dates"),
        (NOTE + "autocall = { dates = [1], triggers = 1 }", "Did you mean 'trigger'"),
        (
            NOTE + "autocall = { dates = { start = 0, every = '1m' } }",
            "In its autocall: .*needs end",
        ),
        (NOTE + "knock_in = { level = 60 }", "level is 60.*fraction"),
        ('type = "sum"\nterms = [{ type = "european" }]', "In its term 1: .*needs strike"),
        ('type = "sum"\nterms = [3]', "not an instance of Payoff"),
        (f'type = "averaged"\nasset = "A"\npayoff = {CALL}\naverages = {{ 1.0 = [1] }}', "quotes"),
    ],
)
def test_a_fault_in_a_leg_or_a_term_is_named(tmp_path, text, message):
    assert re.search(message, read(tmp_path, text).error)


def test_a_warning_names_its_trade(tmp_path):
    with pytest.warns(bf.BassframeWarning, match="mine: Note: knock_in never acts"):
        read(tmp_path, NOTE + 'knock_in = { level = "60%" }')


def test_the_schedules_of_legs_count_towards_the_limit(tmp_path):
    leg = "coupons = { rate = 0, dates = { start = 0.0, end = 1.0, count = 99_000 } }\n"
    with pytest.raises(bf.BassframeError, match="dates in all"):
        read(tmp_path, "[[trade]]\n".join([NOTE + leg] * 110))
