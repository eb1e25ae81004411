"""A synthetic market with known forwards, rates and vols, and the same quotes in every layout."""

import datetime as dt

import numpy as np
from scipy.stats import norm

from bassframe.market import Chain, prepare_market

TODAY = dt.date(2024, 3, 5)
SPOT, RATE, YIELD = 1250.0, 0.045, 0.015
EXPIRIES = (dt.date(2024, 4, 5), dt.date(2024, 6, 28), dt.date(2025, 3, 31))
STRIKES = np.arange(950.0, 1551.0, 50.0)
TIMES = np.array([(expiry - TODAY).days / 365 for expiry in EXPIRIES])


def true_forward(time):
    return SPOT * np.exp((RATE - YIELD) * np.asarray(time))


def true_vol(moneyness, time):
    """An SSVI surface with no arbitrage."""
    x = np.log(moneyness) * 0.8 / np.sqrt(0.09 * time)
    return 0.3 * np.sqrt((1 - 0.5 * x + np.sqrt((x - 0.5) ** 2 + 0.75)) / 2)


def black(forward, strike, total_vol, sign):
    upper = np.log(forward / strike) / total_vol + total_vol / 2
    return sign * (forward * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - total_vol)))


def arrays(*, times=TIMES, strikes=STRIKES, spread=0.01, rate=RATE):
    """Keywords for `Chain.from_arrays`: exact mids, with a spread relative to the time value."""
    time, strike, sign = (a.ravel() for a in np.meshgrid(times, strikes, [1, -1], indexing="ij"))
    forward, zero = true_forward(time), rate(time) if callable(rate) else rate
    total_vol = true_vol(strike / forward, time) * np.sqrt(time)
    mid = np.exp(-zero * time) * black(forward, strike, total_vol, sign)
    half = spread * black(forward, strike, total_vol, np.where(strike < forward, -1, 1))
    right = np.where(sign > 0, "call", "put")
    return {"expiry": time, "strike": strike, "right": right, "bid": mid - half, "ask": mid + half}


def quotes():
    """(expiry date, strike, "C" or "P", bid, ask), in cents."""
    columns = arrays()
    dates = np.repeat(EXPIRIES, 2 * STRIKES.size)
    bids, asks = np.floor(columns["bid"] * 100) / 100, np.ceil(columns["ask"] * 100) / 100
    rights = [right[0].upper() for right in columns["right"]]
    return list(
        zip(dates, columns["strike"].tolist(), rights, bids.tolist(), asks.tolist(), strict=True)
    )


def sides():
    """(expiry date, strike, call bid, call ask, put bid, put ask)."""
    rows = quotes()
    return [
        (*call[:2], *call[3:], *put[3:]) for call, put in zip(rows[::2], rows[1::2], strict=True)
    ]


def occ(root, expiry, right, strike):
    return f"{root}{expiry:%y%m%d}{right}{round(strike * 1000):08}"


def _text(header, lines):
    return "\n".join([header, *lines]) + "\n"


def plain():
    lines = (f"{TODAY},{e},{k:g},{r},{b:.2f},{a:.2f}" for e, k, r, b, a in quotes())
    return _text("date,expiry,strike,type,bid,ask", lines)


def optionmetrics():
    lines = (
        f"108105,{TODAY:%Y%m%d},{e:%Y%m%d},{r},{k * 1000:.0f},{b:.2f},{a:.2f},E,0,0"
        for e, k, r, b, a in quotes()
    )
    header = "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer"
    return _text(f"{header},exercise_style,am_set_flag,ss_flag", lines)


def optionsdx():
    lines = (
        f"{TODAY}, {SPOT}, {e}, {(e - TODAY).days}.0, 0.31, {cb}, {ca}, {k}, {pb}, {pa}, 1 x 2"
        for e, k, cb, ca, pb, pa in sides()
    )
    names = "QUOTE_DATE UNDERLYING_LAST EXPIRE_DATE DTE C_IV C_BID C_ASK STRIKE P_BID P_ASK P_SIZE"
    return _text(", ".join(f"[{name}]" for name in names.split()), lines)


def ivolatility():
    lines = (
        f"XYZ,3/5/2024,{SPOT},{occ('XYZ   ', e, r, k)},"
        f"{e.month}/{e.day}/{e.year},{k:g},{r},E,{a},{b},0,"
        for e, k, r, b, a in quotes()
    )
    header = "symbol,date,stock_price_close,option_symbol,option_expiration,strike,call/put,style"
    return _text(f"{header},ask,bid,settlement,forward_price", lines)


