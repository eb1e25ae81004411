"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from bassframe.errors import BassframeError
from bassframe.readers.tables import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x1a]")
_ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile)


def load(source: str | os.PathLike[str] | bytes | IO[Any]) -> bytes:
    """The bytes of a file or a stream, up to the limit."""
    if isinstance(source, bytes):
        data = source
    elif isinstance(source, str | os.PathLike):
        try:
            path = Path(source).expanduser()
            limits.check_bytes(path.stat().st_size)
            with path.open("rb") as stream:
                data = _limited(stream)
        except BassframeError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BassframeError(f"Cannot read the file ({cause}). Check the path.") from None
    else:
        data = _limited(source)
    limits.check_bytes(len(data))
    return data


def unpack(data: bytes) -> bytes:
    """The content of a gzip file, or of a zip that holds one file. Other bytes are as they came."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _limited(gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(b"PK\x03\x04") and not is_workbook(data):
            data = _only_member(zipfile.ZipFile(io.BytesIO(data)))
    except BassframeError:
        raise
    except _ARCHIVE_ERRORS as error:
        raise BassframeError(f"The compressed file is damaged or cut short ({error}).") from None
    limits.check_bytes(len(data), "Once unpacked, the file")
    return data


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are an xlsx workbook."""
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a mark, or else in a legacy code page.

    Headers, numbers and symbols are ASCII in every code page, so the choice of one changes nothing
    but names and currency signs.
    """
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise BassframeError("This is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is not None:
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\0\x1a")
    if len(_CONTROLS.findall(text[:2000])) > 0.02 * len(text[:2000]):
        raise BassframeError("This is not a text file. Give a CSV, an .xlsx or a Parquet file.")
    return text.replace("\0", "")


def _limited(stream: IO[Any] | gzip.GzipFile) -> bytes:
    """Read to the end, or to just past the limit."""
    chunks, size = [], 0
    while size <= limits.MOST_BYTES and (chunk := stream.read(2**22)):
        chunks.append(chunk.encode("utf-8", "replace") if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
    return b"".join(chunks)


def _only_member(archive: zipfile.ZipFile) -> bytes:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise BassframeError(
            f"The archive holds {len(names)} files. Unpack it, or save a spreadsheet as .xlsx, "
            "and give the one with the quotes."
        )
    return _limited(archive.open(names[0]))
