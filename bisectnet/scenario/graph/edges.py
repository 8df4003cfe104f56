"""Edge lists: a source and a target on each row. Further columns are ignored."""

import re
from collections import Counter
from pathlib import Path

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import from_pairs
from bisectnet.scenario.graph.rows import Row, number, read_table

_NOUN = r"([ _-]?(node|agent))?([ _-]?(id|name))?"
_FROM = re.compile(rf"(source|src|from|speaker|start|origin|tail){_NOUN}")
_TO = re.compile(rf"(target|dst|dest|destination|to|listener|end|head){_NOUN}")
_EITHER = re.compile(r"(node|agent|id|vertex|name|sensor|site|host|mote)[ _-]?(id)?[ _-]?[12abij]?")
_TOP_ROWS = 5  # how far down a header is looked for
_SHOWN = 5


def read_edges(
    path: Path, text: str, directed: bool, header: bool | None, warnings: list[str]
) -> nx.DiGraph:
    rows, spaced = read_table(path, text)
    named = None if header is False else _named_header(rows)
    if named:
        start, source, target = named
    else:
        start, source, target = _first_edge(path, rows, spaced, header, warnings), 0, 1
    if spaced:
        _check_widths(path, rows[start:], len(rows[start - 1].cells) if named or header else None)
    nodes, pairs, alone = [], [], []
    for line, cells in rows[start:]:
        ends = [cells[k] for k in (source, target) if k < len(cells) and cells[k]]
        if len(ends) == 2:
            pairs.append((ends[0], ends[1]))
        elif ends == cells:
            alone.append(f'{path.name}, line {line}: "{cells[0]}" is read as an agent with no link')
        else:
            raise InputError(f"{path}, line {line}: an edge needs two agents; mend or remove it")
        nodes += ends
    warnings += alone[:_SHOWN]
    return from_pairs(nodes, pairs, directed)


def _named_header(rows: list[Row]) -> tuple[int, int, int] | None:
    """The first row of edges and the columns of their ends, where a header names those."""
    for at, (_, cells) in enumerate(rows[:_TOP_ROWS]):
        sources, targets = (
            [k for k, cell in enumerate(cells) if word.fullmatch(cell.lower())]
            for word in (_FROM, _TO)
        )
        # Agents may be called "start" and "end" too, but then they come up again.
        if sources and targets and not _recur([cells[sources[0]], cells[targets[0]]], rows, at):
            return at + 1, sources[0], targets[0]
    return None


def _first_edge(
    path: Path, rows: list[Row], spaced: bool, header: bool | None, warnings: list[str]
) -> int:
    if header is False:
        return 0
    usual, at = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0], 0
    while spaced and len(rows[at].cells) > usual and _is_prose(rows, at):
        warnings.append(f"{path.name}, line {rows[at].line}: read as a title, not as an edge")
        at += 1
    if header is None:
        _check_not_matrix(path, rows)
        header = not (spaced and len(rows[at].cells) > usual) and _is_header(path, rows[at:])
    return at + header


def _is_prose(rows: list[Row], at: int) -> bool:
    cells = rows[at].cells
    words = [cell for cell in cells if number(cell) is None]
    return words[:2] == cells[:2] and not _recur(words, rows, at)


def _recur(names: list[str], rows: list[Row], at: int) -> bool:
    return any(name in row.cells[:2] for row in rows[at + 1 :] for name in names)


def _is_header(path: Path, rows: list[Row]) -> bool:
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    if not rest or _recur(first[:2], rows, 0) or any(number(c) is not None for c in first):
        return False
    for k in range(len(first)):
        if all(cells[k:] and number(cells[k]) is not None for cells in rest):
            return True  # a word above a column of numbers
    if all(_EITHER.fullmatch(cell.lower()) for cell in first[:2]):
        shapes = {re.sub(r"\d+|(?<=[ _-])\w$", "", name) for name in (first[0], rest[0][0])}
        if len(shapes) > 1:  # "node1" above "node3" is an agent
            return True
    raise InputError(
        f'{path}, line {rows[0].line}: "{first[0]}" and "{first[1]}" appear nowhere else, so this'
        " may be a header or an edge; set network.header to true or false"
    )


def _check_not_matrix(path: Path, rows: list[Row]) -> None:
    if len(rows) > 2 and all(len(row.cells) == len(rows) for row in rows):
        values = (number(cell) for row in rows for cell in row.cells)
        if all(value is not None and 0 <= value <= 1 for value in values):
            raise InputError(
                f"{path} looks like a matrix, not a list of edges;"
                " write it in network.matrix, or else set network.header = false"
            )


def _check_widths(path: Path, rows: list[Row], headed: int | None) -> None:
    """Between spaces, "New York Boston" would otherwise be an edge from New to York."""
    narrowest = min((len(row.cells) for row in rows if len(row.cells) > 1), default=2)
    for line, cells in rows:
        words = headed is None and any(number(cell) is None for cell in cells[2:])
        if words or len(cells) > (headed or narrowest + 1):
            raise InputError(
                f"{path}, line {line}: cannot tell which of {len(cells)} words are the two agents;"
                " put names with spaces in quotes, or name every column in a `source target` header"
            )
