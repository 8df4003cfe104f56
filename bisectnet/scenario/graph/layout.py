"""The layout of an edge list: where its rows begin, and which of its columns are the ends."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.graph import columns
from bisectnet.scenario.graph.rows import (
    ARROW,
    Row,
    Table,
    column,
    counts_up,
    number,
    numeric,
    usual_width,
    whole,
)

_EITHER = re.compile(r"(node|agent|id|vertex|name|sensor|site|host|mote)[ _-]?(id)?[ _-]?[12abij]?")
_KONECT = re.compile(r"(a?sym|bip) \w+")
_LINK_ID = re.compile(r"(?:l|e|edge|link|arc)[ _-]?\d+", re.IGNORECASE)
_TOP_ROWS = 5  # how far down a header is looked for


@dataclass
class Layout:
    table: Table
    start: int  # the first row of edges, as an index of the table's head
    names: list[str]  # the header, if there is one
    ends: tuple[int, int] = (0, 1)
    named: bool = False  # the header or the scenario says which columns are the ends
    arrow: int | None = None

    @property
    def sample(self) -> list[Row]:
        return self.table.head[self.start :]

    @property
    def lacks_a_name(self) -> bool:
        """Whether the header is one short: of the first column's name, or else of the last's."""
        return len(self.names) == usual_width(self.sample) - 1 > 0

    def others(self) -> Iterator[int]:
        widest = max((len(cells) for _, cells in self.sample), default=0)
        return (k for k in range(widest) if k not in (*self.ends, self.arrow))

    def name(self, k: int) -> str:
        return self.names[k] if k < len(self.names) else ""

    def title(self, k: int) -> str:
        return f'"{self.name(k)}"' if self.name(k) else str(k + 1)

    def find(self, wanted: str | int, key: str) -> int:
        """The column that a key of the scenario names, or numbers from 1."""
        source = self.table.source
        width = max((len(cells) for _, cells in self.sample), default=0)
        if isinstance(wanted, int):
            if wanted > width:
                raise source.error(f"network.{key} = {wanted}, but it has only {width} columns")
            return wanted - 1
        if (k := _index(self.names, wanted)) is None:
            remedy = suggestion(wanted, filter(None, self.names))
            remedy = remedy if self.names else "it has no header, so give a number from 1, unquoted"
            raise source.error(f'network.{key} names "{wanted}", which is no column; {remedy}')
        return k


def find_layout(table: Table) -> Layout:
    start, names = _header(table)
    layout = Layout(table, start, names)
    sample, keys = layout.sample, table.source.keys
    if not sample:
        return layout
    if layout.lacks_a_name and _has_row_names(layout):
        layout.names = names = ["", *names]
    for k in range(1, usual_width(sample) - 1):
        if (cells := column(sample, k)) and all(map(ARROW.fullmatch, cells)):
            layout.arrow, layout.ends = k, (k - 1, k + 1)
            if layout.lacks_a_name:
                layout.names = [*names[:k], "", *names[k:]]
            break
    if keys.ends:
        first, second = (layout.find(end, "ends") for end in keys.ends)
        if first == second:
            raise table.source.error("network.ends names one column twice; name two")
        layout.ends, layout.named = (first, second), True
    elif layout.arrow is not None:
        pass
    elif ends := _trusted_ends(layout):
        layout.ends, layout.named = ends, True
    elif usual_width(sample) > 2 and keys.delivery != 3 and (skip := _row_numbers(layout)):
        layout.ends = (skip, skip + 1)
    return layout


def alike(first: list[str], second: list[str]) -> bool:
    """Whether two columns could hold the same agents: both whole numbers, or both names."""
    if not (first and second):
        return False
    return whole(second) if whole(first) else not (numeric(first) or numeric(second))


def _trusted_ends(layout: Layout) -> tuple[int, int] | None:
    """Names like "V1" and "V2" only number the columns, and after "node" they are neighbours."""
    ends = columns.named_ends(layout.names, sure=True)
    if ends and ends[0] and columns.is_agent(layout.name(0)):
        return columns.named_ends(layout.names, sure=False)
    numbered = all(re.fullmatch(r"([VX]|Var|[Cc]ol\w*?)?\d+", name) for name in layout.names)
    return None if numbered else ends


def _header(table: Table) -> tuple[int, list[str]]:
    """The first row of edges, and the names above it."""
    keys, head = table.source.keys, table.head
    if keys.header is False:
        return 0, []
    given = (*(keys.ends or ()), keys.delivery)
    # A number in quotes would find a row of edges, and make a header of it.
    wanted = [name for name in given if isinstance(name, str) and number(name) is None]
    for at, (_, cells) in enumerate(head[:_TOP_ROWS]):
        if wanted and all(_index(cells, name) is not None for name in wanted):
            return at + 1, cells
        # Agents may be called "start" and "end" too, but then they come up again.
        if ends := columns.named_ends(cells, sure=False):
            names = [cells[k] for k in ends]
            repeated = any(other == cells for _, other in head[at + 1 :])  # two files, joined
            above = any(set(names) & set(other[:2]) for _, other in head[:at] if other[2:] == [])
            if repeated or not (above or table.recur(names, at)):
                return at + 1, cells
    usual, at = usual_width(head), 0
    while table.spaced and len(head[at][1]) > usual and _is_prose(table, at):
        table.source.warn("read as a title, not as an edge", head[at][0])
        at += 1
    if keys.header:
        return at + 1, [] if numeric(head[at][1]) and len(head[at][1]) < usual else head[at][1]
    if (names := commented_header(table)) and names != head[at][1]:
        return at, names
    if not (table.spaced and len(head[at][1]) > usual) and _is_header(table, at):
        return at + 1, head[at][1]
    return at, []


def _index(names: list[str], wanted: str) -> int | None:
    folded = [name.casefold() for name in names]
    if wanted in names:
        return names.index(wanted)
    return folded.index(wanted.casefold()) if wanted.casefold() in folded else None


def commented_header(table: Table) -> list[str]:
    """numpy and SNAP write the names of the columns as a comment, and KONECT's are fixed."""
    for comment in reversed(table.comments):
        if _KONECT.fullmatch(comment):
            return ["source", "target", "", ""][: usual_width(table.head)]
        names = [name.strip(' "') for name in re.split(r"\s*[\t,;|]\s*|\s+", comment)]
        names = names[names[0].endswith(":") :]  # "columns: from to weight"
        if len(names) == usual_width(table.head) and (ends := columns.named_ends(names, True)):
            # Between spaces, "weighted from to" may be a remark and no header.
            listed = re.search(r"[\t,;|]", comment) or columns.is_row_number(names[0])
            if listed or min(ends) == 0:
                return names
    return []


