"""Edge lists and positions, as CSV or as text in columns."""

import csv
import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.graph.build import Position, from_pairs
from bisectnet.textfile import read_text

ENCODING_REMEDY = "name its code page in network.encoding"

_DELIMITERS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r""""((?:[^"]|"")*)"|'([^']*)'(?!\S)|(\{.*\}|\S+)""")
_FROM = re.compile(r"(source|src|from|speaker|start|origin|tail)([ _-]?(id|node|agent|name))?")
_TO = re.compile(r"(target|dst|dest|destination|to|listener|end|head)([ _-]?(id|node|agent|name))?")
_EITHER = re.compile(r"(node|agent|id|vertex|name|sensor|site|host|mote)[ _-]?(id)?[ _-]?[12abij]?")


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_edges(path: Path, text: str, directed: bool, header: bool | None) -> nx.DiGraph:
    """Each row is a source and a target. Further columns are ignored."""
    rows = _rows(path, text, least=2)
    names = [cell.lower() for cell in rows[0].cells]
    named = [[k for k, name in enumerate(names) if p.fullmatch(name)] for p in (_FROM, _TO)]
    source, target = (named[0][0], named[1][0]) if all(named) else (0, 1)
    warnings: list[str] = []
    if header is None:
        header = all(named) or _is_edge_header(path, rows, warnings)
    nodes, pairs = [], []
    for line, cells in rows[1:] if header else rows:
        ends = [
            cells[k] for k in ((source, target) if header else (0, 1)) if cells[k:] and cells[k]
        ]
        if len(ends) < 2 and len(cells) > 1:
            raise InputError(f"{path}, line {line}: an edge needs two agents; add the other")
        nodes += ends
        if len(ends) == 2:
            pairs.append((ends[0], ends[1]))
        else:
            warnings.append(f'{path.name}, line {line}: "{cells[0]}" has no link on this line')
    graph = from_pairs(nodes, pairs, directed)
    graph.graph["warnings"] = warnings[:5]
    return graph


def _is_edge_header(path: Path, rows: list[Row], warnings: list[str]) -> bool:
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    ids = {cell for cells in rest for cell in cells[:2]}
    if not rest or ids.intersection(first[:2]):
        return False
    for k, cell in enumerate(first):
        if _number(cell) is None and all(c[k:] and _number(c[k]) is not None for c in rest):
            return True  # a word above a column of numbers
    if any(_number(cell) is not None for cell in first):
        return False
    if all(_EITHER.fullmatch(cell.lower()) for cell in first[:2]) or first[:2] in (
        ["u", "v"],
        ["i", "j"],
    ):
        warnings.append(
            f"{path.name}, line {rows[0].line}: read as a header; else set header = false"
        )
        return True
    raise InputError(
        f'{path}, line {rows[0].line}: "{first[0]}" and "{first[1]}" appear nowhere else, so this'
        " may be a header or an edge; set network.header to true or false"
    )


def read_positions(path: Path, encoding: str | None, header: bool | None) -> dict[str, Position]:
    """Each row is `id x y`, or `x y` for agents named 0, 1, ..."""
    rows = _rows(path, read_text(path, encoding, remedy=ENCODING_REMEDY), least=2)
    columns = [0, 1, 2] if len(rows[-1].cells) > 2 else [0, 1]
    if header is None:  # all that precedes the first row with a number where x and y are
        while len(rows) > 1 and not any(map(_is_number, rows[1].cells[len(columns) - 2 :])):
            del rows[0]
        header = not any(map(_is_number, rows[0].cells[len(columns) - 2 :]))
    if header:
        columns = _position_columns(rows.pop(0).cells) or columns
    positions: dict[str, Position] = {}
    for line, cells in rows:
        where = f"{path}, line {line}"
        if len(cells) <= max(columns) or len(cells) > len(rows[0].cells):
            raise InputError(f"{where}: {len(cells)} columns, unlike the rest; write `id x y`")
        name = cells[columns[0]] if len(columns) == 3 else str(len(positions))
        x, y = (_number(cells[k]) for k in columns[-2:])
        if x is None or y is None or not name:
            raise InputError(
                f"{where}: {' '.join(cells)[:60]!r} is not an id and two finite numbers"
            )
        if positions.setdefault(name, (x, y)) != (x, y):
            raise InputError(f'{where}: "{name}" has another position above; keep one')
    return positions


def _position_columns(header: list[str]) -> list[int]:
    """The columns of id, x and y, if the header names x and y."""
    names = [cell.lower() for cell in header]
    axes = [
        next((k for k, name in enumerate(names) if re.match(pattern, name)), None)
        for pattern in (r"x($|[^a-z])|lon", r"y($|[^a-z])|lat")
    ]
    if axes[0] is None or axes[1] is None:
        return []
    others = [k for k, name in enumerate(names) if k not in axes and name]
    return [*others[:1], axes[0], axes[1]]


def _is_number(cell: str) -> bool:
    return _number(cell) is not None


def _number(cell: str) -> float | None:
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _rows(path: Path, text: str, least: int) -> list[Row]:
    """The cells of each line, without comments, blank lines, or a title above the table."""
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1)
        if line.strip(' \t,;|"') and not re.match(r'\s*("?#|%|//|sep=.$)', line)
    ]
    sample = [line for _, line in lines[-200:]]
    delimiter = max(_DELIMITERS, key=lambda d: _fit(sample, d, least))
    rows = []
    for number, line in lines:
        try:
            rows.append(Row(number, _split(line, delimiter)))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}; check its quotes") from None
    rows = [row for row in rows if row.cells]
    widths = Counter(len(row.cells) for row in rows if len(row.cells) >= least)
    if not widths:
        raise InputError(f"{path}: no line has {least} columns; separate them by commas or spaces")
    usual = max(widths, key=lambda width: (widths[width], width == len(rows[-1].cells)))
    while _is_title(rows[0].cells, usual, delimiter, rows):
        del rows[0]
    return rows


def _is_title(cells: list[str], usual: int, delimiter: str, rows: list[Row]) -> bool:
    if len(cells) == usual:
        return False
    if len(cells) == 1:
        return True
    known = delimiter != " " or any(cells[0] in row.cells[:2] for row in rows[1:])
    return not known and not _is_number(cells[0]) and not _FROM.fullmatch(cells[0].lower())


def _fit(lines: list[str], delimiter: str, least: int) -> float:
    """How many lines this delimiter splits into enough cells."""
    score = 0.0
    for line in lines:
        try:
            cells = _split(line, delimiter)
        except csv.Error:
            continue
        # Decimal commas between spaces: "7 1,5 2,5" is three cells, but not "7 1", "5 2" and "5".
        torn = delimiter == "," and any(re.search(r"\S \s*-?\d+$", c) for c in cells[:-1])
        torn = torn and bool(re.search(r"\d,\d", line))
        score += (len(cells) >= least) * (0.5 if torn or "{" in "".join(cells[:2]) else 1)
    return score


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        line = re.split(r"\s#(?:\s|$)", line)[0]
    if delimiter == " ":
        return [(a.replace('""', '"') or b or c) for a, b, c in _WORD.findall(line)]
    cells = [
        c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells
