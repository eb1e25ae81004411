"""All the risk of a book: Greeks, vega maps and hedges from one pass a trade, and a ladder."""

from collections.abc import Sequence

import attrs

from bassframe.arrays import whole_number
from bassframe.market.calendar import DAYS_A_YEAR
from bassframe.model import BassModel
from bassframe.model.joint import JointModel
from bassframe.payoffs import European
from bassframe.pricing.books.book import Book, PricedTrade, Trade
from bassframe.pricing.books.ladder import LadderCell, ladder
from bassframe.pricing.books.listed_options import has_listed_options, hedging_options
from bassframe.pricing.books.portfolio import Portfolio
from bassframe.pricing.books.pricer import BookPricer
from bassframe.pricing.risk.measure import RiskRequest
from bassframe.pricing.risk.results import Hedge, numbers
from bassframe.pricing.scenarios.scenario import Scenario
from bassframe.pricing.settings import Progress

_MOST_OPTIONS = 500  # in one asset's hedge: far more than anyone trades
_LISTED_DIGITS = 7  # a strike with more was never listed
_CELLS_A_PASS = 5  # of the ladder, that take about as long as the risk does: for progress only

Numbers = dict[str, tuple[float, float]]
"""``"value"`` and each Greek by name, with its error."""


@attrs.frozen(kw_only=True)
class Holding:
    """A ``quantity`` of one listed option, and the model's ``price`` of one."""

    expiry: str
    time: float
    strike: float
    right: str
    quantity: float
    price: float


@attrs.frozen(eq=False, kw_only=True)
class AssetRisk:
    """The book's vega to one asset, its ``hedge``, and ``notes`` on how to read that."""

    name: str
    hedge: Hedge
    holdings: Sequence[Holding]
    notes: Sequence[str]


@attrs.frozen(eq=False, kw_only=True)
class MeasuredBook:
    """A measured ``book``. ``totals``, ``assets`` and ``ladder`` leave out failed trades."""

    market: JointModel
    convention: str
    book: Book
    totals: Numbers
    assets: Sequence[AssetRisk]
    ladder: Sequence[LadderCell]


def book_risk(
    trades: Sequence[Trade],
    request: RiskRequest,
    moves: Sequence[Scenario],
    most_options: int,
    progress: Progress | None,
) -> MeasuredBook:
    """The risk on the cells of ``request``, with a ladder over ``moves`` of the spot and vols."""
    whole_number(most_options, "The number of hedge options", least=0, most=_MOST_OPTIONS)
    market, request = request.market, attrs.evolve(request, greeks=True, hedge=True)

    def stage(start: float, work: float) -> Progress:
        whole = _CELLS_A_PASS + len(moves)
        return lambda done, total: progress and progress(start + work * done / total, whole)

    pricer = BookPricer(request, trades, stage(0, _CELLS_A_PASS), prices=False)
    book, totals = pricer.run(), Numbers()
    for each in book:
        for name, (value, error) in position(each).items():
            total, errors = totals.get(name, (0.0, 0.0))
            totals[name] = total + value, errors + error  # trades share draws, so errors add up
    portfolios = enumerate(pricer.portfolios.values() if totals else ())
    return MeasuredBook(
        market=market,
        convention=request.convention,
        book=book,
        totals=totals,
        assets=[_asset_risk(n, portfolio, request, most_options) for n, portfolio in portfolios],
        ladder=ladder(book, request, moves, stage(_CELLS_A_PASS, len(moves))),
    )


def position(each: PricedTrade) -> Numbers:
    """A trade's value and Greeks times its quantity, or nothing if it failed."""
    if each.greeks is None or each.error is not None:
        return {}
    rows = [("value", each.greeks.value, each.greeks.stderr["value"]), *numbers(each.greeks)]
    held = each.trade.quantity
    return {name: (held * value, abs(held) * error) for name, value, error in rows}


def in_desk_units(held: Numbers, market: JointModel) -> dict[str, float]:
    """A position's Greeks as amounts of money, summed over the assets."""

    def total(greek: str, power: int) -> float:
        return sum(
            held[f"{greek} {name}" if name else greek][0] * spot**power
            for name, spot in market.spots.items()
        )

    return {
        "cash delta": total("delta", 1),
        "gamma for 1%": total("gamma", 2) / 100,
        "vega for a point": total("vega", 0) / 100,
        "theta for a day": held["theta"][0] / DAYS_A_YEAR,
    }


def _asset_risk(asset: int, portfolio: Portfolio, request: RiskRequest, most: int) -> AssetRisk:
    model, options = portfolio.cells.model, hedging_options(portfolio, most)
    hedge, notes = portfolio.hedge(options, request), []
    if not has_listed_options(model):
        notes.append("A model built from given laws has no listed options, so the vega stays.")
    if any(float(f"{each.strike:.{_LISTED_DIGITS}g}") != each.strike for each in options):
        notes.append(
            "The model was shifted, or fitted to vols by delta or moneyness, so these are not "
            "listed strikes. Take the nearest that are."
        )
    if any(request.market.quantos[asset]):
        notes.append("It is a quanto: divide each quantity by today's exchange rate.")
    pairs = zip(options, hedge.quantities.tolist(), strict=True)
    holdings = [_holding(model, *pair) for pair in pairs]
    return AssetRisk(name=request.market.names[asset], hedge=hedge, holdings=holdings, notes=notes)


def _holding(model: BassModel, option: European, quantity: float) -> Holding:
    time, value = model.time(option.expiry), getattr(model, option.right)
    return Holding(
        expiry=model._label(time),
        time=time,
        strike=option.strike,
        right=option.right,
        quantity=quantity,
        price=float(value(time, option.strike)),
    )
