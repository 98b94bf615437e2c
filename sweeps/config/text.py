"""Reads a text file in whichever encoding an editor or a spreadsheet gave it."""

import codecs
import logging
import re
from pathlib import Path

from sweeps.errors import InputError

log = logging.getLogger("owcsweep")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls


def _decoded(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a mark shows in its zeros: each plain character has one, after it or before it.
    head = data[:200]
    if head.count(0) > len(head) // 4:
        zeros_come_second = head[1::2].count(0) > head[::2].count(0)
        return data.decode("utf-16-le" if zeros_come_second else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, and is read as Windows-1252. If a name looks wrong, save it as UTF-8", path)
        return data.decode("cp1252", errors="replace")


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text with plain spaces and newlines, and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"{path}: the file is over the limit of {max_bytes / 1e6:g} MB")
        if data.startswith(_WORKBOOK_MARKS):
            raise InputError(f"{path}: this is a workbook or an archive, not text: save it as CSV or YAML")
        text = _decoded(data, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not valid {error.encoding}: the file may be cut short") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    text = re.sub("\r+\n|\r", "\n", text)
    text = re.sub("[\ufeff\u200b\x1a]", "", text)  # Byte-order marks, zero-width spaces and DOS's end of file.
    text = re.sub("[\u00a0\u202f]", " ", text)  # No-break spaces.
    return text.replace("\u2212", "-")  # The typographic minus.
