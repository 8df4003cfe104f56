"""Signs that a table is not the edge list that it was taken for.

Nearly any text can be read as pairs of names. Where the file speaks against that, it is refused.
Where it could mean two things, it is read as pairs, with a warning that names the key to set.
"""

import re
from collections.abc import Callable, Collection

from bisectnet.scenario.graph import columns
from bisectnet.scenario.graph.build import Graph
from bisectnet.scenario.graph.layout import Layout, alike
from bisectnet.scenario.graph.positions import named_axes
from bisectnet.scenario.graph.rows import (
    ARROW,
    MISSING,
    Table,
    column,
    counts_up,
    number,
    numeric,
    strength,
    usual_width,
    whole,
)

_AS_LISTS = 'if each line is an agent and its neighbours, set network.format = "adjlist"'
_NODE_TABLES = (["id", "label"], ["id", "name"])
_TORN = re.compile(r"[(\[{][^)\]}]*|[^(\[{]*[)\]}]")
# A date, a time of day, or the seconds or milliseconds since 1970 of a day from 1995 to 2033.
_MOMENT = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{2}|\d\d?:\d\d(:\d\d)?(\.\d+)?$"
    r"|(?!1000000000)([89]|1\d)\d{8}(\d{3})?(\.\d+)?$"
)
_STATED_SIZE = re.compile(r"\b(?:nodes|vertices): *(\d{1,9})\b", re.IGNORECASE)


def check_layout(layout: Layout) -> None:
    """Before the rows are read."""
    source, sample = layout.table.source, layout.sample
    if not sample:
        return
    if not layout.named and named_axes(layout.names) and len(layout.names) > 2:
        raise source.error(
            "its header names coordinates, and no two ends of an edge; give it as"
            " network.positions with a radius, or name the two columns in network.ends"
        )
    if not layout.named and [name.lower() for name in layout.names[:2]] in _NODE_TABLES:
        raise source.error(
            "its header shows a table of nodes; give the table of edges,"
            " or name the two columns of ids in network.ends"
        )
    if any(note.lower().split()[:1] == ["bip"] for note in layout.table.comments):
        first, second = (set(column(sample, k)) for k in layout.ends)
        if first & second:
            raise source.error(
                'it is bipartite ("bip"), and uses the same ids on both sides for different nodes;'
                " put a letter before each id of one column"
            )
    _times(layout)
    if not source.keys.ends:
        _other_ends(layout)
        if source.keys.format is None:
            _more_neighbours(layout)
        if source.keys.delivery is None:
            _zeros(layout)


def width_check(layout: Layout) -> Callable[[int, list[str]], None] | None:
    """Between spaces, "New York Boston" would otherwise be an edge from New to York."""
    table, keys = layout.table, layout.table.source.keys
    if not (table.spaced or table.arrows) or not layout.sample:
        return None
    narrowest = min((len(cells) for _, cells in layout.sample if len(cells) > 1), default=2)
    headed = len(layout.names) if layout.named or keys.header else 0
    if keys.ends:
        headed = max(headed, usual_width(layout.sample))
    most, after = headed or narrowest + 1, max(layout.ends) + 1
    plain = {"directed", "undirected", *MISSING}

    def check(line: int, cells: list[str]) -> None:
        if len(cells) > most or not (
            headed or all(number(c) is not None or c.lower() in plain for c in cells[after:])
        ):
            if any(map(ARROW.fullmatch, cells[after:])):
                raise table.source.error("write one edge on each line, as `a -> b`", line)
            raise table.source.error(
                f"cannot tell which of {len(cells)} words are the two agents; put names with spaces"
                f" in quotes, name every column in a `source target` header, or number the two in"
                f" network.ends; or, {_AS_LISTS}",
                line,
            )

    return check


