"""Telling an adjacency matrix from an edge list.

A matrix may have a line with its size, names above its columns, labels before its rows, or both.
A short edge list can have the same shape, and then the values must speak for the matrix.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bisectnet.scenario.graph import columns
from bisectnet.scenario.graph.layout import commented_header
from bisectnet.scenario.graph.rows import (
    MISSING,
    Table,
    counts_up,
    number,
    numeric,
    strength,
    whole,
)
from bisectnet.scenario.graph.source import counted

UNKNOWN = MISSING | {"inf", "infinity", "\u221e"}  # a table of distances has these for no link
_BLANKS = dict.fromkeys((*UNKNOWN, "-", "."), 0.0)
_WIDE = 8  # an edge list with this many columns, and just as many rows, would name them
_ABOVE = 4  # rows of titles, size and names


@dataclass
class Shape:
    start: int  # the first row of values, as an index of the table's head
    size: int
    names: list[str]  # above the columns
    labelled: bool
    margin: int  # empty columns on the left

    def values(self, cells: list[str]) -> list[str]:
        return cells[self.margin + self.labelled :]

    def labels(self, table: Table) -> list[str]:
        return [cells[self.margin] for _, cells in table.head[self.start :] if self.labelled]


def value_of(cell: str) -> float | None:
    value = strength(cell)
    return _BLANKS.get(cell.lower()) if value is None else value


def shapes(table: Table) -> Iterator[Shape]:
    """Each way in which the table is a square of values, with the fewest rows above it first."""
    head, header = table.head, table.source.keys.header
    widest = max(len(cells) for _, cells in head)
    if len(head) > widest + _ABOVE:
        return
    count = sum(1 for _ in itertools.islice(table.rows(), widest + _ABOVE + 1))
    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in head if any(cells))
    starts = range(bool(header), min(_ABOVE + 1, len(head) - 1))
    for start, labelled in itertools.product(starts, (False, True)):
        shape = Shape(start, count - start, [], labelled, margin)
        above = [cells[margin:] for _, cells in head[:start]]
        sizes = [[str(shape.size)], [str(shape.size)] * 2]
        if above and header is not False and above[-1] not in sizes:
            shape.names = _names(table, shape, above[-1])
            above = above[:-1] if shape.names else above
        explained = all(cells in sizes or _is_title(cells, shape.size) for cells in above)
        if explained and _is_square(table, shape):
            yield shape


def is_matrix(table: Table, shape: Shape) -> bool | None:
    """Whether a square table is a matrix and no edge list; None if it could be either."""
    size, names, labels = shape.size, shape.names, shape.labels(table)
    matched = bool(labels) and set(labels) == set(names)
    if (matched and not numeric(labels)) or (size >= _WIDE and (matched or not names)):
        return True
    if len(set(labels)) < len(labels) or not table.complete:
        return size >= _WIDE
    body = [cells[shape.margin :] for _, cells in table.head[shape.start :]]
    rows = [[value_of(cell) or 0.0 for cell in cells[shape.labelled :]] for cells in body]
    grid = np.array([row + [0.0] * (size - len(row)) for row in rows])
    hollow, symmetric = not grid.diagonal().any(), bool((grid == grid.T).all())
    shares = bool(((grid >= 0) & (grid <= 1)).all())
    # Where an edge list would have its ends: after any row numbers or link ids.
    skip = bool(labels) and (bool(names) or not numeric(labels))
    pairs = [tuple(cells[skip : skip + 2]) for cells in body]
    ids = whole([name for pair in pairs for name in pair])
    edges = ids and len(set(pairs)) == size and all(len(set(pair)) == 2 for pair in pairs)
    headed = columns.named_ends(names, sure=False) or any(map(columns.is_strength, names))
    if headed or columns.named_ends(commented_header(table), sure=False):
        return size > 2 and hollow and not edges and (shares or symmetric or size > 3)
    if size == 2:
        if grid.tolist() == [[0, 1], [1, 0]] and not (labels or names):
            return False  # the same graph either way
        if numeric(names) and not labels:
            return None if names == ["0", "1"] and hollow and symmetric else False
        if not ids or (hollow and (shares or not edges)):
            return hollow or shares
        return None if hollow and (matched or not names) else False
    if shares or hollow or (symmetric and (size > 3 or not edges)):
        return True
    if any(len(row) < size for row in rows) or (numeric(names) and not counts_up(names)):
        return False
    if not edges:
        return True if not ids or matched or size >= _WIDE else None
    varied = not grid.all() and len(set(grid[:, -1])) > 1
    uniform = whole([cell for cells in body for cell in cells[shape.labelled :]])
    return None if matched or (uniform and (size > 3 or symmetric or varied)) else False


def check_not_matrix(table: Table) -> None:
    """Refuse a grid of numbers that is neither a square matrix nor a list of edges."""
    head, source, forced = table.head, table.source, table.source.keys.format == "edges"
    if any(columns.named_ends(cells, sure=False) for _, cells in head[:5]):
        return
    rows = [cells for _, cells in head]
    few = len(rows) in (2, 3) and len(set(map(len, rows))) == 1 and whole(rows[0] + rows[1])
    if few and not forced and (len(rows[0]) > 2 * len(rows) or _weights_below(rows)):
        raise source.error(
            "it has a few long rows, like sources above their targets;"
            " transpose it, so that each line is one edge"
        )
    if _is_binary(rows) or (not forced and (_has_diagonal(rows) or _is_cross_table(rows))):
        remedy = "give each agent one row and one column of numbers, or list one edge on each line"
        raise source.error(
            f"it looks like a matrix, of {counted(sum(1 for _ in table.rows()), 'row')} and up to"
            f" {max(map(len, rows))} columns, and not like an edge list; "
            + ('set network.format = "matrix"' if forced else remedy)
        )


def _weights_below(rows: list[list[str]]) -> bool:
    return len(rows[0]) > 3 and numeric(rows[-1]) and not whole(rows[-1][:2])


def _is_binary(rows: list[list[str]]) -> bool:
    """Whether the rows below the first hold only zeros and ones, or mostly zeros."""
    body = [cells for cells in rows[1:] if len(cells) > 2]
    if len(body) < 2 or 2 * len(body) < len(rows):
        return False
    widest = max(map(len, body))
    skip = widest > 3 and len({cells[0] for cells in body}) == len(body)
    values = [value_of(cell) for cells in body for cell in cells[skip:]]
    loops = sum(value_of(cells[skip]) == value_of(cells[skip + 1]) == 0 for cells in body)
    sparse = widest > 4 and None not in values and 5 * loops > len(body)
    return sparse or (set(values) <= {0, 1, -1} and (widest > 3 or len(rows) != 4))


def _has_diagonal(rows: list[list[str]]) -> bool:
    """Whether zeros run down the diagonal, as when a matrix has lost or gained a row."""
    for down, across in itertools.product((0, 1), repeat=2):
        diagonal = [c[k] for k, c in enumerate(rows[down:], across) if k < len(c)]
        wide = max(map(len, rows)) - across > 3 and len(rows) < 3 * len(diagonal)
        if wide and len(diagonal) > 2 and all(number(cell) == 0 for cell in diagonal):
            return not all(len(set(cells)) == len(cells) for cells in rows)  # as neighbours are
    return False


def _is_cross_table(rows: list[list[str]]) -> bool:
    """Whether names label both the rows and the columns."""
    names, labels = rows[0], [cells[0] for cells in rows[1:]]
    last = {cells[-1] for cells in rows[1:]}
    if len(last) == len(rows) - 1 > 2 and last <= set(names) and not numeric([*last]):
        return numeric(labels)  # the rows' names stand on the right
    if len(set(labels)) < max(len(labels), 3) or any(number(name) is not None for name in labels):
        return False
    if not names[0] and set(labels) <= set(names):
        return True
    values = [cell for cells in rows[1:] for cell in cells[1:] if cell]
    serial = len({re.sub(r"\d+", "", label) for label in labels}) == 1 and len(names) < 5
    ends = columns.named_ends(names, sure=True) and len(names) < 5
    return not (names[0] or serial or ends) and len(names) > 2 and numeric(values)


def _names(table: Table, shape: Shape, row: list[str]) -> list[str]:
    """The row as names of columns, or nothing if it cannot be that."""
    cornered = shape.labelled and len(row) == shape.size + 1
    names = row[cornered:]
    if len(names) != shape.size or not all(names) or "=" in names:
        return []
    if table.source.keys.header or any(value_of(name) is None for name in names):
        return names
    if not whole(names) or len(set(names)) < len(names):
        return []
    if shape.labelled and (number(row[0]) is not None if cornered else not table.spaced):
        # Then the row looks like any other, so it must count up, and the labels repeat it.
        repeated = shape.size > 2 and counts_up(names) and shape.labels(table) == names
        rows = enumerate(shape.values(cells) for _, cells in table.head[shape.start :])
        full = repeated and all(
            len(row) == shape.size and value_of(row[k]) in (0, 1) for k, row in rows
        )
        return names if full and not (cornered and number(row[0])) else []
    return names


def _is_title(cells: list[str], size: int) -> bool:
    """A few words, or the numbers of nodes and edges: no row of values that has lost its place."""
    if size < 3 or not cells[0]:
        return False
    if "=" in cells or (len(cells) == 2 and cells[0] == str(size) and cells[1].isdigit()):
        return size > 3 or "=" in cells
    words = number(cells[0]) is None and (len(cells) < 3 or value_of(cells[-2]) is None)
    return words and len(cells) != size and not columns.named_ends(cells, sure=True)


def _is_square(table: Table, shape: Shape) -> bool:
    """A spreadsheet may leave the zeros out, but then the names show the width."""
    rows = [shape.values(cells) for _, cells in table.head[shape.start :]]
    labels = shape.labels(table)
    if not all(labels) or not all(value_of(cell) is not None for row in rows for cell in row):
        return False
    if numeric(labels) and not whole(labels) and not shape.names:
        return False
    if all(len(row) == shape.size and all(row) for row in rows):
        return True
    named = set(labels) <= set(shape.names) if labels else not numeric(shape.names)
    fit = all(len(row) <= shape.size for row in rows) and any(not all(row) for row in rows)
    return bool(shape.names) and named and fit
