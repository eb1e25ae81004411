"""The fields of a chain, and the headers that they go by."""

import re
from collections.abc import Iterator, Mapping, Sequence

from bassframe.errors import BassframeError
from bassframe.market.chain import CALL, EITHER, PUT
from bassframe.readers.tables.dates import is_dated
from bassframe.readers.tables.table import Table, base_key, header_key, sample, with_column

SIDE_NAMES = "calls_or_puts"
"""The header of the contracts' names, where they stood under a bare "Calls" and "Puts"."""

INFERRED = "inferred "
"""What starts the header of a column that was added because of another column's contents."""

_HEADERS = {
    "date": "quote_date valuation_date data_date as_of as_of_date pricing_date date_pulled "
    "download_date snapshot_date trade_date business_date quote_datetime quote_time snapshot_time "
    "timestamp datetime quote_readtime trad_dt",
    "expiry": "expiration expiration_date expiry_date expire_date option_expiration exdate "
    "exp_date exp maturity maturity_date expir_date expiry_dt xpry_dt expiry_month "
    "contract_month last_trade_date_or_contract_month tenor",
    "T": "texp time_to_expiry time_to_maturity time_to_expiration ttm tte tau years year_fraction "
    "yte expiry_years maturity_years term time",
    "days": "dte days_to_expiry days_to_expiration days_to_maturity",
    "strike": "strike_price strikes exercise_price strike_pr strk_pric impl_strike k",
    "moneyness": "strike_over_spot relative_strike k/s",
    "delta": "deltas",
    "type": "right option_type call/put put/call cp_flag cp pc option_right opt_type call_or_put "
    "is_call rights option_typ optn_tp",
    "bid": "best_bid bid_price best_bid_price bids bid_px px_bid bid_1545 bid_eod bid1 bid1_price",
    "ask": "best_offer best_ask ask_price best_ask_price offer offer_price asks ask_px px_ask "
    "ask_1545 ask_eod ask1 ask1_price",
    "price": "mid mid_price mark mark_price option_price mean_price midpoint px_mid premium prices",
    "last": "settle settlement_price settle_price settle_pr sttlm_pric daily_settlem_price close "
    "close_price cls_pric last_price last_sale latest ltp px_last last_traded_price",
    "bid_vol": "bid_iv iv_bid vol_bid bid_implied_vol bid_volatility bid_vols",
    "ask_vol": "ask_iv iv_ask vol_ask ask_implied_vol ask_volatility ask_vols",
    "implied_vol": "implied_volatility impl_volatility iv mid_vol mid_iv ivol impl_vol volatility "
    "imp_vol implied_volatilities ivm iv_mean mark_iv sigma implied_vols vols vol",
    "call_bid": "c_bid bid_call calls_bid",
    "call_ask": "c_ask ask_call calls_ask call_offer",
    "call_price": "call_mid c_mid call",
    "put_bid": "p_bid bid_put puts_bid",
    "put_ask": "p_ask ask_put puts_ask put_offer",
    "put_price": "put_mid p_mid put",
    "forward": "fwd forward_price forwards implied_forward imp_fwd impl_fwd ifwd fwd_price f",
    "spot": "spot_price underlying_price underlying_last stock_price stock_price_close "
    "underlying_close index_level underlying_value undrlyg_pric und_price stk_px s0 s",
    "rate": "zero_rate risk_free_rate risk_free interest_rate r",
    "discount": "discount_factor df",
    "exercise": "exercise_style style exercise_type",
    "settlement": "am_pm settlement_type settlement_time",
    "contract": f"{SIDE_NAMES} contract_symbol option_symbol contract_name occ_symbol option_root "
    "local_symbol symbol ticker",
    "underlying": "root underlying_symbol ticker symbol tckr_symb secid",
}
FIELDS = {field: (INFERRED + field, field, *others.split()) for field, others in _HEADERS.items()}
_QUOTE_FIELDS = (
    ("bid", "ask"),
    ("call_bid", "call_ask", "put_bid", "put_ask"),
    ("call_price", "put_price"),
    ("price",),
    ("last",),
    ("bid_vol", "ask_vol", "implied_vol"),
)
_FIELD_OF = {header_key(name): field for field, names in reversed(FIELDS.items()) for name in names}
_SIDE_WORD = re.compile(r"\b(?:(calls?)|puts?)\b", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
POSITION = re.compile(r"#([1-9]\d{0,3})")


class ColumnError(BassframeError):
    """Columns that are not understood: those of ``table``, which lacks the ``missing`` fields."""

    table: Table | None = None

    def __init__(self, text: str, missing: Sequence[str] = ()) -> None:
        super().__init__(text)
        self.missing = missing


def words_of(header: str) -> str:
    """A header's words in lower case, split at capitals and punctuation."""
    return " ".join(_WORD.findall(header[:200])).lower()


def field_of(header: str) -> str:
    """The field that a header names, or nothing."""
    return _FIELD_OF.get(header_key(header), "")


def side_named(text: str) -> int:
    """The right that a title speaks of, if it speaks of just one."""
    rights = {CALL if call else PUT for call in _SIDE_WORD.findall(text[:300])}
    return rights.pop() if len(rights) == 1 else EITHER


def position(table: Table, field: str) -> int | None:
    """Where the table holds a field: its best-named column that is not blank."""
    return next(
        (i for i in _positions(table, field) if any(map(str.strip, table.columns[i]))), None
    )


def has_field(table: Table, *fields: str) -> bool:
    """Whether the header names any of ``fields``."""
    return any(True for field in fields for _ in _positions(table, field))


def _positions(table: Table, field: str) -> Iterator[int]:
    """A bare "Time" is a time to expiry only if it holds no clocks or dates, as of a last trade."""
    for name in FIELDS[field]:
        found = table.find(name)
        if found is not None and not (name == "time" and _holds_stamps(table.columns[found])):
            yield found


def _holds_stamps(cells: Sequence[str]) -> bool:
    return any(":" in cell or is_dated(cell) for cell in sample(cells))


def mapped(table: Table, columns: Mapping[str, str]) -> Table | None:
    """The table under the user's names for its columns; None if it lacks one of their headers.

    Each entry pairs a field with a header, either way round. A header that is repeated means all
    its columns, ``Bid#2`` the second, and ``#3`` the table's third. No header means no such field.
    """
    names: dict[int, str] = {}
    for left, right in columns.items():
        if not right and field_of(left):
            gone = (i for i, name in enumerate(table.header) if field_of(name) == field_of(left))
            table = table.renamed(dict.fromkeys(gone, ""))
            table = with_column(table, field_of(left), [""] * len(table))
            continue
        for field, header in ((left, right), (right, left)):
            if field_of(field) and (found := _places(table, header)):
                names |= dict.fromkeys(found, field_of(field))
                break
        else:
            return None
    chosen = [group for group in _QUOTE_FIELDS if set(group) & set(names.values())]
    if chosen:
        # Naming a column of quotes is a choice of it over any others in the file.
        others = {field for group in _QUOTE_FIELDS if group not in chosen for field in group}
        hidden = (i for i, key in enumerate(table.header) if field_of(base_key(key)) in others)
        names = dict.fromkeys(hidden, "") | names
    return table.renamed(names) if names else table


def _places(table: Table, header: str) -> list[int]:
    if header not in table.header and (match := POSITION.fullmatch(header)):
        return list(range(len(table.header)))[int(match[1]) - 1 : int(match[1])]
    name, _, count = header.rpartition("#")
    if header not in table.header and name and count in ("1", "2", "3", "4"):
        places = [i for i, key in enumerate(table.keys) if key == header_key(name)]
        return places[int(count) - 1 : int(count)]
    key = header_key(header)
    exact = [i for i, name in enumerate(table.header) if name == header]
    found = exact or [i for i, each in enumerate(table.keys) if key and each == key]
    # A frame numbers the repeat of a header.
    return found and found + [i for i, name in enumerate(table.header) if name == f"{header}.1"]


def is_by_delta(table: Table) -> bool:
    """Whether the table lists vols against deltas. Beside prices, a delta is only a Greek."""
    has_vols = has_field(table, "implied_vol", "bid_vol")
    return has_field(table, "delta") and has_vols and not has_field(table, "ask", "price", "last")


def missing_fields(table: Table) -> list[str]:
    """What keeps the table from being a list of quotes."""
    missing = []
    named = table.find(*FIELDS["contract"][:2]) is not None
    is_vague = not named and table.find("symbol", "ticker", SIDE_NAMES) is not None
    if is_vague or not has_field(table, "contract"):
        if not has_field(table, "strike", "moneyness") and not is_by_delta(table):
            missing.append("strike")
        if not has_field(table, "expiry", "T", "days"):
            missing.append("expiry (or T)")
    pairs = (("bid", "ask"), ("bid_vol", "ask_vol"))
    has_pair = any(has_field(table, bid) and has_field(table, ask) for bid, ask in pairs)
    if not has_pair and not has_field(table, "price", "last", "implied_vol"):
        missing.append("bid and ask (or price, or implied_vol)")
    return missing
