"""Open text however it was saved: with a byte-order mark, as UTF-16, in a Windows code page, or gzipped."""

import codecs
import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from ingestion.files.location import Location
from kdecore.errors import InputError

GZIP = b"\x1f\x8b"
"""The first bytes of a gzipped file."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def opened(place: Location) -> Iterator[IO[str]]:
    """The file as text, with every kind of line ending turned into a newline."""
    with place.open() as raw:
        file: Any = gzip.GzipFile(fileobj=raw) if place.head(2) == GZIP else raw
        encoding = _encoding(file.read(2**16), place.name)
        file.seek(0)
        # Digits are the same in every code page, so a wrong guess can only spoil a name.
        yield io.TextIOWrapper(file, encoding, errors="replace")


def _encoding(head: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" in (head.rstrip(b"\0") if b"\n" in head else head):
        for encoding in ("utf-16-le", "utf-16-be"):
            text = head.decode(encoding, "replace")
            if "\0" not in text and sum(" " <= c <= "~" or c in "\t\r\n" for c in text) > 0.8 * len(text):
                return encoding
        raise InputError(
            f"{name} is not in a format that fibremap reads. docs/reference/formats.md lists them. "
            "For bare voxels, give shape and dtype."
        )
    return code_page(head)


def code_page(head: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