def _is_prose(table: Table, at: int) -> bool:
    cells = table.head[at][1]
    words = [cell for cell in cells if number(cell) is None]
    return words[:2] == cells[:2] and not table.recur(words, at)


def _is_header(table: Table, at: int) -> bool:
    (line, first), rest = table.head[at], table.head[at + 1 :]
    if not rest or len(first) < 2 or any(map(ARROW.fullmatch, first)):
        return False
    width = usual_width(rest)
    if width > 2 and not first[0] and all(cells[0] for _, cells in rest):
        return True  # pandas and R leave the corner above their row numbers empty
    if len(first) == width - 1 and table.starts_quoted(line) and _quoted_numbers(table, rest):
        return True
    if _is_default_header(first, rest):
        return True
    if any(number(cell) is not None for cell in first) or table.recur(first[:2], at):
        return False
    if len(first) > 2 and first[1:] != rest[0][1][1:] and table.recur(first[1:3], at, 3):
        return False  # the first edge, after its id
    if any(all(c[k:] and number(c[k]) is not None for _, c in rest) for k in range(len(first))):
        return True  # a word above a column of numbers
    if columns.is_neighbour(first[1]) or (len(first) > 2 and columns.is_row_number(first[0])):
        return True
    if len(first) > 2 and columns.named_ends(first, sure=True) and not table.recur(first, at, 9):
        return True
    if all(_EITHER.fullmatch(cell.lower()) for cell in first[:2]):
        shapes = {re.sub(r"\d+|(?<=[ _-])\w$", "", name) for name in (first[0], rest[0][1][0])}
        if len(shapes) > 1:  # "node1" above "node3" is an agent
            return True
    raise table.source.error(
        f'"{first[0]}" and "{first[1]}" appear nowhere else, so this may be a header or an edge;'
        " set network.header to true or false",
        line,
    )


