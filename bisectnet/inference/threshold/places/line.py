"""A target among real numbers, whole numbers or labels: its prior, and the questions about it."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bisectnet.belief import MIN_MASS, Belief, Floats, normalized
from bisectnet.inference.findings import Findings
from bisectnet.inference.threshold.priors import NEAR_END
from bisectnet.plan.space import Space

Indices = NDArray[np.intp]
GivenUp = Callable[[Floats], NDArray[np.bool_]]  # whether each point cannot be tested

# Quantile levels that reach well into the tails, with the median in the middle.
LEVELS = np.array([NormalDist().cdf(z) for z in np.linspace(-3, 3, 25)])
MOST_AT_ONCE = 64  # questions; further ones repeat these
NEIGHBOURS = 32  # on each side of a change

_FINEST_SHARE = 2.0**-48  # of a real range
_FLANKS = np.array([0.12, 0.25, 0.4, 0.6, 1, 2])  # in widths from the midpoint
_COARSE_POINTS = 1200  # quantiles of the prior, to which questions keep until a threshold is shown
_LEAST_NAMED = 0.02  # the probability of a value that is listed as likely


class Outlook(NamedTuple):
    """What a place is told of the search, to propose questions by."""

    belief: Belief
    if_threshold: Belief  # the same, if there is a threshold at all
    width: float  # of the change
    unshown: Belief | None  # the prior, while a threshold is yet to be shown
    at_once: int  # questions being chosen or under way
    also: Floats  # points to include, where they may be asked about
    given_up: GivenUp


class Line:
    """`low` and `high` are the lowest and highest coordinates that can be asked about."""

    def __init__(self, space: Space) -> None:
        self.space, self.discrete, self._by_ratio = space, space.discrete, space.search.log
        self.low = space.coordinate(space.search.low)
        self.high = space.coordinate(space.search.high)
        self.span = float(self.distance(np.array(self.high), np.array(self.low)))
        if self.discrete:
            self._finest = 1 / self.high if self._by_ratio else 1.0
        else:
            self._finest = max(self.span * _FINEST_SHARE, math.ulp(self.low), math.ulp(self.high))

    # What a question means

    def reaches(self, targets: Floats, queries: Floats) -> NDArray[np.bool_]:
        """Whether the right answer is yes. Shape (targets, queries)."""
        return targets[:, None] <= queries

    def marks(self, queries: Floats) -> tuple[Indices, Floats, Floats]:
        """`reaches` in a form that can be counted: rows of `queries`, places and signs, (marks,).

        A row's signs at or above a target sum to 1 if its query reaches that target, or else to 0.
        """
        return np.arange(len(queries)), queries, np.ones(len(queries))

    # What lies near what

    def distance(self, points: Floats, origins: Floats) -> Floats:
        """A difference, of logarithms where whole numbers are searched by ratio."""
        return np.log1p((points - origins) / origins) if self._by_ratio else points - origins

    def shift(self, origins: Floats, distances: Floats) -> Floats:
        return origins + (origins * np.expm1(distances) if self._by_ratio else distances)

    def ranks(self, points: Floats) -> Floats:
        """Coordinates in which neighbours tend to be alike in whether they can be tested."""
        return points

    def ranked(self, ranks: Floats) -> Floats:
        """The inverse of `ranks`."""
        return ranks

    # Where the target may be

    def prior(self, given: Belief, lowest: bool, near_end: float = NEAR_END) -> Belief:
        """The user's prior, mixed with `near_end` at each end, log-uniform in the distance.

        A whole number `low` is possible only with `lowest`: nothing can be asked below it, so it
        looks like no threshold unless the rates are known.
        """
        rungs = self._finest * 4.0 ** np.arange(math.log(self.span / self._finest, 4))
        ends = np.array([[self.low], [self.high]])
        fine = given.refined(self._whole(self.shift(ends, np.array([rungs, -rungs])).ravel()))
        mass, edges = fine.mass * (1 - 2 * near_end), np.maximum(fine.edges, self.low)
        for end in ends:
            near = abs(np.diff(np.log1p(abs(self.distance(edges, end)) / self._finest)))
            mass += near_end * near / near.sum()
        if self.discrete:
            mass[0] = max(mass[0], mass[1] / fine.widths[1]) if lowest else MIN_MASS
        return Belief(fine.edges, normalized(mass))

    def blamed(self, belief: Belief) -> Belief:
        """The belief about what to name, given that about where the answers change."""
        return belief

    def naming(
        self, found: Findings, belief: Belief, given_up: GivenUp, confidence: float
    ) -> Findings:
        """The findings, with the three likeliest whole numbers or labels."""
        if not self.discrete:
            return found
        belief = self.blamed(belief)
        tops = np.ceil(belief.edges[belief.density.argsort()[-3:] + 1]).astype(int).tolist()
        values = list({top - k for top in tops for k in range(3)})
        masses = mass_at(belief, np.array(values)).round(3).tolist()
        shares = sorted(zip(values, masses, strict=True), key=lambda pair: (-pair[1], pair[0]))
        return found._replace(likeliest=tuple(s for s in shares[:3] if s[1] >= _LEAST_NAMED))

    # Where to ask

    def candidates(self, outlook: Outlook) -> Floats:
        """The ends, and then the belief's quantiles and the flanks of the change."""
        levels = LEVELS
        if outlook.at_once > 4:
            even = np.linspace(0, 1, 2 * min(outlook.at_once, MOST_AT_ONCE) + 1)[1:-1]
            levels = union(levels, even)
        points = quantiles(outlook.if_threshold, levels)
        if outlook.width:
            middle = np.array(max(points[len(points) // 2], self.low))
            flanks = self.shift(middle, np.append(-_FLANKS, _FLANKS) * outlook.width)
            points = np.concatenate((points, flanks))
        points = self._rounded(union(points.clip(self.low, self.high)))
        if prior := outlook.unshown:
            # Halving is always informative but proves nothing, since a coin gives such answers
            # too. Without this floor, a search would reach the last digit before it checked.
            steps = below(prior, self._whole(points)) * _COARSE_POINTS
            points = quantiles(prior, np.append(np.floor(steps), np.ceil(steps)) / _COARSE_POINTS)
        points = self._whole(np.concatenate((points, outlook.also)))
        return np.concatenate((points[[0, -1]], points[1:-1]))

    def spread(self, count: int) -> Floats:
        """The middle, the quarters, the eighths and so on."""
        return self._nearest(self.shift(np.array(self.low), self.span * halvings(count)))

    def within(self, low: float, high: float, shares: Floats) -> list[float]:
        """The distinct values at these shares of the way, that lie strictly between the two."""
        length = self.distance(np.array(high), np.array(low))
        points = self._nearest(self.shift(np.array(low), length * shares)).tolist()
        return [point for point in dict.fromkeys(points) if low < point < high]

    def parents(self, point: float) -> list[float]:
        """What a change at this value is a change from."""
        return [max(point - self.discrete, self.low)]

    def beside(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Values that go on down from one and up from the other, as far apart as these two."""
        steps: Floats = (high - low) * np.arange(1.0, NEIGHBOURS + 1)
        return (low - steps)[low - steps >= self.low], (high + steps)[high + steps <= self.high]

    def _nearest(self, points: Floats) -> Floats:
        return (points.round() if self.discrete else points).clip(self.low, self.high)

    def _rounded(self, points: Floats) -> Floats:
        """Round points recur, which keeps the number of places in the tally small."""
        if len(points) > 1:
            gaps = np.concatenate(((np.inf,), points[1:] - points[:-1], (np.inf,)))
            gaps = np.minimum(gaps[1:], gaps[:-1])
            unit = np.maximum(2 ** np.floor(np.log2(gaps) - 2), np.spacing(abs(points)))
            points = np.where(unit > self.discrete, np.round(points / unit) * unit, points)
        return np.concatenate((np.floor(points), np.ceil(points))) if self.discrete else points

    def _whole(self, points: Floats) -> Floats:
        """The nearest that can be asked about, with both ends: ascending and distinct."""
        return union(self._nearest(points), (self.low, self.high))


def halvings(count: int) -> Floats:
    """1/2, 1/4, 3/4, 1/8 and so on."""
    return np.array([(2 * k + 1) / 2 ** k.bit_length() - 1 for k in range(1, count + 1)])


def quantiles(belief: Belief, levels: Floats) -> Floats:
    running = np.concatenate(((0,), belief.cumulative))
    return np.asarray(np.interp(levels * running[-1], running, belief.edges))


def below(belief: Belief, points: Floats | Indices) -> Floats:
    """The distribution function: the belief's mass at or below each point."""
    return np.asarray(np.interp(points, belief.edges, np.concatenate(((0,), belief.cumulative))))


def between(belief: Belief, ends: Floats) -> Belief:
    """The belief, given that the target lies above the first end and at or below the second."""
    cells = belief.refined(ends)
    inside = (ends[0] < cells.edges[1:]) & (cells.edges[1:] <= ends[1])
    return Belief(cells.edges, normalized(cells.mass * inside))


def mass_at(belief: Belief, values: Indices) -> Floats:
    """That of each whole number."""
    return below(belief, values) - below(belief, values - 1)


def union(*parts: ArrayLike) -> Floats:
    """Ascending and distinct. On short arrays this is several times as quick as `np.union1d`."""
    points = np.concatenate(parts)
    points.sort()
    return np.asarray(np.concatenate((points[:1], points[1:][points[1:] > points[:-1]])))
