"""Rooms: the prior that the target is in one of them, and the probability of each."""

import math

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Search

# The prior is soft, so that a target can cross a wall's thickness, or a passage that is not drawn.
_OUTSIDE = 1e-3  # the prior density outside the rooms, as a share of that inside
_OUTSIDE_SECONDS = 1.0  # in which a moving particle that is outside loses all but 1/e of its weight
_LEAST_INSIDE = 0.5  # if less of the belief is in rooms, they do not share out the rest
_REPORTED = 1e-3  # the least probability that is worth a place in a report


class Rooms:
    def __init__(self, search: Search) -> None:
        self._rooms, self.names = search.rooms, list(dict.fromkeys(r.name for r in search.rooms))
        self._edges = []  # of each polygon, shape (4, edges, 1): x and y, the other y, and dx / dy
        for room in search.rooms:
            ends = [(*ring[k - 1], *ring[k]) for ring in room.rings for k in range(len(ring))]
            edges = [(x, y, v, (u - x) / (v - y)) for x, y, u, v in ends if v != y]
            self._edges.append(np.array(edges).T[..., None])

    def locate(self, positions: Floats) -> NDArray[np.intp]:
        """The index in `names` of each one's room, or -1, by the even-odd rule.

        `positions` has the shape (dimensions, n). Where polygons overlap, the smallest counts.
        """
        found, (x, y, *height) = np.full(positions.shape[1], -1), positions
        for room, (x0, y0, y1, slope) in zip(self._rooms[::-1], self._edges[::-1], strict=True):
            inside = np.logical_xor.reduce(((y0 > y) != (y1 > y)) & (x < x0 + slope * (y - y0)))
            for z in height:
                inside &= (room.bottom <= z) & (z <= room.top)
            found[inside] = self.names.index(room.name)
        return found

    def weighed(self, positions: Floats, weights: Floats, seconds: float = math.inf) -> Floats:
        """The weights, given that the target has kept to the rooms for so many more seconds."""
        if not self._rooms:
            return weights
        outside = max(math.exp(-seconds / _OUTSIDE_SECONDS), _OUTSIDE)
        weights = np.where(self.locate(positions) < 0, outside * weights, weights)
        return np.asarray(weights / weights.sum())

    def probabilities(self, positions: Floats, weights: Floats) -> dict[str, float]:
        if not self._rooms:
            return {}
        mass = np.bincount(self.locate(positions) + 1, weights, len(self.names) + 1)[1:]
        shares = zip(self.names, (mass / max(mass.sum(), _LEAST_INSIDE)).tolist(), strict=True)
        return {name: round(share, 4) for name, share in shares if share >= _REPORTED}
