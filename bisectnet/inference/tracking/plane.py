"""A plane, or space, as weighted points: where the target may be, and how it moves.

Points are the columns of an array. Its first rows are the position and the next the velocity. Any
further rows belong to the sensors, and go wherever their point goes.
"""

import math

import numpy as np
from numpy.random import Generator, default_rng

from bisectnet.belief import Floats
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Search
from bisectnet.plan.sensing import STEADY_SECONDS
from bisectnet.plan.space import Estimate

_POINTS = 2048
_MANY_SENSORS = 8  # more than these pin a target down, and half the points are enough
_PATCHES = 16
_RIDGE = 1e-7  # for rows that are constant, or that repeat others
_STIR = 0.3  # the share of a patch's spread by which resampled points are moved


class Plane:
    def __init__(self, search: Search) -> None:
        axes = axes_of(search)
        self.dimensions = len(axes)
        self.low = np.array([[axis.low] for axis in axes])
        self.size = np.array([[axis.high - axis.low] for axis in axes])
        self.speed = search.speed / math.sqrt(self.dimensions)  # along each axis
        self.count = _POINTS // 2 if len(search.sensors) > _MANY_SENSORS else _POINTS
        sway = max(sensor.sway for sensor in search.sensors)
        half = sway * default_rng(0).standard_normal((self.dimensions, self.count // 2))
        self._sways = np.stack((half, -half), axis=2).reshape(self.dimensions, self.count)

    def anywhere(self, random: Generator) -> Floats:
        """The positions and velocities of a target of which nothing is known."""
        shape = self.dimensions, self.count
        positions = self.low + self.size * random.random(shape)
        return np.vstack((positions, self.speed * random.standard_normal(shape)))

    def places(self, points: Floats, height: float) -> Floats:
        """Rows of x, y and z."""
        places = np.full((3, points.shape[1]), height, float)
        places[: self.dimensions] = points[: self.dimensions]
        return places.T

    def targets(self, points: Floats) -> Floats:
        """The target's position for each point, which stands for what is sensed of it."""
        sways = self._sways.take(np.arange(points.shape[1]), axis=1, mode="wrap")
        return np.asarray((points[: self.dimensions] + sways).clip(self.low, self.low + self.size))

    def move(self, points: Floats, weights: Floats, seconds: float, random: Generator) -> None:
        """In place. The velocity is an Ornstein-Uhlenbeck process, and the step is exact for it."""
        d, steps = self.dimensions, seconds / STEADY_SECONDS
        position, velocity = points[:d], points[d : 2 * d]
        lag = math.tanh(steps / 2)
        pushes = _unrelated(random.standard_normal((2 * d, len(weights))), points, weights)
        turn, wander = self.speed * pushes.reshape(2, d, -1)
        new = math.exp(-steps) * velocity + math.sqrt(-math.expm1(-2 * steps)) * turn
        unexplained = math.sqrt(max(2 * steps - 4 * lag, 0))
        position += STEADY_SECONDS * (lag * (velocity + new) + unexplained * wander)
        velocity[:] = new
        self._reflect(points)

    def scatter(self, points: Floats, far: bool, random: Generator) -> None:
        """In place: throw the points a little beyond their spread, or as far as the range goes."""
        d, count = self.dimensions, points.shape[1]
        spread = max(float(points[:d].std(axis=1).max()), 1e-6 * self.size.min())
        reach = spread * (self.size / spread) ** random.random(count) if far else spread
        points[:d] += reach * random.standard_normal((d, count))
        points[d : 2 * d] += self.speed * random.standard_normal((d, count))
        self._reflect(points)

    def renewed(self, points: Floats, weights: Floats, random: Generator) -> Floats:
        """Points of equal weight for the same belief, with no two alike.

        Copies are parted by rotating random pairs about the middle of their patch. That keeps the
        patch's spread and correlations, and since patches are small, an arc or two peaks as well.
        """
        chosen = drawn(weights, self.count, random)
        patches = chosen[None]
        while len(patches) < _PATCHES:  # halve each, across its longest side
            within, each = points[: self.dimensions].take(patches, axis=1), np.arange(len(patches))
            along = within[np.ptp(within[..., ::8], axis=2).argmax(axis=0), each]
            order = along.argpartition(patches.shape[1] // 2)
            patches = patches[each[:, None], order].reshape(2 * len(patches), -1)
        patches = np.sort(patches)[:, random.permutation(patches.shape[1])]
        result = points.take(patches.ravel(), axis=1)
        grouped = result.reshape(len(points), _PATCHES, -1)
        middle = grouped.mean(axis=2, keepdims=True)
        grouped -= middle
        grouped.view(complex)[:] *= complex(math.sqrt(1 - _STIR**2), _STIR)
        grouped += middle
        result = _matched(result, points, weights)
        self._reflect(result)
        return result

    def box(self, points: Floats, weights: Floats, confidence: float) -> list[Estimate]:
        """Along each axis. The sides leave out equal tails, and together hold `confidence`."""
        position, outwards, curves = self.targets(points), np.zeros(len(weights)), []
        for along in position:
            order = along.argsort()
            below = weights[order].cumsum() - weights[order] / 2
            outwards[order] = np.maximum(outwards[order], abs(below - 0.5))
            curves.append((below, along[order]))
        half = quantile(outwards, weights, confidence)
        sides = (np.interp((0.5, 0.5 - half, 0.5 + half), *curve).tolist() for curve in curves)
        means = (position @ weights).tolist()
        return [Estimate(m, mean, a, b) for (m, a, b), mean in zip(sides, means, strict=True)]

    def _reflect(self, points: Floats) -> None:
        d = self.dimensions
        share = (points[:d] - self.low) / self.size
        if share.min() < 0 or share.max() > 1:
            turns = np.rint(share / 2)
            share -= 2 * turns
            points[d : 2 * d] *= np.copysign(1, share)
            points[:d] = self.low + self.size * abs(share)


# A target far from its sensors is known less well across the line of sight than along it, and is
# learnt across it over hundreds of rounds. The chance correlations of a few thousand points would
# add up to more than that, so these two functions take them out.


def _unrelated(draws: Floats, points: Floats, weights: Floats) -> Floats:
    """The draws, less their mean and whatever in them goes with the points."""
    offsets = points - (points @ weights)[:, None]
    weighted = offsets * weights
    spreads, correlations = _standardized(weighted @ offsets.T)
    slopes = np.linalg.solve(correlations, weighted @ draws.T / spreads) / spreads
    draws -= slopes.T @ offsets
    draws -= (draws @ weights)[:, None]
    return draws


def _matched(sample: Floats, points: Floats, weights: Floats) -> Floats:
    """The sample, shifted and stretched a little to the mean and covariance of the points."""
    mean = (points @ weights)[:, None]
    offsets = points - mean
    offsets *= np.sqrt(weights)
    spreads, correlations = _standardized(offsets @ offsets.T)
    sample -= sample.mean(axis=1, keepdims=True)
    own_spreads, own = _standardized(sample @ sample.T / sample.shape[1])
    stretch = np.linalg.cholesky(correlations) @ np.linalg.inv(np.linalg.cholesky(own))
    result: Floats = (spreads * stretch / own_spreads.T) @ sample
    result += mean
    return result


def _standardized(covariance: Floats) -> tuple[Floats, Floats]:
    """A column of standard deviations, and the correlations."""
    spreads = np.sqrt(covariance.diagonal()[:, None] + 1e-200)
    return spreads, covariance / spreads / spreads.T + _RIDGE * np.eye(len(spreads))


def drawn(weights: Floats, count: int, random: Generator) -> np.ndarray:
    """The indices of so many points, each about as often as its weight says."""
    marks = (random.random() + np.arange(count)) / count
    return weights.cumsum()[:-1].searchsorted(marks)


def quantile(values: Floats, weights: Floats, level: float) -> float:
    order = values.argsort()
    return float(values[order[weights[order].cumsum()[:-1].searchsorted(level)]])
