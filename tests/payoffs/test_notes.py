"""Notes from legs, against a plain loop over one path, closed forms, and the other engine."""

import collections
import datetime as dt
import math
import pickle
import warnings

import attrs
import numpy as np
import pytest

import bassframe as bf
from bassframe.payoffs.base import faithful_machine
from bassframe.payoffs.observing.history import MissingFixing
from bassframe.payoffs.observing.paths import never_exercised
from bassframe.payoffs.replay import past_spots
from bassframe.payoffs.states import in_time_order
from support.flat import RATE, SPOT, VOL, YIELD, assert_agrees, day, flat_model, skewed_model

MONTHS = [n / 12 for n in range(1, 13)]
QUARTERS = [0.25, 0.5, 0.75, 1.0]
PUT = [(0, 0), (1, 1), (2, 1)]
SOBOL = {"engine": "simulation", "simulator": "sobol", "paths": 2**15}
quietly = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


def random_note(seed, *, continuous=False):
    """Legs with dates of their own, whose levels often coincide."""
    rng = np.random.default_rng(seed)

    def dates(count):
        return sorted(rng.choice(MONTHS, count, replace=False).tolist())

    def by_date(choices, count):
        picked = [choices[n] for n in rng.integers(len(choices), size=count)]
        return picked if rng.random() < 0.6 else picked[0]

    def profile():
        points = [(0.0, rng.choice([0.0, 0.3, 1.0]))]
        for x in sorted(rng.choice([0.8, 0.9, 1.0, 1.1], 2, replace=False)):
            points += [(x, rng.choice([0.7, 1.0, 1.2])) for _ in range(rng.integers(1, 3))]
        return points

    paying, kind = dates(4), rng.choice(["plain", "memory", "accrual"])
    coupons = bf.Coupons(
        paying,
        rate=by_date([0.01, 0.03], 4),
        barrier=by_date([None, 0.8, 0.9, 1.0], 4),
        memory=bool(kind == "memory"),
        accrual=[t for t in MONTHS if t <= paying[-1]] if kind == "accrual" else None,
        payments=[t + 0.01 for t in paying],
    )
    watched = "continuous" if continuous else [None, MONTHS, dates(5)][rng.integers(3)]
    is_dated = isinstance(watched, list)
    level = by_date([0.8, 0.9], len(watched)) if is_dated else 0.8
    autocall = bf.Autocall(
        dates(3),
        trigger=by_date([None, 0.9, 1.0, 1.1], 3),
        amount=by_date([1.0, 1.1], 3),
        untouched=by_date([None, 0.9, 1.0], 3) if is_dated else None,
    )
    return bf.Note(
        initial=rng.choice([95.0, 105.0]),
        notional=100,
        coupons=coupons if rng.random() < 0.8 else None,
        autocall=autocall if rng.random() < 0.8 else None,
        knock_in=bf.KnockIn(level, watched),
        redemption=bf.Redemption(1.0, profile(), knocked_in=profile(), payment=1.02),
    )


def by_hand(note, path):
    """What one path is paid, by payment time, and how it ends. ``path`` maps times to spots."""

    def nth(term, n):
        return term[n] if isinstance(term, tuple) else term

    coupons, call, knock_in, end = note.coupons, note.autocall, note.knock_in, note.redemption
    paid, missed, lowest, knocked = collections.Counter(), 0.0, math.inf, False
    watched = knock_in.monitoring or (end.date,)
    for time, spot in path.items():
        x = spot / note.initial
        if time in watched:
            lowest = min(lowest, x)
            knocked |= x <= nth(knock_in.level, watched.index(time))
        if coupons and time in (coupons.accrual or coupons.dates):
            n = next(n for n, date in enumerate(coupons.dates) if date >= time)
            rate, start = nth(coupons.rate, n), coupons.dates[n - 1] if n else 0.0
            if coupons.accrual:
                rate /= sum(start < close <= coupons.dates[n] for close in coupons.accrual)
            if x >= (nth(coupons.barrier, n) or 0.0):
                paid[coupons.payments[n]] += 100 * (rate + missed)
                missed = 0.0
            elif coupons.memory:
                missed += rate
        if call and time in call.dates:
            n = call.dates.index(time)
            trigger, untouched = nth(call.trigger, n), nth(call.untouched, n)
            if (trigger and x >= trigger) or (untouched and lowest >= untouched):
                paid[time] += 100 * nth(call.amount, n)
                return paid, {("called", time)}
    points = end.knocked_in if knocked else end.profile
    n = min(sum(x >= each for each, _ in points), len(points) - 1)
    (x0, y0), (x1, y1) = points[n - 1], points[n]
    amount = y1 if x1 == x0 else y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    paid[end.payment] += 100 * amount
    return paid, {("matured", 1.0), *[("loss", 1.0)] * int(amount < 1)}


