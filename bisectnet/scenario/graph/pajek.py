"""Pajek networks. Agents are known by their labels if those all differ, and else by number."""

import re
from collections.abc import Iterator
from itertools import groupby

from bisectnet.scenario.graph.build import Builder, Graph, Position, check_size
from bisectnet.scenario.graph.rows import Row, number
from bisectnet.scenario.graph.source import InputFile

_CELL = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r"[0-9]+:")
_INTERVALS = re.compile(r"^[ \t]*\d.*\s\[\d[\d, *-]*\][ \t]*$", re.MULTILINE)
_EDGES = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read_pajek(source: InputFile) -> Graph:
    network, before = _Network(source), ""
    for (line, (title, *arguments)), rows in _sections(source):
        if title in _OTHER_DATA and network.ids:
            break  # a project goes on with values for the vertices
        belongs_to_other_data, before = title == "vertices" and before in _OTHER_DATA, title
        if title in _OTHER_DATA or belongs_to_other_data:
            continue  # or begins with them
        if title == "vertices" and not network.ids:
            network.vertices(line, arguments, rows)
        elif title in _EDGES and network.ids:
            network.edges(line, title, rows)
        elif title in ("vertices", "network") and network.ids:
            raise source.error("a second network begins here; keep one in the file", line)
        elif title not in ("network", "description"):
            known = ", ".join(f"*{name.title()}" for name in _EDGES)
            raise source.error(f"*{title} is not read here; write *Vertices, then {known}", line)
    if not network.ids:
        raise source.error("a Pajek network begins with `*Vertices` and their number; add it")
    if _INTERVALS.search(source.text):
        source.warn_of_times("square brackets")
    places = network.places if len(set(network.places.values())) > 1 else None
    graph = network.builder.graph(places)
    graph.labels = network.labels
    return source.read_as("Pajek", network.builder.direction, graph)


def _sections(source: InputFile) -> Iterator[tuple[Row, Iterator[Row]]]:
    def headed() -> Iterator[tuple[Row, Row | None]]:
        heading: Row | None = None
        for line, text in source.lines():
            text = text.strip()
            if text.startswith("*"):
                heading = line, text[1:].lower().replace(":", " ").split() or [""]
                yield heading, None
            elif heading and text and text[0] not in "%#":
                cells = [a or b for a, b in _CELL.findall(text)] if '"' in text else text.split()
                yield heading, (line, cells)

    for heading, items in groupby(headed(), key=lambda item: item[0]):
        yield heading, (row for _, row in items if row)


class _Network:
    def __init__(self, source: InputFile) -> None:
        self._source = source
        self._first_mode = 0  # of a two-mode network: how many vertices its matrix has as rows
        self.builder: Builder = source.builder()
        self.ids: dict[str, str] = {}  # by the vertex's number
        self.labels: dict[str, str] = {}
        self.places: dict[str, Position] = {}

    def vertices(self, line: int, arguments: list[str], rows: Iterator[Row]) -> None:
        sizes = [int(word) for word in arguments[:2] if re.fullmatch(r"[0-9]{1,18}", word)]
        if not sizes or not sizes[0]:
            raise self._source.error("*Vertices needs their number; add it", line)
        check_size(sizes[0], 0)
        self._first_mode = sum(sizes[1:])
        given: dict[str, list[str]] = {}
        for at, (key, *rest) in rows:
            key = key.lstrip("0") or "0"
            if key in given or not re.fullmatch(r"[0-9]{1,9}", key) or int(key) > sizes[0]:
                problem = f"each vertex needs a number of its own, up to {sizes[0]:,}"
                raise self._source.error(f"{problem}; mend this one", at)
            given[key] = rest
        first = 0 if "0" in given and str(sizes[0]) not in given else 1
        keys = [str(k) for k in range(first, first + sizes[0])]
        labels = {key: _label(given[key]) for key in keys if given.get(key)}
        distinct = len(set(filter(None, labels.values()))) == len(keys)
        self.ids = labels if distinct else {key: key for key in keys}
        self.labels = {} if distinct else labels
        for key, name in self.ids.items():
            self.builder.agent(name)
            x, y = map(number, [*given.get(key, ())[1:3], "", ""][:2])
            if x is not None and y is not None:
                self.places[name] = x, y

    def edges(self, line: int, title: str, rows: Iterator[Row]) -> None:
        if title == "matrix":
            return self._matrix(line, rows)
        directed, listed = title.startswith("arcs"), title.endswith("list")
        for at, cells in rows:
            if _RELATION.fullmatch(cells[0]) and cells[0] not in self.builder.index and cells[1:]:
                cells = cells[1:]  # every relation counts as a link
            if len(cells) < 2 and not listed:
                raise self._source.error("an edge needs two vertices; mend or remove it", at)
            a, *others = (self._vertex(cell, at) for cell in (cells if listed else cells[:2]))
            if listed or len(cells) < 3 or number(cells[2]) != 0:
                for b in others:
                    self.builder.edge(a, b, directed)

    def _matrix(self, line: int, rows: Iterator[Row]) -> None:
        ids, mode = list(self.ids.values()), self._first_mode
        down, across = (ids[:mode], ids[mode:]) if mode else (ids, ids)
        cells = ((at, cell) for at, row in rows for cell in row)
        try:
            pairs = ((a, b) for a in down for b in across)
            for (a, b), (at, cell) in zip(pairs, cells, strict=True):
                if (value := number(cell)) is None:
                    raise self._source.error(f'"{cell[:40]}" is no number; correct it', at)
                if value:
                    self.builder.edge(a, b, not mode)
        except ValueError:
            problem = f"*Matrix needs {len(down):,} rows of {len(across):,} values"
            raise self._source.error(f"{problem}; correct it", line) from None

    def _vertex(self, cell: str, line: int) -> str:
        name = self.ids.get(cell.lstrip("-0") or "0")
        if name is None and (cell.isdigit() or cell not in self.builder.index):
            raise self._source.error(f'there is no vertex "{cell[:40]}"; correct *Vertices', line)
        return name or cell


def _label(cells: list[str]) -> str:
    return cells[0].strip()[:200]
