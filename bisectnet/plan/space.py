"""Search spaces: how the user's values map to the axis on which beliefs live.

A real search uses the values themselves, a logarithmic one their logarithms, and a discrete one
gives the value k the cell (k - 1, k].
"""

import math
from itertools import pairwise
from typing import NamedTuple

from bisectnet.belief import Belief
from bisectnet.plan.resolved import Prior, Search

PEAK_REACH, PEAK_DOUBT = 1e-9, 1e-12  # as a share of the range; the mass on each side of it


class Estimate(NamedTuple):
    """A belief in four numbers, as values; low and high bound the central interval."""

    median: float
    mean: float
    low: float
    high: float


class Space:
    """The real interval [low, high]."""

    discrete = False

    def __init__(self, search: Search) -> None:
        self.search = search
        # Densities on a very wide or very narrow range would leave the floats' range. Scaling by
        # a power of two is exact.
        magnitude = math.frexp(max(abs(search.low), abs(search.high)))[1]
        self._shift = min(max(magnitude, -100), 100) - magnitude

    def coordinate(self, value: float) -> float:
        return math.ldexp(value, self._shift)

    def value(self, coordinate: float) -> float:
        return math.ldexp(coordinate, -self._shift)

    def bounds(self) -> tuple[float, float]:
        """The ends of the beliefs' axis."""
        return self.coordinate(self.search.low), self.coordinate(self.search.high)

    def draw(self, uniform: float) -> float:
        """The value that a draw from [0, 1) picks under a flat prior."""
        low, high = self.bounds()
        return self.value(high - uniform * (high - low))

    def prior(self, prior: Prior) -> Belief:
        low, high = self.bounds()
        return Belief.from_cells([low, *map(self.coordinate, prior.breaks), high], prior.mass)

    def peak(self, value: float) -> Belief:
        """A belief that is all but certain of one value."""
        (low, high), at = self.bounds(), self.coordinate(value)
        reach = max(PEAK_REACH * (high - low), 4 * math.ulp(at))
        ends = (at - 1, at) if self.discrete else (max(at - reach, low), min(at + reach, high))
        edges = sorted({low, *ends, high})
        return Belief.from_cells(
            edges, [1 if edge == ends[1] else PEAK_DOUBT for edge in edges[1:]]
        )

    def askable(self, belief: Belief, coordinate: float) -> float:
        """The point to ask about in place of `coordinate`."""
        return coordinate

    def estimate(self, belief: Belief, confidence: float) -> Estimate:
        low, high = belief.interval(confidence)
        value = self.value
        return Estimate(value(belief.median()), value(belief.mean()), value(low), value(high))

    def text(self, value: float) -> str:
        """A value as a command receives it."""
        return repr(value)


class LogSpace(Space):
    """Positive values, searched by ratio. The mean is the geometric one."""

    def coordinate(self, value: float) -> float:
        return math.log(value)

    def value(self, coordinate: float) -> float:
        return min(max(math.exp(coordinate), self.search.low), self.search.high)


class DiscreteSpace(Space):
    """The integers from low to high, or the positions in a list of labels."""

    discrete = True

    def coordinate(self, value: float) -> float:
        return value

    def value(self, coordinate: float) -> float:
        return float(max(math.ceil(coordinate), self.search.low))

    def bounds(self) -> tuple[float, float]:
        return self.search.low - 1, self.search.high

    def askable(self, belief: Belief, coordinate: float) -> float:
        above = self.value(coordinate)
        if above == coordinate:
            return above
        choices = [k for k in (above - 1, above) if self.search.low <= k < self.search.high]
        return min(choices, key=lambda k: abs(belief.cdf(k) - 0.5), default=above)

    def estimate(self, belief: Belief, confidence: float) -> Estimate:
        """As for real values, but one value that holds the confidence is the whole interval."""
        median = self.value(belief.median())
        low, high = map(self.value, belief.interval(confidence))
        if belief.cdf(median) - belief.cdf(median - 1) >= confidence:
            low = high = median
        return Estimate(median, belief.mean() + 0.5, low, high)

    def text(self, value: float) -> str:
        return self.search.labels[int(value)] if self.search.labels else str(int(value))


class LogIntegerSpace(DiscreteSpace):
    """Positive integers, searched by ratio: the prior is flat in their logarithm."""

    def draw(self, uniform: float) -> float:
        return self.value(self.prior(Prior()).quantile(1 - uniform))

    def prior(self, prior: Prior) -> Belief:
        if prior.breaks:
            return super().prior(prior)
        low, high = self.bounds()
        inner = {math.floor(2 ** (k / 4)) for k in range(4 * 52)}
        edges = [low, *sorted(edge for edge in inner if low < edge < high), high]
        return Belief.from_cells(
            edges, [math.log1p((b - a) / (a + 0.5)) for a, b in pairwise(edges)]
        )


def space_of(search: Search) -> Space:
    if search.log:
        return LogIntegerSpace(search)
    kinds = {"real": Space, "log": LogSpace, "integer": DiscreteSpace, "list": DiscreteSpace}
    return kinds[search.space](search)
