"""The prediction step of a Bayes filter (Särkkä 2013), for a target on a Gaussian random walk.

The step is normal, and reflected at the range's ends. With F the old CDF, mirrored beyond each
end, the new one is F'(z) = sum_m w_m F(z + m h), where w is the normal density on a lattice of
spacing h, a third of the step's standard deviation. F' is worked out at the lattice points nearest
the old edges, and at all those around the belief's mass. So the cost does not depend on how small
the step is, and all agents' edges fall on the same points, which keeps pooling cheap.
"""

import math

import numpy as np

from bisectnet.belief import Belief, normalized
from bisectnet.inference.threshold.priors import JUMP

_POINTS_PER_DEVIATION = 3
_REACH = 14  # lattice points on each side, or 4.7 standard deviations
_OFFSETS = np.arange(-_REACH, _REACH + 1.0)
_LEVELS = np.array([1e-4, 0.003, 0.03, 0.15, 0.3, 0.5, 0.7, 0.85, 0.97, 0.997, 1 - 1e-4])
_OFF_HALF = 1e-7  # so that the last bit does not decide which way an exact half is rounded
_LEVEL_GROUND = 1e-4  # cells whose densities differ by a smaller share are joined


def blurred(belief: Belief, drift: float, rounds: int = 1) -> Belief:
    """The belief after `rounds` steps, each with the standard deviation `drift`."""
    low, high = belief.edges.item(0), belief.edges.item(-1)
    deviation = drift * math.sqrt(rounds) / (high - low)
    size = math.ceil(_POINTS_PER_DEVIATION / deviation)  # the range, in lattice spacings
    old, cdf = (belief.edges - low) * (size / (high - low)), np.append(0.0, belief.cumulative)
    around = np.interp(_LEVELS, cdf, old)[:, None] + _OFFSETS
    points = np.unique((np.append(old, around) + _OFF_HALF).round().clip(0, size))
    while old.item(0) > -_REACH:
        old, cdf = (
            np.concatenate((2 * a[0] - a[:0:-1], a, 2 * a[-1] - a[-2::-1])) for a in (old, cdf)
        )
    weights = np.exp(-0.5 * (_OFFSETS / (size * deviation)) ** 2)
    below = np.interp(points[:, None] + _OFFSETS, old, cdf).dot(weights / weights.sum())
    widths = points[1:] - points[:-1]
    mass = np.maximum(below[1:] - below[:-1], 0) + JUMP * rounds / size * widths
    density = mass / widths
    steps = abs(density[1:] - density[:-1]) > _LEVEL_GROUND * density[1:]
    keep = np.concatenate(((True,), steps, (True,))).nonzero()[0]
    edges = low + points[keep] * ((high - low) / size)
    edges[-1] = high
    return Belief(edges, normalized(np.add.reduceat(mass, keep[:-1])))