def yfinance():
    lines = (
        f"{occ('SPXW', e, r, k)},2024-03-0{1 + i % 4} 15:00:00+00:00,"
        f"{k},1.0,{b},{a},1e-05,REGULAR,{TODAY}"
        for i, (e, k, r, b, a) in enumerate(quotes())
    )
    header = "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility,contractSize"
    return _text(f"{header},date", lines)


def cboe_legacy():
    def side(expiry, strike, offset, bid, ask):
        name = f"SPXW{expiry:%y%d}{chr(64 + offset + expiry.month)}{strike:.0f}-E"
        return f"{expiry:%y %b} {strike:.2f} ({name}),0.0,0.0,{bid},{ask},0,0,"

    lines = (side(e, k, 0, *q[:2]) + side(e, k, 12, *q[2:]) for e, k, *q in sides())
    block = "Last Sale,Net,Bid,Ask,Vol,Open Int,"
    title = f"SPX (S&P 500 INDEX),{SPOT},+7.24,\nMar 05 2024 @ 14:03 ET,"
    return _text(f"{title}\nCalls,{block}Puts,{block}", lines)


def _cboe(title, date_format):
    lines = (
        f"{e:{date_format}},{occ('SPXW', e, 'C', k)},0,0,{cb},{ca},0,0.3,{k:.3f},"
        f"{occ('SPXW', e, 'P', k)},0,0,{pb},{pa},0,0.3"
        for e, k, cb, ca, pb, pa in sides()
    )
    block = "Last Sale,Net,Bid,Ask,Volume,IV"
    return _text(f"{title}\nExpiration Date,Calls,{block},Strike,Puts,{block}", lines)


def cboe_2020():
    title = f"^SPX (S&P 500 Index),{SPOT},-4.47\nMar 05 2024 @ 18:24 ET,Bid,1243.68,Ask,1277.6"
    return _cboe(title, "%m/%d/%Y")


def cboe_current(stamp='"Date: March 5, 2024 at 4:15 PM EST"'):
    title = f"\nS&P 500 INDEX,Last: {SPOT},Change:  -4.47\n{stamp},Bid: 1249.1,Ask: 1251.2"
    return _cboe(title, "%a %b %d %Y")


def deribit():
    """Taken at 08:00 UTC, so that times are whole days. The coin earns no interest."""
    stamp = dt.datetime.combine(TODAY, dt.time(8), dt.UTC).timestamp() * 1000
    lines = []
    for expiry, strike, right, bid, ask in quotes():
        time = (expiry - TODAY).days / 365
        unit = true_forward(time) * np.exp(-RATE * time)
        name = f"ETH-{expiry.day}{expiry:%b%y}-{strike:g}-{right}".upper()
        lines.append(
            f"{stamp:.0f},{name},{true_forward(time):.4f},{SPOT},{bid / unit:.8f},{ask / unit:.8f}"
        )
    return _text(
        "timestamp,instrument_name,underlying_price,index_price,bid_price,ask_price", lines
    )


def vol_list():
    lines = (
        f"{t:.10f},{true_forward(t):.6f},{k:g},{true_vol(k / true_forward(t), t):.6f}"
        for t in TIMES
        for k in STRIKES
    )
    return _text("T,forward,strike,implied_vol", lines)


def vol_matrix():
    lines = (
        f"{m:.2f}," + ",".join(f"{true_vol(m, t):.4f}" for t in (0.25, 0.5, 2.0))
        for m in np.arange(0.7, 1.31, 0.1)
    )
    return _text("moneyness,0.25,0.5,2", lines)


PRICE_LAYOUTS = (
    plain, optionmetrics, optionsdx, ivolatility, yfinance, cboe_legacy, cboe_2020, cboe_current,
)  # fmt: skip
ALL_LAYOUTS = (*PRICE_LAYOUTS, deribit, vol_list, vol_matrix)


def market_of(columns, keep=slice(None), **options):
    """The market of some of the quotes that `arrays` gives."""
    chosen = {name: column[keep] for name, column in columns.items()}
    return prepare_market(Chain.from_arrays(**chosen, **options))


def vol_error(market):
    """The largest distance from the true surface."""
    return max(np.abs(e.vols - true_vol(e.strikes, e.time)).max() for e in market.expiries)


def reasons(market):
    return {quote.row: quote.reason for quote in market.dropped_quotes}


def is_accounted_for(chain, market):
    used = sum(expiry.used for expiry in market.expiries)
    return used + len(market.dropped_quotes) == len(chain) + len(chain.dropped)
