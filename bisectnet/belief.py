"""A belief: a piecewise-constant density on an adaptive grid.

Cell k is (edges[k], edges[k + 1]] and holds mass[k]. Edges rise strictly; masses are positive and
sum to 1. Beliefs are immutable. Masses are kept cell by cell, never as a running sum, so a far
tail keeps its full relative precision and a misled agent can recover.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

MIN_MASS = 1e-250  # no cell is ever ruled out, and no sum meets a denormal
MIN_WIDTH = 1e-305  # keeps densities finite next to zero, where floats are closest
_LOG_MIN_MASS = math.log(MIN_MASS)
_PAD = np.zeros(1)
# A merge takes a smaller share than this for rounding. It is no round number, so that no ratio of
# round numbers lies just on it.
_ROUNDING = math.exp(-14)
_OFF_ROUND = np.uint64(0x9E3779B97F4A7)  # the golden ratio, in the 52 bits of a float's fraction
_running_sum = np.add.accumulate


class Belief:
    """A probability distribution for the target. Build one with `flat` or `from_cells`."""

    __slots__ = ("_cumulative", "_density", "_median", "edges", "mass", "widths")

    def __init__(self, edges: Floats, mass: Floats, widths: Floats | None = None) -> None:
        """Take arrays that already keep the rules above, unchecked and uncopied."""
        self.edges = edges
        self.mass = mass
        self.widths: Floats = edges[1:] - edges[:-1] if widths is None else widths
        self._cumulative: Floats | None = None
        self._density: Floats | None = None
        self._median: float | None = None

    @classmethod
    def flat(cls, low: float, high: float) -> Self:
        return cls.from_cells([low, high], [1.0])

    @classmethod
    def from_cells(cls, edges: ArrayLike, mass: ArrayLike) -> Self:
        """The belief with n + 1 `edges` and n masses in proportion to `mass`."""
        edges, mass = np.array(edges, dtype=float), np.array(mass, dtype=float)
        if mass.ndim != 1 or edges.shape != (len(mass) + 1,):
            raise ValueError("a belief needs one more edge than it has masses")
        if not (np.isfinite(edges).all() and (np.diff(edges) >= MIN_WIDTH).all()):
            raise ValueError("a belief's edges must be finite and rise strictly")
        if not ((mass >= 0).all() and 0 < mass.sum() < math.inf):
            raise ValueError("a belief's masses must be finite, not negative and not all zero")
        return cls(edges, normalized(mass))

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        return f"<Belief of {len(self)} cells, median {self.median():.6g}>"

    @property
    def density(self) -> Floats:
        if self._density is None:
            self._density = self.mass / self.widths
        return self._density

    @property
    def cumulative(self) -> Floats:
        """The mass at or below each cell's upper edge."""
        if self._cumulative is None:
            self._cumulative = _running_sum(self.mass)
        return self._cumulative

    def cdf(self, x: float) -> float:
        """The probability that the target is at or below x."""
        cell = int(self.edges.searchsorted(x)) - 1
        if not 0 <= cell < len(self.mass):
            return float(cell >= 0)
        below = self.cumulative.item(cell - 1) if cell else 0.0
        return below + self.mass.item(cell) * (x - self.edges.item(cell)) / self.widths.item(cell)

    def quantile(self, level: float) -> float:
        """The point with mass `level` at or below it."""
        cumulative = self.cumulative.data
        cell = bisect_left(cumulative, level, 0, len(cumulative) - 1)
        below = cumulative[cell - 1] if cell else 0.0
        left, right = self.edges.item(cell), self.edges.item(cell + 1)
        return min(left + (right - left) * ((level - below) / self.mass.item(cell)), right)

    def median(self) -> float:
        if self._median is None:
            self._median = self.quantile(0.5)
        return self._median

    def cut(self, round: int, level: float = 0.5) -> float:
        """The point to ask about: the quantile, unless that is in a cell too narrow to split.

        Then the cell's two edges take turns, or only one side of it would ever be put in doubt.
        """
        cell = bisect_left(self.cumulative.data, level, 0, len(self.mass) - 1)
        left, right = self.edges.item(cell), self.edges.item(cell + 1)
        if right - left < 4 * MIN_WIDTH or math.nextafter(left, right) == right:
            return left if round % 2 else right
        return self.median() if level == 0.5 else self.quantile(level)

    def mean(self) -> float:
        # Summing offsets from the median keeps the error below the belief's own width.
        centre = self.median()
        offsets = self.edges - centre
        return centre + 0.5 * float((offsets[:-1] + offsets[1:]).dot(self.mass))

    def interval(self, confidence: float) -> tuple[float, float]:
        """The central interval that holds mass `confidence`."""
        tail = (1 - confidence) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def entropy(self) -> float:
        """Differential entropy, in bits."""
        return -float((self.mass * np.log2(self.density)).sum())

    def observe(self, query: float, answer: bool | None, error: float) -> "Belief":
        """Bayes' rule for an answer to "is the target <= query?", wrong at the rate `error`."""
        cell = int(self.edges.searchsorted(query)) - 1
        if answer is None or not 0 <= cell < len(self.mass):
            return self
        edges, left, right = self.edges, self.edges.item(cell), self.edges.item(cell + 1)
        if min(query - left, right - query) < MIN_WIDTH:
            mass, cut = self.mass.copy(), cell + (right - query < query - left)
        else:
            cut, density = cell + 1, self.mass.item(cell) / (right - left)
            edges = np.concatenate((edges[:cut], (query,), edges[cut:]))
            mass = np.concatenate((self.mass[:cut], self.mass[cell:]))
            mass[cell] = max(density * (query - left), MIN_MASS)
            mass[cut] = max(density * (right - query), MIN_MASS)
        if not 0 < cut < len(mass):
            return self
        mass[:cut] *= 1 - error if answer else error
        mass[cut:] *= error if answer else 1 - error
        return Belief(edges, normalized(mass))

    def observe_all(self, queries: Floats, answers: NDArray[np.bool_], errors: Floats) -> "Belief":
        """`observe` for many answers at once, in logarithms."""
        fine = self.refined(queries)
        odds = np.log((1 - errors) / np.maximum(errors, MIN_MASS))
        # Each answer is a step in the log likelihood at its query: down for yes, up for no.
        steps = np.bincount(
            fine.edges.searchsorted(queries), np.where(answers, -odds, odds), len(fine.edges)
        )
        return from_log_mass(fine.edges, np.log(fine.mass) + _running_sum(steps)[: len(fine)])

    def refined(self, points: Floats) -> "Belief":
        """The same distribution, with edges also at `points`, which lie within its range."""
        edges = np.concatenate((self.edges, points))
        edges.sort()
        edges = edges.compress(_distinct(edges))
        edges[-1] = self.edges[-1]
        widths = edges[1:] - edges[:-1]
        mass = self.density[self.edges.searchsorted(edges[1:]) - 1] * widths
        return Belief(edges, np.maximum(mass, MIN_MASS, out=mass), widths)

    @staticmethod
    def mixed(beliefs: Sequence["Belief"], weights: Sequence[float]) -> "Belief":
        edges, densities = align(beliefs)
        widths = edges[1:] - edges[:-1]
        return Belief(edges, normalized(np.array(weights).dot(densities) * widths), widths)

    def merged(self, max_cells: int) -> "Belief":
        """At most `max_cells` cells. The mass on either side of each edge that stays is kept.

        Processors differ in the last bits of a sum, so no choice here may hang on those.
        """
        if len(self.mass) <= max_cells:
            return self
        belief = _without_slivers(self)
        while (excess := len(belief.mass) - max_cells) > 0:
            # Going a little under the limit saves a merge in most of the following rounds.
            belief = _joined(belief, _edges_to_drop(belief, excess + excess // 2 + max_cells // 8))
        return belief


def least(numbers: NDArray[Any]) -> float:
    """The minimum, or NaN if there is one. On short arrays this is twice as quick as `min`."""
    result: float = numbers.item(numbers.argmin())
    return result


def most(numbers: NDArray[Any]) -> float:
    result: float = numbers.item(numbers.argmax())
    return result


def normalized(mass: Floats) -> Floats:
    """Scale `mass`, in place, to sum to 1."""
    mass *= 1 / np.add.reduce(mass)
    return np.maximum(mass, MIN_MASS, out=mass)


def from_log_mass(edges: Floats, log_mass: Floats) -> Belief:
    """The belief whose masses are in proportion to exp(`log_mass`)."""
    return Belief(edges, normalized(np.exp(np.maximum(log_mass - most(log_mass), _LOG_MIN_MASS))))


def align(beliefs: Sequence[Belief]) -> tuple[Floats, Floats]:
    """The union of the beliefs' edges, shape (n + 1,), and their densities on it, shape (k, n)."""
    # One sort gives both the union and each old edge's place in it. Each density is then
    # repeated over the new cells that its old cell covers.
    every = np.concatenate([belief.edges for belief in beliefs])
    # Floats that are not negative sort as their bits do, and integers sort faster.
    order = (every.view(np.int64) if every.item(0) >= 0 else every).argsort(kind="stable")
    ordered = every[order]
    is_new = _distinct(ordered)
    place = np.empty(len(order), np.intp)
    place[order] = _running_sum(is_new.astype(np.intp))
    covered = place[1:] - place[:-1]
    padded, joint = [beliefs[0].density], len(beliefs[0].mass)
    for belief in beliefs[1:]:
        covered[joint] = 0  # from one belief's last edge to the next one's first
        padded += _PAD, belief.density
        joint += len(belief.edges)
    densities = np.concatenate(padded).repeat(covered)
    edges = ordered.compress(is_new)
    edges[-1] = ordered[-1]
    return edges, densities.reshape(len(beliefs), -1)


def mixture(beliefs: Sequence[Belief], weights: Sequence[float]) -> Belief:
    """The weighted arithmetic mean of the densities, for beliefs of any one kind."""
    return beliefs[0] if len(beliefs) == 1 else beliefs[0].mixed(beliefs, weights)


def geometric_mixture(beliefs: Sequence[Belief], weights: Sequence[float]) -> Belief:
    """The weighted geometric mean of the densities."""
    if len(beliefs) == 1:
        return beliefs[0]
    edges, densities = align(beliefs)
    return from_log_mass(edges, np.dot(weights, np.log(densities)) + np.log(np.diff(edges)))


def _distinct(ordered: Floats) -> NDArray[np.bool_]:
    """Which of these sorted points lie far enough above the one before to be an edge."""
    is_new = np.empty(len(ordered), dtype=bool)
    is_new[0] = True
    np.greater_equal(ordered[1:] - ordered[:-1], MIN_WIDTH, out=is_new[1:])
    return is_new


def _joined(belief: Belief, drop: NDArray[np.bool_]) -> Belief:
    """Without the edges that `drop` marks."""
    keep = (~drop).nonzero()[0]
    return Belief(belief.edges[keep], np.add.reduceat(belief.mass, keep[:-1]))


def _without_slivers(belief: Belief) -> Belief:
    """Each cell joined to the one before it, if beside that it has next to no width and no mass.

    Two agents that ask the same but for rounding leave such a cell on one processor and none on
    another, so it must not count.
    """
    while True:
        widths, mass = belief.widths, belief.mass
        slivers = widths[1:] < _ROUNDING * widths[:-1]
        if np.count_nonzero(slivers):
            slivers &= mass[1:] < _ROUNDING * mass[:-1]
        if not np.count_nonzero(slivers):
            return belief
        belief = _joined(belief, np.concatenate(((False,), slivers, (False,))))


def _edges_to_drop(belief: Belief, candidates: int) -> NDArray[np.bool_]:
    """Most of the cheapest `candidates`, and of those that tie with them.

    Dropping an edge costs about the divergence that it causes: the mass near it times the square
    of its step in log density. That is divided by the root of the tail's mass, or each tail would
    collapse into one cell.
    """
    mass, log_density = belief.mass, np.log(belief.density)
    squares = np.square(log_density[1:] - log_density[:-1])
    squares[squares < _ROUNDING**2] = 0
    cost = mass[1:] + mass[:-1]
    cost[1:] += mass[:-2]
    cost[:-1] += mass[2:]
    cost *= squares
    cost /= np.sqrt(np.minimum(belief.cumulative[1:], _running_sum(mass[::-1])[:0:-1]))
    rank = min(candidates, int(0.85 * len(cost)))
    drop = np.zeros(len(mass) + 1, dtype=bool)
    drop[1:-1] = cost <= np.partition(cost, rank)[rank] * (1 + _ROUNDING)
    # The costs hold for short runs only, so an edge stays if it outranks the candidates beside it.
    ranks = _ranks(belief)
    rising, left, right = ranks[:-1] < ranks[1:], drop[:-2], drop[2:]
    drop[1:-1] &= (rising[1:] & right) | (left > rising[:-1]) | ~(left | right)
    return drop


def _ranks(belief: Belief) -> NDArray[np.uint64]:
    """For each edge, the height of the tallest mark of a binary ruler in the cell below it.

    All agents have the same ruler, so neighbours keep the same edges, and their union, which sets
    the price of pooling, stays small. Rounding changes a rank only by moving an edge across that
    one mark. The marks are therefore set off from the round numbers, where edges often lie.
    """
    edges = belief.edges
    if edges.item(0) < 0:  # marks crowd about zero, so an edge that is all but zero counts as zero
        edges = edges.copy()
        edges[1:][abs(edges[1:]) < _ROUNDING * belief.widths] = 0
    places = edges.view(np.uint64) + _OFF_ROUND
    ranks = np.zeros_like(places)
    np.bitwise_xor(places[1:], places[:-1], out=ranks[1:])  # its top bit is the mark's height
    return ranks
