"""For each check, a plausible mistake, and the advice that its author gets."""

import itertools
import threading

import attrs
import numpy as np
import pytest

import bassframe as bf
from bassframe.payoffs import CashFlow, Claim
from bassframe.quadrature import Trapezoid
from bassframe.simulation import MonteCarlo
from bassframe.smile import LocalQuadratic, Smile
from bassframe.solvers import Newton, Picard, Solution
from bassframe.tails import LognormalMixture, Tail
from bassframe.testing import ConformanceError, check_component, checks_for

LAW = bf.Lognormal(total_vol=0.2)
CALLS = itertools.count(1)


def having(base, **methods):
    return type("Wrong", (base,), methods)()


def marginal(**wrong):
    methods = {"pdf": LAW.pdf, "cdf": LAW.cdf, "sf": LAW.sf, **wrong}
    return having(bf.Marginal, **{name: staticmethod(f) for name, f in methods.items()})


def quadrature(change):
    return having(bf.Quadrature, rule=lambda _: change(*Trapezoid().rule()))


def solver(change):
    return having(bf.FixedPointSolver, solve=lambda _, problem: change(problem))


def fitter(change):
    return having(bf.SmileFitter, fit=lambda _, q: change(LocalQuadratic().fit(q)))


def scaled(smile, *factors):
    return attrs.evolve(smile, curve=lambda k: tuple(map(np.multiply, factors, smile.curve(k))))


def tails(rung="no-density", edge=lambda edge: edge, **wrong):
    def fit(_, given):
        tail = LognormalMixture().fit(edge(given))
        methods = {name: getattr(tail, name) for name in ("pdf", "mass", "price")}
        methods |= {name: lambda k, f=f: f(tail, k) for name, f in wrong.items()}
        return having(Tail, rung=rung, **{n: staticmethod(f) for n, f in methods.items()})

    return having(bf.TailModel, fit=fit)


def draws(plan, block):
    return block.generator().standard_normal((len(plan.steps), block.paths))


def simulator(normals=draws, **methods):
    return having(bf.PathSimulator, normals=staticmethod(normals), **methods)


def without_restarts(self, plan, block):
    steps = tuple(attrs.evolve(step, restart_table=None) for step in plan.steps)
    return attrs.evolve(plan, steps=steps).spots(draws(plan, block), block.paths)


def payoff(flow=lambda paths: CashFlow(paths[1.0], 1.0), dates=(0.5, 1.0), **methods):
    methods |= {"dates": lambda _: dates, "cash_flows": lambda _, paths: [flow(paths)]}
    return having(bf.Payoff, **methods)


def locked(component):
    component.lock = threading.Lock()
    return component


def through(quotes):
    return Smile.through(time=quotes.time, strikes=quotes.strikes, vols=quotes.vols)


def flat(smile):
    return attrs.evolve(smile, curve=lambda k: (0 * k + smile.vol([1.0]), 0 * k, 0 * k))


def stopped_early(problem):
    return attrs.evolve(Picard(max_iterations=2).solve(problem), converged=True)


def unsolved(problem):
    return Solution(law=problem.guess, residuals=(0.0,), converged=True)


