"""Options that several commands take."""

import argparse

OptionGroup = argparse._ActionsContainer


def add_saved_model(command: OptionGroup) -> None:
    command.add_argument("model", metavar="MODEL", help="a model saved by calibrate or join")


def add_dropped(command: OptionGroup) -> None:
    command.add_argument("--dropped", action="store_true", help="list the rows that were left out")


def add_results(command: OptionGroup, suffixes: str = ".json or .csv") -> None:
    meaning = f"write to this file; a name in {suffixes} chooses the format"
    command.add_argument("-o", "--output", metavar="FILE", help=meaning)
    add_formats(command.add_mutually_exclusive_group(), ("json", "csv"))


def add_formats(command: OptionGroup, names: tuple[str, ...] = ("json",)) -> None:
    for name in names:
        meaning = f"print {name.upper()} in place of text"
        command.add_argument(
            f"--{name}", dest="format", action="store_const", const=name, help=meaning
        )
