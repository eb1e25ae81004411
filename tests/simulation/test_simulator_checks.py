"""The checks of walk, sweep and several assets catch the mistakes that they are for."""

import numpy as np
import pytest

import bassframe as bf
from bassframe.testing import simulator_checks


class ForgetsEnds(bf.MonteCarlo):
    def walk(self, plan, normals, ends):
        return super().walk(plan, normals, None)


class WalksInPlace(bf.MonteCarlo):
    def walk(self, plan, normals, ends):
        return super().walk(plan, normals, normals)


class ForgetsStarts(bf.MonteCarlo):
    def sweep(self, plan, ends, spots, increments, starts):
        return super().sweep(plan, ends, spots, increments, {})


class ReversesRestarts(bf.MonteCarlo):
    def sweep(self, *arguments):
        start, read, handed = super().sweep(*arguments)
        return start, read, handed[::-1]


class OneDrawForAllAssets(bf.MonteCarlo):
    def normals(self, plan, block):
        shape = len(plan.steps) // plan.assets, block.paths
        return np.repeat(block.generator().standard_normal(shape), plan.assets, axis=0)


class DropsABlock(bf.MonteCarlo):
    def blocks(self, plan, sizes, seed):
        return super().blocks(plan, sizes[1:], seed)


@pytest.mark.parametrize(
    ("simulator", "check", "advice"),
    [
        (ForgetsEnds(), simulator_checks.check_walk, "must fill ends"),
        (WalksInPlace(), simulator_checks.check_walk, "must not change"),
        (ForgetsStarts(), simulator_checks.check_sweep, "today's position"),
        (ReversesRestarts(), simulator_checks.check_sweep, "restart 0"),
        (OneDrawForAllAssets(), simulator_checks.check_several_assets, "of its own"),
        (DropsABlock(), simulator_checks.check_normals, "each of the sizes"),
    ],
)
def test_a_faulty_simulator_fails(simulator, check, advice):
    assert check in simulator_checks.CHECKS
    with pytest.raises(AssertionError, match=advice):
        check(simulator)
