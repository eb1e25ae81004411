import math
import re
import shlex
from pathlib import Path

import pytest
from scipy.stats import norm

import bassframe as bf
from bassframe.cli.correlations import correlation_of

NAMED = "A=flat.json B=flat.json"
METHOD = "--simulator sobol --paths 8192 --quiet"
EXCHANGE = """
[[trade]]
type = "basket"
weights = { A = 1, B = -1 }
payoff = { type = "european", strike = 1e-9, expiry = 1.0 }
"""
MATRIX = [[1.0, 0.5, -0.25], [0.5, 1.0, 0.125], [-0.25, 0.125, 1.0]]


@pytest.fixture
def cli(cli):
    Path("two.toml").write_text(EXCHANGE)
    model = bf.load("flat.json")
    bf.MultiAssetModel({"A": model, "B": model}, 0.5).save("both.json")
    return cli


def margrabe(correlation):
    return 100 * (2 * norm.cdf(0.1 * math.sqrt(2 - 2 * correlation)) - 1)


def test_named_models_and_a_saved_one_give_margrabes_price(cli):
    named = cli(f"price {NAMED} two.toml --correlation 0.5 {METHOD} --json").json
    assert named["total"] == pytest.approx(margrabe(0.5), abs=0.02)
    assert cli(f"price both.json two.toml {METHOD} --json").json == named
    assert cli(f"price {NAMED} --correlation B/A=50% two.toml {METHOD} --json").json == named
    assert "correlation A/B" in cli(f"price both.json two.toml {METHOD} --vega-by-expiry").out


def test_the_risk_of_an_exchange_option_is_margrabes(cli):
    line = f"risk both.json two.toml {METHOD} --spot-moves 10% --vol-moves 0"
    book = cli(line, "--json").json["book"]
    slope = (margrabe(0.501) - margrabe(0.499)) / 0.002
    assert book["greeks"]["correlation A/B"] == pytest.approx(slope, rel=0.02)
    shares = [asset["hedge"]["shares"] for asset in book["assets"]]
    assert shares == pytest.approx([-norm.cdf(0.1), norm.cdf(-0.1)], abs=0.005)
    assert book["ladder"][0]["change"] == pytest.approx(0.1 * margrabe(0.5), abs=0.005)
    assert all(title in cli(line).out for title in ("Greeks to B", "Correlation", "book in B"))


def test_a_rate_discounts_and_a_quanto_moves_the_forward(cli):
    Path("one.toml").write_text('[[trade]]\ntype = "european"\nstrike = 1e-9\nexpiry = 1.0')
    book = cli(f"price A=flat.json one.toml --rate 5% --quanto A=10%,-0.5 {METHOD} --json").json
    assert book["total"] == pytest.approx(100 * math.exp(-0.05 + 0.5 * 0.1 * 0.2), abs=0.02)


def test_a_files_own_name_may_hold_an_equals_sign(cli):
    Path("flat.json").rename("vol=20.json")
    assert cli("price vol=20.json --paths 100 trades.toml").status == 0


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,1,0.5,-0.25\nB,0.5,1,0.125\nC,-0.25,0.125,1",
        "Daily returns\n\nname;c;X;b;a\nc;1;9;0,125;-0,25\nX;9;1;9;9\nb;0,125;9;1;0,5\na;;;;1",
        '"A","B","C"\n"A",1,0.5,-0.25\n"B",0.5,1,0.125\n"C",-0.25,0.125,1',
        "\tA\tB\tC\nA\t100%\nB\t50%\t100%\nC\t-25%\t12.5%\t100%",
        "A,B,C,\n1,0.5,-0.25,A\n0.5,1,0.125,B\n-0.25,0.125,1,C",
        "X,A,B,C\nX,1,9,9,9\nA,9,1,0.5,-0.25\nB,9,0.5,1,0.125\nC,9,-0.25,0.125,1",
        "X,A,B,C\nX,1\nA,9,1\nB,9,0.5,1\nC,9,-0.25,0.125,1",
    ],
)
def test_a_file_of_correlations_is_read_by_its_labels(tmp_path, text):
    (path := tmp_path / "c.csv").write_text(text, encoding="utf-16")
    assert correlation_of("ABC", [str(path)]) == MATRIX
    assert correlation_of("ABC", ["0.5", "C/A=-0.25,B/C=12.5%"]) == MATRIX


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"price {NAMED} two.toml", "correlation of A and B is not given"),
        (f"price {NAMED} two.toml --correlation 70", "from -1 to 1"),
        (f"price {NAMED} two.toml --correlation A/C=0.5", "The assets are A, B"),
        (f"price {NAMED} two.toml --correlation A/B=0.5,B/A=0.6", "Keep one"),
        (f"price {NAMED} two.toml --correlation 0.5 --correlation 0.6", "Keep one"),
        (f"price {NAMED} two.toml --correlation 0,5", "Cannot read"),
        (f"price {NAMED} two.toml --correlation chain.csv", "a line of the assets' names"),
        (f"price {NAMED} two.toml --correlation chain.csv -o chain.csv", "overwrite"),
        (f"risk {NAMED} two.toml --correlation 0.5 -o flat.json", "overwrite"),
        (f"risk {NAMED} two.toml --correlation 0.5 --quanto B=0.1", "FX_VOL,CORRELATION"),
        (f"risk {NAMED} two.toml --correlation 0.5 --quanto C=0.1,0", "not an asset"),
        ("price A=flat.json A=both.json two.toml", "two values"),
        ("price A=flat.json flat.json two.toml", "has no name"),
        ("price A=both.json two.toml", "holds several assets (A, B)"),
        ("price both.json two.toml --correlation 0.1", "for named models"),
        ("price flat.json trades.toml --rate 0", "for named models"),
        ("surface both.json", "holds several assets (A, B)"),
    ],
)
def test_bad_input(cli, line, cause):
    result = cli(line)
    assert (result.status, result.out) == (2, "") and cause in result.err


def test_the_manuals_commands_for_several_assets_run_on_the_demos_files(cli):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    block = re.search(r"## Several assets.*?```sh\n(.*?)```", manual, re.DOTALL)[1]
    printed = ""
    for line in block.replace("\\\n", "").splitlines():
        _, command, *words = shlex.split(line)
        quick = ["--paths=2000", "--no-ladder"][: {"price": 1, "risk": 2}.get(command, 0)]
        result = cli(command, *words, *quick)
        assert result.status == 0, result.err
        printed += result.out
    assert all(word in printed for word in ("expected life", "high", "Hedge of the book in B"))


def test_a_workbook_of_correlations_from_pandas(tmp_path):
    pytest.importorskip("python_calamine")
    frame = pytest.importorskip("pandas").DataFrame(MATRIX, list("ABC"), list("ABC"))
    frame.to_excel(path := tmp_path / "c.xlsx")
    assert correlation_of("ABC", [str(path)]) == MATRIX
