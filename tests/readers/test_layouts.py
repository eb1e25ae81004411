import datetime as dt

import numpy as np
import pytest

import bassframe as bf
from bassframe.market import prepare_market
from bassframe.readers import Layout, RawQuotes
from support import chains
from support.chains import RATE, SPOT, TIMES, TODAY, reasons, true_forward, true_vol, vol_error


def read(text, **options):
    return bf.read_chain(text.encode(), **options)


def with_column(text, name, cell):
    header, *lines = text.splitlines()
    return "\n".join([f"{header},{name}", *(f"{line},{cell(i)}" for i, line in enumerate(lines))])


@pytest.mark.parametrize("layout", chains.PRICE_LAYOUTS)
def test_every_layout_gives_the_quotes_that_were_written(layout):
    chain = read(layout())
    found = zip(
        chain.dates.tolist(), chain.strikes, chain.rights, chain.bids, chain.asks, strict=True
    )
    written = [(e, k, 1 if r == "C" else -1, b, a) for e, k, r, b, a in chains.quotes()]
    assert sorted(found) == sorted(written)
    hours = 1.95 if "@ 14:03 ET" in layout() else 0
    assert chain.valuation_date == TODAY
    np.testing.assert_allclose(chain.expiries, TIMES + hours / 24 / 365, rtol=1e-15 if hours else 0)
    assert chain.spot == (SPOT if f"{SPOT}" in layout()[:300] else None)
    assert f"{layout.__name__.partition('_')[0]} layout" in chain.notes[0]
    assert not chain.warnings


@pytest.mark.parametrize("layout", [chains.plain, chains.deribit, chains.vol_list])
def test_the_true_market_comes_back(layout):
    market = prepare_market(read(layout()))
    np.testing.assert_allclose(market.carry.forward(TIMES), true_forward(TIMES), rtol=1e-5)
    assert vol_error(market) < 2e-3


def test_deribit_times_run_from_the_timestamp_and_the_coin_earns_nothing():
    chain = read(chains.deribit().replace("1709625600000", "1709647200000"))  # 14:00 UTC
    np.testing.assert_allclose(chain.expiries, TIMES - 0.25 / 365, rtol=1e-9)
    carry = prepare_market(chain).carry
    np.testing.assert_allclose(
        carry.discount(chain.expiries) * true_forward(TIMES), SPOT, rtol=1e-6
    )


@pytest.mark.parametrize(
    "stamp",
    [
        "Date: March 5, 2024 at 4:15 PM EST", "Date: 5. März 2024 um 22:15 MEZ",
        "Date: 5 mars 2024 à 22:15 UTC+1", "Date: 5 de marzo de 2024, 22:15 CET",
        "Date: 5 de março de 2024 às 18:15 GMT-3", "Date: 2024年3月5日 GMT-5 16:15",
        "Date: 5 марта 2024 г. в 16:15 GMT-5",  # noqa: RUF001
    ],
)  # fmt: skip
def test_cboe_dates_in_the_users_language(stamp):
    for form in (stamp, f'"{stamp}"'):
        assert read(chains.cboe_current(form)).valuation_date == TODAY


def test_cboe_never_takes_another_date_for_its_own():
    exported = "Exported: 2024-03-20\n"
    assert read(exported + chains.cboe_legacy()).valuation_date == TODAY
    with pytest.raises(bf.BassframeError, match=r"valuation_date= \(--date\)"):
        read(exported + chains.cboe_current("Date: unknown"))


def test_cboe_weekend_stamps_hold_fridays_quotes():
    chain = read(chains.cboe_2020().replace("Mar 05", "Mar 10"))
    assert chain.valuation_date == dt.date(2024, 3, 8)


def test_cboe_am_and_pm_roots_are_different_expiries():
    text = chains.cboe_2020()
    market = prepare_market(read(text + text.split("\n", 3)[3].replace("SPXW", "SPX")))
    assert [expiry.label for expiry in market.expiries[:2]] == ["2024-04-05 AM", "2024-04-05 PM"]
    assert len(market.expiries) == 6


def test_stocks_are_american_and_adjusted_contracts_are_dropped():
    text = chains.yfinance().replace("SPXW", "XYZ").replace("XYZ", "XYZ1", 1)
    chain = read(text)
    assert chain.exercise == "american"
    assert [(quote.row, quote.reason) for quote in chain.dropped] == [(2, "non-standard contract")]
    assert read(text, exercise="E").exercise == "european"


