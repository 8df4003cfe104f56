"""How likely a reading is, or a yes or no about one, with the lasting errors summed out.

Given the target's path, the lasting errors are normal. Each point of a belief carries their means,
in units of their standard deviations, and all points share one covariance. An answer updates these
as in a Kalman filter, by the slope and the curvature of its log likelihood.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NUMBER, YES
from bisectnet.inference.tracking.sensors import Instrument

_LOGISTIC = 1.7  # the slope at which the logistic curve is nearest the normal one
_TAILS = 6  # a reading's error is Student's t with so many degrees of freedom
_PEAK = math.gamma((_TAILS + 1) / 2) / math.gamma(_TAILS / 2) / math.sqrt(_TAILS * math.pi)
WILD_SPAN = 60.0  # standard deviations, over which wild readings are spread
_REPEATS = 0.98  # how often a sensor that disagrees with the belief gives its last answer again
# A point stands for its surroundings, so this share of the variance of the reading between points
# counts as noise. Without it one sharp answer could leave a wide belief with a single point.
_AROUND_A_BIT, _AROUND_A_NUMBER = 0.1, 0.35


class Weighed(NamedTuple):
    """One answer, at each point. The unit is the reading's standard deviation."""

    likelihood: Floats
    slope: Floats  # of its logarithm, times the likelihood
    curvature: Floats  # likewise
    astray: float  # its likelihood from a sensor that has nothing to do with the belief


class Instruments:
    """All the sensors of a network. Its lasting errors are each one's own, then each kind's."""

    def __init__(self, each: Sequence[Instrument]) -> None:
        self.each, plans = each, [instrument.plan for instrument in each]
        first = {plan.kind: plan for plan in reversed(plans)}
        self.loads = np.hstack((
            np.diag([plan.bias for plan in plans]),
            [[plan.shared_bias * (plan.kind == kind) for kind in first] for plan in plans],
        ))  # fmt: skip
        self._persistence = np.array([plan.persistence for plan in (*plans, *first.values())])

    def faded(self, means: Floats, covariance: Floats, seconds: float) -> Floats:
        """The covariance after the target has moved for so long. The means fade in place."""
        kept = np.exp(-seconds / self._persistence)
        means *= kept[:, None]
        return np.asarray(np.outer(kept, kept) * covariance + np.diag(1 - kept * kept))

    def deviation(self, sensor: int, covariance: Floats) -> float:
        """Of the sensor's next reading, at any one point."""
        load = self.loads[sensor]
        return math.sqrt(self.each[sensor].plan.noise ** 2 + max(load @ covariance @ load, 0))


def surroundings(numbered: NDArray[np.bool_], gaps: Floats, weights: Floats) -> Floats:
    """The variance to add to the noise of each answer. `gaps` are by answer and point."""
    between = np.square(gaps - (gaps @ weights)[:, None]) @ weights
    return np.asarray(np.where(numbered, _AROUND_A_NUMBER, _AROUND_A_BIT) * between)


def weighed(outcome: int, previous: int, gaps: Floats, wild: float) -> Weighed:
    """`gaps` is how far the reading, or else the question, is above what each point expects."""
    if outcome == NUMBER:
        widened = 1 / (1 + gaps * gaps / _TAILS)
        sound = (1 - wild) * _PEAK * widened ** ((_TAILS + 1) / 2)
        slope = (1 + 1 / _TAILS) * gaps * widened * sound
        curvature = (_TAILS + 1) / (_TAILS + 3) * sound
        return Weighed(sound + wild / WILD_SPAN, slope, curvature, 1 / WILD_SPAN)
    sign = _LOGISTIC if outcome == YES else -_LOGISTIC
    leaning = np.tanh(sign / 2 * gaps)  # twice the answer's chance, less 1
    slope = (leaning * leaning - 1) * ((1 - wild) * sign / 4)
    curvature = slope * (leaning + 1) * (-sign / 2)
    astray = _REPEATS if outcome == previous else 1 - _REPEATS
    return Weighed(0.5 + (1 - wild) / 2 * leaning, slope, curvature, astray)
