"""Tables as people save them: from text to rows of cells, whatever separates the columns."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import canonical

ENCODING_REMEDY = "name its code page in network.encoding"

_DELIMITERS = ("\t", ";", ",", "|", " ")  # a tie goes to the one least likely to be in a cell
_NOT_DATA = re.compile(r'\s*("?#|%|//|```|sep=.$)')
_WORD = re.compile(r""""((?:[^"]|"")*)"|'([^']*)'(?!\S)|(\{.*\})|(#\s.*)|(\S+)""")
_SAMPLE_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    rows: list[Row]
    spaced: bool  # spaces separate the columns, so a title looks much like a row


def read_table(path: Path, text: str) -> Table:
    """The rows, without comments, blank lines, empty columns, or one-cell titles on top."""
    text = canonical(text).replace("\xa0", " ")
    lines = [
        (at, line)
        for at, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"') and not _NOT_DATA.match(line)
    ]
    sample = [line for _, line in lines[-_SAMPLE_LINES:]]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    rows: list[Row] = []
    for at, line in lines:
        try:
            cells = _split(line, delimiter)
        except csv.Error as error:
            raise InputError(f"{path}, line {at}: {error}; check its quotes") from None
        if sum(map(bool, cells)) >= (1 if rows else 2):
            rows.append(Row(at, cells))
    if not rows:
        raise InputError(f"{path}: no line has two columns; separate them by commas or spaces")
    used = {k for _, cells in rows for k, cell in enumerate(cells) if cell}
    if len(used) <= max(used):
        rows = [Row(at, [c for k, c in enumerate(cells) if k in used]) for at, cells in rows]
    return Table(rows, delimiter == " ")


def number(cell: str) -> float | None:
    """The cell's finite value, with a decimal point or comma."""
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _fit(lines: list[str], delimiter: str) -> float:
    """How many lines this delimiter splits well."""
    score = 0.0
    for line in lines:
        try:
            cells = _split(line, delimiter)
        except csv.Error:
            continue
        # Decimal commas between spaces: "7 1,5 2,5" is three cells, but not "7 1", "5 2" and "5".
        torn = delimiter == "," and re.search(r"\S +\S+ +-?\d+,\d+\s*$|\d,\d+ +-?\d+(,|$)", line)
        score += (len(cells) >= 2) * (0.5 if torn or "{" in "".join(cells[:2]) else 1)
    return score


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # networkx ends each edge with its attributes in braces. They go the way of a comment.
        words = _WORD.findall(line)
        cells = [a.replace('""', '"') or b or c for a, b, data, note, c in words if not data + note]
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
