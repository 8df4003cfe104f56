"""The direction that a table declares: in its opening comments, in a column, or by arrows."""

import re

from bisectnet.scenario.graph.layout import Layout
from bisectnet.scenario.graph.rows import Table, column, words

KINDS = {"directed": True, "undirected": False, "mutual": False}
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_BOTH_WAYS = ("bidirectional", "undirected", "twoway")
_STATED = re.compile(r"\bdirected\s*[:=?]\s*(true|false|yes|no|1|0)\b")
_OPENING = re.compile(
    r"(?:(?:this is |type: *|graph: *|an? |weighted,? |unweighted,? ))*"
    r"(?:(asym|digraph|directed)|sym|undirected)\b(?! (by|to|at)\b)"
)


def declared(table: Table, titles: int = 0) -> bool | None:
    """What the opening comments say, as SNAP's and KONECT's do, or so many rows of titles."""
    above = (" ".join(cells) for _, cells in (*table.titles, *table.head[: max(titles, 0)]))
    notes = [note.lower() for note in (*table.comments, *above)]
    for note in notes:
        if stated := _STATED.search(note):
            return _FLAGS[stated[1]]
        if sentence := re.search(r"(?:graph|network|edges|links) (?:is|are) (un)?directed", note):
            return not sentence[1]
        if opening := _OPENING.match(note):
            return bool(opening[1])
    mentioned = any(re.search(r"(?<!not )(?<!non-)\bdirected\b", note) for note in notes)
    if mentioned and table.source.keys.directed is None:
        table.source.warn(
            'a comment says "directed", but the edges were read as undirected;'
            " set network.directed to true or false"
        )
    return None


def kind_column(layout: Layout) -> tuple[int, dict[str, bool]] | None:
    """The column that gives each edge's kind, as Gephi's Type does, and what its words mean."""
    for k in layout.others():
        values = {cell.lower() for cell in column(layout.sample, k)}
        if values & {"directed", "undirected"}:
            return k, KINDS
        name = "".join(words(layout.name(k))).removeprefix("is")
        if name in ("directed", "oneway"):
            return k, _FLAGS
        if name in _BOTH_WAYS and values and values <= _FLAGS.keys():
            return k, {word: not flag for word, flag in _FLAGS.items()}
        if name in ("direction", *_BOTH_WAYS) and layout.table.source.keys.directed is None:
            layout.table.source.warn(
                f"column {layout.title(k)} may give each edge's direction, but was ignored; write"
                " Directed or Undirected in it, or set network.directed to true or false"
            )
    return None
