"""A recording's file as columns, whether it is a table, JSON or a device's lines."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.errors import InputError
from bisectnet.plan.layout import Layout
from bisectnet.scenario.graph.rows import MISSING, UNIT, Row, Table, counts_up, usual_width, words
from bisectnet.scenario.graph.source import InputFile, counted

from .cells import Cells, amount, moment, seconds, unit_of
from .fields import Fields, quoted
from .formats import flattened, from_json, matches
from .names import Names

_TIME_OF_DAY, _DATE = re.compile(r"\d\d?:\d\d"), re.compile(r"\d+([-/.]\w+){2}")
_COMMENT = re.compile(r"\s*(#|//|```|$)")
_JSON = re.compile(r"(\s*+(#|//|```).*+)*+\s*[{[]")
_THOUSANDS = re.compile(r"^-?\d+,\d{3}$", re.MULTILINE)
_TOP_ROWS = 50  # a header lies within these
_BATCH = 500  # rows that are held as cells at once
_MOST_COLUMNS = 2000
_MOST_UNREAD = 0.05  # the share of rows that may be damaged, as a log's last one often is

Batch = tuple[NDArray[np.intp], list[str]]  # some rows' line numbers, and each column's text


@contextmanager
def enough_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        problem = f"{path}: there is not enough memory to read it"
        raise InputError(f"{problem}; split it into shorter recordings, or free some") from None


class Sheet:
    """`sample` has some rows from all over it, each as wide as the sheet."""

    def __init__(self, source: InputFile, layout: Layout, sensors: Names) -> None:
        self.source = source
        if layout.pattern or _JSON.match(source.text):
            header, rows = _objects(source, layout.pattern)
            self._batches = list(_batched(rows))
        else:
            header, self._batches = _table(source, sensors)
        if not any(texts for _, texts in self._batches):
            form = "line that matches its pattern" if layout.pattern else "row of numbers"
            raise source.error(f"it has no {form}; check that it is the right file")
        source.text = ""  # the batches have it all
        self._lines = np.concatenate([lines for lines, _ in self._batches])
        some = self._batches[:: len(self._batches) // 4 + 1]
        cells = [c for _, own in some for c in zip(*(t.split("\n") for t in own), strict=True)]
        sample = cells[:: len(cells) // 200 + 1]
        widths = Counter(
            max((k + 1 for k, cell in enumerate(c) if cell), default=0) for c in sample
        )
        self.width = max(widths.most_common(1)[0][0], len(header), 1)
        self.sample = [[*c, *[""] * self.width][: self.width] for c in sample]
        try:
            self.fields = Fields(header, layout)
        except ValueError as error:
            has = f"it has {quoted(header[:20])}" if header else "with no header, give its number"
            raise source.error(f"{error}; {has}") from None
        if max(self.fields.given, default=0) >= self.width:
            raise source.error(f"it has only {self.width} columns; correct oracle.columns")
        self._numbered = self._has_row_numbers([row[0] for row in cells[:_TOP_ROWS]])
        self.time = self.fields.times if layout.time else self._time_columns()

    def name(self, k: int) -> str:
        return self.fields.header[k] if k < len(self.fields.header) else ""

    def titles(self, *columns: int) -> str:
        names = list(map(self.name, columns))
        return f"column{'s' * (len(names) > 1)} {quoted(names) if all(names) else columns[0] + 1}"

    def column(self, k: int) -> Cells:
        return Cells(
            [own[k] if k < len(own) else "\n" * (len(at) - 1) for at, own in self._batches]
        )

    def codes(self, k: int) -> tuple[list[str], NDArray[np.intp]]:
        """The column's distinct cells, and which of them each row has."""
        known: dict[str, int] = {}
        codes = self.column(k).map(lambda cell: known.setdefault(cell, len(known)), int)
        return list(known), codes

    def unused(self) -> list[int]:
        """The columns whose meaning is still open."""
        taken = {*self.time, *self.fields.given}
        return [k for k in range(self._numbered, self.width) if k not in taken]

    def times(self) -> Floats:
        if "uptime" in words(self.name(self.time[0])):
            remedy = "unless they were started together, log each line with the time before it"
            self.source.warn(f"its times are each device's own uptime; {remedy}")
        for k in self.time:
            self._refuse_thousands(k)
        return seconds([(self.column(k), self.name(k)) for k in self.time])

    def numbers(
        self,
        times: Floats,
        rows: NDArray[np.intp],
        columns: NDArray[np.intp],
        wanted: NDArray[np.bool_],
        noun: str,
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The numbers in these cells, and which of those `wanted` can be read, with their times."""
        values, blank = np.empty(len(rows)), np.zeros(len(rows), bool)
        for k in np.bincount(columns).nonzero()[0].tolist():
            self._refuse_thousands(k)
            own, cells = columns == k, self.column(k)
            values[own] = cells.numbers()[rows[own]]
            if np.isnan(values[own]).any():
                blank[own] = cells.map(lambda cell: cell.lower() in MISSING, bool)[rows[own]]
        timed = (abs(times) < 1e100)[rows]
        blank &= wanted & timed
        if len(empty := np.unique(rows[blank])):
            left_out = f"{counted(len(empty), 'row')} without {noun}, left out"
            self.source.warn(left_out, self._lines[empty[0]])
        sound = wanted & timed & (abs(values) < 1e100)
        if len(unread := np.flatnonzero(wanted & ~sound & ~blank)):
            first, count = unread[rows[unread].argmin()], len(np.unique(rows[unread]))
            what, cells_at = ("number", [columns[first]]) if timed[first] else ("time", self.time)
            cell = " ".join(self.column(k).at(rows[first]) for k in cells_at)
            problem, line = f"{cell[:40]!r} is no {what}", self._lines[rows[first]]
            if count > max(_MOST_UNREAD * len(times), 1) or not sound.any():
                raise self.source.error(f"{problem}; write it {_SPELLING[what]}", line)
            self.source.warn(f"{problem}; {counted(count, 'such row')} left out", line)
        return values, sound

    def _refuse_thousands(self, k: int) -> None:
        cells = self.column(k)
        commas = any("," in piece and _THOUSANDS.search(piece) for piece in cells.pieces)
        if commas and any("." in piece for piece in cells.pieces):
            line = self._lines[cells.map(_THOUSANDS.match, bool).argmax()]
            problem = "the numbers use both points and commas, so one may mark thousands"
            raise self.source.error(f"{problem}; keep only the decimal mark", line)

    def _has_row_numbers(self, first: list[str]) -> bool:
        """Whether the first column counts the rows, and another has the time."""
        if self.width < 4 or 0 in self.fields.times or not counts_up(first):
            return False
        named = self.fields.times or self.name(0).lower() in ("index", "row", "unnamed: 0")
        unnamed = any(amount(cell) is None for cell in self.sample[0]) or self.fields.header
        return bool(named or (unnamed and moment(self.sample[0][1]) is not None))

    def _time_columns(self) -> list[int]:
        """A date goes with its time of day, and whole seconds with the fraction beside them."""
        cells = self.sample[len(self.sample) // 2]
        dates = [k for k, cell in enumerate(cells) if _DATE.fullmatch(cell)]
        clocks = [k for k, cell in enumerate(cells) if _TIME_OF_DAY.match(cell)]
        clocks = [k for k in clocks if moment(cells[k]) is not None]
        spelt = [k for k in range(self._numbered, self.width) if moment(cells[k]) is not None]
        time = self.fields.times or spelt[:1] or [0]
        if dates and clocks:
            clock = time[0] if time[0] in clocks else clocks[0]
            time = [min(dates, key=lambda k: abs(k - clock + 0.5)), clock]
        while time[0] and self._counts_in(time[0] - 1) > self._counts_in(time[0]) > 0:
            time = [time[0] - 1, *time]  # as in "hour,minute,second"
        last, unit = time[-1], unit_of(self.name(time[-1] + 1)) or 1.0
        own = {word for word in words(self.name(last + 1)) if not unit_of(word)}
        if unit < 1 and own <= {"time", *words(self.name(last))}:
            whole = not any(re.search(r"[.,]\d+$", row[last]) for row in self.sample)
            if whole and all((amount(row[last + 1]) or 0) * unit < 1 for row in self.sample):
                return [*time, last + 1]
        return time

    def _counts_in(self, k: int) -> float:
        return (len(words(self.name(k))) == 1 and unit_of(self.name(k))) or 0.0


_SPELLING = {
    "number": "plainly, as in -71.5",
    "time": "in seconds or as 2025-03-01 14:30:05.2, or name the right column in oracle.columns",
}


def _table(source: InputFile, sensors: Names) -> tuple[list[str], list[Batch]]:
    """The header if there is one, and the rows below it."""
    table = Table(source)
    table.require_columns()
    table.drop_empty_columns()
    head = [cells for _, cells in table.head[:_TOP_ROWS]]
    is_data = [_is_data(cells, sensors) for cells in head]
    tops = [k for k, cells in enumerate(head) if not is_data[k] and Fields(cells).times]
    top = max(tops, key=lambda k: len(head[k]), default=-1)
    if top < 0 or sum(is_data[k] and len(head[k]) >= len(head[top]) for k in range(top)) > 1:
        wide = usual_width(table.head[:_TOP_ROWS]) - 1  # a title's rows are narrower
        data = [k for k, cells in enumerate(head) if is_data[k] and len(cells) >= min(wide, 3)]
        top = data[0] - 1 if data else len(head) - 1
    written = head[top] if top >= 0 else []
    header = [cell for cell in written if not (table.spaced and UNIT.fullmatch(cell))]
    if is_data[top + 1 : top + 2] == [False] and amount(head[top + 1][0]) is None:
        top += 1  # the columns' units
    below = table.head[top + 1 : top + _TOP_ROWS]
    if header and below and usual_width(below) == len(header) + 1:
        dated = [k for k, cell in enumerate(below[-1][1]) if _DATE.fullmatch(cell)]
        if dated or counts_up([cells[0] for _, cells in below]):  # as R leaves it unnamed
            header.insert(dated[0] if dated else 0, "date" if dated else "")
    batches: list[Batch] = []
    for first, chunk in source.chunks() if below else ():
        *above, chunk = chunk.split("\n", max(below[0][0] - first, 0))
        if (first := first + len(above)) < below[0][0]:
            continue
        again = written and max(written, key=len) in chunk  # logs get joined end to end
        if not again and (columns := table.columns_in(chunk)):
            batches.append((first + np.arange(len(columns[0])), list(map("\n".join, columns))))
        else:
            rows = table.rows_in(first, chunk)
            batches += _batched(row for row in rows if row[1] != written)
    return header, batches


def _batched(rows: Iterator[Row]) -> Iterator[Batch]:
    while batch := list(islice(rows, _BATCH)):
        lines, cells = zip(*batch, strict=True)
        columns = islice(zip_longest(*cells, fillvalue=""), _MOST_COLUMNS)
        yield np.array(lines), list(map("\n".join, columns))


def _is_data(cells: list[str], sensors: Names) -> bool:
    """A header may have numbers too, if they are the sensors' ids."""
    others = [cell for cell in cells if sensors.find(cell) is None]
    if len(cells) - len(others) > 1 and Fields(others).times:
        cells = ["", *others]
    numbers = any(amount(cell) is not None for cell in cells[1:])
    return numbers or any(map(_TIME_OF_DAY.search, cells))


def _objects(source: InputFile, pattern: str) -> tuple[list[str], Iterator[Row]]:
    """The header grows as the rows are read."""
    header: list[str] = []

    def rows(items: Iterable[tuple[int, dict[str, str]]]) -> Iterator[Row]:
        known: set[str] = set()
        for line, item in items:
            if not known.issuperset(item):
                header.extend([name for name in item if name not in known][: 200 - len(header)])
                known.update(item)
            yield line, [item.get(name, "").replace("\n", " ") for name in header]

    if pattern or not re.match(r"\s*\[", source.text):
        lines = ((line, text) for line, text in source.lines() if not _COMMENT.match(text))
        each = (_objects_in(text, pattern, line) for line, text in lines)
        return header, rows(chain.from_iterable(each))
    try:
        return header, rows((1, flattened(item)) for item in from_json(source.text))
    except ValueError as error:
        raise source.error(f"not valid JSON: {error.__context__}; correct it") from None


def _objects_in(text: str, pattern: str, line: int) -> list[tuple[int, dict[str, str]]]:
    """A damaged line gives one with no fields."""
    with suppress(ValueError):
        if pattern:
            return [(line, item) for item in matches(pattern, text)]
        found = from_json(text.rstrip(", "))
        return [(line, flattened(item)) for item in (found if type(found) is list else [found])]
    return [(line, {})]
