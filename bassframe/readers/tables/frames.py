"""Typed columns as tables of text: pandas frames, dicts of arrays and Parquet files."""

import datetime as dt
import io
from typing import Any

import numpy as np

from bassframe.errors import BassframeError, import_extra
from bassframe.market.calendar import as_years
from bassframe.readers.tables import limits
from bassframe.readers.tables.table import Table


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back to the same value, whatever the decimal mark."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        text = str(value).removesuffix(".0")
        # A fourth decimal keeps 1.075 from being taken for a thousand and seventy-five.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if value is None:
        return ""
    if isinstance(value, dt.timedelta):
        return f"{value / dt.timedelta(days=1):.9f} days"
    if isinstance(value, np.timedelta64) and not np.isnat(value):
        return f"{as_years(value, 'A cell'):.12f} years"
    text = value.isoformat() if isinstance(value, dt.date) else str(value)
    return "" if text in ("NaT", "<NA>") else text


def frame_tables(frame: Any) -> list[Table]:
    """A pandas frame or a dict of arrays as tables: without the frame's index, then with it."""
    named = list(frame.items())
    columns = [_column(name, values) for name, values in named]
    sizes = {len(column) for column in columns if isinstance(column, list)}
    if len(sizes) != 1:
        lengths = ", ".join(
            f"{name}: {len(column)}"
            for (name, _), column in zip(named, columns, strict=True)
            if isinstance(column, list)
        )
        raise BassframeError(f"The columns must be arrays of one length ({lengths or 'none is'}).")
    (size,) = sizes
    limits.check_shape(rows=size, columns=len(columns))
    header = tuple(_header(name) for name, _ in named)
    cells = tuple(column if isinstance(column, list) else [column] * size for column in columns)
    tables = [Table(header=header, columns=cells)]
    index = getattr(frame, "index", None)
    if index is not None and type(index).__name__ != "RangeIndex":
        levels = tuple(_column("index", index.get_level_values(i)) for i in range(index.nlevels))
        names = tuple(cell_text(name) for name in index.names)
        indexed = Table(header=names + header, columns=levels + cells)
        tables.insert(0 if any(names) else 1, indexed)
    return tables


def _header(name: Any) -> str:
    """A column's name, with the levels of a two-row header joined and pandas' fillers left out."""
    levels = map(cell_text, name if isinstance(name, tuple) else [name])
    return " ".join(level for level in levels if not level.startswith("Unnamed: ")).strip()


def _column(name: Any, values: Any) -> list[str] | str:
    try:
        array = values if isinstance(values, list | tuple) else np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if isinstance(array, np.ndarray):
        if array.ndim > 1:
            raise BassframeError(f"The column {name!r} must be one value, or a flat array.")
        if array.dtype.kind == "M":
            array = np.datetime_as_string(array, unit="s")
        if array.ndim == 0:
            return cell_text(array[()])
    limits.check_shape(rows=len(array))
    if isinstance(array, np.ndarray) and array.dtype.kind in "fiu":
        distinct, which = np.unique(array, return_inverse=True)
        return _spread([cell_text(value) for value in distinct], which)
    return [cell_text(value) for value in array]


def _spread(texts: list[str], which: Any) -> list[str]:
    """A column from its distinct cells, which it shares so that repeats cost no memory."""
    cells: list[str] = np.array(texts, dtype=object)[which].tolist()
    return cells


def is_parquet(data: bytes) -> bool:
    """Whether the bytes start as a Parquet file does."""
    return data.startswith(b"PAR1")


def parquet_table(data: bytes) -> Table:
    """A Parquet file as a table, with a frame's saved index first."""
    arrow = import_extra("pyarrow", extra="parquet")
    parquet = import_extra("pyarrow.parquet", extra="parquet")
    try:
        about = parquet.read_metadata(io.BytesIO(data))
        limits.check_shape(rows=about.num_rows, columns=about.num_columns)
        groups = (about.row_group(i) for i in range(about.num_row_groups))
        limits.check_bytes(sum(g.total_byte_size for g in groups), "Once unpacked, the file")
        # As dictionaries, a long text that repeats is held once.
        paths = [about.schema.column(i).path for i in range(about.num_columns)]
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=paths)
        content = file.read(use_threads=False)
        index = (content.schema.pandas_metadata or {}).get("index_columns", [])
        named = zip(content.column_names, content.columns, strict=True)
        cells = [(name, _arrow_cells(arrow, column)) for name, column in named]
    except BassframeError:
        raise
    except (arrow.ArrowException, OSError, ValueError, LookupError, OverflowError) as error:
        raise BassframeError(f"The Parquet file is damaged or cut short ({error}).") from None
    cells.sort(key=lambda pair: pair[0] not in index)
    header = tuple("" if name.startswith("__index_level_") else name for name, _ in cells)
    return Table(header=header, columns=tuple(column for _, column in cells))


def _arrow_cells(arrow: Any, column: Any) -> list[str]:
    is_opaque = isinstance(column.type, arrow.BaseExtensionType)  # a UUID, JSON or a period
    if is_opaque or arrow.types.is_nested(column.type) or arrow.types.is_null(column.type):
        return [""] * len(column)
    if arrow.types.is_timestamp(column.type):
        column = column.cast(arrow.timestamp("s", column.type.tz), safe=False)
    coded = column.combine_chunks()
    coded = coded if arrow.types.is_dictionary(coded.type) else coded.dictionary_encode()
    # numpy prints a 32-bit float as it was typed, where Python would show its rounding.
    is_float = arrow.types.is_floating(coded.dictionary.type)
    distinct = coded.dictionary.to_numpy() if is_float else coded.dictionary.to_pylist()
    which = coded.indices.cast(arrow.int64()).fill_null(len(distinct)).to_numpy()
    return _spread([*map(cell_text, distinct), ""], which)
