"""Tables as people save them: from text to rows of cells, whatever separates the columns."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator

from bisectnet.scenario.graph.source import InputFile

ARROW = re.compile(r"<?[-=]+>|<[-=]+|--+|[\u2190\u2192\u2194\u21d2\u27f6\u2013\u2014-]")
UNIT = re.compile(r"[(\[].*[)\]]")  # between spaces, "x (m)" comes as two cells
MISSING = frozenset(("", "na", "nan", "n/a", "#n/a", "<na>", "null", "none"))

_DELIMITERS = ("\t", ";", ",", "|", " ")  # a tie goes to the one least likely to be in a cell
_COMMENT = re.compile(r'\s*("?#|%|//)')
_NOT_DATA = re.compile(rf"{_COMMENT.pattern}|\s*(```|sep=.$|(?=.*---)[-+=:| ]+$)")
_WORD = re.compile(r""""((?:[^"]|"")*)"|'([^']*)'(?!\S)|(\{.*\})|(#\s.*)|(\S+)""")
_NOT_PLAIN = re.compile(r"""["'#%/`={|]|---""")
_BLANK = re.compile(r"[^\S\n\t]")
_AROUND_ARROW = re.compile(
    r"""\s*("[^"]*"|[^\t,;|"]{1,200}?) *(<?-{1,3}>|<?={1,2}>|<--?|--|[\u2190\u2192\u2194])(.+)"""
)
# Between spaces, "7 1,5 2,5" is three cells, but not "7 1", "5 2" and "5"; R prints "[1,] 0 1".
_TORN = re.compile(r"\S +\S+ +-?\d+,\d+\s*$|\d,\d+ +-?\d+(,|$)|^\[\d+,\] |\[,\d+\]")
_TRUTHS = {"true": 1.0, "false": 0.0}
_SAMPLE_LINES = 200
_HEAD_ROWS, _HEAD_CELLS = 2000, 200_000

Row = tuple[int, list[str]]  # the line's number, and its cells


class Table:
    """The rows, without comments, blank lines, or one-cell titles on top.

    A large file is never held as cells: its layout is judged from `head`, and `rows` splits anew.
    """

    def __init__(self, source: InputFile) -> None:
        self.source = source
        last = source.text[-(1 << 18) :].replace("\xa0", " ").split("\n")
        latest = itertools.islice(filter(_is_data, reversed(last)), _SAMPLE_LINES)
        sample = [line[:2000] for line in latest]
        self.delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
        self.arrows = 2 * sum(map(_has_arrow, sample)) > len(sample)
        self._long_names = self.arrows and any(
            " " in found[1] for line in sample if (found := _AROUND_ARROW.match(line))
        )
        self.spaced = self.delimiter == " " and not self.arrows  # a title looks much like a row
        self._kept: list[int] | None = None
        self.titles: list[Row] = []
        self.head: list[Row] = []
        self.complete = True  # whether `head` is all of the file
        cells = 0
        for row in self.every_row():
            if not self.head and sum(map(bool, row[1])) < 2:
                self.titles.append(row)
            elif len(self.head) == _HEAD_ROWS or (cells > _HEAD_CELLS and len(self.head) > 9):
                self.complete = False
                break
            else:
                self.head.append(row)
                cells += len(row[1])
        top = itertools.islice(source.lines(), self.head[0][0] if self.head else _SAMPLE_LINES)
        self.comments = [line.strip(' \t"#%/') for _, line in top if _COMMENT.match(line)]

    def require_columns(self) -> None:
        if not self.head:
            raise self.source.error("no line has two columns; separate them by commas or spaces")

    def drop_empty_columns(self) -> None:
        used = {k for _, cells in self.head for k, cell in enumerate(cells) if cell}
        if len(used) <= max(used) and not self.complete:
            used = {k for _, cells in self.rows() for k, cell in enumerate(cells) if cell}
        if len(used) <= max(used):
            self._kept = sorted(used)
            self.head = [(line, self._narrow(cells)) for line, cells in self.head]

    def rows(self, start: int = 0) -> Iterator[Row]:
        """From this index of `head` to the end of the file."""
        if self.complete:
            return iter(self.head[start:])
        rows = itertools.islice(self.every_row(), len(self.titles) + start, None)
        return ((line, self._narrow(cells)) for line, cells in rows) if self._kept else rows

    def every_row(self) -> Iterator[Row]:
        return itertools.chain.from_iterable(itertools.starmap(self._rows, self.source.chunks()))

    def rows_in(self, first: int, chunk: str) -> Iterator[Row]:
        rows = self._rows(first, chunk)
        return ((line, self._narrow(cells)) for line, cells in rows) if self._kept else rows

    def columns_in(self, chunk: str) -> list[list[str]] | None:
        """All at once, if every line of the chunk is a row of one width that needs no care."""
        mark, text = self.delimiter, "\n" + chunk.removesuffix("\n") + "\n"
        width = chunk.partition("\n")[0].count(mark) + 1
        odd = [*"\"'#%`{\xa0", *{*"\t;"} - {mark}, "---", "//", f"\n{mark * (width - 1)}\n"]
        odd += [f" {mark}", f"{mark} ", " \n", "\n "] if " " in text else []
        if self.arrows or any(part in text for part in odd):
            return None
        cells, rows = text[1:].replace("\n", f"{mark}\n{mark}").split(mark), text.count("\n") - 1
        if width < 2 or cells[width :: width + 1] != ["\n"] * rows:
            return None
        return [cells[k : -1 : width + 1] for k in self._kept or range(width) if k < width]

    def _rows(self, first: int, chunk: str) -> Iterator[Row]:
        delimiter = self.delimiter
        lines = enumerate(chunk.replace("\xa0", " ").split("\n"), first)
        plain = not (self.arrows or _NOT_PLAIN.search(chunk))
        if plain and delimiter == " " and "," not in chunk and ";" not in chunk:
            yield from ((at, cells) for at, line in lines if (cells := line.split()))
            return
        plain = plain and delimiter != " " and not _BLANK.search(chunk)
        plain = plain and (delimiter == "\t" or "\t" not in chunk)
        for at, line in lines:
            cells = line.split(delimiter) if plain else []
            if len(cells) < 2 or not cells[-1]:
                cells = self.split(line, at) if _is_data(line) else []
            if cells:
                yield at, cells

    def split(self, line: str, at: int | None = None) -> list[str]:
        try:
            if self.arrows and (found := _AROUND_ARROW.match(line)):
                return _split_at_arrow(found, self._long_names)
            return split(line, self.delimiter)
        except csv.Error as error:
            raise self.source.error(f"{error}; check its quotes", at) from None

    def recur(self, names: list[str], at: int, columns: int = 2) -> bool:
        """Whether one of the names comes up again in the first columns, below this row."""
        names = [name for name in names if name and ('"' in name or self._twice(name))]
        below = self.rows(at + 1) if names else ()
        return any(name in cells[:columns] for _, cells in below for name in names)

    def numbers_columns(self) -> bool:
        """Whether the first row is 0, 1, ... above fractions, as pandas names unnamed columns."""
        (_, first), *rest = self.head
        counted = first == [str(k) for k in range(len(first))] and not self.spaced
        below = (column(rest, k) for k in range(len(first)))
        return counted and any(numeric(c) and not any(map(str.isdigit, c)) for c in below)

    def line(self, number: int) -> str:
        return next(itertools.islice(self.source.lines(), number - 1, None))[1]

    def starts_quoted(self, line: int) -> bool:
        return self.line(line).lstrip().startswith('"')

    def _twice(self, name: str) -> bool:
        return " " in name or self.source.text.count(name) > 1

    def _narrow(self, cells: list[str]) -> list[str]:
        return [cells[k] for k in self._kept or () if k < len(cells)]


