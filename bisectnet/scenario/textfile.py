"""The one place where users' files become text."""

import codecs
import re
from pathlib import Path

from bisectnet.errors import InputError

MAX_FILE_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")  # Western words never have four accents in a row


def read_text(path: Path, encoding: str | None = None, *, remedy: str, warnings: list[str]) -> str:
    """The file's text, with "\\n" for every line end.

    A file that is not Unicode and does not name its code page is read as Windows-1252, if it
    looks like Western text. The guess goes into `warnings`, with the `remedy`.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        problem = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {problem}; check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MB; use a smaller one"
        )
    text = _decode(
        data, _marked(data) or encoding or _guess(data, path, remedy, warnings), path, remedy
    )
    if "\0" in text:
        raise InputError(f"{path} is not a text file; export it as text or CSV")
    return re.sub("\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of its first characters.
    if data[1:4:2] == b"\0\0" != data[0:4:2]:
        return "utf-16-le"
    return "utf-16-be" if data[0:4:2] == b"\0\0" != data[1:4:2] else None


def _guess(data: bytes, path: Path, remedy: str, warnings: list[str]) -> str:
    readable = data.decode("utf-8", "ignore")
    if len(readable.encode()) == len(data):
        return "utf-8"
    if b"\0" in data:
        return "latin-1"  # takes any byte, so that the file is refused as binary
    declared = _DECLARED.match(data)
    if declared and b"utf" not in declared[1].lower():
        return declared[1].decode()
    if not readable.isascii() or _NOT_WESTERN.search(data):
        return "utf-8"  # damaged, or in another script: decoding will name the line
    warnings.append(f"{path.name} is not UTF-8, and was read as Windows-1252; else {remedy}")
    return "cp1252"


def _decode(data: bytes, encoding: str, path: Path, remedy: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f'{path}: no encoding is called "{encoding}"; try "cp1252"') from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: not {encoding} text; {remedy}") from None
