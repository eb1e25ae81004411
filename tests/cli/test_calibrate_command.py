import io
import math
from pathlib import Path

import pytest

import bassframe as bf

STRIKES = range(80, 125, 5)


def write_vols(vols, header="T,strike,implied_vol"):
    rows = [f"{time},{strike},{vol}" for time, vol in vols.items() for strike in STRIKES]
    Path("vols.csv").write_text("\n".join([header, *rows]))


def test_the_saved_model_is_the_one_that_python_makes(cli):
    result = cli("calibrate chain.csv -o model.json --quadrature gauss-hermite --horizon 5Y")
    expected = bf.calibrate(bf.demo_chain(), quadrature="gauss-hermite", horizon=5.0)
    assert (result.status, result.err) == (0, "Wrote model.json.\n")
    assert bf.load("model.json").local_vol(4.0, 90) == expected.local_vol(4.0, 90)
    assert all(expiry.label in result.out for expiry in expected.report.expiries)
    assert max(map(len, result.out.splitlines())) <= 80
    assert cli("report model.json").out == result.out


def test_dropped_rows_are_lines_of_the_file(cli):
    report = cli("calibrate chain.csv -o model.json --json --dropped").json
    [crossed] = [each for each in report["dropped_quotes"] if "crossed" in each["reason"]]
    header, *lines = Path("chain.csv").read_text().splitlines()
    row = dict(zip(header.split(","), lines[crossed["row"] - 2].split(","), strict=True))
    assert float(row["bid"]) > float(row["ask"])
    assert f"{crossed['expiry']}, row {crossed['row']}\n" in cli("report model.json --dropped").out
    assert "dropped_quotes" not in cli("report model.json --json").json


def test_market_options_reach_the_model(cli):
    write_vols({0.5: 0.2, 1.0: 0.2}, header="T,level,implied_vol")
    line = "calibrate vols.csv -o m.json --column strike=level --spot 100 --date 2025-01-01"
    assert cli(line, "--rate", "6M=2%,1Y=0.03", "--dividend", "2025-04-01=2%").status == 0
    assert bf.load("m.json").discount(0.5) == pytest.approx(math.exp(-0.01))
    assert bf.load("m.json").forward("2026-01-01") == pytest.approx(98 * math.exp(0.03))
    assert cli(line, "--rate", "-0.0062", "--dividend-yield", "1%").status == 0
    assert bf.load("m.json").forward(1.0) == pytest.approx(100 * math.exp(-0.0162))


def test_a_chain_can_come_from_standard_input(cli, monkeypatch):
    write_vols({0.5: 0.2})
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("vols.csv").read_bytes())))
    assert cli("calibrate - --spot 100 --json").json["expiries"][0]["quotes_used"] == len(STRIKES)


def test_a_repair_warns_on_standard_error_and_strict_refuses_it(cli):
    write_vols({0.5: 0.3, 1.0: 0.2})
    line = "calibrate vols.csv --spot 100 --rate 0 --json"
    result = cli(line)
    assert "warning: Expiry" in result.err
    assert all(warning in result.err for warning in result.json["warnings"])
    strict = cli(line, "--strict", "-o", "strict.json")
    assert (strict.status, strict.out) == (2, "")
    assert not Path("strict.json").exists()


def test_a_dropped_expiry_stays_in_the_saved_report(cli):
    write_vols({0.25: 0.9, 0.5: 0.2, 1.0: 0.2})
    cli("calibrate vols.csv --spot 100 --rate 0 -o m.json")
    result = cli("report m.json")
    assert "Expiry left out" in result.out and "was dropped: calendar arbitrage" in result.err


def test_verbose_logs_each_expiry(cli):
    write_vols({0.5: 0.2, 1.0: 0.2})
    assert cli("calibrate vols.csv --spot 100 -v").err.count("Fitted") == 2
    assert "Fitted" not in cli("calibrate vols.csv --spot 100").err


def test_join_builds_a_model_from_named_marginals(cli):
    laws = "--marginal 6M lognormal:total_vol=0.1 --marginal 2026-01-01 lognormal:total_vol=0.3"
    assert cli(f"join {laws} --spot 50 --rate 5% --date 2025-01-01 -o m.json").status == 0
    model = bf.load("m.json")
    assert model.implied_vol([0.5, 1.0], 55) == pytest.approx([0.1 / 0.5**0.5, 0.3])
    assert model.forward(1.0) == pytest.approx(50 * math.exp(0.05))


def test_48_expiries_fit_in_80_columns(cli, chains):
    result = cli("calibrate", chains / "spx_2023-02-15_gatheral_ivols.csv")
    assert "48 expiries" in result.out
    assert max(map(len, result.out.splitlines())) <= 80
