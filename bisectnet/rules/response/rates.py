"""The evidence of answers whose error rates are unknown, with the rates integrated out.

A sensor says yes at one rate when asked below the target and at another when asked at or above
it. Both have Jeffreys priors, Beta(1/2, 1/2), so each cell's likelihood is a product of two Beta
functions of counts. A sensor is honest if the second rate exceeds the first by LEAST_GAP, lying if
it falls short by as much, and unrelated if it has one rate everywhere. The prior leans
toward a wide gap, by exp(TILT * gap): people bisect with tests that mostly work.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats

Counts = NDArray[np.int64]  # shape (2, sensors, edges): the noes, then the yeses, at each edge

LEAST_GAP = 0.1
TILT = 1.5
SOUND = 0.1


class Evidence(NamedTuple):
    """Log likelihoods and mean rates of yes, of shape (sensors, cells)."""

    honest: Floats
    lying: Floats
    unrelated: Floats  # shape (sensors, 1)
    yes_below: Floats
    yes_above: Floats


def weigh(counts: Counts) -> Evidence:
    running = counts.cumsum(axis=2)
    below, total = running[..., :-1], running[..., -1:]
    above = total - below
    (yes_below, spread_below), (yes_above, spread_above) = _moments(below), _moments(above)
    low, high = _log_beta(below), _log_beta(above)
    free = low + high - _log_prior_total(TILT)
    gap, deviation = yes_above - yes_below, np.sqrt(spread_below + spread_above)
    return Evidence(
        honest=free
        + _sound(below[1], low)
        + TILT * gap
        + _log_chance((gap - LEAST_GAP) / deviation),
        lying=free
        + _sound(below[0], low)
        - TILT * gap
        + _log_chance((-gap - LEAST_GAP) / deviation),
        unrelated=_log_beta(total),
        yes_below=yes_below,
        yes_above=yes_above,
    )


def _sound(wrong: Counts, log_beta: Floats) -> Floats:
    """The log factor for a prior chance, SOUND, that the test never fails below the target."""
    return np.logaddexp(math.log1p(-SOUND), np.where(wrong, -np.inf, math.log(SOUND) - log_beta))


@cache
def _log_prior_total(tilt: float) -> float:
    """What the tilted prior of an honest sensor's two rates sums to, before it is normalized."""
    rates = np.sin((np.arange(200) + 0.5) * np.pi / 400) ** 2  # equally likely under Jeffreys
    gaps = rates[:, None] - rates
    return math.log(np.mean(np.exp(tilt * gaps) * (gaps > LEAST_GAP)))


def _moments(counts: Counts) -> tuple[Floats, Floats]:
    size = counts[0] + counts[1] + 1.0
    mean = (counts[1] + 0.5) / size
    return mean, mean * (1 - mean) / (size + 1)


def _log_beta(counts: Counts) -> Floats:
    """The log probability of a sequence with these counts, under a Jeffreys prior."""
    total = counts[0] + counts[1]
    halves, wholes = _log_rising(int(total.max()).bit_length())
    result: Floats = halves[counts[0]] + halves[counts[1]] - wholes[total]
    return result


@cache
def _log_rising(bits: int) -> tuple[Floats, Floats]:
    steps = np.arange(1 << bits)
    return np.append(0, np.log(steps + 0.5).cumsum()), np.append(0, np.log(steps + 1.0).cumsum())


def _log_chance(z: Floats) -> Floats:
    """Close to the log of the normal CDF, with the heavier tail that a difference of Betas has."""
    result: Floats = -np.logaddexp(0, -z * (1.6 + 0.07 * np.minimum(z * z, 16)))
    return result
