"""The verdict on synthetic chains whose faults are known, because the tests put them there."""

import warnings

import attrs
import numpy as np
import pytest

import bassframe as bf
from support.chains import RATE, SPOT, TIMES, YIELD, arrays, black, true_forward, true_vol
from support.surfaces import random_chain

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")

STRIKES = np.arange(800.0, 1801.0, 25.0)


def quotes():
    """Prices with spreads of 2% of the time value, and at least 0.2."""
    columns = arrays(strikes=STRIKES)
    return columns | {"bid": columns["bid"] - 0.1, "ask": columns["ask"] + 0.1}


def report_of(columns, keep=slice(None), **options):
    chosen = {name: column[keep] for name, column in columns.items()}
    return bf.calibrate(bf.Chain.from_arrays(**chosen, **options)).report


def depth(columns):
    signs = np.where(columns["right"] == "call", 1, -1)
    return signs * (1 - columns["strike"] / true_forward(columns["expiry"]))


def assert_blames(report, cause):
    assert report.verdict != "good"
    assert any(cause in reason for reason in report.reasons), report.reasons


def test_a_sound_chain_is_good_in_silence():
    with warnings.catch_warnings(action="error"):
        report = report_of(quotes())
    assert (report.verdict, report.reasons, report.repriced) == ("good", (), 1.0)
    assert str(report).startswith("Verdict: good.")


def test_repriced_counts_every_two_sided_row_of_the_source():
    chain = bf.demo_chain()
    model = bf.calibrate(chain)
    live = (chain.bids > 0) & (chain.asks > chain.bids)
    times, strikes = chain.times[live], chain.strikes[live]
    prices = np.where(chain.rights[live] > 0, model.call(times, strikes), model.put(times, strikes))
    inside = (prices >= chain.bids[live]) & (prices <= chain.asks[live])
    assert model.report.verdict == "good"
    assert model.report.repriced == pytest.approx(inside.mean()) and inside.mean() < 1
    by_expiry = [inside[times == time].mean() for time in model.expiries]
    assert [record["repriced"] for record in model.report.records()] == pytest.approx(by_expiry)


@pytest.mark.parametrize("stale", [lambda p: p + 12, lambda p: 1.08 * p, lambda p: p - 12])
@pytest.mark.parametrize("share", [0.4, 1.0])
def test_stale_rows_in_the_money_lower_the_share_and_not_the_verdict(stale, share):
    columns = quotes()
    spoilt = (depth(columns) > 0.15) & (np.random.default_rng(1).random(3 * 82) < share)
    for side in ("bid", "ask"):
        columns[side] = np.where(spoilt, stale(columns[side]), columns[side])
    report = report_of(columns)
    assert report.verdict == "good"
    assert report.repriced == pytest.approx(1 - spoilt.sum() / (columns["bid"] > 0).sum(), abs=0.01)
    assert report.expiries[-1].forward == pytest.approx(true_forward(TIMES[-1]), rel=1e-4)
    assert any("probably stale" in note for note in report.notes)


@pytest.mark.parametrize("error", [0.05, -0.05, 0.01])
def test_a_wrong_rate_is_named(error):
    assert_blames(report_of(quotes(), rate=RATE + error), "rate= (--rate)")


def test_a_rate_that_the_source_contradicts_is_named():
    chain = bf.Chain.from_arrays(
        expiry=1.0, strike=[90, 100, 110], implied_vol=0.2, forward=104.0, rate=0.09
    )
    chain = attrs.evolve(chain, zero_rates=np.full(3, 0.04))
    assert_blames(bf.calibrate(chain).report, "the source's own is 4.00%")


def outcome(columns, **options):
    """What the user is told, by the verdict or by an error."""
    try:
        report = report_of(columns, **options)
    except bf.BassframeError as error:
        return str(error)
    assert report.verdict == "bad"
    return report.reasons[0]


@pytest.mark.parametrize("puts_become", [["call", "call"], ["put", "call"]])
def test_puts_read_as_calls_are_named(puts_become):
    columns = quotes()
    columns["right"] = np.where(columns["right"] == "call", *puts_become)
    assert "puts were probably read as calls" in outcome(columns)


@pytest.mark.parametrize("factor", [1000, 10, 0.01])
def test_strikes_in_the_wrong_units_are_named(factor):
    columns = quotes()
    assert "wrong units" in outcome(columns | {"strike": factor * columns["strike"]})
    vols = {"strike": factor * STRIKES, "implied_vol": true_vol(STRIKES / SPOT, 1.0)}
    assert "wrong units" in outcome(vols, expiry=1.0, forward=SPOT)


def test_a_wrong_forward_column_is_overruled_and_named():
    report = report_of(quotes(), forward=SPOT)
    assert report.repriced == 1
    assert_blames(report, "forward column")


def test_a_wrong_forward_under_prices_in_coin_is_overruled_and_named():
    columns = quotes()
    units = true_forward(columns["expiry"]) * np.exp(-RATE * columns["expiry"])
    columns |= {side: columns[side] / units for side in ("bid", "ask")}
    chain = bf.Chain.from_arrays(**columns, forward=1.03 * true_forward(columns["expiry"]))
    model = bf.calibrate(attrs.evolve(chain, unit="forward"))
    assert model.forward(TIMES) == pytest.approx(true_forward(TIMES), rel=1e-5)
    assert_blames(model.report, "forward column")


def test_european_quotes_read_as_american_are_named():
    assert_blames(report_of(quotes(), spot=SPOT, exercise="american"), "exercise='european'")


def test_the_quotes_overrule_a_style_that_is_only_a_guess():
    chain = bf.Chain.from_arrays(**quotes(), spot=SPOT, exercise="american")
    with pytest.warns(bf.BassframeWarning, match="read as European"):
        report = bf.calibrate(attrs.evolve(chain, exercise_is_firm=False)).report
    assert (report.verdict, report.repriced) == ("good", 1.0)


