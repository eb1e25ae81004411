"""Seeded damage to a trade file."""

VALUES = [
    "0", "-1", "1e308", "-1e308", "1e-320", "nan", "inf", "9" * 99, "true", '""', '"50%"', "[]",
    "[[1]]", "[1, 'a']", "{}", "{ a = 1 }", "12:00:00", "0001-01-01", "9999-12-31", '"\\u0000"',
    "2025-01-01T00:00:00Z", "[{ count = 1 }]", "{ start = 0, end = 1e308, every = '1d' }",
    "{ start = 2025-01-01, end = 2025-06-01, every = '1m', holidays = 1 }", "{ nan = 1 }",
    "{ 9999-12-31 = 1 }", "{ '-1' = [1] }", "{ '-1e-999' = '1%' }", '"' + "9" * 999 + '%"',
    "{ A = 1e308, B = '1%' }", "{ A = [] }", "{ B = 1e-320 }", "{ type = 1 }", '"A"', '"0%"',
    "{ type = 'basket', weights = {}, payoff = {} }", "[{ type = 'european' }]", '"worst-of"',
    "{ A = { '-1' = { low = 'x' } } }", "{ '-1' = { mid = 1 } }", "{ '-1' = {} }", '"basket"',
]  # fmt: skip


def spoilt(text, draw):
    """``text`` as bytes, with a few values, lines or bytes replaced."""
    lines = text.splitlines()
    keys = [line.split("=")[0] for line in lines if "=" in line]
    keys += ["history", "quantity", "asset", "payoff"] * 5
    for place in draw.sample(range(len(lines)), draw.randint(1, 6)):
        key = lines[place].split("=")[0] if "=" in lines[place] else draw.choice(keys)
        lines[place] = f"{key} = {draw.choice(VALUES)}"
    data = bytearray("\n".join(lines).encode())
    for _ in range(draw.choice([0, 0, 0, 1, 30])):
        data[draw.randrange(len(data))] = draw.randrange(256)
    return bytes(data)
