"""The one place where users' files become text."""

import codecs
import gzip
import re
import zlib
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
_UNPACK = "unpack it first"
_EXPORT = "export the table as CSV, or the graph as GraphML"
_NOT_TEXT = (  # how a file begins, what it is, and how to make text of it
    (rb"PK\x03\x04.*(xl/|opendocument\.spreadsheet)", "a workbook", "save its sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook or another Office file", "save its sheet as CSV"),
    (rb"PK\x03\x04.*\.npy", "a numpy archive", "write the array with numpy.savetxt"),
    (rb"PK\x03\x04.*Project_", "a Gephi project", "export the graph as GEXF"),
    (rb"PK\x03\x04", "a zip archive", "unpack it, or save a workbook's sheet as CSV"),
    (rb"\x1f\x8b", "compressed with gzip", _UNPACK),
    (rb"BZh\d1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x93NUMPY", "a numpy array", "write it with numpy.savetxt"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "write the matrix with writematrix"),
    (rb"\x80[\x02-\x05][\x95c}\](]", "a Python pickle", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"PAR1\x15", "a Parquet file", _EXPORT),
    (rb"SQLite format 3\x00", "an SQLite database", _EXPORT),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")  # Western words never have four accents in a row


def read_text(
    path: Path,
    encoding: str | None = None,
    *,
    remedy: str,
    warnings: list[str],
    unzip: bool = False,
) -> str:
    """The file's text, with "\\n" for every line end.

    A file that is not Unicode and does not name its code page is read as Windows-1252, if it
    looks like Western text. The guess goes into `warnings`, with the `remedy`.
    """
    try:
        with path.open("rb") as file:
            zipped = unzip and file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if zipped else file).read(MAX_FILE_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is a damaged or incomplete gzip file; get it again") from None
    except (OSError, ValueError) as error:
        problem = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {problem}; check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MB; use a smaller one"
        )
    for start, kind, conversion in _NOT_TEXT:
        if re.match(start, data, re.DOTALL):
            raise InputError(f"{path} is {kind}, not a text file; {conversion}")
    text = _decode(
        data, _marked(data) or encoding or _guess(data, path, remedy, warnings), path, remedy
    )
    del data
    if "\0" in text:
        raise InputError(f"{path} is not a text file; export it as text or CSV")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    # A pattern would hold every line as a piece of its own, so only the rare case takes one.
    text = re.sub("\r\r+(?=\n)", "\r", text) if "\r\r\n" in text else text
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of its first characters.
    if data[1:4:2] == b"\0\0" != data[0:4:2]:
        return "utf-16-le"
    return "utf-16-be" if data[0:4:2] == b"\0\0" != data[1:4:2] else None


def _guess(data: bytes, path: Path, remedy: str, warnings: list[str]) -> str:
    if data.isascii():
        return "utf-8"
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
