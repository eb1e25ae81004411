"""``bassframe demo``."""

import json
from argparse import Namespace
from pathlib import Path

import bassframe as bf
from bassframe.cli.output import Status, as_json, emit
from bassframe.cli.views.book import price_table
from bassframe.cli.views.report import drop_counts, expiry_table, report_record, verdict

_PACKAGE = Path(bf.__file__).parent
_FILES = {
    "chain.csv": _PACKAGE / "data" / "demo_chain.csv",
    "trades.toml": _PACKAGE / "data" / "demo_trades.toml",
}
_NEXT_STEPS = """Next, do the same from files that you can edit:
  bassframe demo --write trial
  bassframe calibrate trial/chain.csv -o trial/model.json
  bassframe price trial/model.json trial/trades.toml --greeks"""


def run(arguments: Namespace) -> Status:
    if arguments.write is not None:
        _copy_files(Path(arguments.write))
        return Status.OK
    model = bf.calibrate(bf.demo_chain())
    book = bf.price_book(model, _FILES["trades.toml"])
    if arguments.format == "json":
        emit(as_json({"report": report_record(model), **json.loads(book.to_json())}))
    else:
        emit(
            "1. A Bass model of a synthetic option chain, with skew and a few bad quotes",
            verdict(model),
            expiry_table(model.report, brief=True),
            drop_counts(model.report, "Quotes left out:"),
            "2. Some trades priced on that model",
            price_table(book),
            _NEXT_STEPS,
        )
    return Status.TRADE_FAILED if book.failures else Status.OK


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
