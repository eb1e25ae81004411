"""Plain text for reports and reprs."""


def aligned(rows: list[list[str]]) -> list[str]:
    """Lines of a table whose first column is flush left, and the rest flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def count_expiries(count: int) -> str:
    """The count with its noun, singular or plural."""
    return "1 expiry" if count == 1 else f"{count} expiries"
