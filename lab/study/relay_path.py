"""The compiled path of `relay` on a strongly connected network with no faults.

There an answer reaches each agent after as many rounds as it lies hops away, so no gossip need be
simulated. All agents share one grid. Its masses hold the answers that everyone has, and an edge
carries its answer's likelihood ratio until then. `_levels` mirrors `rules/spread.py`.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.rules.relay.spread import LEAN, OLDEST_AGE

Ints = NDArray[np.int64]

# A cell's columns: its lower edge, its mass, and the answer that was asked at that edge.
_EDGE, _MASS, _RATIO, _ROUND, _ORIGIN = range(5)
_SETTLED = -1e9  # the round of an edge that carries no answer
_NEGLIGIBLE = 2e-4  # neighbouring cells this light merge, if they are also light for their tail


@njit(cache=True, fastmath=True, inline="always")
def _quantile(cells: Floats, sums: Floats, agent: int, level: float) -> float:
    low, high = 0, len(cells) - 1
    mass = level * sums[high, agent]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if sums[middle, agent] < mass else (low, middle)
    part = (mass - sums[low, agent]) / (sums[high, agent] - sums[low, agent])
    point: float = cells[low, _EDGE] + part * (cells[high, _EDGE] - cells[low, _EDGE])
    return point


@njit(cache=True, fastmath=True)
def _levels(
    t: int, hops: Ints, errors: Floats, ranks: Floats, sums: Floats, at: Ints, last: int
) -> Floats:
    size = len(errors)
    precision = 1 / (errors * (1 - errors)) - 4
    levels, weights, sides = np.full(size, 0.5), np.empty(OLDEST_AGE + 1), np.empty(OLDEST_AGE + 1)
    slots = (t - np.arange(len(at))) % len(at)  # by age, the row of `at` with that round's edges
    for i in range(size):
        weights[:] = sides[:] = 0.0
        heard, scale = 0, 1 / sums[last, i]
        for j in range(size):
            if j != i and hops[j, i] <= t:
                offset = sums[at[slots[hops[j, i]], j], i] * scale - 0.5
                age = min(hops[j, i], OLDEST_AGE)
                weights[age] += precision[j]
                sides[age] += precision[j] * offset * (1 - 4 * offset * offset)
                heard += 1
        if heard:
            total, crowd, further = weights.sum(), 0.0, 0.0
            for age in range(OLDEST_AGE, 0, -1):
                if weights[age] > 0:
                    crowd += further * sides[age] / weights[age]
                    further += weights[age] / total
            others = (size - 1) * total / heard
            fan = (1 - 2 / (1 + np.sqrt(1 + others))) * weights[1] / total
            shift = others / (others + precision[i]) * (fan * ranks[i] - LEAN * crowd)
            reach = 0.5 - min(0.05, 0.5 / size)
            levels[i] += min(max(shift, -reach), reach)
    return levels


@njit(cache=True, fastmath=True)
def _split(cells: Floats, queries: Floats, ratios: Floats, t: int) -> Floats:
    """The grid with an edge for each new answer. Equal queries leave cells of no width."""
    out, order = np.empty((len(cells) + len(queries), 5)), np.argsort(queries)
    n = taken = 0
    for c in range(len(cells)):
        for column in range(5):
            out[n, column] = cells[c, column]
        n += 1
        if c == len(cells) - 1:
            break
        right = cells[c + 1, _EDGE]
        while taken < len(order) and (queries[order[taken]] < right or c == len(cells) - 2):
            origin, left = order[taken], out[n - 1, _EDGE]
            query = min(max(queries[origin], left), right)
            rest = out[n - 1, _MASS] * ((right - query) / (right - left)) if right > left else 0.0
            out[n - 1, _MASS] = max(out[n - 1, _MASS] - rest, 0.0)
            out[n, _EDGE], out[n, _MASS], out[n, _RATIO] = query, rest, ratios[origin]
            out[n, _ROUND], out[n, _ORIGIN] = t, origin
            n, taken = n + 1, taken + 1
    return out


@njit(cache=True, fastmath=True)
def _settle(cells: Floats, t: int, diameter: int, at: Ints) -> Floats:
    """Fold in the answers that have reached everyone, and merge the cells that no longer matter."""
    factor, above = 1.0, np.zeros(len(cells) + 1)
    for c in range(len(cells)):
        if t - cells[c, _ROUND] + 1 >= diameter:
            factor *= cells[c, _RATIO]
            cells[c, _RATIO] = 1.0
        cells[c, _MASS] *= factor
    for c in range(len(cells) - 1, -1, -1):
        above[c] = above[c + 1] + cells[c, _MASS]
    n, below, scale = 0, 0.0, 1 / above[0]
    for c in range(len(cells)):
        mass = cells[c, _MASS] * scale
        mass = max(mass, 1e-100) if mass else 0.0
        below += mass
        pinned = t - cells[c, _ROUND] < diameter
        if 0 < c < len(cells) - 1 and not pinned:
            joint = cells[n - 1, _MASS] + mass
            tail = min(below, above[c] * scale + cells[n - 1, _MASS])
            if joint < min(_NEGLIGIBLE, 0.3 * tail) or tail < 1e-30:
                cells[n - 1, _MASS] = joint
                continue
        for column in range(5):
            cells[n, column] = cells[c, column]
        cells[n, _MASS] = mass
        if pinned:
            at[int(cells[n, _ROUND]) % len(at), int(cells[n, _ORIGIN])] = n
        n += 1
    return cells[:n]


@njit(cache=True, fastmath=True)
def _accumulate(cells: Floats, t: int, hops: Ints, target: float, sums: Floats) -> Floats:
    """Fill `sums[c, i]` with agent i's mass below edge c. Returns their means, less the target."""
    size = len(hops)
    factors, moments = np.ones(size), np.zeros(size)
    sums[0] = 0.0
    for c in range(len(cells) - 1):
        mass, ratio = cells[c, _MASS], cells[c, _RATIO]
        centre = (cells[c, _EDGE] - target + (cells[c + 1, _EDGE] - target)) / 2
        if ratio != 1.0:
            away, reach = hops[int(cells[c, _ORIGIN])], t - int(cells[c, _ROUND]) + 1
            for i in range(size):
                factors[i] *= ratio if away[i] <= reach else 1.0
        before, after = sums[c], sums[c + 1]
        for i in range(size):
            after[i] = before[i] + mass * factors[i]
            moments[i] += mass * centre * factors[i]
    means: Floats = moments / sums[len(cells) - 1]
    return means