def check_agents(layout: Layout, graph: Graph) -> None:
    """After the rows are read."""
    table, source, ids = layout.table, layout.table.source, set(graph)
    for name in graph:
        if _TORN.fullmatch(name) or (ARROW.fullmatch(name) and len(name) > 1):
            raise source.error(
                f'"{name}" is punctuation or a piece of a name, not an agent; write two ids on each'
                " line, with no brackets around them, and put a name with commas in quotes"
            )
    plain = source.keys.header is None and not layout.start and layout.ends == (0, 1)
    if plain and ((counts := counted_agents(table, ids)) or table.numbers_columns()):
        role = "count the nodes and edges" if counts else "number the columns"
        source.warn(
            f"the first line may {role}, but was read as an edge;"
            " set network.header = true to skip it, or false to keep it",
            table.head[0][0],
        )
    stated = [found[1] for note in table.comments if (found := _STATED_SIZE.search(note))]
    stated += [cells[0] for _, cells in table.titles[:1] if re.fullmatch(r"\d{1,9}", cells[0])]
    if stated and int(stated[0]) > len(ids) and not _counts_rows(table, int(stated[0])):
        source.warn(
            f"it seems to announce {int(stated[0]):,} nodes, but its edges name {len(ids):,};"
            " to add an agent with no link, write its id alone on a line at the end"
        )
    if source.keys.format is None and not source.keys.ends:
        _odd_names(layout, ids)


def counted_agents(table: Table, ids: Collection[str]) -> int | None:
    """The number of nodes, if the first row could be `nodes edges` or `rows columns entries`."""
    first = table.head[0][1]
    if len(first) > 3 or not all(re.fullmatch(r"\d{1,9}", cell) for cell in first):
        return None
    size, edges = int(first[0]), int(first[-1] if first[0] == first[1] else first[1])
    others = [name for name in ids if name not in first]
    numbered = all(re.fullmatch(r"\d{1,9}", name) for name in others)
    if len(others) > size or (numbered and any(int(name) > size for name in others)):
        return None
    return size if edges and _counts_rows(table, edges + 1, 2 * edges + 1) else None


def _counts_rows(table: Table, *counts: int) -> bool:
    lines = table.source.text.count("\n") + 1
    return (
        len(table.head) <= max(counts)
        and min(counts) <= lines
        and (sum(1 for _ in table.rows()) in counts)
    )


def _times(layout: Layout) -> None:
    """A column with no name holds times if it has dates, or rises while pairs come again."""
    source, sample = layout.table.source, layout.sample
    pairs = [tuple(cells[k] for k in layout.ends if k < len(cells)) for _, cells in sample]
    for k in layout.others():
        cells = column(sample, k)
        values = [value for value in map(number, cells) if value is not None]
        rises = len(set(values)) > 1 and values == sorted(values) and len(set(pairs)) < len(pairs)
        dated = bool(cells) and all(map(_MOMENT.match, cells))
        unnamed = not layout.names and (dated or (rises and not counts_up(cells)))
        if unnamed or columns.is_time(layout.name(k)) or (dated and not numeric(cells)):
            source.warn_of_times(f"column {layout.title(k)}")
    for key in filter(columns.is_time, re.findall(r"[{ ]'(\w+)': ", source.text[:20_000])):
        source.warn_of_times(f'"{key}"')  # in networkx's braces


def _other_ends(layout: Layout) -> None:
    """A row number, a time or a kind of edge may stand among the first two columns."""
    sample = layout.sample
    short = layout.lacks_a_name  # then each name may belong one column further right
    if layout.ends != (0, 1) or (layout.named and not short):
        return
    first, second, third = (column(sample, k) for k in range(3))
    if len(third) < len(sample) or len(set(third)) < 2:
        return
    weighted = columns.is_strength(layout.name(2)) and not short
    ring = second == [*first[1:], first[0]]  # whose sources count up, and are agents all the same
    if weighted or ring or layout.table.source.keys.delivery == 3:
        return
    apart = not set(first) & set(second)
    looped = any(a == b for a, b in zip(second, third, strict=False))
    serial = len(set(first)) == len(sample) > 2 and (counts_up(first) or apart or short)
    serial &= apart or short or _no_gaps({*second, *third}) or {*first, *second}.issuperset(third)
    if alike(second, third) and (
        (serial and not looped) or (apart and not short and set(second) & set(third))
    ):
        pair = "[2, 3]"
    elif apart and not short and alike(first, third) and set(first) & set(third):
        pair = "[1, 3]"
    else:
        return
    layout.table.source.warn(
        "columns 1 and 2 were read as the ends of each edge, but one of them may hold a row number"
        f" or a label; set network.ends = {pair}, or [1, 2] to keep this reading"
    )


