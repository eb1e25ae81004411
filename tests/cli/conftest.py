import json
from pathlib import Path
from typing import NamedTuple

import pytest

import bassframe as bf
from bassframe.cli import main
from support.fake_plugins import plugin_site

DEMO_CHAIN = Path(bf.__file__).parent / "data" / "demo_chain.csv"
TRADES = """
[[trade]]
name = "call"
type = "european"
strike = "100%"
expiry = 1.0
quantity = -10

[[trade]]
name = "put"
type = "american"
strike = 90
expiry = 0.5
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command at 80 columns, in a folder with chain.csv, flat.json and trades.toml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    Path("chain.csv").write_bytes(DEMO_CHAIN.read_bytes())
    Path("trades.toml").write_text(TRADES)
    laws = {1.0: bf.Lognormal(total_vol=0.2)}
    bf.calibrate_marginals(laws, spot=100.0, valuation_date="2025-01-01").save("flat.json")

    def run(line, *more):
        return Outcome(main([*line.split(), *map(str, more)]), *capsys.readouterr())

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    yield from plugin_site(tmp_path, monkeypatch)
