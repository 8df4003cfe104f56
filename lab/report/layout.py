"""Where to draw each agent: at its own position, or else by its distances in the graph."""

from collections import deque

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan

_PIVOTS = 24
_RELAXED_AGENTS = 1500  # relaxing costs the square of the size
_RELAX_WORK = 20_000_000


def layout(plan: Plan, links: list[tuple[int, ...]]) -> list[list[float]]:
    """[x, y] for each agent, from 0 to 1 along the longer side, with y upwards."""
    given = [agent.position for agent in plan.agents if agent.position]
    points = np.array(given) / 2 if len(given) == len(links) else _embedded(links)
    points -= points.min(axis=0)
    result: list[list[float]] = (points / (points.max() or 1)).round(4).tolist()
    return result


def _embedded(links: list[tuple[int, ...]]) -> Floats:
    """Pivot multidimensional scaling for the shape, then forces to part agents that coincide."""
    size = len(links)
    neighbours = [set(hears) for hears in links]
    for listener, hears in enumerate(links):
        for speaker in hears:
            neighbours[speaker].add(listener)
    if size <= 3 or len({len(near) for near in neighbours} - {0, size - 1}) == 0:
        angles = 2 * np.pi * np.arange(size) / size
        return np.column_stack((np.cos(angles), np.sin(angles)))
    hops = [_hops(neighbours, 0)]
    while len(hops) < min(_PIVOTS, size):
        hops.append(_hops(neighbours, int(np.min(hops, axis=0).argmax())))
    squares = np.array(hops).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    points: Floats = vectors[:, :2] * np.sqrt(strengths[:2])
    points /= np.abs(points).max() or 1
    points += np.random.default_rng(0).normal(0, 0.2 / size**0.5, points.shape)
    return _relaxed(points, neighbours) if size <= _RELAXED_AGENTS else points


def _hops(neighbours: list[set[int]], start: int) -> Floats:
    hops, queue = {start: 0}, deque([start])
    while queue:
        node = queue.popleft()
        for other in neighbours[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    beyond = max(hops.values()) + 2
    return np.array([hops.get(node, beyond) for node in range(len(neighbours))], dtype=float)


def _relaxed(points: Floats, neighbours: list[set[int]]) -> Floats:
    """Fruchterman and Reingold's forces, in steps small enough to keep the shape."""
    size = len(points)
    z = points[:, 0] + 1j * points[:, 1]
    ends, others = np.array([(i, j) for i, near in enumerate(neighbours) for j in near]).T
    spacing, steps = 1.2 / size**0.5, min(_RELAX_WORK // size**2, 80)
    for step in range(steps):
        apart = z[:, None] - z
        force = spacing**2 * (apart / (apart.real**2 + apart.imag**2 + 1e-9)).sum(axis=1)
        along = z[others] - z[ends]
        np.add.at(force, ends, along * np.abs(along) / spacing)
        force -= z
        z += force / (np.abs(force) + 1e-12) * 0.3 * spacing * (1 - step / steps)
    return np.column_stack((z.real, z.imag))
