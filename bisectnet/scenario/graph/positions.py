"""Positions: `id x y` on each row, or `x y` for agents named 0, 1, ..."""

import re
from dataclasses import replace

from bisectnet.scenario.graph.build import Graph, Position, check_size, within_radius
from bisectnet.scenario.graph.rows import UNIT, Row, Table, column, number, usual_width, words
from bisectnet.scenario.graph.source import InputFile

IN_DEGREES = (
    "its positions are longitudes and latitudes, which sensors cannot use; give x and y in their"
    " place, in metres east and north of a point nearby"
)
_ENDING = r"(?:deg|dd?|m|km|coord|coordinate|pos|position|loc|location)?"
_AXES = (
    (re.compile(rf"(?:pos|coord|loc)?x{_ENDING}"), re.compile(rf"(?:pos|coord|loc)?y{_ENDING}")),
    (
        re.compile(rf"(?:longitud[eo]?|long?|lng){_ENDING}"),
        re.compile(rf"(?:latitud[eo]?|lat){_ENDING}"),
    ),
    (re.compile(r"east(?:ings?)?"), re.compile(r"north(?:ings?)?")),
)
_NOT_PLACE = {
    "name", "label", "id", "ms", "err", "error", "std", "sd", "sigma", "var", "vel", "velocity",
    "speed", "acc", "accel", "accuracy", "size", "dir", "ref",
}  # fmt: skip
_ID = re.compile(r"(.*[ _-]|node|mote|agent|sensor)?id$|(name|node|agent|sensor|mote|label)$")
_HEIGHT = {"z", "alt", "altitude", "elev", "elevation", "height"}
_TITLE_ROWS = 3  # a title with a year in it can look like data, so look below it too
_TSPLIB = re.compile(r"^[ \t]*(?:NODE_COORD|DISPLAY_DATA)_SECTION.*", re.MULTILINE)
_TSPLIB_END = re.compile(r"^[ \t]*(?:EOF[ \t]*$|[A-Z_]+_SECTION)", re.MULTILINE)


def read_positions(source: InputFile, radius: float) -> Graph:
    stated = re.search(r"^DIMENSION *:? *(\d{1,9})\s*$", source.text[:10_000], re.MULTILINE)
    table = Table(_without_tsplib(source))
    table.require_columns()
    table.drop_empty_columns()
    start, names = _body(table.head, source.keys.header)
    if start >= len(table.head):
        raise source.error("it has no row of numbers; write `id x y` for each agent")
    if (
        names
        and usual_width(table.head) == len(names) + 1
        and table.starts_quoted(table.head[start][0])
    ):
        names = ["", *names]  # R writes no name above its row names
    if not start and source.keys.header is None and table.numbers_columns():
        source.warn(
            "the first line may number the columns, but was read as a position;"
            " set network.header = true to skip it, or false to keep it",
            table.head[0][0],
        )
    columns = _named_columns(names) or _first_columns(table, start)
    # A cell too many means that a name or a number was split in two.
    positions = _read(table, start, columns, len(names or table.head[start][1]))
    if stated and int(stated[1]) != len(positions):
        problem = f"its DIMENSION is {int(stated[1]):,}, but it has {len(positions):,} positions"
        raise source.error(f"{problem}; get the whole file, or correct that line")
    roles = zip(("id", "x", "y")[-len(columns) :], columns, strict=True)
    how = ", ".join(
        f'{role} from column "{names[k]}"' if names and names[k] else f"{role} from column {k + 1}"
        for role, k in roles
    )
    graph = within_radius(positions, radius)
    graph.in_degrees = bool(names) and is_longitude(names[columns[-2]])
    plain = not names and len(table.head[start][1]) == 4
    graph.heights = _heights(table, start, columns, 3 if plain else named_height(names))
    return source.read_as(f"positions ({how})", f"linked both ways within {radius:g}", graph)


def named_axes(header: list[str]) -> tuple[int, int] | None:
    """The columns of x and y, by whole words: "station_lat" is one, and "latency" is not."""
    names = [words(cell) for cell in header]
    found = []
    for pair in _AXES:
        xs, ys = (
            [(rank, k) for k, name in enumerate(names) if (rank := _rank(name, axis)) is not None]
            for axis in pair
        )
        found += [(x[0] + y[0], x[1], y[1]) for x in xs for y in ys if x[1] != y[1]]
    return min(found)[1:] if found else None


def is_longitude(name: str) -> bool:
    """Whether a column of x is in degrees. "lon_m" is a distance along some way."""
    parts = words(name)
    geographic = any(_AXES[1][0].fullmatch(word) or word.startswith("deg") for word in parts)
    return geographic and not {"m", "km"}.intersection(parts)


def named_height(header: list[str]) -> int | None:
    names = enumerate(map(words, header))
    return next(
        (k for k, name in names if _HEIGHT & set(name) and not _NOT_PLACE & set(name)), None
    )


def _heights(table: Table, start: int, columns: list[int], z: int | None) -> dict[str, float]:
    """Only sensors need them, so a cell that is no number is left for those to refuse."""
    heights = {}
    for k, (_, cells) in enumerate(table.rows(start) if z is not None else ()):
        if z is not None and (value := number("".join(cells[z : z + 1]))) is not None:
            heights[cells[columns[0]] if len(columns) == 3 else str(k)] = value
    return heights