@quietly
@pytest.mark.parametrize("seed", range(40))
def test_paths_and_states_pay_and_end_as_a_plain_loop_does(seed):
    note, rng = random_note(seed), np.random.default_rng(seed)
    spots = 100 * np.exp(0.08 * rng.normal(size=(60, 12)).cumsum(axis=1))
    paths, machine = bf.Paths.from_spots(MONTHS, spots), note.state_machine()
    outcomes = paths._evaluation.outcomes = []
    both = list(note.cash_flows(paths)), list(machine.cash_flows(paths))
    for n, row in enumerate(spots.tolist()):
        path = dict(zip(MONTHS, row, strict=True))
        expected, ending = by_hand(note, path)
        for flows in both:
            gaps = collections.Counter(expected)
            for flow in flows:
                gaps[flow.paid] -= np.broadcast_to(flow.amount, 60)[n]
            assert max(map(abs, gaps.values())) < 1e-10
        assert {(each.kind, each.observed) for each in outcomes if each.chance[n]} == ending
        state, seen = machine.start, set()
        for step in in_time_order(machine, paths):
            if state is not None:
                date = machine.dates[step]
                seen |= {(kind, date) for kind in machine.outcomes(step, state, path[date])}
                state, _ = machine.step(step, state, path[date])
        assert seen == ending


@quietly
@pytest.mark.parametrize("seed", range(16))
def test_the_engines_agree_on_a_random_note(seed):
    note, model = random_note(seed, continuous=seed % 4 == 0), skewed_model()
    grid = bf.price(model, note, engine="induction")
    assert grid.grid_error < 0.01
    assert_agrees(bf.price(model, note, **SOBOL), grid.value, slack=0.01, most_stderr=0.3)


def chance_above(level, time):
    mean = math.log(SPOT / level) + (RATE - YIELD - VOL**2 / 2) * time
    return (1 + math.erf(mean / (VOL * math.sqrt(2 * time)))) / 2


def range_accrual(**legs):
    weeks = bf.schedule(0.0, 1.0, count=48)
    coupons = bf.Coupons(QUARTERS, rate=0.03, barrier=0.95, accrual=weeks)
    return bf.Note(
        initial=100, notional=100, coupons=coupons, redemption=bf.Redemption(1.0), **legs
    )


def test_a_range_accrual_is_a_strip_of_digitals_with_their_greeks():
    note, model = range_accrual(), flat_model()
    expected = 100 * math.exp(-RATE) + sum(
        3 / 12 * chance_above(95, n / 48) * math.exp(-RATE * math.ceil(n / 12) / 4)
        for n in range(1, 49)
    )
    grid, paths = bf.greeks(model, note, engine="induction"), bf.greeks(model, note, **SOBOL)
    assert grid.value == pytest.approx(expected, abs=1e-4)
    for name in ("value", "delta", "vega"):
        slack = 4 * paths.stderr[name] + 0.005 * abs(getattr(grid, name)) * (name != "value")
        assert getattr(paths, name) == pytest.approx(getattr(grid, name), abs=slack)


@pytest.mark.parametrize("method", [{"engine": "induction"}, SOBOL])
def test_a_call_inside_an_accrual_period_keeps_what_has_accrued(method):
    """The issuer may call for nothing, so it surely does, five closes into the first period."""
    accrued = sum(3 / 12 * chance_above(95, n / 48) for n in range(1, 6)) * math.exp(-RATE / 4)
    called = bf.IssuerCallable(range_accrual(), [5 / 48], amount=0)
    assert_agrees(bf.price(flat_model(), called, **method), accrued, slack=1e-4, most_stderr=0.002)


