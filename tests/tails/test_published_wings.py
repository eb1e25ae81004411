"""The paper's two propositions and its tail tables (arXiv 2411.04321), against our formulas."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from bassframe.black import otm_vol

SIDES = ("lower", "upper")


@pytest.fixture
def wings(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "paper")
    return importlib.import_module("wings")


def test_closed_form_wing_prices_equal_the_integrals(wings):
    for name in wings.PUBLISHED:
        tail, edge = wings.published_tail(name)
        for strike in edge * np.exp(tail.sign * np.array([0, 0.5, 2])):
            assert tail.price(strike) == pytest.approx(
                wings.integrated_price(tail, strike), rel=1e-9
            )


@pytest.mark.parametrize("side", SIDES)
def test_the_wing_vol_tends_to_the_wider_components(wings, side):
    tail, _ = wings.published_tail(f"SSVI {side}")
    strikes = np.exp(tail.sign * np.array([4.0, 8, 16, 32]))
    gaps = np.abs(otm_vol(tail.price(strikes), strikes) / max(tail.total_vols) - 1)
    assert (gaps[1:] < 0.6 * gaps[:-1]).all()
    assert gaps[-1] < 0.02


def test_the_ssvi_tails_start_at_the_printed_strikes(wings):
    edges = [100 * wings.published_tail(f"SSVI {side}")[1] for side in SIDES]
    assert edges == pytest.approx([6.016806722689075, 159.8655462184874], rel=1e-9)


def test_five_of_the_six_printed_tsla_probabilities_follow_from_the_parameters(wings):
    misses = {
        name: printed - wings.cdf(*wings.published_tail(name))
        for name, (*_, printed) in wings.PUBLISHED.items()
        if printed
    }
    assert misses.pop("TSLA T1 upper") == pytest.approx(0.9572 - 0.9427, abs=1e-4)
    assert np.abs(list(misses.values())).max() < 1e-6