def _rank(name: list[str], axis: re.Pattern[str]) -> int | None:
    """0 for the likes of "x" and "x_m", which go before "gps_x"; None for another column."""
    at = next((k for k, word in enumerate(name) if axis.fullmatch(word)), None)
    if at is None or _NOT_PLACE & set(name):
        return None
    if name[at] == "long" and name[at + 1 :] and not re.match(r"deg|dd|wgs|dec|e$", name[at + 1]):
        return None  # as in "long_range"
    return int(at > 0 and not name[0].startswith("pos"))


def _without_tsplib(source: InputFile) -> InputFile:
    """Only the coordinates, on the lines where they stood."""
    text = source.text
    if section := _TSPLIB.search(text):
        text = "\n" * text.count("\n", 0, section.end()) + text[section.end() :]
    elif "EDGE_WEIGHT_SECTION" in text[:10_000]:
        raise source.error("this TSPLIB file has distances, and no coordinates; use one that has")
    end = _TSPLIB_END.search(text)
    return replace(source, text=text[: end.start()] if end else text)


def _first_columns(table: Table, start: int) -> list[int]:
    rows = table.head[start:]
    width = len(rows[0][1])
    if width == 2:
        return [0, 1]
    if any(re.fullmatch(r"-?\d+[.,]\d+(?:[eE][-+]?\d+)?", cell) for cell in column(rows, 0)):
        raise table.source.error(
            "the first column has fractions, so it may be x rather than an id;"
            " name the columns in a header, such as `id x y` or `x y z`"
        )
    if start and len(table.head[start - 1][1]) == width > 3:
        first, second = table.head[start - 1][1][1:3]
        table.source.warn(
            f'no columns are named as coordinates, so "{first}" and "{second}" were taken;'
            ' call the right two "x" and "y"'
        )
    return [0, 1, 2]


def _read(table: Table, start: int, columns: list[int], widest: int) -> dict[str, Position]:
    source = table.source
    positions: dict[str, Position] = {}
    marks: set[str] = set()
    name, line = "", 0
    for line, cells in table.rows(start):
        if len(cells) <= max(columns):
            raise source.error("a column is missing; write `id x y`", line)
        name = cells[columns[0]] if len(columns) == 3 else str(len(positions))
        across, up = (cells[k] for k in columns[-2:])
        x, y = number(across), number(up)
        if x is None or y is None or not name or len(cells) > widest:
            raise source.error(
                f"{' | '.join(cells)[:60]!r} is not an id and two finite numbers; write"
                " numbers plainly, as in -1204.5, and put names with spaces in quotes",
                line,
            )
        marks.update(mark for mark in ".," if mark in across + up)
        if len(marks) > 1:
            raise source.error(
                "the numbers use both points and commas, so one may mark thousands;"
                " keep only the decimal mark",
                line,
            )
        if positions.setdefault(name, (x, y)) != (x, y):
            raise source.error(f'"{name}" has another position above; keep one', line)
        check_size(len(positions), 0)
    if name.lower() in ("total", "sum", "average"):
        raise source.error(f'"{name}" looks like a row of totals; remove or rename it', line)
    return positions


def _body(rows: list[Row], header: bool | None) -> tuple[int, list[str]]:
    """The first row below any title and header, and the header if it names x and y."""
    if header is False:
        return 0, []
    start = next((k for k, (_, cells) in enumerate(rows) if _has_numbers(cells)), len(rows))
    for at in reversed(range(min(start + _TITLE_ROWS, len(rows)))):
        names = [cell for cell in rows[at][1] if not UNIT.fullmatch(cell)]
        if named_axes(names) and not _has_numbers(names) and _only_titles(rows[:at]):
            return at + 1, names
    if header:
        return max(start, 1), []
    if rows[0][1] in (["", "0", "1"], ["", "0", "1", "2"]):  # pandas' names for unnamed columns
        return 1, []
    # A row that begins with a number is a damaged agent's, not a title: keep it, to complain of.
    damaged = (k for k, (_, cells) in enumerate(rows[:start]) if number(cells[0]) is not None)
    return next(damaged, start), []


def _only_titles(rows: list[Row]) -> bool:
    return all(sum(number(cell) is not None for cell in cells[:3]) < 2 for _, cells in rows)


def _has_numbers(cells: list[str]) -> bool:
    found = [number(cell) is not None for cell in cells]
    return sum(found) >= 2 or (len(cells) == 3 and any(found[1:]))


def _named_columns(header: list[str]) -> list[int]:
    """The columns of the id (if there is one), x and y; none unless the header names x and y."""
    axes = named_axes(header)
    if not axes:
        return []
    ids = [k for k, name in enumerate(header) if _ID.match(name.lower())]
    others = [
        k
        for k, name in enumerate(map(words, header))
        if not _HEIGHT & set(name[:1])
        and all(_rank(name, axis) is None for pair in _AXES for axis in pair)
    ]
    return [*(ids or others)[:1], *axes]