def _is_default_header(first: list[str], rest: list[Row]) -> bool:
    """pandas calls unnamed columns 0, 1, 2, which above two columns of names are no agents."""
    names = column(rest, 0) + column(rest, 1)
    counted = first == [str(k) for k in range(len(first))]
    return counted and len(rest) > 1 and all(number(name) is None for name in names)


def _quoted_numbers(table: Table, rows: list[Row]) -> bool:
    first = column(rows, 0)
    return whole(first) and len(set(first)) == len(rows) and table.starts_quoted(rows[0][0])


def _has_row_names(layout: Layout) -> bool:
    """R writes no name above its row names. But a header may also lack the last column's name."""
    first, second, third = (column(layout.sample, k) for k in range(3))
    if len(set(first)) < len(layout.sample) or not whole(first):
        return False
    if (ends := layout.table.source.keys.ends) and isinstance(ends[0], int):
        return 1 not in ends and not columns.is_row_number(layout.names[0])
    if _quoted_numbers(layout.table, layout.sample):
        return True
    # A printed table indents its header past the row names.
    indented = layout.table.line(layout.table.head[max(layout.start - 1, 0)][0]).startswith(" ")
    marked = counts_up(first) and (indented or layout.names[:2] == ["V1", "V2"])
    return alike(second, third) and (not numeric(second) or marked or _outruns_agents(layout))


def _row_numbers(layout: Layout) -> int:
    """How many columns on the left only number the rows. A table saved twice has two."""
    skip, last = 0, usual_width(layout.sample) - 2
    # Under "id", a column may just as well list agents, each with its parent.
    while skip < min(last, len(layout.names) - 2) and layout.name(skip).lower() != "id":
        if not columns.is_row_number(layout.name(skip)):
            break
        skip += 1
    while skip and not alike(column(layout.sample, skip), column(layout.sample, skip + 1)):
        skip -= 1
    return skip or int(_is_numbered(layout))


def _is_numbered(layout: Layout) -> bool:
    """Whether the values of the first column show that it only numbers the rows."""
    first, second, third = (column(layout.sample, k) for k in range(3))
    if len(set(first)) < len(layout.sample) or not alike(second, third):
        return False
    serial = len({re.sub(r"\d+", "0", cell) for cell in first}) == 1 and len(first) > 1
    apart = not set(first) & {*second, *third}
    if serial and apart and not (numeric(first) and numeric(second)):
        return bool(set(second) & set(third)) or bool(_LINK_ID.fullmatch(first[0]))
    return not columns.is_strength(layout.name(2)) and _outruns_agents(layout)


def _outruns_agents(layout: Layout) -> bool:
    """Among numbers, a count of the rows must run on past the agents of the next two columns."""
    first, second, third = (column(layout.sample, k) for k in range(3))
    agents, shared = {*second, *third}, set(second) & set(third)
    looped = any(a == b for a, b in zip(second, third, strict=False))
    ragged = len({len(cells) for _, cells in layout.sample}) > 1  # as lists of neighbours are
    if looped or ragged or len(set(third)) < 2 or 2 * len(shared) < len(agents):
        return False
    if not (counts_up(first) and len(agents) < len(first)):
        return False
    layout.table.source.warn(
        "column 1 counts the rows, so columns 2 and 3 were read as the ends of each edge;"
        " set network.ends = [2, 3] to say so, or [1, 2] if it holds agents"
    )
    return True
