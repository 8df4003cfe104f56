"""A track file: the target's position in each round, or at the ends of straight legs."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bisectnet.plan.axes import AXIS_NAMES, axes_of
from bisectnet.plan.resolved import Point, Search
from bisectnet.scenario.graph.positions import IN_DEGREES, is_longitude
from bisectnet.scenario.graph.rows import UNIT, Row, Table, counts_up, number, words
from bisectnet.scenario.graph.source import InputFile

MAX_TRACK_ROUNDS = 1_000_000

_NAMES = {
    "x": {"x", "east", "easting", "lon", "lng", "longitude"},
    "y": {"y", "north", "northing", "lat", "latitude"},
    "z": {"z", "height", "altitude", "elevation"},
    "round": {"round", "rounds"},
}
_MEANT_AS_NUMBER = re.compile(r"\d|^-?(nan?|n/a|inf)", re.IGNORECASE)
_FAILED_CELL = re.compile(r"^#(N/A|[A-Z/0]+[!?])", re.MULTILINE)  # it would pass for a comment
_TOP_ROWS = 10  # a header lies within these


def read_track(path: Path, search: Search, warnings: list[str]) -> tuple[Point, ...]:
    """The position in each round from the first."""
    source = InputFile.open(path, warnings)
    if failed := _FAILED_CELL.search(source.text):
        line = source.text.count("\n", 0, failed.start()) + 1
        raise source.error(f"{failed[0]} is a spreadsheet's error; put a number there", line)
    table = Table(source)
    if table.head:
        table.drop_empty_columns()
    rows = [*table.titles, *itertools.islice(table.rows(), MAX_TRACK_ROUNDS + _TOP_ROWS + 1)]
    header, rows = _below_header(source, rows, search.dimensions)
    if len(header) == 1:  # in a lone column, a comma is a decimal one
        rows = [(line, [table.delimiter.join(cells).rstrip(",;")]) for line, cells in rows]
    named = _columns(source, header, rows, search.dimensions)
    round_column = named.pop("round", None)
    if search.sensors and header and is_longitude(header[named["x"]]):
        raise source.error(IN_DEGREES)
    points = list(_points(source, rows, list(named.values()), search, len(header or rows[0][1])))
    rounds = (
        range(1, len(rows) + 1) if round_column is None else _rounds(source, rows, round_column)
    )
    if rounds[-1] > MAX_TRACK_ROUNDS:
        raise source.error(f"a track may last {MAX_TRACK_ROUNDS:,} rounds; shorten it")
    every = np.arange(1, rounds[-1] + 1)
    along = (np.interp(every, rounds, values).tolist() for values in zip(*points, strict=True))
    return tuple(zip(*along, strict=True))


def _below_header(
    source: InputFile, rows: list[Row], dimensions: int
) -> tuple[list[str], list[Row]]:
    """The columns' names, if the file gives them, and the rows below those and any title."""
    numbers = [[number(cell) is not None for cell in cells] for _, cells in rows[:_TOP_ROWS]]
    first = next((at for at, found in enumerate(numbers) if all(found)), len(numbers))
    for at in reversed(range(min(first, len(rows) - 1))):
        names = [cell for cell in rows[at][1] if not UNIT.fullmatch(cell)]
        if _named(names) and not any(numbers[at]):
            line, cells = rows[at + 1]
            units = at + 2 < len(rows) and not any(map(_MEANT_AS_NUMBER.search, cells))
            if units:
                source.warn("this row has no number, and was taken for the columns' units", line)
            return names, rows[at + 1 + units :]
    order = " ".join(AXIS_NAMES[:dimensions])
    start = next((at for at, found in enumerate(numbers) if any(found)), None)
    if start is None:
        raise source.error(f"it begins with no row of numbers; write `{order}` for each round")
    if start and len(rows[start - 1][1]) == dimensions > 1:
        source.warn(f"these names are unknown, and were read as `{order}`", rows[start - 1][0])
    return [], rows[start:]


def _named(header: list[str]) -> dict[str, list[int]]:
    found = {
        key: [k for k, cell in enumerate(header) if names.intersection(words(cell))]
        for key, names in _NAMES.items()
    }
    return {key: columns for key, columns in found.items() if columns}


def _columns(
    source: InputFile, header: list[str], rows: list[Row], dimensions: int
) -> dict[str, int]:
    """The column of each axis in order, and that of the round if there is one."""
    axes, named = AXIS_NAMES[:dimensions], _named(header)
    remedy = f"name the columns in a header, as `{' '.join(axes)}` or `round {' '.join(axes)}`"
    if not header:
        width = len(rows[0][1])
        numbered = width == dimensions + 1 and counts_up([cells[0] for _, cells in rows])
        if width != dimensions and not numbered:
            raise source.error(f"the columns are not one for each axis; {remedy}", rows[0][0])
        if numbered:
            source.warn(f"the first column was read as the rows' numbers; to be sure, {remedy}")
        return {axis: k + numbered for k, axis in enumerate(axes)}
    if list(named) == ["round"] and len(header) == dimensions + 1:
        others = (k for k in range(len(header)) if k not in named["round"])
        named |= {axis: [k] for axis, k in zip(axes, others, strict=False)}
    wanted = [*axes, *named.keys() & {"round"}]
    for key in wanted:
        if len(named.get(key, ())) != 1:
            problem = "several columns could be" if key in named else "no column is named"
            raise source.error(f"{problem} {key}; {remedy}")
    columns = {key: named[key][0] for key in wanted}
    if len(set(columns.values())) < len(columns):
        raise source.error(f"one column has the names of two; {remedy}")
    if unused := [name for k, name in enumerate(header) if name and k not in columns.values()]:
        pace = "" if "round" in columns else ", and each row is one round"
        source.warn(f"these columns were not used{pace}: {', '.join(unused)}")
    return columns


def _points(
    source: InputFile, rows: list[Row], columns: list[int], search: Search, widest: int
) -> Iterator[list[float]]:
    axes = axes_of(search)
    marks: set[str] = set()
    for line, cells in rows:
        given = [cells[k] for k in columns if k < len(cells)]
        point = [x for x in map(number, given) if x is not None]
        if len(point) < len(axes) or len(cells) > widest:
            problem = f"{' | '.join(cells)[:60]!r} is not one number for each column"
            raise source.error(f"{problem}; write numbers plainly, as in -1204.5", line)
        marks.update(mark for mark in ".," if mark in "".join(given))
        if len(marks) > 1:
            problem = "the numbers use both points and commas, so one may mark thousands"
            raise source.error(f"{problem}; keep only the decimal mark", line)
        for name, x, axis in zip(AXIS_NAMES, point, axes, strict=False):
            if not axis.low <= x <= axis.high:
                problem = f"{name} = {x!r} is outside the range, {axis.low!r} to {axis.high!r}"
                raise source.error(f"{problem}; widen search.low and search.high", line)
        yield point


def _rounds(source: InputFile, rows: list[Row], column: int) -> list[int]:
    """Counted from 1, even if the file counts from 0."""
    rounds: list[int] = []
    for line, cells in rows:
        value = number("".join(cells[column : column + 1]))
        if value is None or not value.is_integer() or value <= (rounds[-1] if rounds else -1):
            raise source.error("give the rounds as whole numbers that rise from row to row", line)
        rounds.append(int(value))
    return rounds if rounds[0] else [round + 1 for round in rounds]
