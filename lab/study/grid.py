"""The beliefs of all agents on one grid of cells, as the compiled paths hold them.

`edges` are positions on the unit range less the target, so the target is the edge at 0 and keeps
its full precision. `mass[i, c]` is agent i's mass in (edges[c], edges[c + 1]].

The production belief has an edge at every question. Here a question gets one only if its cell is
coarse: heavy, or wide for its distance from the target. Any other answer weighs its cell by the
cell's mean likelihood. The grid thus follows beliefs wherever they go, and a network that is
misled grows as sure of the wrong value as it would in a run.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats

from .compiled import kernel

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

RESOLUTION = 2.0**-54  # of the range; no narrower cell is split
_WIDEST = 0.5  # a cell's width, as a share of its distance from the target


class Limits(NamedTuple):
    """Masses that decide how fine the grid is."""

    heaviest: float  # a heavier cell is coarse
    tail: float  # beyond each end of an interval; cells are kept lighter toward it
    negligible: float  # lighter cells may grow wide


@kernel(inline="always")
def cell_of(rising: Floats, value: float) -> int:
    """The c with rising[c] < value <= rising[c + 1], or else the nearest."""
    cell, span = 0, len(rising) - 1
    while span > 1:
        half = span >> 1
        cell += half * (rising[np.uint64(cell + half)] < value)  # unsigned, so never from the end
        span -= half
    return cell


@kernel(inline="always")
def locate(edges: Floats, point: float) -> tuple[int, float]:
    """A point's cell, and the share of that cell below it."""
    cell = cell_of(edges, point)
    share = (point - edges[cell]) / (edges[cell + 1] - edges[cell])
    return cell, min(max(share, 0.0), 1.0)


@kernel(inline="always")
def quantile(edges: Floats, below: Floats, level: float) -> float:
    """`below` is one agent's mass at or below each edge."""
    cell = cell_of(below, level)
    share = (level - below[cell]) / max(below[cell + 1] - below[cell], 1e-300)
    point: float = edges[cell] + min(share, 1.0) * (edges[cell + 1] - edges[cell])
    return point


@kernel()
def accumulate(mass: Floats, below: Floats) -> None:
    total = below[0] = 0.0
    for c in range(len(mass)):
        below[c + 1] = total = total + mass[c]


@kernel(fastmath=True)
def estimate(edges: Floats, mass: Floats, below: Floats, tail: float, out: Floats) -> None:
    """Fill `out` with one agent's median, mean, low and high."""
    moment, uppers = 0.0, edges[1:]
    for c in range(len(mass)):
        moment += mass[c] * (edges[c] + uppers[c])
    out[0], out[1] = quantile(edges, below, 0.5), moment / 2
    out[2], out[3] = quantile(edges, below, tail), quantile(edges, below, 1 - tail)


@kernel(inline="always")
def _is_wide(left: float, right: float) -> bool:
    return right - left > _WIDEST * max(left, -right)


@kernel()
def split(
    edges: Floats, mass: Floats, queries: Floats, asks: Flags, heaviest: float
) -> tuple[Floats, Floats]:
    """The grid with an edge at each question whose cell is coarse for the agent that asks it."""
    points, count = np.empty(len(queries)), 0  # rising
    for i in range(len(queries)):
        if not asks[i]:
            continue
        query, place = queries[i], count
        cell = cell_of(edges, query)
        left, right = edges[cell], edges[cell + 1]
        density = mass[i, cell] / (right - left)
        while place and points[place - 1] >= query:
            place -= 1
        left = max(left, points[place - 1]) if place else left
        right = min(right, points[place]) if place < count else right
        coarse = density * (right - left) > heaviest or _is_wide(left, right)
        if coarse and left < query < right and right - left > RESOLUTION:
            for k in range(count, place, -1):
                points[k] = points[k - 1]
            points[place], count = query, count + 1
    return refined(edges, mass, points[:count]) if count else (edges, mass)


@kernel()
def refined(edges: Floats, mass: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The same beliefs, with edges also at `points`, which rise and lie inside cells."""
    cells = len(edges) - 1 + len(points)
    new_edges, new_mass = np.empty(cells + 1), np.empty((len(mass), cells))
    parents, shares = np.empty(cells, np.uint64), np.empty(cells)
    new_edges[0], parent, taken = edges[0], 0, 0
    for c in range(cells):
        inside = taken < len(points) and points[taken] < edges[parent + 1]
        new_edges[c + 1] = points[taken] if inside else edges[parent + 1]
        parents[c] = parent
        shares[c] = (new_edges[c + 1] - new_edges[c]) / (edges[parent + 1] - edges[parent])
        taken, parent = taken + inside, parent + (not inside)
    for i in range(len(mass)):
        old, new = mass[i], new_mass[i]
        for c in range(cells):
            new[c] = old[parents[c]] * shares[c]
    return new_edges, new_mass


@kernel(fastmath=True)
def merged(edges: Floats, mass: Floats, limits: Limits) -> tuple[Floats, Floats]:
    """The grid with neighbouring cells joined, where no agent would find the result coarse."""
    (heaviest, tail, negligible), loads = limits, np.zeros(len(edges) - 1)
    below = np.empty(len(edges))
    for i in range(len(mass)):
        row = mass[i]
        accumulate(row, below)
        for c in range(len(loads)):
            outside = max(min(below[c], 1 - below[c] - row[c]), tail)
            loads[c] = max(loads[c], row[c] / min(10 * outside, 1.0))
    new_edges, children = np.empty(len(edges)), np.empty(len(loads), np.uint64)
    new_edges[0], cells, load = edges[0], 0, 0.0
    for c in range(len(loads)):
        load += loads[c]
        wide = load >= negligible and _is_wide(new_edges[cells], edges[c + 1])
        if c and (load > heaviest or wide or edges[c] == 0):
            cells, load = cells + 1, loads[c]
        children[c], new_edges[cells + 1] = cells, edges[c + 1]
    new_mass = np.zeros((len(mass), cells + 1))
    for i in range(len(mass)):
        old, new = mass[i], new_mass[i]
        for c in range(len(loads)):
            new[children[c]] += old[c]
    return new_edges[: cells + 2], new_mass


@kernel(inline="always")
def is_crowded(cells: int, after_merging: int) -> bool:
    return cells > after_merging + after_merging // 4 + 8
