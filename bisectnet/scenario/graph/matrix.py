"""Adjacency matrices: a value other than 0 in row i and column j is an edge from i to j.

A matrix may have a line with its size, names above its columns, labels before its rows, or both.
A small one has the shape of an edge list too, and then its values must speak for it.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bisectnet.plan.resolved import MAX_AGENTS
from bisectnet.scenario.graph import columns
from bisectnet.scenario.graph.build import Graph, among, check_size, reverse
from bisectnet.scenario.graph.rows import MISSING, Row, Table, counts_up, number, numeric, whole
from bisectnet.scenario.graph.source import counted

_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys((*MISSING, "-", "."), 0.0)
_DEFAULT_NAME = re.compile(r"(?:V|X|Var|Col|Column|col_?|x|\[,)?(\d+)\]?")
_WIDE = 8  # no edge list has this many columns of numbers, and just as many rows
_TITLES = 3


@dataclass
class Shape:
    start: int  # the first row of values, as an index of the table's head
    size: int
    names: list[str]  # above the columns
    labelled: bool
    sized: bool  # a line above gives the size
    margin: int  # empty columns on the left

    def values(self, cells: list[str]) -> list[str]:
        return cells[self.margin + self.labelled :]


def read_matrix(table: Table) -> Graph:
    """For a file that the scenario calls a matrix."""
    table.require_columns()
    for shape in _shapes(table):
        return _read(table, shape)
    rows, widest = sum(1 for _ in table.rows()), max(len(cells) for _, cells in table.head)
    raise table.source.error(
        f"its {counted(rows, 'row')} of up to {widest} cells are no square matrix of numbers;"
        " give each agent one row and one column"
    )


def try_matrix(table: Table) -> Graph | None:
    """The graph if the table is a matrix, and None if it is to be read as an edge list."""
    doubtful = False
    for shape in _shapes(table):
        verdict = _verdict(table, shape)
        if verdict:
            return _read(table, shape)
        doubtful |= verdict is None
    check_not_matrix(table)
    if doubtful:
        table.source.warn(
            "it was read as an edge list, but could be an adjacency matrix;"
            ' set network.format = "matrix" or "edges"'
        )
    return None


def check_not_matrix(table: Table) -> None:
    """Refuse a grid of numbers that is neither a square matrix nor a list of edges."""
    head, source = table.head, table.source
    if any(columns.named_ends(cells, sure=False) for _, cells in head[:5]):
        return
    two_rows = len(head) == 2 and len(head[0][1]) == len(head[1][1]) > 4
    if two_rows and whole(head[0][1] + head[1][1]) and source.keys.format is None:
        raise source.error(
            "it has two long rows, like sources above their targets;"
            " transpose it, so that each line is one edge"
        )
    body = [cells for _, cells in head[1:] if len(cells) > 2]
    if len(body) < 2 or 2 * len(body) < len(head):
        return
    widest = max(map(len, body))
    labelled = widest > 3 and len({cells[0] for cells in body}) == len(body)
    values = [_value(cell) for cells in body for cell in cells[labelled:]]
    pairs = {_value(cell) for cells in body for cell in cells[labelled : labelled + 2]}
    binary = set(values) <= {0, 1, -1} and (widest > 3 or len(body) > 3 or len(head) == 3)
    sparse = widest > 4 and None not in values and 0 in pairs and 3 * values.count(0) > len(values)
    loops = sum(cells[labelled] == cells[labelled + 1] for cells in body)
    if binary or (sparse and 5 * loops > len(body) and source.keys.format is None):
        remedy = "give each agent one row and one column, or list the edges one on each line"
        if source.keys.format == "edges":
            remedy = 'set network.format = "matrix"'
        raise source.error(
            f"it looks like a matrix of {counted(sum(1 for _ in table.rows()), 'row')} and"
            f" {widest} columns, and not like an edge list; {remedy}"
        )


def _value(cell: str) -> float | None:
    value = number(cell)
    return _WORDS.get(cell.lower()) if value is None else value


def _shapes(table: Table) -> Iterator[Shape]:
    """Each way in which the table is a square of values, with the fewest rows left out first."""
    head, header = table.head, table.source.keys.header
    widest = max(len(cells) for _, cells in head)
    if len(head) > widest + _TITLES + 2:
        return
    count = len(head) if table.complete else sum(1 for _ in itertools.islice(table.rows(), 9999))
    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in head if any(cells))
    for start, labelled in itertools.product(range(min(_TITLES + 2, len(head))), (False, True)):
        size, body = count - start, head[start:]
        shape = Shape(start, size, [], labelled, False, margin)
        above = [cells[margin:] for _, cells in head[:start]]
        sizes = [[str(size)], [str(size)] * 2]
        if above and header is not False and above[-1] not in sizes:
            names = above[-1][1:] if labelled and len(above[-1]) == size + 1 else above[-1]
            if len(names) == size and all(names) and (_are_names(names) or header):
                shape.names = names
                above.pop()
        shape.sized = any(cells in sizes for cells in (*above, *(c for _, c in table.titles)))
        if any(cells not in sizes and not _is_title(cells, size) for cells in above):
            continue
        if header and not start:
            continue
        if size > 1 and _is_square(table, shape, body):
            yield shape


def _are_names(names: list[str]) -> bool:
    return not numeric(names) or (whole(names) and len(set(names)) == len(names))


def _is_title(cells: list[str], size: int) -> bool:
    """A few words, which cannot be a row of values that has lost its place."""
    return number(cells[0]) is None and (len(cells) < 3 or _value(cells[-2]) is None) and size > 2


def _is_square(table: Table, shape: Shape, body: list[Row]) -> bool:
    """A spreadsheet may leave the zeros out, but then the names above show the width."""
    rows = [shape.values(cells) for _, cells in body]
    short = bool(shape.names) and not table.spaced and (shape.labelled or not numeric(shape.names))
    if shape.labelled and not all(cells[shape.margin] for _, cells in body):
        return False
    if not all(len(row) == shape.size or (short and len(row) < shape.size) for row in rows):
        return False
    return all(_value(cell) is not None for row in rows for cell in row)


def _verdict(table: Table, shape: Shape) -> bool | None:
    """Whether a square table is a matrix and no edge list; None if it could be either."""
    size, body = shape.size, [cells[shape.margin :] for _, cells in table.head[shape.start :]]
    labels = [cells[0] for cells in body] if shape.labelled else []
    if size >= _WIDE:
        return True
    if labels and set(labels) == set(shape.names) and (size > 3 or not counts_up(labels)):
        return True
    if len(set(labels)) < len(labels) or columns.named_ends(shape.names, sure=False):
        return False
    rows = [[_value(cell) or 0.0 for cell in cells[shape.labelled :]] for cells in body]
    grid = np.array([row + [0.0] * (size - len(row)) for row in rows])
    hollow, symmetric = not grid.diagonal().any(), bool((grid == grid.T).all())
    shares = bool(((grid >= 0) & (grid <= 1)).all())
    pairs = [tuple(cells[:2]) for cells in body]
    ends = [name for pair in pairs for name in pair]
    edges = whole(ends) and len(set(pairs)) == size and all(len(set(pair)) == 2 for pair in pairs)
    ragged = any(len(row) < size for row in rows)
    if shape.sized or (labels and not numeric(labels) and not ragged and size > 2):
        return True if size > 2 or hollow or shares or not edges else None
    if size == 2:
        if not (hollow or shares):
            return False
        if numeric(shape.names) and not labels:
            return None if shape.names == ["0", "1"] and hollow and symmetric else False
        bare = not (shape.names or labels)
        if bare and grid.tolist() == [[0, 1], [1, 0]]:
            return False  # the same graph either way
        return None if edges and not (shares and shape.names) else True
    if shares or (hollow and not ragged) or (symmetric and (size > 3 or not edges)):
        return True
    if (
        ragged
        or columns.named_ends(shape.names, sure=True) == (0, 1)
        or (any(map(columns.is_strength, shape.names)))
    ):
        return None if size > 3 and not ragged else False
    if numeric(shape.names) and not labels and not counts_up(shape.names):
        return False
    if not whole(ends) and not labels:
        return True
    return None if not edges or whole([cell for cells in body for cell in cells]) else False


def _read(table: Table, shape: Shape) -> Graph:
    source, builder = table.source, table.source.builder()
    check_size(shape.size, 0)
    labels = [cells[shape.margin] for _, cells in table.rows(shape.start) if shape.labelled]
    ids, across = _ids(table, shape, labels)
    for name in ids:
        builder.agent(name)
    gaps = negative = False
    for a, (line, cells) in zip(ids, table.rows(shape.start), strict=True):
        cells = shape.values(cells)
        if len(cells) > shape.size or (len(cells) < shape.size and not shape.names):
            raise source.error(f"{len(cells)} values, where each row needs {shape.size}", line)
        for b, cell in zip(across, cells, strict=False):
            if cell == "0":
                continue
            if (value := _value(cell)) is None:
                raise source.error(f'"{cell[:40]}" is no number; write 0 for no link', line)
            if value:
                builder.edge(a, b, True)
                negative |= value < 0 and a != b
            elif cell and a != b and cell.lower() in MISSING:
                gaps = True
    if gaps:
        source.warn("missing values were read as no link; write 0 to say so")
    if negative:
        source.warn("negative values were read as links; write 0 where there is none")
    codes, direction = builder.codes(), builder.direction
    if source.keys.directed is None and len(codes):
        forward = codes // MAX_AGENTS > codes % MAX_AGENTS
        if forward.all() or not forward.any():
            source.warn(
                "only one triangle of the matrix is filled, so each link goes one way;"
                " set network.directed = false for both ways, or true to keep this reading"
            )
        elif all(among(reverse(part), codes).all() for part in np.array_split(codes, 16)):
            direction = "undirected"
    parts = {"column names": shape.names, "row labels": shape.labelled}
    named = " and ".join(part for part, present in parts.items() if present)
    layout = f"an adjacency matrix ({f'with {named}; ' * bool(named)}edges from row to column)"
    return source.read_as(layout, direction, builder.graph())


def _ids(table: Table, shape: Shape, labels: list[str]) -> tuple[list[str], list[str]]:
    """The agents of the rows, and those of the columns."""
    names = shape.names
    labels = [re.sub(r"^\[(\d+),\]$", r"\1", label) for label in labels]  # as R prints them
    for given in (labels, names):
        if len(set(given)) < len(given):
            twice = next(name for name in given if given.count(name) > 1)
            raise table.source.error(f'the matrix names two agents "{twice}"; rename one')
    if not (labels and names):
        ids = labels or names or [str(k) for k in range(shape.size)]
        return ids, ids
    if set(labels) == set(names):
        return labels, names
    by_key = {_plain(label): label for label in labels}
    if len(by_key) == shape.size and by_key.keys() == set(map(_plain, names)):
        return labels, [by_key[_plain(name)] for name in names]
    numbers = [found[1] if (found := _DEFAULT_NAME.fullmatch(name)) else "" for name in names]
    if counts_up(numbers):
        return labels, labels
    if counts_up(labels):
        return names, names
    odd = next(name for name in names if name not in labels)
    raise table.source.error(
        f'the matrix has a column "{odd}" but no such row;'
        " give the rows and the columns the same names"
    )


def _plain(name: str) -> str:
    """R turns the column "New York" into "New.York", and "7" into "X7"."""
    return re.sub(r"^X(?=\d)|[\W_]|(?<=\d)\.0$", "", name)