@njit(cache=True)
def play(
    edges: Floats,
    mass: Floats,
    hops: Ints,
    ranks: Floats,
    errors: Floats,
    rates: Floats,
    target: float,
    draws: Floats,
    confidence: float,
    enough: float,
    out: Floats,
) -> int:
    """As `points.advance`, from the shared prior. `hops[j, i]` is the distance from j to i.

    Returns the rounds played: it ends once every interval is within `enough`, or float resolution.
    """
    size, diameter, tail = len(errors), max(hops.max(), 1), (1 - confidence) / 2
    cells = np.zeros((len(edges), 5))
    for c in range(len(edges)):  # assigning an array to a slice takes numba seconds to compile
        cells[c, _EDGE], cells[c, _RATIO], cells[c, _ROUND] = edges[c], 1.0, _SETTLED
        cells[c, _MASS] = mass[c] if c < len(mass) else 0.0
    at, sums = np.zeros((diameter + 1, size), np.int64), np.empty((2 * len(cells), size))
    queries, ratios = np.empty(size), np.empty(size)
    _accumulate(cells, 0, hops, target, sums)
    for t in range(len(draws)):
        levels = _levels(t, hops, errors, ranks, sums, at, len(cells) - 1)
        for i in range(size):
            queries[i] = _quantile(cells, sums, i, levels[i])
            truth = target <= queries[i]
            odds = errors[i] / (1 - errors[i])
            ratios[i] = odds if truth != (draws[t, i] < rates[i, 1 if truth else 0]) else 1 / odds
        cells = _settle(_split(cells, queries, ratios, t), t, diameter, at)
        if len(sums) < len(cells):
            sums = np.empty((2 * len(cells), size))
        means, widest = _accumulate(cells, t, hops, target, sums), 0.0
        for i in range(size):
            out[t, i, 1] = means[i]
            for column, level in ((0, 0.5), (2, tail), (3, 1 - tail)):
                out[t, i, column] = _quantile(cells, sums, i, level) - target
            widest = max(widest, out[t, i, 3] - out[t, i, 2])
        if widest <= max(enough, 4e-16 * target):
            return t + 1
    return len(draws)
