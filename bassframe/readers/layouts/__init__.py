"""The built-in layouts, in the order in which they are tried."""

from collections.abc import Mapping

from bassframe.readers.base import Layout
from bassframe.readers.layouts.cboe import Cboe
from bassframe.readers.layouts.delta import DeltaMatrix
from bassframe.readers.layouts.deribit import Deribit
from bassframe.readers.layouts.ivolatility import IVolatility
from bassframe.readers.layouts.matrix import VolMatrix
from bassframe.readers.layouts.optionmetrics import OptionMetrics
from bassframe.readers.layouts.optionsdx import OptionsDX
from bassframe.readers.layouts.plain import Plain
from bassframe.readers.layouts.yfinance import YFinance

__all__ = ["BUILTIN_LAYOUTS"]

BUILTIN_LAYOUTS: Mapping[str, type[Layout]] = {
    "cboe": Cboe,
    "optionmetrics": OptionMetrics,
    "optionsdx": OptionsDX,
    "ivolatility": IVolatility,
    "yfinance": YFinance,
    "deribit": Deribit,
    "plain": Plain,
    "delta-matrix": DeltaMatrix,
    "vol-matrix": VolMatrix,
}