def test_optionmetrics_flags():
    text = chains.optionmetrics().replace(",E,0,0", ",A,1,0")
    chain = read(text + "108105,20240305,20240405,C,1250000,1.0,2.0,A,1,1\n")
    assert (chain.exercise, set(chain.settlements), len(chain)) == ("american", {"AM"}, 78)
    assert chain.dropped[0].reason == "non-standard contract"


def test_yfinance_ignores_its_owners_wrong_columns():
    text = with_column(with_column(chains.yfinance(), "type", lambda _: "call"), "T", lambda _: 9)
    chain = read(text)
    assert (chain.rights.sum(), chain.expiries.tolist()) == (0, TIMES.tolist())


def test_yfinance_does_not_value_on_the_last_trade_date():
    text = chains.yfinance().replace(",date", "").replace(f",{TODAY}\n", "\n")
    with pytest.raises(bf.BassframeError, match=r"latest trade was on 2024-03-04.*--date"):
        read(text)
    assert read(text, valuation_date=TODAY).expiries.tolist() == TIMES.tolist()


def test_several_quote_dates_need_a_choice():
    text = chains.optionsdx()
    text += text.split("\n", 1)[1].replace(str(TODAY), "2024-03-06")
    with pytest.raises(
        bf.BassframeError, match=r"2 quote dates \(2024-03-05, 2024-03-06\).*--date"
    ):
        read(text)
    with pytest.raises(bf.BassframeError, match="none is 2024-03-07"):
        read(text, valuation_date="2024-03-07")
    chain = read(text, valuation_date="2024-03-06")
    assert (len(chain), chain.rows.min(), chain.expiries[0]) == (78, 41, 30 / 365)


def test_several_underlyings_need_a_choice():
    text = with_column(chains.plain(), "ticker", lambda i: "AAA" if i < 26 else "BBB")
    with pytest.raises(bf.BassframeError, match=r"AAA, BBB.*--underlying"):
        read(text)
    assert len(read(text, underlying="bbb")) == 52


def test_alternative_sets_are_never_merged():
    first = with_column(chains.vol_list(), "scenario", lambda _: "base")
    text = first + "\n" + first.split("\n", 1)[1].replace("base", "shock")
    chain = read(text)
    assert (chain.rows.max(), len(chain.dropped)) == (40, 39)
    assert "--select scenario=shock" in chain.warnings[0]
    other = read(text, select={"Scenario": "shock"})
    assert (other.rows.min(), other.warnings) == (41, ())
    with pytest.raises(bf.BassframeError, match="There are base, shock"):
        read(text, select={"scenario": "calm"})


@pytest.mark.parametrize("header", ["spot", "Underlying Price", "underlying"])
def test_a_stale_spot_in_a_file_is_replaced_with_a_warning(header):
    market = prepare_market(read(with_column(chains.plain(), header, lambda _: 1300.5)))
    assert market.carry.spot == pytest.approx(SPOT, rel=1e-4)
    assert "stale" in market.warnings[0]


@pytest.mark.parametrize("rate", ["0.045", "4.5", "4.5%"])
def test_a_rate_column(rate):
    market = prepare_market(read(with_column(chains.vol_list(), "rate", lambda _: rate)))
    np.testing.assert_allclose(market.carry.discount(TIMES), np.exp(-RATE * TIMES))


def test_bids_and_asks_that_are_vols():
    lines = (
        f"20250305,1.0,{k},{b},{b + 0.01},100" for k, b in ((90, 0.22), (100, 0.2), (110, 0.19))
    )
    chain = read("\n".join(["Expiry,Texp,Strike,Bid,Ask,Fwd", *lines]))
    market = prepare_market(chain)
    np.testing.assert_allclose(market.expiries[0].vols, [0.225, 0.205, 0.195])
    assert market.calendar.year_fraction("2025-03-05") == 1.0


def test_prices_with_no_type_column():
    lines = [line.replace(",C,", ",") for line in chains.plain().splitlines() if ",C," in line]
    chain = read("\n".join(["date,expiry,strike,bid,ask", *lines]))
    assert (chain.rights == 1).all()
    assert "calls" in chain.warnings[0]
    with pytest.raises(bf.BassframeError, match="--column type="):
        read(chains.plain().replace(",type", "").replace(",C,", ",").replace(",P,", ","))


