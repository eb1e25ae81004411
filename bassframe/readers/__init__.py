"""Bytes to a table, and a table to a chain, through a layout.

These forms of a file all give the clean file's result:

- UTF-8, UTF-16, UTF-32 and legacy code pages, with or without a byte-order mark.
- Commas, semicolons, tabs, pipes or aligned spaces between cells.
- Title, blank, total and repeated header rows. Any case, spacing or punctuation in headers.
- Decimal commas, thousands separators, currency signs, and vols in percent (a median above 3).
- ISO dates, 20250110, 10/01/2025, 10-Jan-25, January 10, 2025, spreadsheet day counts and Unix
  times.

A file may have 200 MB, also once unpacked and with a workbook's shared strings written out;
2,000,000 rows, 2,500 columns and 40,000,000 cells; and about a million characters in a line. A
sheet of over 2,000,000 cells must have at least one in 20 filled. JSON may have 50 MB, nested
20 deep. Its rows are its innermost records, which are numbered from 1.

A clock with no zone is the exchange's. A zone becomes New York time under US symbols, for US zones,
within New York's session, and for UTC outside 08:00 to 16:00. An expiry may settle AM or PM. The
flag comes from the file, or else from the symbol's root: SPX, NDX and RUT are AM, and SPXW, NDXP
and RUTW are PM. Under a bare index ticker, only the monthly expiry is AM.

A US monthly dated Saturday, up to 2015, expires on its Friday. Deribit's times run from the file's
stamp to 08:00 UTC. An expiry that is past, or within the hour, is dropped.

``chain.dropped`` includes the rows of other dates, underlyings, selections and sheets. Past 50,000
for one reason, one entry counts the rest. Where a workbook has several sheets, a note says how
their rows are numbered: at 1,000 a sheet, row 2005 is row 5 of the third.
"""

from bassframe.readers.base import Layout, RawQuotes
from bassframe.readers.layouts import BUILTIN_LAYOUTS
from bassframe.readers.tables.table import Table

__all__ = ["BUILTIN_LAYOUTS", "Layout", "RawQuotes", "Table"]
