"""The measurement model: the likelihood of a reading, or of a yes or no about one.

A reading is what its sensor expects, plus biases, plus noise. The biases are Gauss-Markov
processes: one for each sensor and one for each kind, in units of their standard deviations. Given
the target's path they are taken as normal, and updated by the score and the Fisher information of
each answer's likelihood, as in the robust Kalman filter of Masreliez (1975), IEEE TAC 20.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NUMBER, YES
from bisectnet.inference.tracking.sensors import Instrument, places

_LOGISTIC = 1.7  # the slope at which the logistic curve is nearest the normal one
_TAILS = 6  # the degrees of freedom of the noise, which is Student's t; set by hand
_PEAK = math.gamma((_TAILS + 1) / 2) / math.gamma(_TAILS / 2) / math.sqrt(_TAILS * math.pi)
WILD_SPAN = 60.0  # the width of the uniform density of outliers, in standard deviations
_LEAST_WILD = 1e-4  # the least share of outliers, so that no answer rules a particle out
# Tempering: this share of a reading's variance between particles counts as noise. Without it one
# sharp answer could leave a wide belief with a single particle. Set by hand, on the recordings.
_AROUND_A_BIT, _AROUND_A_NUMBER = 0.1, 0.35


class Likelihood(NamedTuple):
    """Of one answer; each has the shape (particles,). The unit is the reading's deviation."""

    value: Floats
    score: Floats  # the derivative of its logarithm in the expected reading, times `value`
    information: Floats  # Fisher's, times `value`


class MeasurementModel:
    """All the sensors of a network."""

    def __init__(self, sensors: Sequence[Instrument]) -> None:
        self.sensors, plans = sensors, [sensor.plan for sensor in sensors]
        first = {plan.kind: plan for plan in reversed(plans)}
        self.loadings = np.hstack((  # shape (sensors, biases): what each adds to each reading
            np.diag([plan.bias for plan in plans]),
            [[plan.shared_bias * (plan.kind == kind) for kind in first] for plan in plans],
        ))  # fmt: skip
        self._persistence = np.array([plan.persistence for plan in (*plans, *first.values())])

    def expected(self, sensors: Sequence[int], positions: Floats, biases: Floats) -> Floats:
        """Shape (sensors, particles), from (dimensions, particles) and (biases, particles)."""
        each = [self.sensors[i] for i in sensors]
        at = {z: places(positions, z) for z in {sensor.plan.height for sensor in each}}
        expected: Floats = self.loadings[sensors] @ biases
        for row, sensor in zip(expected, each, strict=True):
            row += sensor.expected(at[sensor.plan.height])
        return expected

    def variance(self, sensor: int, covariance: Floats) -> float:
        """The innovation variance of the sensor's next reading, at any one particle."""
        loading = self.loadings[sensor]
        return float(self.sensors[sensor].plan.noise ** 2 + max(covariance @ loading @ loading, 0))

    def predict(self, biases: Floats, covariance: Floats, seconds: float) -> Floats:
        """The covariance after the target has moved for so long. The means decay in place."""
        kept = np.exp(-seconds / self._persistence)
        biases *= kept[:, None]
        return np.asarray(np.outer(kept, kept) * covariance + np.diag(1 - kept * kept))


def tempering(outcomes: np.ndarray, innovations: Floats, weights: Floats) -> Floats:
    """The variance to add to each answer's noise. `innovations`: shape (answers, particles)."""
    between = np.square(innovations - (innovations @ weights)[:, None]) @ weights
    return np.asarray(np.where(outcomes == NUMBER, _AROUND_A_NUMBER, _AROUND_A_BIT) * between)


def likelihood(outcome: int, innovations: Floats, wild: float) -> Likelihood:
    """`innovations`, standardised: the reading, or else the question, less what is expected."""
    wild += _LEAST_WILD
    if outcome == NUMBER:
        widened = 1 / (1 + innovations * innovations / _TAILS)
        sound = (1 - wild) * _PEAK * widened ** ((_TAILS + 1) / 2)
        score = (1 + 1 / _TAILS) * innovations * widened * sound
        return Likelihood(sound + wild / WILD_SPAN, score, (_TAILS + 1) / (_TAILS + 3) * sound)
    sign = _LOGISTIC if outcome == YES else -_LOGISTIC
    leaning = np.tanh(sign / 2 * innovations)  # twice the answer's chance, less 1
    score = (leaning * leaning - 1) * ((1 - wild) * sign / 4)
    return Likelihood(0.5 + (1 - wild) / 2 * leaning, score, score * (leaning + 1) * (-sign / 2))
