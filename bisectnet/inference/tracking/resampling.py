"""Resampling and quantiles. `particles` has the shape (state, n), and `weights`, (n,), sum to 1.

A target far from its sensors is learnt across the line of sight over hundreds of rounds. The chance
correlations of a few thousand particles would add up to more than that, so moment matching takes
them out, both of the process noise and of each resampling.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bisectnet.belief import Floats

_PATCHES = 16  # of a k-d tree; few enough that each has a spread, and enough to follow an arc
_STIR = 0.3  # the kernel's bandwidth, as a share of a patch's spread; set by hand
_RIDGE = 1e-7  # keeps a correlation matrix definite where rows are constant, or repeat others


def effective_sample_size(weights: Floats) -> float:
    return float(1 / (weights @ weights))


def systematic(weights: Floats, count: int, random: Generator) -> NDArray[np.intp]:
    """The indices of a systematic resampling: Kitagawa (1996), J. Comput. Graph. Stat. 5."""
    marks = (random.random() + np.arange(count)) / count
    return weights.cumsum()[:-1].searchsorted(marks)


def resample(
    particles: Floats, weights: Floats, count: int, axes: int, random: Generator
) -> Floats:
    """Regularised resampling: `count` particles of equal weight, with no two alike.

    Copies are parted by rotating random pairs about the middle of their patch, in a k-d tree of the
    first `axes` rows. As with the shrinkage kernel of Liu and West (2001), that keeps the patch's
    covariance; and since patches are small, an arc or two modes as well.
    """
    patches = systematic(weights, count, random)[None]
    while len(patches) < _PATCHES:  # halve each, across its longest side
        within, each = particles[:axes].take(patches, axis=1), np.arange(len(patches))
        along = within[np.ptp(within[..., ::8], axis=2).argmax(axis=0), each]
        order = along.argpartition(patches.shape[1] // 2)
        patches = patches[each[:, None], order].reshape(2 * len(patches), -1)
    patches = np.sort(patches)[:, random.permutation(patches.shape[1])]
    result = particles.take(patches.ravel(), axis=1)
    grouped = result.reshape(len(particles), _PATCHES, -1)
    middle = grouped.mean(axis=2, keepdims=True)
    grouped -= middle
    grouped.view(complex)[:] *= complex(math.sqrt(1 - _STIR**2), _STIR)
    grouped += middle
    return _moment_matched(result, particles, weights)


def decorrelated(noise: Floats, particles: Floats, weights: Floats) -> Floats:
    """The residuals of `noise`, shape (k, n), from its weighted regression on the particles."""
    offsets = particles - (particles @ weights)[:, None]
    weighted = offsets * weights
    spreads, correlations = _standardized(weighted @ offsets.T)
    slopes = np.linalg.solve(correlations, weighted @ noise.T / spreads) / spreads
    noise -= slopes.T @ offsets
    noise -= (noise @ weights)[:, None]
    return noise


def quantile(values: Floats, weights: Floats, level: float) -> float:
    order = values.argsort()
    return float(values[order[weights[order].cumsum()[:-1].searchsorted(level)]])


def _moment_matched(sample: Floats, particles: Floats, weights: Floats) -> Floats:
    """The sample, under the affine map that gives it the particles' mean and covariance."""
    mean = (particles @ weights)[:, None]
    offsets = particles - mean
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
