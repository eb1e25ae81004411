"""Paths as users type them, and writing a file so that a failure never leaves half of it."""

import contextlib
import errno
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

from bassframe.errors import BassframeError

_MOST_LINKS = 40  # in a row, as on Linux


def expanded(path: str | os.PathLike[str]) -> Path:
    """``path`` with a leading ``~`` as the home folder. One that names no user stays as it is."""
    if not isinstance(path, str | os.PathLike):
        raise BassframeError(f"A file's path is needed, not a {type(path).__name__}.")
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


@contextlib.contextmanager
def file_errors(verb: str, path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal of ``path`` into "Cannot ``verb`` ``path``", with its reason."""
    try:
        yield
    except BassframeError:
        raise
    except (OSError, ValueError) as error:  # the second is for a name that no file can have
        reason = getattr(error, "strerror", None) or str(error)
        if getattr(error, "errno", None) == errno.ELOOP:
            reason = "its symbolic links form a loop. Remove one, or give another name"
        raise BassframeError(f"Cannot {verb} {os.fspath(path)}: {reason}.") from error


def status_of(path: Path) -> os.stat_result | None:
    """The status of the file that ``path`` leads to, or None if there is none yet."""
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace the file at ``path`` with ``text`` in UTF-8, or leave it as it was.

    The file keeps its permissions, and its owner where that is allowed. A pipe, a device or an
    open stream such as ``/dev/stdout`` is written to instead. What UTF-8 cannot hold is spelt out.
    """
    data = text.encode("utf-8", errors="backslashreplace")
    with file_errors("write", path):
        given = expanded(path)
        old = status_of(given)
        if (descriptor := _descriptor(given)) is not None:
            _continue_stream(descriptor, data)
        elif old and not stat.S_ISREG(old.st_mode):
            given.write_bytes(data)
        else:
            _replace(given.resolve(), data, old)


def _descriptor(path: Path) -> int | None:
    """The open file of this process that ``path`` stands for, as ``/dev/stdout`` does for 1."""
    own = {os.path.realpath(folder) for folder in ("/dev/fd", "/proc/self/fd")}
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in own and path.exists():
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _continue_stream(descriptor: int, data: bytes) -> None:
    """Opening its name again would erase what the stream's file already holds."""
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    with open(descriptor, "wb", closefd=False) as stream:
        stream.write(data)


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("xb") as stream:
            if old:
                _inherit(scratch, old)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _inherit(path: Path, old: os.stat_result) -> None:
    """Only root may give a file away, but any member of a group may give it to that group."""
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
    path.chmod(stat.S_IMODE(old.st_mode))