def test_the_engines_agree_on_a_callable_accrual_with_an_autocall():
    note = range_accrual(autocall=bf.Autocall([0.3, 0.6], trigger=1.1))
    note = bf.IssuerCallable(note, [0.2, 0.4, 0.75], amount=100)
    grid = bf.price(flat_model(), note, engine="induction").value
    assert_agrees(bf.price(flat_model(), note, **SOBOL), grid, slack=0.01, most_stderr=0.02)


@pytest.mark.parametrize("engine", ["induction", "simulation"])
@pytest.mark.parametrize("last", [1.01, day(369)])
def test_a_bond_is_its_discounted_flows_with_a_last_coupon_after_its_final_date(engine, last):
    coupons = bf.Coupons([-0.5, 0.5, last], rate=0.04)
    bond = bf.Note(notional=100, coupons=coupons, redemption=bf.Redemption(1.0, payment=last))
    time = last if isinstance(last, float) else 369 / 365
    expected = 4 * math.exp(-RATE / 2) + 104 * math.exp(-RATE * time)
    history = {-0.5: 100} if engine == "induction" else None
    assert bf.price(flat_model(), bond, engine=engine, history=history).value == pytest.approx(
        expected
    )


@pytest.mark.parametrize("engine", ["induction", "simulation"])
@pytest.mark.parametrize("date", [0.1 + 0.2, 0.3])
def test_a_coupon_is_paid_on_the_date_of_a_call_whatever_the_rounding(engine, date):
    note = bf.Note(
        initial=1e-3,
        coupons=bf.Coupons([date], rate=0.5),
        autocall=bf.Autocall([0.3]),
        redemption=bf.Redemption(day(365)),
    )
    price = bf.price(flat_model(), note, engine=engine)
    assert price.value == pytest.approx(1.5 * math.exp(-0.3 * RATE))


@pytest.mark.parametrize("engine", ["induction", "simulation"])
@pytest.mark.parametrize(
    "leg", [{"autocall": bf.Autocall([day(400)])}, {"knock_in": bf.KnockIn(0.7, [day(400)])}]
)
@quietly
def test_a_date_after_the_redemption_is_refused_once_a_calendar_shows_it(engine, leg):
    note = bf.Note(initial=100, redemption=bf.Redemption(1.0, knocked_in=PUT), **leg)
    with pytest.raises(bf.BassframeError, match="2026-02-05, after the date of its redemption"):
        bf.price(flat_model(), note, engine=engine)


def test_a_spot_on_a_jump_takes_the_later_point():
    points = [(0, 0), (0.7, 0.7), (0.7, 1), (1.1, 1), (1.1, 1.3)]
    note = bf.Note(initial=100, notional=100, redemption=bf.Redemption(1.0, points))
    [flow] = note.cash_flows(bf.Paths.from_spots([1.0], [[69.0], [70.0], [110.0], [500.0]]))
    assert flow.amount == pytest.approx([69, 100, 130, 130])


DAYS = bf.schedule(-0.5, 0.5, count=250)
KNOCKED = {DAYS[70]: 55.0}
RUNNING = bf.Note(
    initial=100,
    notional=100,
    coupons=bf.Coupons([-0.25, 0.5], rate=0.02, barrier=0.001),
    knock_in=bf.KnockIn(0.6, DAYS),
    redemption=bf.Redemption(0.5, knocked_in=[(0, 0), (1, 1)]),
)
FORWARD, DISCOUNT = SPOT * math.exp(-YIELD / 2), math.exp(-RATE / 2)
WATCHED = {"expiry": 0.5, "monitoring": DAYS}
AFTER_A_TOUCH = [
    (RUNNING, FORWARD + 2 * DISCOUNT),
    (bf.Barrier(strike=0, barrier=60, knock="down-in", **WATCHED), FORWARD),
    (bf.Barrier(strike=0, barrier=60, knock="down-in", expiry=0.5, start=-0.5), FORWARD),
    (bf.DoubleBarrier(strike=90, lower=60, upper=150, rebate=5, **WATCHED), 0.0),
    (bf.OneTouch(lower=60, **WATCHED), DISCOUNT),
]