def _more_neighbours(layout: Layout) -> None:
    sample, (first, second) = layout.sample, layout.ends
    if all(cells[0].endswith(":") for _, cells in sample):
        layout.table.source.warn(
            f"each line begins with a name and a colon, but was read as one edge; {_AS_LISTS},"
            ' or else "edges"'
        )
        return
    extra = [k for k in layout.others() if k > second]
    if first != 0 or not extra:
        return
    unnamed = [k for k in extra if not layout.name(k) or layout.name(k)[-1].isdigit()]
    extra = [k for k in extra if k in unnamed or columns.is_neighbour(layout.name(k))]
    sample = sample[len(set(sample[0][1][:2])) == 1 :]  # a size line, `rows columns entries`
    extra = [k for k in extra if k + 1 != layout.table.source.keys.delivery]
    heads, known = column(sample, first), {*column(sample, first), *column(sample, second)}
    further = [cell for k in extra for cell in column(sample, k)]
    if not alike(sorted(known), further):
        return
    ragged = len({len(cells) for _, cells in sample}) > 1
    once = len(set(heads)) == len(heads)
    distinct = all(len(set(cells)) == len(cells) for _, cells in sample)
    agents = known.issuperset(further)
    mingled = _no_gaps({*known, *further}) if whole(further) else bool(known & set(further))
    if (once and (ragged or (distinct and mingled))) or (agents and distinct):
        layout.table.source.warn(
            f"the columns after column {second + 1} were ignored, but could be more neighbours;"
            f' {_AS_LISTS}, or else "edges"'
        )


def _no_gaps(names: set[str]) -> bool:
    return counts_up(sorted(names, key=lambda name: number(name) or 0))


def _zeros(layout: Layout) -> None:
    """Only a column's name shows that its 0 means no link."""
    others = [k for k in layout.others() if k > max(layout.ends)]
    if any(columns.is_strength(layout.name(k)) for k in others):
        return
    for k in others:
        cells, name = column(layout.sample, k), layout.name(k)
        unnamed = not name or re.fullmatch(r"\D{0,3}\d", name)
        if not (k == others[0] if unnamed else columns.may_be_strength(name)):
            continue
        values = set(map(strength, cells))
        if 0 in values and None not in values:
            remedy = 'call the column "weight" in a header'
            if numeric(cells) and all(0 <= (value or 0) <= 1 for value in values):
                remedy = f"set network.delivery = {k + 1} if they are chances, or {remedy}"
            ends = [end + 1 for end in layout.ends]
            layout.table.source.warn(
                f"rows with 0 in column {layout.title(k)} were read as links; to leave them out,"
                f" {remedy}; to keep them, set network.ends = {ends}"
            )
            return


def _odd_names(layout: Layout, ids: set[str]) -> None:
    source = layout.table.source
    for name in sorted(ids):
        parts = [part for part in re.split(r"[\s,;|\[\]{}']+", name) if part]
        if len(parts) > 1 and (ids.issuperset(parts) or name[0] in "[{"):
            source.warn(
                f'"{name}" was read as one agent, but could be a list of neighbours;'
                f' {_AS_LISTS}, or else "edges"'
            )
            return
    first, second = (column(layout.sample, k) for k in layout.ends)
    if second and {name.lower() for name in second} <= {"directed", "undirected"}:
        raise source.error("its second column holds kinds of edges, not agents; add the targets")
    if numeric(first) and numeric(second) and not whole(first + second) and not layout.named:
        source.warn(
            "fractions were read as the ids of agents; if they are coordinates, give the file as"
            " network.positions, or else name the two columns of ids in network.ends"
        )
    elif odd := sorted(name for name in ids if name in ("NA", "NaN", "nan", "NULL", "None")):
        source.warn(
            f'"{odd[0]}" was read as an agent, but may mark a missing value;'
            ' empty those cells, or set network.format = "edges" to keep it'
        )
