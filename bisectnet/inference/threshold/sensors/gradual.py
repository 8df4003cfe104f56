"""The likelihood of gradual changes, by adaptive quadrature on a table of widths and midpoints.

The midpoints are the centres of a grid that follows the posterior: fine where its mass lies, and
ever coarser toward the ends. A change that is narrower than its cell counts as a step within it.
"""

import math
from typing import NamedTuple

import numpy as np

from bisectnet.belief import MIN_WIDTH, Belief, Floats
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import LEVELS, Line, quantiles, union
from bisectnet.inference.threshold.sensors.curves import ZONE
from bisectnet.inference.threshold.sensors.likelihood import STAIRS, Fit, Sensors, distinct
from bisectnet.inference.threshold.tally import Tally

WIDTH_RATIO = 1.5  # from one row of the table to the next


class Slopes(NamedTuple):
    """The table. Its rows are widths, ascending, and its columns the cells of the grid."""

    grid: Floats  # (midpoints + 1,)
    widths: Floats
    midpoints: Floats
    sharp: Floats  # (midpoints,): the prior probability that the change counts as a step
    log: Floats  # (widths, midpoints): the log of the width's prior times the likelihood
    traits: Floats  # (4, widths, midpoints)


def width_prior(bounds: Floats, least: Floats, widest: Floats) -> Floats:
    """Log-uniform between `bounds`, with shape (widths, midpoints). A step has the rest of 1."""
    octaves = np.diff(np.log2(bounds[:, None].clip(least, np.maximum(widest, least))), axis=0)
    return np.asarray(octaves / (1 / priors.OCTAVE_ODDS + octaves.sum(axis=0)))


def weigh(tally: Tally, sensors: Sensors, grid: Floats, guide: Belief) -> Slopes:
    line = tally.line
    midpoints = np.maximum(grid[:-1] + np.diff(grid) / 2, line.low)
    # Further out, the guide may follow gradual changes that are unlikely.
    spread = max(
        guide.quantile(0.65) - guide.quantile(0.35), float(4 * _finest(line, guide.median()))
    )
    sharp = max(priors.SHARP_SPREAD * spread, priors.SHARP_VALUES * line.discrete)
    least = line.distance(midpoints + _finest(line, midpoints).clip(sharp), midpoints)
    cells = line.distance(midpoints + np.diff(grid), midpoints)
    room = abs(line.distance(np.array([[line.low], [line.high]]), midpoints)).min(axis=0)
    count = max(math.ceil(math.log(line.span / least.min(), WIDTH_RATIO)), 1)
    bounds = line.span / WIDTH_RATIO ** np.arange(count, -1, -1.0)
    widths = bounds[1:] / math.sqrt(WIDTH_RATIO)
    prior = width_prior(bounds, least, priors.WIDEST * room) * (widths[:, None] > cells)
    log, traits = np.full(prior.shape, -np.inf), np.zeros((4, *prior.shape))
    rows, columns = prior.nonzero()
    if len(rows):
        fit = likelihood(tally, sensors, midpoints[columns], widths[rows])
        log[rows, columns] = np.log(prior[rows, columns]) + fit.log
        traits[:, rows, columns] = fit.traits
    return Slopes(grid, widths, midpoints, 1 - prior.sum(axis=0), log, traits)


def likelihood(tally: Tally, sensors: Sensors, midpoints: Floats, widths: Floats) -> Fit:
    """Of each curve. Neighbours that lie within a hundredth of their width are weighed once."""
    line = tally.line
    marks = np.round(line.distance(midpoints, midpoints[:1]) / widths * 100)
    unresolved = abs(marks[1:]) > 2**50
    first, rows = distinct((marks[1:] != marks[:-1]) | (widths[1:] != widths[:-1]) | unresolved)
    edges = line.shift(midpoints[first, None], widths[first, None] * (STAIRS / ZONE))
    # A pair of counts travels as one complex number, which halves the cost of gathering.
    beyond = tally.beyond.astype(np.float32).view(np.complex64)[..., 0]
    counts = np.zeros((len(beyond), len(edges), len(STAIRS) + 2), np.complex64)
    counts[..., 0] = beyond[:, :1]
    counts[..., 1:-1] = beyond.take(tally.places.searchsorted(edges), axis=1)
    fit = sensors.weigh((counts[..., :-1] - counts[..., 1:]).view(np.float32), "gradual")
    return Fit(fit.log[rows], fit.traits[:, rows])


def grid_for(line: Line, guide: Belief) -> Floats:
    """Edges at the guide's quantiles, and at quadrupling distances from its median.

    The latter leave no large cell next to the mass, whatever the quantiles have missed.
    """
    inner, length = quantiles(guide, LEVELS), line.high - line.low
    before, middle, after = inner[len(inner) // 2 + np.array([-2, 0, 2])]
    nearest = max(2.5 * min(middle - before, after - middle), _finest(line, middle), length / 4**32)
    rungs = nearest * 4.0 ** np.arange(0.75, math.log(length / nearest, 4))
    points = np.concatenate((inner, middle - rungs, middle + rungs, (line.low, line.high)))
    points = np.round(2 * points) / 2 if line.discrete else points
    grid = union(points.clip(line.low, line.high), guide.edges[:1])
    return grid.compress(np.append(np.diff(grid) >= MIN_WIDTH, True))


def resolves(line: Line, grid: Floats, mass_below: Floats) -> bool:
    """Whether no cell that could be split holds much of the mass."""
    return not ((np.diff(mass_below) > 0.22) & (np.diff(grid) > 2 * _finest(line, grid[1:]))).any()


def _finest(line: Line, near: Floats | float) -> Floats:
    """The narrowest cell that a grid may have there."""
    return np.maximum(np.spacing(np.abs(near)), 0.5 if line.discrete else 4 * MIN_WIDTH)


def width_at(level: float, widths: Floats, weights: Floats) -> float:
    """A quantile of the width. A step, whose width is 0, has what the weights leave of 1."""
    wider = 0.0
    for width, weight in zip(widths[::-1].tolist(), weights[::-1].tolist(), strict=True):
        if (wider := wider + weight) > 1 - level:
            return float(width * WIDTH_RATIO ** ((wider - 1 + level) / weight - 0.5))
    return 0.0