@pytest.mark.parametrize("method", [SOBOL, {"engine": "induction"}])
@pytest.mark.parametrize(("payoff", "expected"), AFTER_A_TOUCH)
def test_the_close_that_touched_is_all_the_history_that_is_needed(method, payoff, expected):
    method = method | {"paths": 2048} if "paths" in method else method
    price = bf.price(flat_model(), payoff, history=KNOCKED, **method)
    assert_agrees(price, expected, slack=1e-4, most_stderr=0.2)
    with pytest.raises(MissingFixing, match="missing from history"):
        bf.price(flat_model(), payoff, history={DAYS[70]: 65.0}, **method)


def test_an_issuer_cannot_call_a_note_that_has_been_autocalled():
    note = bf.Autocallable(initial=100, observations=[-0.01, 1.0], payments=[0.01, 1.0])
    price = bf.price(flat_model(), bf.IssuerCallable(note, [0.5], 1), history={-0.01: 105}, **SOBOL)
    assert price.value == pytest.approx(math.exp(-0.01 * RATE))


def test_a_continuous_knock_in_under_an_issuers_call_has_the_grids_delta():
    """The chance of no touch is a regressor, and nudging it past 1 would flip decisions."""
    redemption = bf.Redemption(1.0, [(0, 0.8), (1, 0.8)], knocked_in=[(0, 0), (1, 1.2), (2, 1.2)])
    knock_in = bf.KnockIn(0.8, "continuous")
    note = bf.Note(initial=105, notional=100, knock_in=knock_in, redemption=redemption)
    note = bf.IssuerCallable(note, [0.13, 0.25, 0.5], 90)
    grid = bf.greeks(skewed_model(), note, engine="induction")
    paths = bf.greeks(skewed_model(), note, **SOBOL | {"paths": 2**13})
    assert paths.delta == pytest.approx(grid.delta, abs=0.08)


def test_one_assets_close_shows_that_a_worst_of_has_knocked_in():
    market = bf.MultiAssetModel({"A": flat_model(), "B": flat_model()}, correlation=0.5)
    note = bf.WorstOf(attrs.evolve(RUNNING, initial=1.0), {"A": 100, "B": 100})
    full = {name: dict.fromkeys(DAYS[:124], 90.0) for name in "AB"}
    full["B"] |= KNOCKED
    prices = [bf.price(market, note, history=each, paths=512) for each in ({"B": KNOCKED}, full)]
    assert prices[0].value == pytest.approx(prices[1].value, rel=1e-12)


def test_a_gap_in_history_is_refused_if_it_could_change_what_is_still_to_be_paid():
    def replay(note, history):
        paths = never_exercised(bf.Paths.from_spots([0.5], [[100.0]], history=history))
        paths._evaluation.timeline._declared = np.unique([*note.dates(), 0.5])
        return past_spots(faithful_machine(note), paths)

    assert 55.0 in replay(RUNNING, KNOCKED).values()
    callable_ = attrs.evolve(RUNNING, autocall=bf.Autocall([-0.11]))
    unpaid = attrs.evolve(RUNNING, coupons=bf.Coupons([-0.01], 0.02, 0.7, payments=[0.01]))
    memory = attrs.evolve(RUNNING, coupons=bf.Coupons([-0.3, 0.5], 0.02, 0.7, memory=True))
    for note, date in ((callable_, "-0.11"), (unpaid, "-0.01"), (memory, "-0.[34]")):
        with pytest.raises(MissingFixing, match=f"fixing at {date}"):
            replay(note, KNOCKED)
        with pytest.raises(MissingFixing, match=f"fixing at {date}"):
            bf.price(flat_model(), note, history=KNOCKED, paths=64)


CONVERTIBLE = {"initial": 100, "observations": QUARTERS, "coupon": 0.02, "knock_in": 0.7}
BOND = bf.Redemption(1.0)
OPTION = {"strike": 100, "expiry": 1.0}


def note_with(redemption=BOND, **legs):
    return bf.Note(redemption=redemption, **legs)