@pytest.mark.parametrize(
    "columns", [{"strike": "Basis", "ask": "Brief"}, {"Basis": "strike", "Brief": "ask"}]
)
def test_unknown_headers_are_mapped_either_way_round(columns):
    text = chains.plain().replace("strike", "Basis").replace("ask", "Brief")
    with pytest.raises(bf.BassframeError, match=r"'Basis'.*--column strike=HEADER"):
        read(text)
    np.testing.assert_array_equal(read(text, columns=columns).asks, read(chains.plain()).asks)


def test_a_mapped_column_of_quotes_is_preferred():
    assert set(read(chains.yfinance(), columns={"price": "lastPrice"}).mids) == {1.0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"strike": "nowhere"}}, "no such column"),
        ({"columns": {"strik": "x"}}, "not a field"),
        ({"select": {"nowhere": 1}}, "names the column 'nowhere'"),
        ({"date_order": "us"}, "--date-order"),
        ({"valuation_date": "5 March"}, "valuation_date must be a date"),
        ({"layout": "deribit"}, "fit no layout"),
        ({"layout": "bloomberg"}, "bloomberg"),
        ({"rate": -0.62}, "percent"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bf.BassframeError, match=message):
        read(chains.plain(), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("moneyness,0.2,1\n0.9,0.22,0.25\n1,0.2,0.24\n1.1,0.19,0.23", {"spot": 50}),
        ("Strike,73D,1Y\n45,22,25\n50,20,24\n55,19,23", {"spot": 50}),
        (",73d,12M\n90%,22%,25%\nATM,20%,24%\n110%,19%,23%", {"spot": 50}),
        (
            "Spot,50\nAs of: 2025-01-01\nK,15/03/2025,01/01/2026\n45,22,25\n50,20,24\n55,19,23",
            {},
        ),
        (
            ",20250315,20260101\n45,22,25\n50,20,24\n55,19,23",
            {"spot": 50, "valuation_date": "2025-01-01"},
        ),
        ("tenor;45;50;55\n73D;22,0;20,0;19,0\n1Y;25,0;24,0;23,0", {"spot": 50}),
        ("T\\K,45,50,55\n0.2,0.22,0.2,0.19\n1,0.25,0.24,0.23", {"spot": 50}),
        ("days,forward,45,50,55\n73,50,22,20,19\n365,50,25,24,23", {}),
        ("strike,0.2,1\nForward,50,50\n45,22,25\n50,20,24\n55,19,23", {}),
        (
            "tenor,moneyness,vol\n"
            "73D,90,22\n73D,100,20\n73D,110,19\n1Y,90,25\n1Y,100,24\n1Y,110,23",
            {"spot": 50},
        ),
    ],
)
def test_one_surface_in_many_grids(text, options):
    market = prepare_market(read(text, **options))
    assert market.carry.spot == 50
    np.testing.assert_allclose([e.time for e in market.expiries], [0.2, 1.0])
    np.testing.assert_allclose([e.strikes for e in market.expiries], [[0.9, 1.0, 1.1]] * 2)
    np.testing.assert_allclose(
        [e.vols for e in market.expiries], [[0.22, 0.2, 0.19], [0.25, 0.24, 0.23]]
    )


def test_a_matrix_has_gaps_and_names_the_row_of_a_bad_cell():
    lines = chains.vol_matrix().splitlines()
    lines[1], lines[2] = "0.70,,,", lines[2].rsplit(",", 1)[0] + ",#N/A"
    market = prepare_market(read("\n".join(lines)))
    assert [expiry.strikes.size for expiry in market.expiries] == [6, 6, 5]
    assert reasons(market) == {3: "blank or not a number"}
    assert market.expiries[0].vols[0] == pytest.approx(true_vol(0.8, 0.25), abs=1e-4)


class Desk(Layout):
    def matches(self, table):
        return table.has("months", "level", "sigma_bp")

    def read(self, table):
        vols = table.numbers("sigma_bp") / 10_000
        months, strikes = table.numbers("months"), table.numbers("level")
        return RawQuotes(row=table.rows, time=months / 12, strike=strikes, implied_vol=vols)


def test_a_users_layout_inherits_the_handling_of_files():
    text = "Desk marks\nMonths;Level;Sigma BP\n6;95,5;2.050\nTotal;;\n"
    chain = bf.read_chain(text.encode("utf-16"), layout=Desk(), spot=100)
    assert (chain.times.tolist(), chain.strikes.tolist(), chain.mids.tolist()) == (
        [0.5],
        [95.5],
        [0.205],
    )
