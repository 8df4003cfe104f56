"""The one form that every graph takes: a DiGraph of agent ids, with no self-loops or repeats."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.plan import MAX_AGENTS

MAX_LINKS = 5_000_000

Position = tuple[float, float]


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
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from(links)
    if positions and positions.keys() >= names.keys():
        nx.set_node_attributes(graph, positions, "position")
    return graph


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
    check_size(len(positions), 0)
    return from_pairs(positions, _close_pairs(positions, radius), True, positions)


def _close_pairs(positions: Mapping[str, Position], radius: float) -> Iterator[tuple[str, str]]:
    """By squares of the radius's side: networkx needs scipy to do better than all pairs."""
    reach = radius * (1 + 1e-12)  # so that a distance of exactly the radius survives rounding
    squares = defaultdict(list)
    for name, (x, y) in positions.items():
        squares[x // reach, y // reach].append(name)
    for (column, row), names in squares.items():
        for right, up in itertools.product((-1, 0, 1), repeat=2):
            for a, b in itertools.product(names, squares.get((column + right, row + up), ())):
                if math.dist(positions[a], positions[b]) <= reach:
                    yield a, b