def test_a_reverse_convertible_with_no_coupon_barrier_is_warned_of_its_remedy():
    with pytest.warns(bf.BassframeWarning, match="never paid.*coupon_barrier=0") as caught:
        slip = bf.Autocallable(triggers=math.inf, **CONVERTIBLE)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        meant = attrs.evolve(slip, coupon_barrier=0)
        slip, meant = (bf.price(flat_model(), p, engine="induction").value for p in (slip, meant))
    assert meant - slip == pytest.approx(sum(0.02 * math.exp(-RATE * t) for t in QUARTERS))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: note_with(knock_in=bf.KnockIn(0.6)), "knock_in never acts.*knocked_in="),
        (lambda: note_with(bf.Redemption(1, knocked_in=PUT)), "knocked_in never acts"),
        (
            lambda: note_with(bf.Redemption(1, [(0, 0), (1, 1)], PUT), knock_in=bf.KnockIn(0.6)),
            "knock_in never acts, as redemption.knocked_in repays what",
        ),
        (lambda: note_with(coupons=bf.Coupons(QUARTERS, 0.02, memory=True)), "memory never"),
        (lambda: note_with(coupons=bf.Coupons([1], 0.02, accrual=MONTHS)), "accrual has no range"),
        (lambda: note_with(coupons=bf.Coupons([1], 0.02, math.inf)), "no coupon is ever paid"),
        (lambda: note_with(autocall=bf.Autocall(QUARTERS, None)), "autocall never acts"),
        (lambda: note_with(autocall=bf.Autocall([0.5, 1], [0, 1])), "always called"),
        (
            lambda: note_with(bf.Redemption(1, [(0, 0), (2, 2)]), autocall=bf.Autocall(QUARTERS)),
            "profile never acts at or above 1",
        ),
        (lambda: bf.Autocallable(**CONVERTIBLE, triggers=[None, 1, 1, 1]), "on 1 of the dates"),
        (lambda: bf.Autocallable(initial=1, observations=[1], memory=True), "coupon is 0"),
        (lambda: bf.Autocallable(initial=1, observations=[1], put_strike=0.8), "put_strike never"),
        (lambda: bf.Barrier(barrier=90, knock="up-out", **OPTION), "strike never acts"),
        (lambda: bf.Barrier(barrier=120, knock="up-out", rebate_at="touch", **OPTION), "rebate_at"),
        (lambda: bf.Cliquet(fixings=[0, 1], local_cap=0.1, global_cap=20), "global_cap is 20"),
        (lambda: bf.IssuerCallable(note_with(), [0.5, 1.5], 1), "call on 1.5 never acts"),
        (
            lambda: bf.IssuerCallable(bf.Autocallable(**CONVERTIBLE), [0.49], 1, payments=[0.5]),
            "cancels the coupon of 0.5.*notice",
        ),
        (lambda: bf.Rebased(bf.European(**OPTION), [0.5]), "strike is 100.*Give 1.0"),
        (lambda: bf.Rebased(bf.WorstOf(note_with(), {"A": 90}), [0.5]), "initial is 90"),
        (lambda: bf.Rebased(bf.BestOf(bf.European(**OPTION), {"A": 1}), [0.5]), "strike is 100"),
        (lambda: bf.price(flat_model(), note_with(bf.Redemption(1, PUT))), "initial is 1, and"),
        (lambda: bf.price(flat_model(), bf.European(strike=-5, expiry=1)), "only a spread"),
    ],
)
def test_a_term_that_can_never_act_draws_one_warning(build, message):
    with pytest.warns(bf.BassframeWarning, match=message) as caught:
        build()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bf.Coupons(QUARTERS, 2.7), "rate is 2.7.*give 0.02"),
        (lambda: bf.Coupons(QUARTERS, 0.02, 70), "barrier is 70.*fraction"),
        (lambda: bf.Coupons(QUARTERS, [0.02]), "rate needs one entry for each of the 4"),
        (lambda: bf.Coupons(QUARTERS, 0.02, 0.7, True, MONTHS), "no memory"),
        (lambda: bf.Coupons(QUARTERS, 0.02, 0.7, accrual=[0.1, 1.0]), "period that ends on 0.5"),
        (lambda: bf.Coupons([0.5], 0.02, 0.7, accrual=MONTHS), "before the last accrual date"),
        (lambda: bf.Coupons([0.5], 0.02, payments=[0.4]), "payment, 0.4, is before"),
        (lambda: bf.Autocall(QUARTERS, amount=100), "amount is 100.*of the notional"),
        (lambda: bf.Autocall([1], untouched=0), "always call"),
        (lambda: bf.KnockIn([0.6, 0.5]), "needs monitoring dates"),
        (lambda: bf.Redemption(1, [0, 1]), "must list points"),
        (lambda: bf.Redemption(1, [(0, 0), (100, 100)]), "fractions"),
        (lambda: bf.Redemption(1, [(0, 0), (1, 1), (0.5, 1)]), "0.5 follows 1"),
        (lambda: bf.Redemption(1, [(0.7, 1), (1, 1)]), "repaid below 0.7"),
        (lambda: bf.Note(redemption=1.0), r"must be Redemption\(...\)"),
        (lambda: note_with(coupons=bf.Coupons([2], 0.02)), "before the last coupon date"),
        (lambda: note_with(autocall=bf.Autocall([2])), "before the last autocall date"),
        (lambda: note_with(autocall=bf.Autocall([1], untouched=0.8)), "monitoring dates. List"),
        (lambda: bf.IssuerCallable(note_with(), [0.5], 1, notice=[0.6]), "before the notice"),
        (lambda: bf.IssuerCallable(note_with(), [0.5], [1, 1]), "amount needs one entry"),
    ],
)
def test_impossible_terms_are_refused(build, message):
    with pytest.raises(bf.BassframeError, match=message):
        build()


