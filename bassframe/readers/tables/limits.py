"""Limits on input, far above any real chain, so that a wrong file is refused quickly."""

from bassframe.errors import BassframeError

MOST_BYTES = 200 * 2**20
MOST_ROWS = 2_000_000
MOST_COLUMNS = 2_500
MOST_CELLS = 40_000_000
MOST_JSON_BYTES = 50 * 2**20  # its objects take some twenty times that in memory
DEEPEST_JSON = 20  # levels: brokers' replies have under ten
LONGEST_LINE = 2**20  # characters: 400 for each of the most columns


def check_bytes(count: int, what: str = "The file", limit: int | None = None) -> None:
    """Refuse a file, or its unpacked content, past the limit."""
    if count > (limit := limit or MOST_BYTES):
        raise BassframeError(
            f"{what} is larger than the limit of {limit // 2**20} MB. "
            "Save one date's quotes on one underlying in a file of their own."
        )


def check_lines(text: str) -> None:
    """Refuse text in which a whole stretch of the limit's length has no end of line."""
    for start in range(0, len(text) - LONGEST_LINE + 1, LONGEST_LINE):
        if max(text.find(end, start, start + LONGEST_LINE) for end in "\n\r") < 0:
            raise BassframeError(
                f"A line has more than {LONGEST_LINE:,} characters, so this is no table. "
                "Give a file with one quote, or one strike, a line."
            )


def check_shape(*, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Refuse a table past the limits."""
    sizes = (("rows", rows, MOST_ROWS), ("columns", columns, MOST_COLUMNS))
    for what, count, limit in (*sizes, ("cells", max(cells, rows * columns), MOST_CELLS)):
        if count > limit:
            raise BassframeError(
                f"The table has {count:,} {what}, and the limit is {limit:,}. "
                "Keep one date's quotes on one underlying."
            )
