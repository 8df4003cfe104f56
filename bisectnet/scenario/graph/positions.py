"""Positions: `id x y` on each row, or `x y` for agents named 0, 1, ..."""

import re
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import Position, check_size
from bisectnet.scenario.graph.rows import ENCODING_REMEDY, Row, number, read_table
from bisectnet.scenario.textfile import read_text

_X = re.compile(r"(pos\w*[ _.-])?(x($|[^a-z])|lon|lng|east)")
_Y = re.compile(r"(pos\w*[ _.-])?(y($|[^a-z])|lat|north)")
_ID = re.compile(r"(.*[ _-]|node|mote|agent|sensor)?id$|(name|node|agent|sensor|mote|label)$")
_HEIGHT = re.compile(r"z($|[^a-z])|alt|elev|height")
_UNIT = re.compile(r"[(\[].*[)\]]")  # between spaces, "x (m)" comes as two cells
_TITLE_ROWS = 3  # a title with a year in it can look like data, so look below it too


def read_positions(
    path: Path, encoding: str | None, header: bool | None, warnings: list[str]
) -> dict[str, Position]:
    text = read_text(path, encoding, remedy=ENCODING_REMEDY, warnings=warnings)
    rows, names = _body(read_table(path, text).rows, header)
    if not rows:
        raise InputError(f"{path} has no row of numbers; write `id x y` for each agent")
    check_size(len(rows), 0)
    columns = _named_columns(names)
    if not columns:
        columns = [0, 1, 2] if len(rows[0].cells) > 2 else [0, 1]
        if len(columns) == 3 and any(re.fullmatch(r"-?\d+[.,]\d+", c[0]) for _, c in rows):
            raise InputError(
                f"{path}: the first column has fractions, so it may be x rather than an id;"
                " name the columns in a header, such as `id x y` or `x y z`"
            )
    # A cell too many means that a name or a number was split in two.
    widest = len(names or rows[0].cells)
    positions: dict[str, Position] = {}
    marks: set[str] = set()
    for line, cells in rows:
        where = f"{path}, line {line}"
        if len(cells) <= max(columns):
            raise InputError(f"{where}: a column is missing; write `id x y`")
        name = cells[columns[0]] if len(columns) == 3 else str(len(positions))
        if name.lower() in ("total", "sum", "average") and line == rows[-1].line:
            raise InputError(f'{where}: "{name}" looks like a row of totals; remove or rename it')
        across, up = (cells[k] for k in columns[-2:])
        x, y = number(across), number(up)
        if x is None or y is None or not name or len(cells) > widest:
            raise InputError(
                f"{where}: {' | '.join(cells)[:60]!r} is not an id and two finite numbers; write"
                " numbers plainly, as in -1204.5, and put names with spaces in quotes"
            )
        marks.update(mark for mark in ".," if mark in across + up)
        if len(marks) > 1:
            raise InputError(
                f"{where}: the numbers use both points and commas, so one may mark thousands;"
                " keep only the decimal mark"
            )
        if positions.setdefault(name, (x, y)) != (x, y):
            raise InputError(f'{where}: "{name}" has another position above; keep one')
    return positions


def _body(rows: list[Row], header: bool | None) -> tuple[list[Row], list[str]]:
    """The rows below any title and header, and the header if it names x and y."""
    if header is False:
        return rows, []
    start = next((k for k, row in enumerate(rows) if _has_numbers(row.cells)), len(rows))
    for at in reversed(range(min(start + _TITLE_ROWS, len(rows)))):
        names = [cell for cell in rows[at].cells if not _UNIT.fullmatch(cell)]
        if _named_columns(names) and not _has_numbers(names) and _only_titles(rows[:at]):
            return rows[at + 1 :], names
    if header:
        return rows[max(start, 1) :], []
    # A row that begins with a number is a damaged agent's, not a title: keep it, to complain of.
    damaged = (k for k, row in enumerate(rows[:start]) if number(row.cells[0]) is not None)
    return rows[next(damaged, start) :], []


def _only_titles(rows: list[Row]) -> bool:
    return all(sum(number(cell) is not None for cell in row.cells[:3]) < 2 for row in rows)


def _has_numbers(cells: list[str]) -> bool:
    found = [number(cell) is not None for cell in cells]
    return sum(found) >= 2 or (len(cells) == 3 and any(found[1:]))


def _named_columns(header: list[str]) -> list[int]:
    """The columns of the id (if there is one), x and y; none unless the header names x and y."""
    names = [cell.lower() for cell in header]
    xs, ys, ids, heights = (
        [k for k, name in enumerate(names) if word.match(name)] for word in (_X, _Y, _ID, _HEIGHT)
    )
    if not (xs and ys):
        return []
    others = [k for k in range(len(names)) if k not in (*xs, *ys, *heights)]
    return [*(ids or others)[:1], xs[0], ys[0]]
