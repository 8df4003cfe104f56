"""Edge lists: a source and a target on each row."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

import numpy as np

from bisectnet.plan.resolved import MAX_AGENTS
from bisectnet.scenario.graph import columns, direction, doubts
from bisectnet.scenario.graph.build import Builder, Graph, among
from bisectnet.scenario.graph.delivery import Measurements
from bisectnet.scenario.graph.layout import Layout, find_layout
from bisectnet.scenario.graph.rows import ARROW, MISSING, Table, column, numeric, strength

_WHOLE = re.compile(r"-?\d{1,19}(\.0*)?|-?\d(\.\d{1,30})?[eE]\+?\d{1,2}")
_WEIGHTLESS = re.compile(r"[{ ]'weight': (np\.\w+\()?0(\.0)?\)?[,}]")  # in networkx's braces
_SHOWN = 5

Edge = tuple[int, list[str], str, str, bool | None]  # line, cells, from, to, declared direction


def read_edges(table: Table) -> Graph:
    table.drop_empty_columns()
    source, layout = table.source, find_layout(table)
    doubts.check_layout(layout)
    ends = [column(layout.sample, k) for k in layout.ends]
    numbers = any(map(numeric, ends))
    # Spellings of one number may first differ far down, and then the rows are read again.
    rename = _one_spelling if numbers and _spelt_twice(ends[0] + ends[1]) else None
    builder, graph, notes = _read(layout, rename)
    if numbers and not rename and _spelt_twice(builder.index):
        del builder, graph
        builder, graph, notes = _read(layout, _one_spelling)
    doubts.check_agents(layout, graph)
    first, second = map(layout.title, layout.ends)
    how = "; ".join([f"columns {first} and {second}", *notes])
    return source.read_as(f"an edge list ({how})", builder.direction, graph)


def _read(layout: Layout, rename: Callable[[str], str] | None) -> tuple[Builder, Graph, list[str]]:
    source = layout.table.source
    builder = source.builder()
    edges = _edges(layout, builder, rename)
    if source.keys.delivery is not None:
        measured = Measurements(layout, builder)
        for line, cells, a, b, directed in edges:
            measured.add(line, cells, a, b, directed)
        return builder, measured.graph(), measured.notes()
    strengths = [k for k in layout.others() if columns.is_strength(layout.name(k))]
    zeros = array("q")
    lines = source.lines() if "'weight'" in source.text else ()
    weightless = {line for line, text in lines if _WEIGHTLESS.search(text)}
    for line, cells, a, b, directed in edges:
        if line in weightless or (
            strengths and any(k < len(cells) and strength(cells[k]) == 0 for k in strengths)
        ):
            speaker = builder.agent(a)
            zeros.append(builder.agent(b) * MAX_AGENTS + speaker)
        elif directed is False and layout.arrow and _points_both_ways(cells[layout.arrow]):
            builder.mutual(a, b)
        else:
            builder.edge(a, b, bool(directed))
    _add_counted_agents(layout, builder)
    if not zeros:
        return builder, builder.graph(), []
    named = " or ".join(map(layout.title, strengths)) or '"weight"'
    unsettled = source.keys.directed is None and builder.direction == "undirected"
    if unsettled and among(np.asarray(zeros), builder.codes()).any():
        source.warn(
            f"some pairs have a {named} of 0 one way only, and were linked both ways;"
            " set network.directed to true or false"
        )
    return builder, builder.graph(), [f"no link where {named} is 0"]


def _edges(layout: Layout, builder: Builder, rename: Callable[[str], str] | None) -> Iterator[Edge]:
    """The rows that join two agents. A row with one agent only adds it."""
    table, (first, second), arrow = layout.table, layout.ends, layout.arrow
    source, kinds = table.source, direction.kind_column(layout)
    usual = direction.declared(table, layout.start - layout.named)
    last, header, alone = max(layout.ends), layout.names, 0
    fits = doubts.width_check(layout)
    # "NA" is a missing value among numbers, but may be a name among names.
    numbers = all(numeric(column(layout.sample, k)) for k in layout.ends)
    missing = MISSING if numbers else {""}
    for line, cells in table.rows(layout.start):
        if len(cells) > 2 and fits:
            fits(line, cells)
        if len(cells) > last:
            a, b = cells[first], cells[second]
        else:
            a, b = (cells[k] if k < len(cells) else "" for k in layout.ends)
        if cells == header:
            continue
        if rename:
            a, b = rename(a), rename(b)
        if a.lower() in missing or b.lower() in missing:
            if a.lower() in missing or (not b and any(cells[first + 1 :])):
                raise source.error("an edge needs two agents; mend or remove it", line)
            builder.agent(a)
            if (alone := alone + 1) <= _SHOWN:
                source.warn(f'"{a}" is read as an agent with no link', line)
            continue
        directed = usual
        if arrow:
            mark = cells[arrow] if arrow < len(cells) else ""
            if not ARROW.fullmatch(mark) or any(map(ARROW.fullmatch, cells[arrow + 1 :])):
                raise source.error("write one edge on each line, as `a -> b`", line)
            back, forth = mark[0] in "<\u2190", mark[-1] in ">\u2192\u21d2\u27f6"
            directed = back != forth
            if back and not forth:
                a, b = b, a
        elif kinds and kinds[0] < len(cells) and (kind := cells[kinds[0]]):
            directed = kinds[1].get(kind.lower())
            if directed is None:
                known = ", ".join(kinds[1])
                raise source.error(f'"{kind}" is no kind of edge; write one of: {known}', line)
        yield line, cells, a, b, directed


def _points_both_ways(mark: str) -> bool:
    return mark[0] in "<\u2194"


def _add_counted_agents(layout: Layout, builder: Builder) -> None:
    """Under a line of counts that the scenario calls a header, agents with no edge count too."""
    if layout.table.source.keys.header and layout.start == 1:
        size = doubts.counted_agents(layout.table, builder.index) or 0
        first = 0 if "0" in builder.index else 1
        for k in range(first, first + size):
            builder.agent(str(k))


def _one_spelling(name: str) -> str:
    if name.isdigit() or not _WHOLE.fullmatch(name):
        return name
    value = Decimal(name)
    return str(int(value)) if value == int(value) else name


def _spelt_twice(names: Iterable[str]) -> bool:
    """Whether both 2 and 2.0 occur. Where a name is like 07, they are all codes, not numbers."""
    distinct = set(names)
    padded = any(re.match(r"0\d", name) for name in distinct)
    return not padded and len(set(map(_one_spelling, distinct))) < len(distinct)
