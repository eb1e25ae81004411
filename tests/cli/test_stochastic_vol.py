"""The options of stochastic vol."""

from pathlib import Path

import pytest

import bassframe as bf

OPTIONS = "--vol-of-vol 1.5 --vol-correlation=-0.5 --steps-a-year 12 --paths 2000 -q"
FORWARD_START = '[[trade]]\nname = "later"\ntype = "forward-start"\nstart = 0.1\nexpiry = 0.15\n'


def test_price_shows_both_models_and_the_gap(cli):
    Path("one.toml").write_text(FORWARD_START)
    (found,) = cli(f"price flat.json one.toml {OPTIONS} --compare --json").json["trades"]
    model = bf.load("flat.json")
    payoff = bf.read_trades("one.toml", model)[0].payoff
    lsv = model.with_stochastic_vol(1.5, 2.0, -0.5, 12)
    own, local = (bf.price(each, payoff, 2000).value for each in (lsv, model))
    assert [found[key] for key in ("value", "local_vol_value", "gap")] == pytest.approx(
        [own, local, own - local]
    )
    lsv.save("lsv.json")
    shown = cli("price lsv.json one.toml --paths 2000 --compare").out
    assert "local vol  stochastic" in shown and f"{own:.4f}" in shown
    assert "Stochastic vol with vol_of_vol=1.5" in cli("report lsv.json").out


def test_risk_shows_the_parameters_and_the_gap(cli):
    Path("one.toml").write_text(FORWARD_START)
    result = cli(
        f"risk flat.json one.toml {OPTIONS} --compare --spot-moves 5% --moneyness 90%,110%"
    )
    assert result.status == 0 and "failed" not in result.out
    for words in ("vol_of_vol  mean_reversion  vol_correlation", "under local and stochastic vol"):
        assert words in result.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--compare", "the model has none"), ("--vol-of-vol 150", "vol_of_vol must lie from 0 to 4")],
)
def test_a_slip_is_named(cli, options, cause):
    result = cli(f"price flat.json trades.toml {options}")
    assert result.status != 0 and cause in " ".join(result.err.split())
