"""The model file: a versioned, checksummed JSON document around a model's body."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from typing import Any

from bassframe.errors import BassframeError, LimitError
from bassframe.files import expanded, file_errors, write_atomically
from bassframe.model.bass import BassModel
from bassframe.model.body import FORMAT_VERSION, to_body
from bassframe.version import __version__

FORMAT = "bassframe-model"

# A 48-expiry index takes 2 MB, and the largest chain that can be read about 200 MB.
MOST_BYTES = 256 * 2**20
# Parsing takes up to 60 bytes a value and 200 a list or object: about 1.5 GB at these counts.
_MOST_VALUES, _MOST_CONTAINERS = 15_000_000, 2_000_000


def write_model(model: BassModel, path: str | os.PathLike[str]) -> None:
    """Save ``model`` atomically."""
    write_document(to_body(model), path)


def write_document(body: object, path: str | os.PathLike[str]) -> None:
    """Write plain values under the format's header, unless they could not be read back."""
    document = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "written_by": f"bassframe {__version__}",
        "sha256": _checksum(body),
        "model": body,
    }
    text = json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"
    if excess := _excess(text.encode()):
        raise LimitError(f"The model is too large to save: {excess}. Use fewer quotes.")
    write_atomically(path, text)


def read_document(path: str | os.PathLike[str]) -> tuple[Any, int]:
    """The body of a model file, which has passed its checksum, and its format version."""
    name = str(expanded(path))
    document = _parsed(name)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BassframeError(f"{name} is not a bassframe model: its format is not '{FORMAT}'.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise BassframeError(f"{name} is damaged: its format version is {version!r:.40}.")
    if version > FORMAT_VERSION:
        raise BassframeError(
            f"{name} has format version {version}, which is newer than this bassframe reads "
            f"({FORMAT_VERSION}). Upgrade bassframe to open it."
        )
    with damage_named(name):
        if document["sha256"] != _checksum(document["model"]):
            raise BassframeError("its checksum does not match its contents")
    return document["model"], version


@contextlib.contextmanager
def damage_named(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn what a malformed body raises into an error that names its file."""
    try:
        yield
    except (
        *(ValueError, TypeError, LookupError, AttributeError),
        *(ArithmeticError, RecursionError),
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise BassframeError(
            f"{os.fspath(path)} is damaged: {cause:.300}. "
            "Restore it from a copy, or calibrate again."
        ) from error


def _parsed(name: str) -> Any:
    data = _contents(name)
    if excess := _excess(data):
        raise _too_large(name, excess)
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise BassframeError(
            f"{name} is damaged, or is not a saved model: it is not valid JSON ({error}). "
            "'bassframe calibrate CHAIN -o MODEL' writes one."
        ) from error


def _contents(name: str) -> bytes:
    """At most one byte past the limit, for a pipe does not say how long it is."""
    with file_errors("read", name), expanded(name).open("rb") as stream:
        if os.fstat(stream.fileno()).st_size > MOST_BYTES:
            raise _too_large(name, _over_size())
        return stream.read(MOST_BYTES + 1)


def _excess(data: bytes) -> str:
    """Which limit a file is past, if any, from counts that take no memory."""
    if len(data) > MOST_BYTES:
        return _over_size()
    if data.count(b",") > _MOST_VALUES:
        return f"the limit is {_MOST_VALUES:,} values"
    if data.count(b"[") + data.count(b"{") > _MOST_CONTAINERS:
        return f"the limit is {_MOST_CONTAINERS:,} lists and objects"
    return ""


def _over_size() -> str:
    return f"the limit is {MOST_BYTES // 2**20} MB"


def _too_large(name: str, excess: str) -> LimitError:
    return LimitError(
        f"{name} is too large for a model file: {excess}. Check that it is a saved model."
    )


def _checksum(body: object) -> str:
    """A hash of the values alone, so that a reformatted file still opens."""
    text = json.dumps(body, sort_keys=True, separators=(",", ":"), allow_nan=False)
    # Tools such as jq rewrite 1.0 as 1.
    for ending in ",]}":
        text = text.replace(".0" + ending, ending)
    return hashlib.sha256(text.encode()).hexdigest()
