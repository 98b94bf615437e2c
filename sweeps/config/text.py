"""Reads a text file in whichever encoding an editor or a spreadsheet gave it."""

import codecs
import logging
import re
from itertools import islice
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
_PLAIN_CHARACTERS = {
    **dict.fromkeys("\ufeff\u200b\x1a", ""),  # Byte-order marks, zero-width spaces and DOS's end of file.
    **dict.fromkeys("\u00a0\u202f", " "),  # No-break spaces.
    "\u2212": "-",  # The typographic minus.
}
#: On the first or second line, as in Python.
_DECLARATION = re.compile(rb"(?:#.*\n)?#.{0,80}?coding[:=][ \t]*([\w.-]+)")
_WESTERN = "cp1252"
#: In these Windows saves text.
_CODE_PAGES = (
    _WESTERN,
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "big5",
    "cp949",
)


def _decoded(data: bytes, path: Path, only_numbers: bool) -> str:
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
        return data.decode("latin-1") if only_numbers else _in_a_code_page(data, path)


def _in_a_code_page(data: bytes, path: Path) -> str:
    declaration = _DECLARATION.match(data)
    if declaration:
        encoding = declaration[1].decode()
        try:
            return data.decode(encoding)
        except (LookupError, ValueError):
            raise InputError(f"{path}: cannot be read in the coding that it names, {encoding}") from None

    # Keys and numbers would pass for English, and drown the few words that tell.
    lines = (line for line in data.splitlines() if not line.isascii())
    words = (word for line in lines for word in re.split(rb"[ \t,;]", line) if not word.isascii())
    telling_words = b" ".join(islice(words, 1000))[:20_000]
    encoding = _likeliest_code_page(telling_words)
    log.warning(
        "%s is not UTF-8. It is read in the encoding %s, which gives '%s'. If that is wrong, save it as UTF-8, "
        "or name its encoding in a first line such as '# coding: cp1250'",
        path,
        encoding,
        telling_words.decode(encoding, errors="replace")[:60],
    )
    return data.decode(encoding, errors="replace")


def _likeliest_code_page(words: bytes) -> str:
    """Detect the code page. Latin ones share most letters, so the Western one stands unless another is far likelier."""
    import chardet  # Few files need it.

    guesses = chardet.detect_all(words, ignore_threshold=True, include_encodings=_CODE_PAGES)
    scores = {codecs.lookup(guess["encoding"]).name: guess["confidence"] for guess in guesses if guess["encoding"]}
    scores[_WESTERN] = 2 * scores.get(_WESTERN, 0) + 1e-9
    return max(scores, key=lambda name: scores[name])


def read_text(path: Path, max_bytes: int, *, only_numbers: bool = False) -> str:
    """Return the text with plain spaces and newlines, and no byte-order mark.

    If ``only_numbers`` will be used, the words in a file that is not Unicode may come out wrong.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise InputError(f"{path}: the file is over the limit of {max_bytes / 1e6:g} MB")
        if data.startswith(_WORKBOOK_MARKS):
            raise InputError(f"{path}: this is a workbook or an archive, not text: save it as CSV or YAML")
        text = _decoded(data, path, only_numbers)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not valid {error.encoding}: the file may be cut short") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return with_plain_characters(text)


def with_plain_characters(text: str) -> str:
    """Replace other line ends, odd spaces and the typographic minus."""
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    for character, plain in _PLAIN_CHARACTERS.items():
        text = text.replace(character, plain)
    return text
