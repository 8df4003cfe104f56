"""The one form that every graph takes: a DiGraph of agent ids, with no self-loops or repeats."""

import itertools
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.plan.resolved import MAX_AGENTS

MAX_LINKS = 5_000_000

_USABLE_ID = re.compile(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,200}")
_AXES = (("Longitude", "Latitude"), ("longitude", "latitude"), ("lon", "lat"), ("x", "y"))

Position = tuple[float, float]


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
) -> nx.DiGraph:
    """Agents come in the order of `nodes`, then in that of their first pair."""
    names = dict.fromkeys(nodes)
    links: dict[tuple[str, str], None] = {}
    for a, b in pairs:
        names[a] = names[b] = None
        if a != b:
            links[a, b] = None
            if not directed:
                links[b, a] = None
        check_size(len(names), len(links))
    check_size(len(names), len(links))
    if not names:
        raise InputError("the network has no agents; list at least one")
    for name in itertools.filterfalse(_USABLE_ID.fullmatch, names):
        raise InputError(f"{name[:60]!a} cannot be an id; use 1 to 200 printable characters")
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from(links)
    if positions and positions.keys() >= names.keys():
        nx.set_node_attributes(graph, positions, "position")
    return graph


def from_networkx(graph: nx.Graph, directed: bool) -> nx.DiGraph:
    """Keeps the nodes' labels, and their positions if every node has one."""
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    places = {name: place for name, data in nodes.items() if (place := position_of(data))}
    result = from_pairs(nodes, ((str(a), str(b)) for a, b in graph.edges()), directed, places)
    labels = {name: str(data["label"]) for name, data in nodes.items() if "label" in data}
    nx.set_node_attributes(result, labels, "label")
    return result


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


def from_matrix(matrix: Sequence[Sequence[float]]) -> nx.DiGraph:
    for i, row in enumerate(matrix):
        if len(row) != len(matrix):
            raise InputError(f"row {i} has {len(row)} entries; give it {len(matrix)}, one per row")
        if abs(math.fsum(row) - 1) > 1e-6:
            raise InputError(f"row {i} sums to {math.fsum(row):.9g}; make it sum to 1")
        if row[i] == 0:
            raise InputError(f"row {i} has no self-reliance; put a weight above 0 on the diagonal")
    pairs = ((str(j), str(i)) for i, row in enumerate(matrix) for j, a in enumerate(row) if a)
    return from_pairs(map(str, range(len(matrix))), pairs, directed=True)


def within_radius(positions: Mapping[str, Position], radius: float) -> nx.DiGraph:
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
