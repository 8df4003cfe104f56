"""The choice of question: where an answer is expected to say most, for what it costs.

Given curves h with weights w[h] and chances of yes p[h, x], the information in an answer at x is

    gain(x) = H(sum of w[h] * p[h, x]) - sum of w[h] * H(p[h, x])

where H is the entropy of a coin. A question that is already under way will tell part of that. Its
answer is taken as a noisy reading of p[h, x], as in a Kalman filter, and the gain of every other
question shrinks with the variance that is then left in its own chance. Those who choose at the
same time work through the same list of best questions, and each takes the one of its turn.
"""

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.estimator import Turn
from bisectnet.inference.threshold.places.line import MOST_AT_ONCE
from bisectnet.inference.threshold.posterior import Posterior

_LATE = 0.01  # the least noise of an answer in flight, as a share of its variance
_LEAST_GAIN = 1e-12  # so that a question that can be answered beats one that cannot


def choose(posterior: Posterior, points: Floats, turn: Turn, worth: Floats | float = 1.0) -> float:
    """The best of `points`. A test at each gives `worth` answers for a unit of time."""
    pending = np.array((turn.in_flight or ())[-MOST_AT_ONCE:], float)
    curves = posterior.forecast(asked := np.concatenate((points, pending)))
    weights = curves.weights / curves.weights.sum()
    chances = curves.chances(posterior.line, asked).clip(1e-9, 1 - 1e-9)
    mean = weights @ chances
    gain = (_entropy(mean) - weights @ _entropy(chances))[: len(points)].clip(_LEAST_GAIN) * worth
    # The turns rotate, so that all ask alike in the end.
    if not (taken := len(pending) + (turn.place + turn.round) % turn.askers % MOST_AT_ONCE):
        return float(points[gain.argmax()])
    offsets = (chances - mean) * np.sqrt(weights)[:, None]
    variance = (offsets**2).sum(axis=0) + 1e-300
    noise, left = mean * (1 - mean) - variance, variance.copy()
    # An answer on its way may be long in coming, so even a sure one leaves a repeat some worth.
    noise[len(points) :] = np.maximum(noise, _LATE * variance)[len(points) :]
    factor = np.zeros((taken, len(mean)))  # rows of a Cholesky factor
    for k in range(taken):
        best = (gain * (left / variance)[: len(points)]).argmax()
        other = len(points) + k if k < len(pending) else best
        covariance = offsets[:, other] @ offsets - factor[:, other] @ factor
        factor[k] = covariance / np.sqrt(max(left[other] + noise[other], 1e-12))
        left -= factor[k] ** 2
    return float(points[(gain * (left / variance)[: len(points)]).argmax()])


def _entropy(chance: Floats) -> Floats:
    return -(chance * np.log(chance) + (1 - chance) * np.log(1 - chance))
