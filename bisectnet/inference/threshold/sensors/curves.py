"""Weighted psychometric functions (Wichmann and Hill 2001), which give the chance of yes at x:

    p(x) = below + (above - below) * rise(x)

For a step at m, rise(x) is whether x reaches m. A gradual change rises along a normal curve with
the midpoint m, and its width is that of the zone in which it goes from 10% to 90%.
"""

from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.threshold.places.line import Indices, Line, union

ZONE = 2.563  # standard deviations from the 10% quantile of a normal distribution to the 90%


class Curves(NamedTuple):
    """A discrete posterior over curves. Each field has shape (curves,)."""

    weights: Floats
    midpoints: Floats
    widths: Floats  # 0 for a step
    below: Floats
    above: Floats

    def chances(self, line: Line, points: Floats) -> Floats:
        """Shape (curves, points)."""
        rises = rise(line, self.midpoints, self.widths, points)
        return self.below[:, None] + (self.above - self.below)[:, None] * rises

    def draws(self, count: int) -> "Curves":
        """So many equally likely curves."""
        rows = resampled(self.weights, count)
        return Curves(np.full(count, 1 / count), *(column[rows] for column in self[1:]))


def rise(line: Line, midpoints: Floats, widths: Floats, points: Floats) -> Floats:
    """Shape (curves, points)."""
    if not (gradual := widths > 0).any():
        return line.reaches(midpoints, points).astype(float)
    rises = np.empty((len(widths), len(points)))
    rises[~gradual] = line.reaches(midpoints[~gradual], points)
    distances = line.distance(points, midpoints[gradual, None])
    rises[gradual] = normal_cdf(distances * (ZONE / widths[gradual, None]))
    return rises


def normal_cdf(scores: Floats) -> Floats:
    """The normal distribution function, to 0.0002.

    A curve with heavier tails passes for a wider one, which errs on the safe side. A logistic model
    would take light tails for a narrow change, and give too narrow an interval.
    """
    scores = scores.clip(-10, 10)
    return np.asarray(0.5 + 0.5 * np.tanh(scores * (0.7979 + 0.0357 * scores * scores)))


def joined(*parts: Curves) -> Curves:
    return Curves(*map(np.concatenate, zip(*parts, strict=True)))


def resampled(weights: Floats, count: int) -> Indices:
    """Systematic resampling with no random offset: `count` rows, in proportion to the weights."""
    running = weights.cumsum()
    return np.asarray(running.searchsorted((np.arange(count) + 0.5) / count * running[-1]))


def steps(line: Line, points: Floats, edges: Floats, mass: Floats, rates: Floats) -> Curves:
    """A step in each cell, merged where no point parts them. `rates` has shape (2, cells)."""
    cuts = union(line.marks(points)[1], edges[-1:])
    fine = union(edges, cuts)
    cells = np.maximum(edges.searchsorted(fine[1:]) - 1, 0)
    weights = mass[cells] * ((fine[1:] - fine[:-1]) / (edges[1:] - edges[:-1])[cells])
    rows = cuts.searchsorted(fine[1:])
    total = np.bincount(rows, weights, len(cuts)).astype(float) + 1e-300
    below, above = (np.bincount(rows, weights * r[cells], len(cuts)) / total for r in rates[:2])
    return Curves(total, cuts, np.zeros(len(cuts)), below, above)
