"""The one form that every graph takes: numbered agents, with no self-loops or repeated links."""

import itertools
import math
import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisectnet.errors import InputError
from bisectnet.plan.resolved import MAX_AGENTS

MAX_LINKS = 5_000_000

_USABLE_ID = re.compile(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,200}")
_AXES = (("Longitude", "Latitude"), ("longitude", "latitude"), ("lon", "lat"), ("x", "y"))
_BATCH = 500_000  # links gathered between two counts

Position = tuple[float, float]
Codes = NDArray[np.int64]  # a link's code is listener * MAX_AGENTS + speaker


@dataclass
class Graph:
    """Who hears whom. A networkx graph would take twenty times the memory for each link."""

    ids: list[str]
    hears: list[tuple[int, ...]]  # each agent's in-neighbours, ascending
    positions: Mapping[str, Position] = field(default_factory=dict)  # of all agents, or of none
    heights: Mapping[str, float] = field(default_factory=dict)  # of those that have one
    in_degrees: bool = False  # the positions are longitudes and latitudes
    labels: Mapping[str, str] = field(default_factory=dict)
    delivery: dict[int, tuple[float, ...]] = field(default_factory=dict)  # as in `hears`
    reading: str = ""  # how a file was read

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    @property
    def links(self) -> int:
        return sum(map(len, self.hears))


class Builder:
    """Gathers edges, and stops as soon as they pass a limit. Agents keep their first order."""

    def __init__(self, directed: bool | None = None) -> None:
        self.index: dict[str, int] = {}
        self._override = directed
        self._kinds: set[bool] = set()
        self._fresh = array("q")
        self._codes: Codes = np.empty(0, np.int64)

    def agent(self, name: str) -> int:
        number = self.index.get(name)
        if number is None:
            if not _USABLE_ID.fullmatch(name):
                problem = f"{name[:60]!a} cannot be an id"
                raise InputError(f"{problem}; use 1 to 200 printable characters")
            number = self.index[name] = len(self.index)
            check_size(number + 1, 0)
        return number

    def edge(self, a: str, b: str, directed: bool = False) -> None:
        """An edge from a to b, which is directed as the file says unless the scenario overrides."""
        try:
            speaker, listener = self.index[a], self.index[b]
        except KeyError:
            speaker, listener = self.agent(a), self.agent(b)
        if speaker != listener:
            self._kinds.add(directed)
            self._fresh.append(listener * MAX_AGENTS + speaker)
            if not (directed if self._override is None else self._override):
                self._fresh.append(speaker * MAX_AGENTS + listener)
            if len(self._fresh) > _BATCH:
                self._merge()

    def mutual(self, a: str, b: str) -> None:
        """An edge that has no first end, so that it goes both ways whatever the scenario says."""
        self.edge(a, b)
        self.edge(b, a)

    def take(self, codes: Codes, kinds: Iterable[bool]) -> None:
        """All the links at once, ascending, and whether the edges behind them were directed."""
        check_size(0, len(codes))
        self._codes, self._kinds = codes, set(kinds)

    @property
    def direction(self) -> str:
        if self._override is not None:
            return f"{'directed' if self._override else 'undirected'} by network.directed"
        if len(self._kinds) > 1:
            return "partly directed"
        return "directed" if True in self._kinds else "undirected"

    def codes(self) -> Codes:
        """The links so far, ascending."""
        self._merge()
        return self._codes

    def graph(self, positions: Mapping[str, Position] | None = None) -> Graph:
        if not self.index:
            raise InputError("the network has no agents; list at least one")
        codes, numbers = self.codes(), list(self.index.values())  # links share these objects
        ends = np.searchsorted(codes, np.arange(len(numbers) + 1) * MAX_AGENTS).tolist()
        hears = [
            tuple(map(numbers.__getitem__, (codes[start:stop] % MAX_AGENTS).tolist()))
            for start, stop in itertools.pairwise(ends)
        ]
        placed = positions if positions and positions.keys() >= self.index.keys() else {}
        return Graph(list(self.index), hears, placed)

    def _merge(self) -> None:
        if self._fresh:
            self._codes = np.concatenate((self._codes, np.sort(self._fresh)))
            self._fresh = array("q")
            self._codes.sort(kind="stable")  # which merges two sorted runs in one pass
            self._codes = self._codes[np.append(True, self._codes[1:] != self._codes[:-1])]
            check_size(0, len(self._codes))


