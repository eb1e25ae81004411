"""The options that describe a market, and a chain's file."""

from bassframe.cli.options import values
from bassframe.cli.options.common import OptionGroup


def add_market(group: OptionGroup) -> None:
    add = group.add_argument
    add("--date", help="the valuation date, such as 2025-10-06 or 2025-10-06T09:30")
    add("--spot", type=values.number, help="today's spot")
    add("--rate", type=values.rate, help="a continuous rate, or zero rates such as 3M=0.04,2Y=0.05")
    add(
        "--dividend",
        type=values.several(values.dividend),
        action="extend",
        metavar="DATE=AMOUNT",
        help="cash such as 0.26, or a share of the spot such as 2%%; repeatable",
    )
    add("--dividend-yield", type=values.rate, metavar="RATE", help="a continuous yield")


def add_reading(group: OptionGroup) -> None:
    add = group.add_argument
    for option, form, meaning in (
        ("--column", "FIELD=HEADER", "name a column by its header, as #3, or as nothing"),
        ("--select", "HEADER=VALUE", "read only the rows that have this value"),
    ):
        add(option, type=values.pair, action="append", metavar=form, help=f"{meaning}; repeatable")
    add("--underlying", metavar="NAME", help="the one to read, where the file has several")
    add("--expiry", metavar="DATE", help="the expiry, where the file has none; or the one to read")
    add("--sheet", metavar="NAME", help="the workbook's sheet to read")
    add("--cells", metavar="RANGE", help="the range of cells to read, such as B2:F40 or B:F")
    add("--rights", metavar="CALL,PUT", help="the file's words for them; or call or put for all")
    add("--price-unit", metavar="UNIT", help="currency, coin, or a factor such as 0.01 for cents")
    add(
        "--delta",
        metavar="KIND",
        help="for vols by delta: spot, forward, spot-premium-adjusted or forward-premium-adjusted; "
        "or as in 'spot, forward after 1Y'",
    )
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd, for dates such as 03/04/2025")
    add("--decimal", metavar="MARK", help="'.' or ',', for numbers such as 1,234")
    add("--layout", metavar="COMPONENT", help="the vendor's layout")