def test_a_right_with_notice_is_decided_early_and_takes_effect_on_the_call_date():
    note = bf.IssuerCallable(note_with(), [0.5, 0.75], [1.0, 1.1], notice=[0.45, 0.7])
    [right] = pickle.loads(pickle.dumps(attrs.evolve(note, payments=None))).exercise_rights()
    assert (right.dates, right.effective, right.payments) == ((0.45, 0.7), *[(0.5, 0.75)] * 2)
    assert right.amounts == (1.0, 1.1)


@pytest.mark.parametrize("method", [{"engine": "induction"}, SOBOL])
def test_a_call_with_notice_keeps_the_coupon_of_its_date(method):
    """The coupons are so rich that the issuer surely calls, five days before the first."""
    bond = note_with(coupons=bf.Coupons(QUARTERS, rate=0.1))
    called = bf.IssuerCallable(bond, QUARTERS[:1], amount=1, notice=[0.25 - 5 / 365])
    price = bf.price(flat_model(), called, **method)
    assert price.value == pytest.approx(1.1 * math.exp(-RATE / 4))


def test_the_engines_agree_where_a_note_may_autocall_during_the_notice():
    note = range_accrual(autocall=bf.Autocall([0.28, 0.6], trigger=1.02))
    note = bf.IssuerCallable(note, [0.3, 0.7], amount=[100, 99], notice=[0.2, 0.5])
    grid = bf.price(flat_model(), note, engine="induction").value
    assert_agrees(bf.price(flat_model(), note, **SOBOL), grid, slack=0.01, most_stderr=0.02)


def test_a_booking_reads_back_in_words():
    dates = [dt.date(2026, month, 15) for month in (3, 6, 9, 12)]
    note = bf.Note(
        notional=1000,
        coupons=bf.Coupons(dates, 0.027, barrier=0.7, memory=True),
        autocall=bf.Autocall(dates[:3], trigger=[None, 1.0, 0.95]),
        knock_in=bf.KnockIn(0.6),
        redemption=bf.Redemption(dates[-1], knocked_in=PUT),
    )
    booking = bf.IssuerCallable(bf.WorstOf(note, {"A": 5000, "B": 80}), dates[1:2], 1000)
    assert " ".join(str(booking).split()) == (
        "The issuer may call for 1,000 on 2026-06-15: "
        "On the worst performance, from initial levels of A 5,000, B 80: "
        "Note: amounts are of a notional of 1,000, and levels of an initial 1. "
        "Coupons: 2.7% on 4 dates from 2026-03-15 to 2026-12-15, if at or above 70%, with memory. "
        "Autocall: on 2026-03-15, 2026-06-15, 2026-09-15, repays 100% if at or above "
        "[none, 100%, 95%]. "
        "Knock-in: at or below 60% at maturity. "
        "Redemption: on 2026-12-15, it repays 100%. "
        "After a knock-in, it repays, by the final level, "
        "from 0% to below 100%: 0%, rising to 100% from 100% up: 100%"
    )
