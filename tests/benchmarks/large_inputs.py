"""Very large inputs, each given to the command line in a process with capped memory and time."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import heading, row

import bassframe as bf

MEMORY = 4 * 2**30
SECONDS = 60
CALL = '[[trade]]\ntype = "european"\nstrike = 100\nexpiry = 1\n'
ASIAN = '[[trade]]\ntype = "asian"\nfixings = { start = 0, end = 1, count = 100000 }\n'
PRICE = "price model.json input"
LAWS = "--marginal 1 lognormal:total_vol=0.2 --marginal 2 lognormal:total_vol=0.3"
SMALL = "price model.json call.toml"

# What it is, the command, and the text of the file "input", or its size if it is all NUL bytes
REFUSED = [
    ("A 5 GB trade file", PRICE, lambda: 5 * 2**30),
    ("A 5 GB model file", "price input call.toml", lambda: 5 * 2**30),
    ("A key of 30,000 dotted parts", PRICE, lambda: "a." * 30_000 + "a = 1"),
    ("Lists nested a million deep", PRICE, lambda: "a = " + "[" * 999_000),
    ("Eight million values", PRICE, lambda: "a = [" + "1," * 8_000_000 + "]"),
    ("Five million strings", PRICE, lambda: "a = [" + "''," * 5_000_000 + "]"),
    ("A number of 16 million digits", PRICE, lambda: "a = " + "1" * 16_000_000),
    ("A string of 8 million escapes", PRICE, lambda: 'a = "' + r"\t" * 8_000_000),
    ("The most tables allowed", PRICE, lambda: "".join(f"[a{n}.a]\n" for n in range(250_000))),
    ("50,001 trades", PRICE, lambda: CALL * 50_001),
    ("A billion dates in schedules", PRICE, lambda: ASIAN * 10_000),
    ("quantity = 1e308", PRICE, lambda: CALL + "quantity = 1e308"),
    ("A billion scrambles", f"{SMALL} --simulator sobol:scrambles=1000000000", str),
    (
        "A billion points",
        f"join {LAWS} --quadrature trapezoid:points=1000000000",
        str,
    ),
    ("1,000,001 quotes", "calibrate input --spot 100", lambda: quotes(1_000_001)),
    ("One line of 190 MB", "calibrate input", lambda: "1," * 95_000_000),
]
PRICED = [("A schedule of 100,000 dates", f"{PRICE} --paths 1000", lambda: ASIAN)]


def quotes(count):
    return "T,strike,vol\n" + "".join(f"1,{50 + n / 1e4:.4f},0.2\n" for n in range(count))


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def run(line, content, folder):
    """The exit status, the processor's seconds and the last message."""
    with (folder / "input").open("w") as stream:
        stream.truncate(content) if isinstance(content, int) else stream.write(content)
    command = [sys.executable, "-m", "bassframe", *line.split()]
    before = os.times()
    done = subprocess.run(command, cwd=folder, preexec_fn=cap, capture_output=True, text=True)
    after = os.times()
    seconds = sum(after[2:4]) - sum(before[2:4])
    return done.returncode, seconds, "".join(done.stderr.splitlines()[-1:])


def main():
    heading("Input", "As it should be", "Status", "Seconds", "Message")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bf.calibrate_marginals({1.0: bf.Lognormal(0.2)}, spot=100).save(folder / "model.json")
        (folder / "call.toml").write_text(CALL)
        for expected, cases in ((2, REFUSED), (0, PRICED)):
            for title, line, content in cases:
                status, seconds, message = run(line, content(), folder)
                sound = status == expected and "Out of memory" not in message
                row(title, "yes" if sound else "NO", str(status), f"{seconds:.1f}", message[:100])
