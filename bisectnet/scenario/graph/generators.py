"""Generated graphs. Random ones are drawn again until they are connected.

networkx is slow to import, so only the topologies that it draws load it.
"""

import math
import random
from collections.abc import Callable, Iterable
from itertools import combinations, pairwise

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import Graph, check_size, from_pairs, within_radius
from bisectnet.scenario.graph.parts import parts

PARAMETERS = {
    "erdos-renyi": ("size", "p"),
    "ring": ("size", "directed"),
    "line": ("size", "directed"),
    "star": ("size",),
    "complete": ("size",),
    "grid": ("size", "rows", "columns"),
    "geometric": ("size", "radius"),
    "small-world": ("size", "degree", "rewire"),
}
DEFAULT_SIZE = 10
_MOST_TRIES = 1000
_WORK = 500_000  # nodes and links drawn, over all tries


def generate(
    topology: str,
    seed: int,
    size: int | None = None,
    p: float | None = None,
    radius: float | None = None,
    rows: int | None = None,
    columns: int | None = None,
    degree: int | None = None,
    rewire: float = 0.1,
    directed: bool = False,
) -> Graph:
    if topology == "grid":
        return _grid(size, rows, columns)
    n, rng = size or DEFAULT_SIZE, random.Random(seed)
    if topology == "erdos-renyi":
        from networkx import fast_gnp_random_graph

        chance = min(2 * math.log(n + 1) / n, 1) if p is None else p
        return _connected(
            lambda: _numbered(n, fast_gnp_random_graph(n, chance, rng).edges()),
            n,
            n * (n - 1) * chance,
            "p",
        )
    if topology == "geometric":
        reach = radius or math.sqrt(2 * math.log(n + 1) / (math.pi * n))
        return _connected(
            lambda: within_radius({str(k): (rng.random(), rng.random()) for k in range(n)}, reach),
            n,
            n * n * min(math.pi * reach * reach, 1),
            "radius",
        )
    if topology == "small-world":
        from networkx import watts_strogatz_graph

        k = degree or min(4, n)
        if degree and (degree % 2 or degree >= n):
            raise InputError(f"degree = {degree}: give an even number below the size, {n}")
        return _connected(
            lambda: _numbered(n, watts_strogatz_graph(n, k, rewire, rng).edges()),
            n,
            n * k,
            "degree",
        )
    if topology == "complete":
        check_size(n, n * (n - 1))
        return _numbered(n, combinations(range(n), 2))
    if topology == "star":
        return _numbered(n, ((0, leaf) for leaf in range(1, n)))
    return _numbered(n, pairwise([*range(n), 0] if topology == "ring" else range(n)), directed)


def _grid(size: int | None, rows: int | None, columns: int | None) -> Graph:
    """Filled row by row, as nearly square as the size allows."""
    if size and rows and columns and size != rows * columns:
        raise InputError(f"size = {size} is not rows times columns; remove it")
    n = size or ((rows or columns or 0) * (columns or rows or 0)) or DEFAULT_SIZE
    check_size(n, 0)
    if rows and math.ceil(n / math.ceil(n / rows)) != rows:
        raise InputError(f"size = {n} does not fill {rows} rows; give rows and columns instead")
    width = columns or math.ceil(n / (rows or math.isqrt(n)))
    return within_radius({str(k): (float(k % width), float(k // width)) for k in range(n)}, 1)


def _connected(draw: Callable[[], Graph], size: int, links: float, key: str) -> Graph:
    check_size(size, links)
    tries = min(max(int(_WORK / (size + links)), 3), _MOST_TRIES)
    for _ in range(tries):
        graph = draw()
        if len(parts(graph.hears)) == 1:
            return graph
    raise InputError(f"no connected graph came of {tries} tries; raise network.{key}")


def _numbered(size: int, edges: Iterable[tuple[int, int]], directed: bool = False) -> Graph:
    return from_pairs(map(str, range(size)), ((str(a), str(b)) for a, b in edges), directed)
