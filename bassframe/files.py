"""Writing a file so that a failure never leaves half of it."""

import os
import shutil
import uuid
from pathlib import Path

from bassframe.errors import BassframeError


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file at ``path`` with ``text`` in UTF-8, or leave it as it was."""
    try:
        given = Path(path)
        if given.exists() and not given.is_file():
            given.write_text(text, encoding="utf-8")  # a pipe or a device cannot be replaced
        else:
            _replace(given.resolve(), text)
    except OSError as error:
        raise BassframeError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error


def _replace(target: Path, text: str) -> None:
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("x", encoding="utf-8", newline="") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
