"""The CPU time to read or refuse very large chains, each in a process that has 4 GB."""

import datetime as dt
import tempfile
from pathlib import Path

from benchmarks.measure import heading, row

from support import oversized

HEADER = "date,expiry,strike,type,bid,ask\n"
FIRST_DAY = dt.date(2025, 1, 1)


def quotes(count, day=FIRST_DAY):
    """Distinct contracts, on 100 expiries."""
    expiries = [str(dt.date(2026, 1, 2) + dt.timedelta(weeks=n)) for n in range(100)]
    return "".join(
        f"{day},{expiries[i // 2 % 100]},{50 + i // 200 / 50:g},{'CP'[i % 2]},"
        f"{1 + i % 997 / 100:.2f},{1.1 + i % 997 / 100:.2f}\n"
        for i in range(count)
    )


def inputs():
    """Each input's name, its bytes and the options that it is read with."""
    yield "1,000,000 quotes", (HEADER + quotes(1_000_000)).encode(), {}
    yield "1,000,001 quotes", (HEADER + quotes(1_000_001)).encode(), {}
    days = "".join(quotes(10_000, FIRST_DAY + dt.timedelta(n)) for n in range(190))
    yield (
        "One of 190 days of 10,000 quotes",
        (HEADER + days).encode(),
        {"valuation_date": "2025-02-03"},
    )
    yield "One line of 190 MB, of digits", b"1" * 190_000_000, {}
    yield "One line of 190 MB, of cells", HEADER.encode() + b"1234567890123456,2 " * 10_000_000, {}
    for make in oversized.WORKBOOKS:
        yield f"A workbook: {make.__name__.replace('_', ' ')}", make(), {}


def main():
    heading("Input", "CPU seconds", "Outcome")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "chain"
        for name, data, options in inputs():
            path.write_bytes(data)
            ((seconds, outcome),) = oversized.read_under_a_cap(path, **options)
            row(name, f"{seconds:.1f}", outcome[:70])
