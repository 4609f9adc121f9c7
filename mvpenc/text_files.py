"""Decodes the text files that people write: settings, view lists and cameras."""

from __future__ import annotations

import codecs
from pathlib import Path

from mvpenc.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # These formats all begin with an ASCII character, so a zero beside it gives away unmarked UTF-16.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_text(path: str | Path, most: int = -1) -> str:
    """The file's text, from Unicode or a Windows code page, with no byte-order mark and "\\n" ending its lines.

    `most` is a number of bytes at which to stop.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(most)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        # What matters in these files is ASCII, which every Windows code page keeps. The rest is taken as Western.
        if encoding == "utf-8" and b"\0" not in data.rstrip(b"\0"):
            return _tidied(data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"))
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}: line {line} is not {encoding.upper()} text (byte 0x{data[error.start]:02x}). Save it as UTF-8."
        ) from error
    return _tidied(text)


def _tidied(text: str) -> str:
    # DOS tools end a file with Ctrl-Z, and some writers pad it with zeros.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
