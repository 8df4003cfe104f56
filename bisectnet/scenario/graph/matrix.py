"""Adjacency matrices: a value other than 0 in row i and column j is an edge from i to j."""

import re

import numpy as np

from bisectnet.plan.resolved import MAX_AGENTS
from bisectnet.scenario.graph.build import Graph, among, check_size, reverse
from bisectnet.scenario.graph.rows import Table, counts_up
from bisectnet.scenario.graph.source import counted
from bisectnet.scenario.graph.squares import (
    UNKNOWN,
    Shape,
    check_not_matrix,
    is_matrix,
    shapes,
    value_of,
)

_DEFAULT_NAME = re.compile(r"(?:V|X|Var|Col|Column|col_?|x|\[,)?(\d+)\]?")


def read_matrix(table: Table) -> Graph:
    """For a file that the scenario calls a matrix."""
    table.require_columns()
    if found := list(shapes(table)):
        return _read_likeliest(table, found)
    rows, widest = sum(1 for _ in table.rows()), max(len(cells) for _, cells in table.head)
    raise table.source.error(
        f"its {counted(rows, 'row')} of up to {widest} cells are no square matrix of numbers;"
        " give each agent one row and one column"
    )


def try_matrix(table: Table) -> Graph | None:
    """The graph if the table is a matrix, and None if it is to be read as an edge list."""
    verdicts = [(shape, is_matrix(table, shape)) for shape in shapes(table)]
    if found := [shape for shape, verdict in verdicts if verdict]:
        return _read_likeliest(table, found)
    check_not_matrix(table)
    if any(verdict is None for _, verdict in verdicts):
        table.source.warn(
            "it was read as an edge list, but could be an adjacency matrix;"
            ' set network.format = "matrix" or "edges"'
        )
    return None


def _read_likeliest(table: Table, found: list[Shape]) -> Graph:
    """Ids above and beside a matrix, with a number in the corner, make a larger square."""
    if len(found) > 1 and found[-1].names and found[-1].size == found[0].size - 1:
        table.source.warn(
            "its first row and column were read as the agents' ids, but could be weights;"
            " set network.header to true or false"
        )
    return _read(table, found[-1])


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
            if (value := value_of(cell)) is None:
                raise source.error(f'"{cell[:40]}" is no number; write 0 for no link', line)
            if value:
                builder.edge(a, b, True)
                negative |= value < 0 and a != b
            elif cell and a != b and cell.lower() in UNKNOWN:
                gaps = True
    if gaps:
        source.warn("missing or infinite values were read as no link; write 0 to say so")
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
    names = shape.names or ([] if labels else _commented_names(table, shape.size))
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


def _commented_names(table: Table, size: int) -> list[str]:
    """numpy writes a header as a comment. Between spaces, names must be alike to be no remark."""
    comment = table.comments[-1] if table.comments else ""
    names = [name.strip(' "') for name in comment.split(table.delimiter)]
    kinds = {re.sub(r"\d+|(?<![^\W_])\w$", "0", name) for name in names}
    remark = len(kinds) > 1 and (table.spaced or re.search(r"[,;] |[:=]", comment))
    return names if len(set(filter(None, names))) == len(names) == size and not remark else []


def _plain(name: str) -> str:
    """R turns the column "New York" into "New.York", and "7" into "X7"."""
    return re.sub(r"^X(?=\d)|[\W_]|(?<=\d)\.0$", "", name).casefold()
