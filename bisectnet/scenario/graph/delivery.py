"""Each link's chance of delivery, from a column of an edge list."""

import itertools
from array import array

import numpy as np
from numpy.typing import NDArray

from bisectnet.plan.resolved import MAX_AGENTS
from bisectnet.scenario.graph.build import Builder, Codes, Graph, among, reverse
from bisectnet.scenario.graph.layout import Layout
from bisectnet.scenario.graph.rows import strength
from bisectnet.scenario.graph.source import counted

Chances = NDArray[np.float64]


class Measurements:
    """The rows' chances. A row holds for the way back too, if undirected and no row gives that."""

    def __init__(self, layout: Layout, builder: Builder) -> None:
        self._layout, self._builder, self._source = layout, builder, layout.table.source
        assert self._source.keys.delivery is not None
        self._column = layout.find(self._source.keys.delivery, "delivery")
        if self._column in layout.ends:
            raise self._source.error(
                f"network.delivery names column {layout.title(self._column)}, which holds agents;"
                " name the column of chances, counting from 1"
            )
        self._codes, self._chances, self._directed = array("q"), array("d"), array("b")
        self._weak = 0

    def add(self, line: int, cells: list[str], a: str, b: str, directed: bool | None) -> None:
        speaker, listener = self._builder.agent(a), self._builder.agent(b)
        if speaker == listener:
            return
        cell = cells[self._column] if self._column < len(cells) else ""
        chance = strength(cell)
        if chance is None or not 0 <= chance <= 1:
            raise self._source.error(
                f"network.delivery needs a chance in column {self._layout.title(self._column)}, not"
                f' "{cell[:40]}"; write a number from 0 to 1, or a percentage with its sign',
                line,
            )
        self._codes.append(listener * MAX_AGENTS + speaker)
        self._chances.append(chance)
        self._directed.append(-1 if directed is None else directed)

    def graph(self) -> Graph:
        keys, builder = self._source.keys, self._builder
        codes, chances = np.asarray(self._codes), np.asarray(self._chances)
        kinds = np.asarray(self._directed)
        has_return = among(reverse(codes), np.sort(codes))
        # A file that lists some pair both ways has measured each way by itself.
        one_way = np.where(kinds < 0, has_return.any(), kinds > 0)
        mirrored = ~has_return & ~(one_way if keys.directed is None else np.bool_(keys.directed))
        codes = np.concatenate((codes, reverse(codes[mirrored])))
        chances = np.concatenate((chances, chances[mirrored]))
        order = codes.argsort()
        codes, chances = self._once(codes[order], chances[order])
        kept = (chances > 0) & (chances >= (keys.min_delivery or 0))
        self._weak = int((chances > 0).sum() - kept.sum())
        if len(codes) and not kept.any():
            remedy = "lower network.min_delivery" if self._weak else "check network.delivery"
            raise self._source.error(f"no link is left, as the best is {chances.max():g}; {remedy}")
        builder.take(codes[kept], map(bool, np.unique(one_way)))
        graph, chances = builder.graph(), chances[kept]
        ends = itertools.pairwise(itertools.accumulate(map(len, graph.hears), initial=0))
        shared: dict[float, float] = {}  # measurements repeat, and so can be one object
        for i, (start, stop) in enumerate(ends):
            own = chances[start:stop].tolist()
            graph.delivery[i] = tuple(map(shared.setdefault, own, own))
            if len(shared) > MAX_AGENTS:
                shared.clear()
        return graph

    def notes(self) -> list[str]:
        notes = [f"delivery from column {self._layout.title(self._column)}"]
        if least := self._source.keys.min_delivery:
            notes.append(f"{counted(self._weak, 'link')} below {least:g} left out")
        return notes

    def _once(self, codes: Codes, chances: Chances) -> tuple[Codes, Chances]:
        again = np.append(False, codes[1:] == codes[:-1])[: len(codes)]
        for k in np.flatnonzero(again[1:] & (chances[1:] != chances[:-1]))[:1]:
            ids = list(self._builder.index)
            b, a = (ids[end] for end in divmod(int(codes[k]), MAX_AGENTS))
            raise self._source.error(
                f'the link between "{a}" and "{b}" has two chances of delivery,'
                f" {chances[k]:g} and {chances[k + 1]:g}; keep one row"
            )
        return codes[~again], chances[~again]
