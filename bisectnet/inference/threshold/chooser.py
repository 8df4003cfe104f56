"""The choice of question: the greatest mutual information for its cost (Lindley 1956).

Given curves h with posterior weights w[h] and chances of yes p[h, x], the mutual information
between the curve and an answer at x is, with H the binary entropy (Houlsby et al. 2011),

    information(x) = H(sum of w[h] * p[h, x]) - sum of w[h] * H(p[h, x])

A question under way will tell part of that. Its answer is taken as a noisy reading of p[h, x], as
in a Kalman filter, and each other question's information is scaled by the share of the variance
that is then left in its own chance. That is a heuristic. Those who choose at the same time work
through the same greedy list, and each takes the question of its turn.
"""

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.estimator import Turn
from bisectnet.inference.threshold.places.line import MOST_AT_ONCE
from bisectnet.inference.threshold.posterior import Posterior

_LATE = 0.01  # the least noise of an answer in flight, as a share of its variance
_LEAST_INFORMATION = 1e-12  # so that a question that can be answered beats one that cannot


def choose(posterior: Posterior, points: Floats, turn: Turn, worth: Floats | float = 1.0) -> float:
    """The best of `points`. `worth`, shape (points,), is answers for a unit of time at each."""
    pending = np.array((turn.in_flight or ())[-MOST_AT_ONCE:], float)
    curves = posterior.predictive(asked := np.concatenate((points, pending)))
    weights = curves.weights / curves.weights.sum()
    chances = curves.chances(posterior.line, asked).clip(1e-9, 1 - 1e-9)  # (curves, asked)
    mean = weights @ chances
    information = _binary_entropy(mean) - weights @ _binary_entropy(chances)
    gain = information[: len(points)].clip(_LEAST_INFORMATION) * worth
    # The turns rotate, so that all ask alike in the end.
    if not (taken := len(pending) + (turn.place + turn.round) % turn.askers % MOST_AT_ONCE):
        return float(points[gain.argmax()])
    offsets = (chances - mean) * np.sqrt(weights)[:, None]
    variance = (offsets**2).sum(axis=0) + 1e-300
    noise, residual = mean * (1 - mean) - variance, variance.copy()
    # An answer on its way may be long in coming, so even a sure one leaves a repeat some worth.
    noise[len(points) :] = np.maximum(noise, _LATE * variance)[len(points) :]
    factor = np.zeros((taken, len(mean)))  # rows of a Cholesky factor
    for k in range(taken):
        best = (gain * (residual / variance)[: len(points)]).argmax()
        other = len(points) + k if k < len(pending) else best
        covariance = offsets[:, other] @ offsets - factor[:, other] @ factor
        factor[k] = covariance / np.sqrt(max(residual[other] + noise[other], 1e-12))
        residual -= factor[k] ** 2
    return float(points[(gain * (residual / variance)[: len(points)]).argmax()])


def _binary_entropy(chance: Floats) -> Floats:
    return -(chance * np.log(chance) + (1 - chance) * np.log(1 - chance))
