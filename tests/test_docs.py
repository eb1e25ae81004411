"""Everything that the README, the manual, the docstrings and the examples show is run."""

import doctest
import importlib
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pytest

import bassframe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    m.name
    for m in pkgutil.walk_packages(bassframe.__path__, "bassframe.")
    if "__main__" not in m.name
]

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)


def python_blocks(page):
    """The page's Python, on the line numbers that it has in the page."""
    text = page.read_text(encoding="utf-8")
    for match in re.finditer(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        yield "\n" * text.count("\n", 0, match.start(1)) + match[1]


@pytest.mark.parametrize("page", [p for p in PAGES if any(python_blocks(p))], ids=lambda p: p.name)
def test_the_python_blocks_run(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_docstring_examples_hold():
    results = [doctest.testmod(importlib.import_module(name)) for name in ["bassframe", *MODULES]]
    assert sum(result.attempted for result in results) > 50
    assert sum(result.failed for result in results) == 0


def run(script, monkeypatch, *arguments):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script), *arguments])
    runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize(
    "name",
    [
        "autocallable",
        "callable_worst_of",
        "cliquet",
        "own_payoff",
        "running_asian",
        "snowball",
        "vol_of_vol",
    ],
)
def test_the_pricing_examples_run(name, monkeypatch, capsys):
    run(ROOT / "examples" / f"{name}.py", monkeypatch)
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert not re.search(r"\bnan\b", printed)


def test_the_readmes_picture_can_be_drawn_again(monkeypatch):
    run(ROOT / "examples" / "draw_demo.py", monkeypatch, "demo.png")
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("black_scholes", []),
        ("quadrature", []),
        ("ssvi", ["--seeds", "2"]),
        ("market_study", []),
        ("wings", []),
        ("time_interpolation", []),
    ],
)
def test_the_papers_experiments_give_a_table_and_a_plot(name, arguments, monkeypatch, capsys):
    run(ROOT / "examples" / "paper" / f"{name}.py", monkeypatch, *arguments)
    printed = capsys.readouterr().out
    assert "| ---" in printed
    assert not re.search(r"\bnan\b", printed)
    assert Path("figures", f"{name}.png").exists()
