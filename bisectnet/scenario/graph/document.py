"""What GraphML, GEXF, GML and JSON share: nodes that are declared, and edges that refer to them."""

import sys
from collections.abc import Mapping
from typing import Any

from bisectnet.scenario.graph import columns
from bisectnet.scenario.graph.build import (
    Graph,
    Position,
    canonical,
    check_size,
    has_longitude,
    position_of,
)
from bisectnet.scenario.graph.rows import number
from bisectnet.scenario.graph.source import InputFile, counted


class Document:
    """Nodes and edges may come in any order. Nodes are known by id, not by label."""

    def __init__(self, source: InputFile, format: str) -> None:
        self.source = source
        self.format = format
        self.directed = False  # for the edges that do not say
        self.nodes: dict[str, None] = {}
        self.groups: set[str] = set()  # nodes that hold others
        self._labels: dict[str, str] = {}
        self._places: dict[str, Position] = {}
        self._ends: list[str] = []
        self._kinds: list[bool | None] = []
        self._zeros = 0
        self._in_degrees = False

    def node(self, name: str) -> str:
        name = sys.intern(canonical(name))
        self.nodes[name] = None
        check_size(len(self.nodes) - len(self.groups), 0)
        return name

    def describe(self, name: str, data: Mapping[str, Any]) -> None:
        if place := position_of(data):
            self._places[name] = place
            self._in_degrees |= has_longitude(data)
        if data.get("label") is not None:
            self._labels[name] = str(data["label"])

    def edge(self, a: str, b: str, directed: bool | None = None) -> None:
        self._ends += sys.intern(canonical(a)), sys.intern(canonical(b))
        self._kinds.append(directed)

    def weigh(self, name: str, value: Any) -> None:
        """Note an attribute of an edge."""
        self._zeros += number(str(value)) == 0 and columns.is_strength(name)
        if value is not None and columns.is_time(name):
            self.source.warn_of_times(f'"{name}"')

    def invalid(self, problem: str, line: int | None = None) -> Exception:
        remedy = "correct it, or name its real format in network.format"
        return self.source.error(f"not valid {self.format.lower()}: {problem}; {remedy}", line)

    def graph(self) -> Graph:
        builder, linked = self.source.builder(), set(self._ends)
        for name in self._ends if linked - self.nodes.keys() else ():
            if name not in self.nodes:
                raise self.source.error(
                    f"an edge names {name[:60]!r}, which is no node's id;"
                    " declare that node, or correct the edge"
                )
        for name in self.nodes:
            if name in linked or name not in self.groups:
                builder.agent(name)
        ends = iter(self._ends)
        for a, b, directed in zip(ends, ends, self._kinds, strict=True):
            builder.edge(a, b, self.directed if directed is None else directed)
        if self._zeros:
            self.source.warn(
                f"{counted(self._zeros, 'edge')} with a weight or probability of 0 were read as"
                " links; remove them from the file if they are none"
            )
        graph = builder.graph(self._places)
        graph.labels, graph.in_degrees = self._labels, self._in_degrees
        return self.source.read_as(self.format, builder.direction, graph)
