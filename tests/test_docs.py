"""Everything that the README, the manual, the docstrings and the examples show is run."""

import doctest
import importlib
import json
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import bassframe
from bassframe.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/paper/README.md", *sorted(ROOT.glob("docs/*.md"))]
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


BLOCK = re.compile(r"^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.(\d+))?")


def python_blocks(page):
    """The page's Python, on the line numbers that it has in the page, and any output shown."""
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        yield "\n" * text.count("\n", 0, match.start(1)) + match[1], match[2]


def assert_shows(shown, printed):
    """The words are the same, and each number nearly. A page may cut its output short with dots."""
    shown, cut, _ = shown.partition("...\n")
    printed = "".join(printed.splitlines(keepends=True)[: shown.count("\n") if cut else None])
    assert NUMBER.sub("#", shown).split() == NUMBER.sub("#", printed).split()
    for old, new in zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True):
        first, second = (float(each[0].replace(",", "")) for each in (old, new))
        assert first == pytest.approx(second, rel=0.02, abs=3 * 10 ** -len(old[1] or "")), printed


@pytest.mark.parametrize("page", [p for p in PAGES if any(python_blocks(p))], ids=lambda p: p.name)
def test_the_python_blocks_run_and_print_what_is_shown(page, capsys):
    namespace = {"__name__": "__main__"}
    for block, shown in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        if shown:
            assert_shows(shown, printed)
    assert len(namespace) > 2


def test_the_first_commands_print_what_is_shown(capsys):
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    commands, shown = re.search(r"```sh\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL).groups()
    for command in commands.splitlines():
        assert main(command.split()[1:]) == 0
        printed = capsys.readouterr().out
    assert_shows(shown, printed)


def test_the_site_builds_with_no_broken_link_and_has_every_public_name(tmp_path):
    command = ["mkdocs", "build", "-f", ROOT / "docs/site/mkdocs.yml", "-d", tmp_path / "site"]
    built = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    index = json.loads((tmp_path / "site/search/search_index.json").read_text("utf-8"))
    titles = {entry["title"] for entry in index["docs"]}
    assert set(bassframe.__all__) - titles <= {"Time", "__version__", "hookimpl"}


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


def test_the_tutorials_picture_can_be_drawn_again(monkeypatch):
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
