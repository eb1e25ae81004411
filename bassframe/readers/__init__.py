"""Bytes to a table, and a table to a chain, through a layout."""

from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts import BUILTIN_LAYOUTS
from bassframe.readers.tables.table import Table

__all__ = ["BUILTIN_LAYOUTS", "Layout", "RawQuotes", "Table"]
