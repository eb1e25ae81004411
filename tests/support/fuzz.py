"""Seeded damage to a table."""

CELLS = [
    "", " ", "0", "-1", "1e308", "1e-300", "nan", "inf", "9" * 30, "1,5", '"', "\0", "\n", "é", "C",
    "P", "A", "3M", "0D", "31/02/2024", "01/02/03", "9999-12-31", "1900-01-01", "2024-03-05", "50%",
    "0.0001", "1250", "1e9", "strike", "T", "bid", "forward", "rate", "spot", "vol", "moneyness",
    "discount", "days", "price", "symbol", "style", "SPX999999C00000000", "BTC-99JAN25-0-C", "²",
]  # fmt: skip


def mutated(text, random):
    """``text`` as bytes, with a few cells, columns, lines or bytes spoilt."""
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(random.integers(1, 5)):
        row = rows[random.integers(len(rows) if random.random() < 0.7 else min(4, len(rows)))]
        column, cell = random.integers(max(len(row), 1)), CELLS[random.integers(len(CELLS))]
        kind = random.integers(6)
        if kind < 2:
            row[column : column + 1] = [cell]
        elif kind < 5:
            for other in rows[random.integers(len(rows)) if kind == 2 else 4 - kind :]:
                other[column : column + 1] = [] if kind == 4 else [cell]
        else:
            rows = rows[: random.integers(len(rows)) + 1] * random.integers(1, 3)
    data = bytearray("\n".join(map(",".join, rows)).encode())
    for place in random.integers(max(len(data), 1), size=random.integers(3)):
        data[place : place + 1] = random.bytes(1)
    return bytes(data)