def number(cell: str) -> float | None:
    """The cell's finite value, with a decimal point or comma."""
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def strength(cell: str) -> float | None:
    """A link's weight or chance: a number, a percentage, or true or false."""
    value = number(cell.removesuffix("%"))
    if value is None:
        return _TRUTHS.get(cell.lower())
    return value / 100 if cell.endswith("%") else value


def usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def column(rows: list[Row], k: int) -> list[str]:
    """The column's cells, without the missing ones."""
    return [cells[k] for _, cells in rows if k < len(cells) and cells[k].lower() not in MISSING]


def numeric(cells: list[str]) -> bool:
    return bool(cells) and all(number(cell) is not None for cell in cells)


def whole(cells: list[str]) -> bool:
    return numeric(cells) and all((number(cell) or 0.0).is_integer() for cell in cells)


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    values = [number(cell) for cell in cells]
    return any(values == list(range(first, first + len(cells))) for first in (0, 1))


def words(name: str) -> list[str]:
    """The words of a column's name: "FromNodeId" has three, and "node_1" and "node1" two."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", parted.lower())


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # networkx ends each edge with its attributes in braces. They go the way of a comment.
        found = _WORD.findall(line.rstrip().removesuffix(";"))
        cells = [a.replace('""', '"') or b or c for a, b, data, note, c in found if not data + note]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = re.split(r"\s#(?:\s|$)", line)[0].split(delimiter)
    if line.count('"') % 2 and re.search(rf'(^|[{delimiter}]) *"[^"]*$', line):
        raise csv.Error("a quoted name does not end on this line")
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not _NOT_DATA.match(line)


def _fit(lines: list[str], delimiter: str) -> float:
    """How many lines this delimiter splits well."""
    score = 0.0
    for line in lines:
        try:
            cells = split(line, delimiter)
        except csv.Error:
            continue
        torn = delimiter == "," and _TORN.search(line)
        score += (len(cells) >= 2) * (0.5 if torn or "{" in "".join(cells[:2]) else 1)
    return score


def _has_arrow(line: str) -> bool:
    """Whether an arrow joins two names, and is no part of a name such as "rack--7"."""
    found = _AROUND_ARROW.match(line)
    if not found:
        return False
    left, right = line[: found.start(2)], found[3]
    if left.endswith(" ") and right.startswith(" "):
        return found[2] != "--" or not re.search(r"[\t,|] *[^\W\d]", right.partition("[")[0])
    further = re.split(r"[\s,;|]+", right.partition("[")[0].strip(" ;"))[1:]
    return " " not in left.strip() and (found[2] != "--" or not further)


def _split_at_arrow(found: re.Match[str], long_names: bool) -> list[str]:
    right = re.sub(r"\s#\s.*|\s\[.*\]|\s*:\s.*", "", found[3]).strip(" \t;")
    right = re.sub(r"\s*(-+>|<-+)\s*", r"\t\1\t", right)
    cell = r'"[^"]*"|[^\t,;|"]+' if long_names else r'"[^"]*"|[^\s,;|"{}]+'
    names = (name.strip(' "') for name in (found[1], found[2], *re.findall(cell, right)))
    return [name for name in names if name]
