"""Each command's summary and examples."""

from typing import NamedTuple


class Help(NamedTuple):
    """The line in the list of commands, and the end of the command's own help."""

    summary: str
    epilog: str


_COMPONENTS = """
A component is NAME or NAME:option=value,option=value. For the names and their
options, run  bassframe plugins --options."""

PROGRAM = Help(
    "From an option chain to exotic prices with the Bass local volatility model.",
    """examples:
  bassframe demo
  bassframe calibrate chain.csv -o model.json
  bassframe price model.json trades.toml --greeks
  bassframe risk model.json trades.toml -o risk.html

Run  bassframe COMMAND --help  for a command's options.""",
)

COMMANDS = {
    "demo": Help(
        "calibrate synthetic chains and price a few trades",
        """examples:
  bassframe demo
  bassframe demo --write trial""",
    ),
    "calibrate": Help(
        "fit a model to an option chain",
        """examples:
  bassframe calibrate spx.csv -o spx.json
  bassframe calibrate spx.csv --horizon 5Y --quadrature trapezoid:points=129
  bassframe calibrate aapl.csv --date 2025-10-06 --exercise american \\
      --rate 3M=0.04,2Y=0.036 --dividend 2025-11-10=0.26
  bassframe calibrate aapl.csv --holidays XNYS --event 2025-10-31
  bassframe calibrate desk.csv --column strike=K --strict --dropped
  bassframe calibrate desk.xlsx --cells B6:H --column bid=#4 --column ask=#5
"""
        + _COMPONENTS,
    ),
    "join": Help(
        "build a model from known marginals, with no chain",
        """examples:
  bassframe join --spot 100 --rate 0.03 -o flat.json \\
      --marginal 1 lognormal:total_vol=0.2 \\
      --marginal 2 lognormal:total_vol=0.35

A marginal that has an option named time is given its expiry, in years.
"""
        + _COMPONENTS,
    ),
    "price": Help(
        "price a TOML file of trades on saved models",
        """examples:
  bassframe price spx.json trades.toml
  bassframe price spx.json trades.toml --greeks -o book.csv
  bassframe price spx.json note.toml --solve coupons.rate=98
  bassframe price spx.json trades.toml --simulator sobol --target-stderr 0.01
  bassframe price spx.json trades.toml --paths 1e8 --scheduler tcp://HOST:8786
  bassframe price NDX=ndx.json RUT=rut.json notes.toml --correlation 0.75

a trade file:
  [[trade]]
  name = "monthly asian"
  type = "asian"
  strike = "105%"
  fixings = { start = 0.0, end = 1.0, every = "1m" }

A bad trade is named, the others are priced, and the exit status is 1.
Ctrl-C prints what has been done so far.""",
    ),
    "risk": Help(
        "show a book's Greeks, vega map, ladder and hedge",
        """examples:
  bassframe risk spx.json trades.toml
  bassframe risk spx.json trades.toml -o risk.html
  bassframe risk spx.json trades.toml --spot-moves=-30%,0,30% --vol-moves 0,10%
  bassframe risk NDX=ndx.json RUT=rut.json notes.toml --correlation 0.75

A trade goes by induction where it can, unless --paths or --simulator is given.
A bad trade is named, the totals of the others are marked as partial, and the
exit status is 1.""",
    ),
    "explain": Help(
        "explain a book's P&L between two days' models",
        """examples:
  bassframe explain thursday.json friday.json trades.toml
  bassframe explain thursday.json friday.json trades.toml -o pnl.html
  bassframe explain A=a1.json B=b1.json A=a2.json B=b2.json notes.toml \\
      --correlation 0.7 --correlation-today 0.72

Year fractions and levels such as "100%" count from the first day. A fixing
between the two days goes in the trade file's [history].""",
    ),
    "surface": Help(
        "tabulate a saved model's vols or vanilla prices",
        """examples:
  bassframe surface spx.json
  bassframe surface spx.json --times 1M 0.5 1Y --strikes 90% 100% 1400
  bassframe surface spx.json --show local-vol
  bassframe surface spx.json -o surface.csv

JSON and CSV have a record for each time and strike, with the forward and the
discount factor.""",
    ),
    "report": Help(
        "show how well a saved model fits, as text or an HTML page",
        """examples:
  bassframe report spx.json -o report.html
  bassframe report spx.json --dropped""",
    ),
    "plugins": Help(
        "list every component, and any plugin that failed",
        """examples:
  bassframe plugins
  bassframe plugins --options
  BASSFRAME_BLOCK_PLUGINS='bassframe-numba,acme-*' bassframe plugins""",
    ),
}
