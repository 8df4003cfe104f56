"""A graph file as every reader gets it: its text, the scenario's keys, and a way to object."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import Builder, Graph, canonical
from bisectnet.scenario.model import NetworkTable
from bisectnet.scenario.textfile import read_text

_CHUNK = 1 << 18  # characters that are split into lines at once
_LONGEST_LINE = 1 << 21


@dataclass
class InputFile:
    path: Path
    text: str
    warnings: list[str]
    keys: NetworkTable = field(default_factory=NetworkTable)
    _timed: bool = False

    @classmethod
    def open(cls, path: Path, warnings: list[str], keys: NetworkTable | None = None) -> Self:
        """Only the network's own file has `keys`."""
        remedy = "name its code page in network.encoding" if keys else "save it as UTF-8"
        keys = keys or NetworkTable()
        text = read_text(
            path, keys.encoding, remedy=remedy, warnings=warnings, unzip=bool(keys.trace)
        )
        return cls(path, canonical(text), warnings, keys)

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with its first line's number, so that no list holds all."""
        start, line = 0, 1
        while start < len(self.text):
            stop = self.text.find("\n", start + _CHUNK)
            stop = len(self.text) if stop < 0 else stop
            if stop - start > _LONGEST_LINE:
                raise self.error("a line has millions of characters; write one row on each line")
            chunk = self.text[start:stop]
            yield line, chunk
            start, line = stop + 1, line + chunk.count("\n") + 1

    def lines(self) -> Iterator[tuple[int, str]]:
        for first, chunk in self.chunks():
            yield from enumerate(chunk.split("\n"), first)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {problem}")

    def warn(self, doubt: str, line: int | None = None) -> None:
        warning = f"{self.path.name}{f', line {line}' if line else ''}: {doubt}"
        if warning not in self.warnings:
            self.warnings.append(warning)

    def warn_of_times(self, where: str) -> None:
        if not self._timed:
            self._timed = True
            self.warn(
                f"the times in {where} are not read, so every agent and link is there for the whole"
                " run; keep only those of one moment, or name contacts or GEXF as network.trace"
            )

    def builder(self) -> Builder:
        return Builder(self.keys.directed)

    def read_as(self, layout: str, direction: str, graph: Graph) -> Graph:
        """The graph, with the one line that says how it was read."""
        counts = f"{counted(len(graph), 'agent')}, {counted(graph.links, 'link')}"
        graph.reading = f"{self.path.name} was read as {layout}, {direction}: {counts}"
        return graph


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