@pytest.mark.parametrize(("scale", "verdict"), [(1.03, "good"), (1.4, "doubtful")])
def test_the_sources_own_vols_are_compared(scale, verdict):
    chain = bf.Chain.from_arrays(**quotes())
    vols = scale * true_vol(chain.strikes / true_forward(chain.times), chain.times)
    report = bf.calibrate(attrs.evolve(chain, source_vols=vols)).report
    assert report.verdict == verdict
    assert all("vol column" in reason for reason in report.reasons)


def test_a_readers_doubt_is_a_reason_and_warns_once():
    doubt = ("A column was not read.",)
    chain = attrs.evolve(
        bf.Chain.from_arrays(**quotes()), doubts=doubt, warnings=doubt, notes=doubt
    )
    with pytest.warns(bf.BassframeWarning) as caught:
        report = bf.calibrate(chain, strict=True).report
    assert [str(each.message) for each in caught] == [
        f"The model's verdict is doubtful. {doubt[0]}"
    ]
    assert str(report).count(doubt[0]) == 1


def test_forwards_that_rest_on_no_pair_are_a_reason_unless_the_carry_is_given():
    columns = quotes()
    calls = columns["right"] == "call"
    assert_blames(report_of(columns, calls, spot=SPOT), "forward")
    assert report_of(columns, calls, spot=SPOT, rate=RATE, dividends=YIELD).verdict == "good"
    last_unpaired = calls | (columns["expiry"] < TIMES[-1])
    assert_blames(report_of(columns, last_unpaired), f"T={TIMES[-1]:.6g} rest on no put-call pair")


@pytest.mark.parametrize("forwards", [(16.0, 18.0, 19.5), (40.0, 33.0, 29.0)])
def test_options_on_different_futures_are_never_good(forwards):
    time, level, sign = (
        a.ravel() for a in np.meshgrid([0.05, 0.13, 0.22], np.linspace(0.8, 1.3, 8), [1, -1])
    )
    forward = np.interp(time, [0.05, 0.13, 0.22], forwards)
    price = black(forward, level * forward, 0.9 * np.sqrt(time), sign)
    columns = {"expiry": time, "strike": level * forward, "right": sign, "price": price}
    assert_blames(report_of(columns), "different future")


def test_an_implausible_rate_is_a_reason_unless_it_is_given():
    assert_blames(report_of(arrays(rate=-0.04)), "-4.0%, which is implausible")
    assert not any("comes out at" in r for r in report_of(arrays(rate=-0.04), rate=-0.04).reasons)


def test_one_missed_mark_in_a_grid_is_never_good():
    time, strike = (a.ravel() for a in np.meshgrid([0.5, 1, 2], [80, 90, 95, 100, 105, 110, 120]))
    vols = np.where((time == 1) & (strike == 100), 0.23, 0.2)
    report = report_of({"expiry": time, "strike": strike, "implied_vol": vols}, spot=100)
    assert_blames(report, "T=1")
    assert report.repriced is None and report.audit.worst_mark_bp > 100


def test_the_quotes_of_a_dropped_expiry_are_listed_and_count_as_misses():
    vols = np.array([[0.2], [0.9], [0.2], [0.2]])
    chain = bf.Chain.from_arrays(
        expiry=[[0.1], [0.25], [0.5], [1.0]], strike=np.linspace(90, 110, 9),
        bid_vol=vols - 0.002, ask_vol=vols + 0.002, spot=100,
    )  # fmt: skip
    report = bf.calibrate(chain).report
    assert [quote.row for quote in report.dropped_quotes] == list(range(9, 18))
    assert report.repriced == 0.75
    assert_blames(report, "T=0.25 was dropped")


def test_bad_warns_again_when_saved_and_strict_refuses_it(tmp_path):
    chain = bf.Chain.from_arrays(**arrays(strikes=STRIKES), rate=RATE + 0.05)
    with pytest.warns(bf.BassframeWarning, match="verdict is bad"):
        bf.calibrate(chain).save(tmp_path / "model.json")
    with pytest.warns(bf.BassframeWarning, match="verdict is bad.*--rate"):
        bf.load(tmp_path / "model.json").simulate([0.5], paths=4)
    futures = bf.Chain.from_arrays(
        expiry=[[0.1], [0.2]], strike=[15, 18, 21], implied_vol=0.8, forward=[[16], [20]]
    )
    with pytest.raises(bf.BassframeError, match=r"verdict is bad.*without strict"):
        bf.calibrate(futures, strict=True)


def test_known_laws_are_good_with_nothing_to_reprice():
    with warnings.catch_warnings(action="error"):
        report = bf.calibrate_marginals({1.0: bf.Lognormal(0.2)}).report
    assert (report.verdict, report.repriced) == ("good", None)


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_random_surface_is_never_bad_and_loses_no_row(seed):
    chain = random_chain(seed)
    report = bf.calibrate(chain).report
    assert report.verdict != "bad"
    assert sum(e.quotes_used for e in report.expiries) + len(report.dropped_quotes) == len(chain)


@pytest.mark.parametrize(
    ("error", "verdict"), [(0, "good"), (0.05, "doubtful"), (-0.05, "doubtful")]
)
def test_beside_vols_a_wrong_rate_shows_in_the_yield(error, verdict):
    times = np.array([[0.5], [2.0]])
    columns = {"expiry": times, "forward": true_forward(times), "strike": STRIKES}
    report = report_of(columns, implied_vol=0.2, rate=RATE + error)
    assert report.verdict == verdict
    assert all("--rate" in reason for reason in report.reasons)