def reverse(codes: Codes) -> Codes:
    return codes % MAX_AGENTS * MAX_AGENTS + codes // MAX_AGENTS


def among(codes: Codes, ascending: Codes) -> NDArray[np.bool_]:
    """Which of the codes are in the other array, with no copy of that one."""
    if not len(ascending):
        return np.zeros(len(codes), bool)
    found: NDArray[np.bool_] = ascending.take(ascending.searchsorted(codes), mode="clip") == codes
    return found


def canonical(name: str) -> str:
    """Systems spell one accented letter in different ways; an id must match across them."""
    return unicodedata.normalize("NFC", name)


def check_size(agents: float, links: float) -> None:
    if agents > MAX_AGENTS:
        raise InputError(f"more than the limit of {MAX_AGENTS:,} agents; use a smaller network")
    if links > MAX_LINKS:
        raise InputError(f"more than the limit of {MAX_LINKS:,} links; use a sparser network")


def from_pairs(
    nodes: Iterable[str],
    pairs: Iterable[tuple[str, str]],
    directed: bool,
    positions: Mapping[str, Position] | None = None,
) -> Graph:
    """Agents come in the order of `nodes`, then in that of their first pair."""
    builder = Builder(directed)
    for name in nodes:
        builder.agent(name)
    for a, b in pairs:
        builder.edge(a, b)
    return builder.graph(positions)


def has_longitude(data: Mapping[str, Any]) -> bool:
    return any(across in data and up in data for across, up in _AXES[:-1])


def position_of(data: Mapping[str, Any]) -> Position | None:
    """A node's place, from whichever of the usual attributes it has."""
    for pair in (*((data.get(across), data.get(up)) for across, up in _AXES), data.get("pos", ())):
        try:
            x, y = map(float, pair)
        except (TypeError, ValueError, OverflowError):
            continue
        if math.isfinite(x) and math.isfinite(y):
            return x, y
    return None


def from_matrix(matrix: Sequence[Sequence[float]]) -> Graph:
    for i, row in enumerate(matrix):
        if len(row) != len(matrix):
            raise InputError(f"row {i} has {len(row)} entries; give it {len(matrix)}, one per row")
        if abs(math.fsum(row) - 1) > 1e-6:
            raise InputError(f"row {i} sums to {math.fsum(row):.9g}; make it sum to 1")
        if row[i] == 0:
            raise InputError(f"row {i} has no self-reliance; put a weight above 0 on the diagonal")
    pairs = ((str(j), str(i)) for i, row in enumerate(matrix) for j, a in enumerate(row) if a)
    return from_pairs(map(str, range(len(matrix))), pairs, directed=True)


def within_radius(positions: Mapping[str, Position], radius: float) -> Graph:
    # Agents in one small square all hear each other, which shows a hopeless radius at once.
    side = radius / math.sqrt(2)
    crowds = Counter((x // side, y // side) for x, y in positions.values())
    check_size(len(positions), sum(n * (n - 1) for n in crowds.values()))
    return from_pairs(positions, _close_pairs(positions, radius), True, positions)


def _close_pairs(positions: Mapping[str, Position], radius: float) -> Iterator[tuple[str, str]]:
    """By squares of the radius's side: networkx needs scipy to do better than all pairs."""
    reach = radius * (1 + 1e-12)  # so that a distance of exactly the radius survives rounding
    squares = defaultdict(list)
    for name, (x, y) in positions.items():
        squares[x // reach, y // reach].append(name)
    for (column, row), names in squares.items():
        nearby = [
            (b, positions[b])
            for right, up in itertools.product((-1, 0, 1), repeat=2)
            for b in squares.get((column + right, row + up), ())
        ]
        for a in names:
            here = positions[a]
            yield from ((a, b) for b, there in nearby if math.dist(here, there) <= reach)
