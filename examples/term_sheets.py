"""Read back and price the term sheets of term_sheets.toml, on a synthetic market with flat vols."""

from pathlib import Path

import bassframe as bf

TRADES = Path(__file__).with_suffix(".toml")


def flat_market(vols):
    """Assets at 100 with these vols by name, correlated at 0.6."""
    models = {
        name: bf.calibrate_marginals(
            {10.1: bf.Lognormal(total_vol=vol * 10.1**0.5)},
            spot=100.0,
            rate=0.04,
            dividend_yield=0.015,
            valuation_date="2026-10-09",
        )
        for name, vol in vols.items()
    }
    return bf.MultiAssetModel(models, correlation=0.6)


if __name__ == "__main__":
    market = flat_market({"A": 0.2, "B": 0.25, "C": 0.3})
    for trade in bf.read_trades(TRADES, market):
        price = bf.price(market, trade.payoff, engine="auto")
        print(f"{trade.name}: {price}\n{trade.payoff}\n")
