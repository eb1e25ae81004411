"""What only a real process shows: signals, pipes, encodings and imports."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "bassframe"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def test_help_imports_nothing_heavy():
    script = "import sys, bassframe.cli as c; c.main(['--help']); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"rich", "cattrs", "pandas", "matplotlib", "distributed", "numba", "scipy.stats"}
    assert not heavy.intersection(modules)


@posix_only
def test_a_closed_pipe_is_silent_and_the_model_is_still_saved(cli):
    reader, writer = os.pipe()
    os.close(reader)
    line = ["join", "--marginal", "1", "lognormal:total_vol=0.2", "-o", "m.json"]
    done = subprocess.run([*COMMAND, *line], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert Path("m.json").exists()


def test_a_name_that_the_terminal_cannot_show_is_spelt_out(cli):
    trades = Path("trades.toml")
    trades.write_text(trades.read_text().replace('"call"', '"caf\\u00e9"'))
    line, env = ["price", "flat.json", "trades.toml"], os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"caf\xe9" in subprocess.check_output([*COMMAND, *line], env=env)


@posix_only
def test_ctrl_c_prints_the_work_so_far_and_keeps_the_old_file(cli):
    Path("book.json").write_text("yesterday's")
    line = "price flat.json trades.toml --paths 2e9 --workers 2 -o book.json"
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "Pricing" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    call = json.loads(out)["trades"][0]
    assert process.returncode == 130
    assert "Interrupted" in err and "Traceback" not in err
    assert 0 < call["paths"] < 2e9
    assert call["value"] == pytest.approx(7.965567, abs=5 * call["stderr"])
    assert Path("book.json").read_text() == "yesterday's"


@posix_only
def test_output_to_dev_stdout_keeps_the_earlier_lines_of_a_log(cli):
    Path("log").write_text("earlier\n")
    with Path("log").open("a") as log:
        line = "surface flat.json --csv -o /dev/stdout"
        subprocess.run([*COMMAND, *line.split()], stdout=log, check=True)
    assert Path("log").read_text() == "earlier\n" + cli("surface flat.json --csv").out


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file name that is not UTF-8")
def test_a_chain_whose_name_is_latin_1_gives_a_page(cli):
    name = os.fsdecode(b"caf\xe9.csv")
    Path("chain.csv").rename(name)
    assert cli("calibrate -o m.json", name).status == 0
    assert cli("report m.json -o page.html").status == 0
    assert "</html>" in Path("page.html").read_text("utf-8")


def test_a_cluster_closed_mid_run_gives_one_error(cli):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        line = f"price flat.json trades.toml --paths 2e9 --scheduler {cluster.scheduler_address}"
        with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE, text=True) as run:
            try:
                assert any("Pricing" in message for message in run.stderr)
                cluster.close()
                err = run.communicate(timeout=60)[1]
            finally:
                run.kill()
    assert run.returncode == 2
    assert "cluster or its client was closed" in err and "Traceback" not in err
