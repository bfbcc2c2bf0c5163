"""Opening a text file however it was saved. Every file that users give us comes through here."""

import codecs
from pathlib import Path
from typing import BinaryIO, TextIO

from faultlab._core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_text(path: Path) -> TextIO:
    """A stream of the file's text, with every kind of line ending read as a newline."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not an ordinary file")
        with path.open("rb") as raw:
            encoding = _encoding(raw, path)
        return path.open(encoding=encoding)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _encoding(raw: BinaryIO, path: Path) -> str:
    head = raw.read(4096)
    candidates = [name for mark, name in _MARKS if head.startswith(mark)][:1]
    if not candidates and b"\0" in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if abs(even - odd) < len(head) / 4:
            raise InputError(f"{path}: not a text file")
        candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    for encoding in candidates or ["utf-8", "cp1252"]:
        if _decodes(raw, encoding):
            return encoding
    raise InputError(f"{path}: damaged, or in an unknown encoding; save it as UTF-8")


def _decodes(raw: BinaryIO, encoding: str) -> bool:
    raw.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while block := raw.read(1 << 20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