# fmt: off
MISTAKES = [
    ("shapes", "shaped like", marginal(pdf=lambda x: np.ravel(LAW.pdf(x)))),
    ("probabilities", "add up to 1", marginal(sf=LAW.cdf)),
    ("mass", "not of ln X", marginal(pdf=lambda x: x * LAW.pdf(x))),
    ("mean", "divide by the mean",
     marginal(pdf=lambda x: LAW.pdf(x / 1.02) / 1.02, cdf=lambda x: LAW.cdf(x / 1.02),
              sf=lambda x: LAW.sf(x / 1.02))),
    ("inverse", "isf must be the inverse", marginal(isf=LAW.ppf)),
    ("tail_precision", "not as 1 - cdf", marginal(sf=lambda x: 1 - LAW.cdf(x))),
    ("prices", "undiscounted", marginal(call=lambda k: 0.97 * LAW.call(k))),
    ("rule", "nodes, then weights", quadrature(lambda z, w: (z[:, None], w))),
    ("gaussian_moments", r"E\[Z\^2\]", quadrature(lambda z, w: (z / 2**0.5, w))),
    ("convolution", "enough nodes", bf.registry.resolve(bf.Quadrature, "gauss-hermite:points=5")),
    ("resolving", "or self", having(Trapezoid, resolving=lambda self, width: self.rule())),
    ("closed_form", "must be normal", solver(unsolved)),
    ("skewed_marginals", "more iterations", Picard(max_iterations=2)),
    ("honest_report", "converged must be False", solver(stopped_early)),
    ("repeatable", "no state",
     solver(lambda p: Picard(gaussian_start=0.6 + 1 / (9 + next(CALLS))).solve(p))),
    ("range", "not log strikes", fitter(lambda s: attrs.evolve(s, lower=0.95))),
    ("flat_smile", "annualised", fitter(lambda s: scaled(s, *[s.time**0.5] * 3))),
    ("follows_quotes", "inside the quotes' spread", fitter(flat)),
    ("derivatives", "bend must be derivative 2", fitter(lambda s: scaled(s, 1, 1, 0.5))),
    ("few_quotes", "raise BassframeError", having(bf.SmileFitter, fit=lambda _, q: through(q))),
    ("surface", "in order",
     having(LocalQuadratic, fit_surface=lambda self, s: [self.fit(s[0]), self.fit(s[-1])])),
    ("repeatable", "seed any randomness", fitter(lambda s: scaled(s, *[1 + 1 / next(CALLS)] * 3))),
    ("shapes", "element by element", tails(pdf=lambda tail, k: np.sort(tail.pdf(k)))),
    ("edge_mass_and_price", "must be the edge's price",
     tails(edge=lambda e: attrs.evolve(e, price=0.9 * e.price))),
    ("rung", "or claim less", tails("exact", edge=lambda e: attrs.evolve(e, density=0.0))),
    ("one_law", "integral of pdf", tails(pdf=lambda tail, k: k * tail.pdf(k))),
    ("far_strikes", "not negative", tails(price=lambda tail, k: tail.price(k) - 1e-12)),
    ("awkward_edges", "ZeroDivisionError.*or a BassframeError",
     tails(edge=lambda e: attrs.evolve(e, density_slope=e.density_slope * e.density / e.density))),
    ("shapes", "can outnumber plan.times", simulator(lambda p, b: draws(p, b)[: p.times.size])),
    ("normals", "draws of its own", simulator(lambda p, b: draws(p, b)[[0] * len(p.steps)])),
    ("martingale", "mean spot must be the forward", simulator(spots=without_restarts)),
    ("vanillas", "reprice the calls", simulator(lambda p, b: 0.9 * draws(p, b))),
    ("seeding", "other paths", simulator(lambda p, b: draws(p, attrs.evolve(b, index=0)))),
    ("seeding", "any order", simulator(lambda p, b: draws(p, attrs.evolve(b, seed=next(CALLS))))),
    ("standard_error", "Override samples", simulator(MonteCarlo().normals)),
    ("walk", "must fill ends", simulator(walk=lambda _, p, z, ends: p.spots(z, z.shape[1]))),
    ("sweep", "as plan.sweep does",
     simulator(sweep=lambda _, p, ends, spots, moves, starts: p.sweep(ends, spots, moves, {}))),
    ("several_assets", "normals of its own",
     simulator(lambda p, b: draws(p, b)[np.arange(len(p.steps)) // p.assets])),
    ("pickles", "no lambdas, locks", locked(simulator())),
    ("dates", "same times on every call", payoff(dates=iter([1.0]))),
    ("shapes", "axis=1", payoff(lambda p: CashFlow(p[[0.5, 1.0]].mean(axis=0), 1.0))),
    ("shapes", "did not declare", payoff(dates=[0.5])),
    ("payment_order", "cannot be paid before", payoff(lambda p: CashFlow(p[1.0], 1.0, 0.5))),
    ("no_look_ahead", "reads the future", payoff(lambda p: CashFlow(p[1.0] > 100, 0.5))),
    ("paths_are_separate", "that path alone", payoff(lambda p: CashFlow(p[[0.5, 1.0]].max(), 1.0))),
    ("claim", "engines disagree", payoff(claim=lambda _: Claim(expiry=1.0, payout=np.sqrt))),
    ("rights", "PayoffWrapper", payoff(lambda paths: bf.IssuerCallable(
        bf.European(strike=100, expiry=1.0), [0.5], 5).cash_flows(paths)[0])),
    ("state_machine", "List in levels", payoff(state_machine=lambda _: bf.StateMachine(
        start=0, dates=[1.0], levels=[], step=lambda n, _, spot: (None, [CashFlow(spot, 1.0)])))),
    ("pickles", "must pickle", locked(payoff())),
]
# fmt: on


@pytest.mark.parametrize(("name", "advice", "wrong"), MISTAKES, ids=[m[0] for m in MISTAKES])
def test_the_mistake_is_caught_with_advice(name, advice, wrong):
    [check] = [check for check in checks_for(wrong) if check.name == name]
    with pytest.raises(ConformanceError, match=f"(?s)fails {name}: .*{advice}"):
        check(wrong)


def test_every_check_has_a_mistake():
    every = {check for *_, wrong in MISTAKES for check in checks_for(wrong)}
    tried = {c for name, _, wrong in MISTAKES for c in checks_for(wrong) if c.name == name}
    assert every == tried


def test_the_stand_ins_pass_until_they_are_made_wrong():
    unchanged = fitter(lambda smile: smile), quadrature(lambda *rule: rule), solver(Newton().solve)
    for component in (marginal(), tails(), simulator(), payoff(), *unchanged):
        check_component(component)


def test_the_function_lists_every_failure():
    with pytest.raises(ConformanceError, match=r"gaussian_moments.*Found 2, expected 1.\n.*convol"):
        check_component(quadrature(lambda z, w: (z, 2 * w)))
