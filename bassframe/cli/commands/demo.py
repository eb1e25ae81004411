"""``bassframe demo``."""

import json
from argparse import Namespace
from pathlib import Path

import bassframe as bf
from bassframe.cli.output import Status, emit
from bassframe.cli.views.book import ending_table, price_table
from bassframe.cli.views.report import drop_counts, expiry_table, report_record, verdict
from bassframe.files import expanded
from bassframe.views.forms import as_json

_PACKAGE = Path(bf.__file__).parent
_FILES = {
    "chain.csv": _PACKAGE / "data" / "demo_chain.csv",
    "trades.toml": _PACKAGE / "data" / "demo_trades.toml",
    "second.csv": _PACKAGE / "data" / "demo_second.csv",
    "notes.toml": _PACKAGE / "data" / "demo_notes.toml",
}
_CORRELATION = 0.7
_NOTE_PATHS = 2**14  # of Sobol's: an error of a few cents per 100, in a fraction of a second
_NEXT_STEPS = """Next, do the same from files that you can edit:
  bassframe demo --write trial
  bassframe calibrate trial/chain.csv -o trial/model.json
  bassframe price trial/model.json trial/trades.toml --engine auto --greeks
  bassframe risk trial/model.json trial/trades.toml -o trial/risk.html"""


def run(arguments: Namespace) -> Status:
    if arguments.write is not None:
        _copy_files(expanded(arguments.write))
        return Status.OK
    model = bf.calibrate(bf.demo_chain())
    book = bf.price_book(model, _FILES["trades.toml"], engine="auto")
    second = bf.calibrate(bf.read_chain(_FILES["second.csv"]))
    market = bf.MultiAssetModel({"A": model, "B": second}, _CORRELATION)
    notes = bf.price_book(market, _FILES["notes.toml"], _NOTE_PATHS, simulator="sobol")
    if arguments.format == "json":
        record = {"report": report_record(model), **json.loads(book.to_json())}
        emit(as_json(record | {"notes": json.loads(notes.to_json())["trades"]}))
    else:
        emit(
            "1. A Bass model of a synthetic option chain, with skew and a few bad quotes",
            verdict(model),
            expiry_table(model.report, brief=True),
            drop_counts(model.report, "Quotes left out:"),
            "2. Some trades priced on that model",
            price_table(book),
            f"3. Notes on that asset and a second synthetic one, correlated at {_CORRELATION}",
            price_table(notes),
            ending_table(notes),
            _NEXT_STEPS,
        )
    return Status.TRADE_FAILED if book.failures or notes.failures else Status.OK


def _copy_files(folder: Path) -> None:
    try:
        for name in _FILES:
            if (folder / name).exists():
                raise bf.BassframeError(f"{folder / name} exists. Give --write another folder.")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise bf.BassframeError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    for name, source in _FILES.items():
        emit(source.read_text(encoding="utf-8"), path=str(folder / name))
