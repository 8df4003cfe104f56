"""The range as the response model sees it: where a midpoint may lie, and how wide a change may be.

A width is that of the zone in which the chance of yes goes from 10% to 90% of the way. It is a
difference of coordinates, or of their logarithms where whole numbers are searched by ratio.
"""

import math
from statistics import NormalDist

import numpy as np

from bisectnet.belief import MIN_MASS, Belief, Floats, normalized
from bisectnet.plan.space import Space

NEAR_END = 0.02  # the prior of lying near each end, at any order of magnitude
WIDTH_RATIO = 1.5
_FINEST_SHARE = 2.0**-48  # of a real range
_FEW = 8
_OCTAVES = 4  # how slowly the prior of a width falls as it halves

# Quantile levels that reach well into the tails, with the median in the middle.
LEVELS = np.array([NormalDist().cdf(z) for z in np.linspace(-3, 3, 25)])


class Axis:
    """From the lowest coordinate that can be asked about to the highest."""

    def __init__(self, space: Space) -> None:
        self.discrete, self._by_ratio = space.discrete, space.search.log
        self.low = space.coordinate(space.search.low)
        self.high = space.coordinate(space.search.high)
        self._span = float(self.distance(np.array(self.high), np.array(self.low)))
        if self.discrete:
            self._finest = 1 / self.high if self._by_ratio else 1.0
        else:
            self._finest = max(self._span * _FINEST_SHARE, math.ulp(self.low), math.ulp(self.high))

    def distance(self, points: Floats, origins: Floats) -> Floats:
        return np.log1p((points - origins) / origins) if self._by_ratio else points - origins

    def shift(self, origins: Floats, distances: Floats) -> Floats:
        return origins + (origins * np.expm1(distances) if self._by_ratio else distances)

    def widths(self) -> tuple[Floats, Floats]:
        """The widths above zero, ascending, and their prior.

        One that is k halvings short of the range has a prior in proportion to 1 / (k + 4). That is
        nearly flat in k, yet a very long range does not spend it all on widths too small to see.
        It fades below 8 values, where a change is nearly a step, and dear to tell from one.
        """
        count = max(math.ceil(math.log(self._span / self._finest, WIDTH_RATIO)), 1)
        widths: Floats = self._finest * WIDTH_RATIO ** np.arange(count, dtype=float)
        halvings, visible = (
            np.log2(self._span / widths),
            1 / (1 + (_FEW * self._finest / widths) ** 2),
        )
        return widths, normalized(visible / (halvings + _OCTAVES))

    def prior(self, given: Belief, lowest: bool) -> Belief:
        """The user's prior, with NEAR_END more at each end, flat in the log of the distance.

        People choose ranges that are far too long, and a threshold next to an end must not pass
        for none. A whole number `low` is a possible midpoint only with `lowest`: nothing can be
        asked below it, so it looks like no threshold unless the rates are known.
        """
        rungs = self._finest * 4.0 ** np.arange(math.log(self._span / self._finest, 4))
        ends = np.array([[self.low], [self.high]])
        points = self.shift(ends, np.array([rungs, -rungs])).ravel()
        points = np.clip(np.round(points) if self.discrete else points, self.low, self.high)
        fine = given.refined(np.append(points, self.low))
        mass, edges = fine.mass * (1 - 2 * NEAR_END), np.maximum(fine.edges, self.low)
        for end in ends:
            near = abs(np.diff(np.log1p(abs(self.distance(edges, end)) / self._finest)))
            mass += NEAR_END * near / near.sum()
        if self.discrete:
            mass[0] = max(mass[0], mass[1] / fine.widths[1]) if lowest else MIN_MASS
        return Belief(fine.edges, normalized(mass))


def quantiles(edges: Floats, mass: Floats, levels: Floats) -> Floats:
    running = np.concatenate(([0], mass.cumsum()))
    return np.asarray(np.interp(levels * running[-1], running, edges))
