"""The choice of question: where an answer is expected to say most, for what it costs.

Given responses h with weights w[h] and chances of yes p[h, x], the information in an answer at x is

    gain(x) = H(sum of w[h] * p[h, x]) - sum of w[h] * H(p[h, x])

where H is the entropy of a coin. A question that is already under way will tell part of that. Its
answer is taken as a noisy reading of p[h, x], as in a Kalman filter, and the gain of every other
question shrinks with the variance that is then left in its own chance. Agents that choose at the
same time work through the same list of best questions, and each takes the one of its turn.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.rules.response.axis import LEVELS, Axis, quantiles

Forecast = Callable[[Floats], tuple[Floats, Floats]]  # points -> weights (k,), chances (k, points)

_MOST_AT_ONCE = 64  # further agents repeat these questions
_LATE = 0.01  # the least noise of an answer in flight, as a share of its variance
_COARSE = 1200
_FLANKS = np.array([0.12, 0.25, 0.4, 0.6, 1, 2])  # in widths from the midpoint


def candidates(axis: Axis, belief: Belief, width: float, at_once: int) -> Floats:
    """The points worth weighing: the belief's quantiles, the flanks of the change, and the ends."""
    levels = LEVELS
    if at_once > 4:
        levels = np.union1d(levels, np.linspace(0, 1, 2 * min(at_once, _MOST_AT_ONCE) + 1)[1:-1])
    points = quantiles(belief.edges, belief.mass, levels)
    if width:
        middle = np.array(max(points[len(points) // 2], axis.low))
        points = np.concatenate((points, axis.shift(middle, np.append(-_FLANKS, _FLANKS) * width)))
    points = np.unique(np.clip(points, axis.low, axis.high))
    if len(points) > 1:
        # Round points recur, which keeps the number of places in the tally small.
        gaps = np.diff(points)
        gaps = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        unit = np.maximum(2 ** np.floor(np.log2(gaps) - 2), np.spacing(abs(points)))
        points = np.where(unit > axis.discrete, np.round(points / unit) * unit, points)
    if axis.discrete:
        points = np.concatenate((np.floor(points), np.ceil(points)))
    return _askable(points, axis)


def coarsened(points: Floats, axis: Axis, prior: Belief) -> Floats:
    """The nearest of about a thousand fixed points, for while a threshold is yet to be shown.

    Halving an interval is always informative but proves nothing, since a coin gives such answers
    too. Without this floor, a search of real numbers would reach the last digit before it checked.
    """
    places = np.interp(points, prior.edges, np.append(0, prior.cumulative)) * _COARSE
    points = quantiles(
        prior.edges, prior.mass, np.append(np.floor(places), np.ceil(places)) / _COARSE
    )
    return _askable(np.round(points) if axis.discrete else points, axis)


def choose(
    forecast: Forecast,
    points: Floats,
    in_flight: Sequence[float] = (),
    turn: int = 0,
    seconds: Floats | None = None,
) -> float:
    """The best of `points`, after the questions `in_flight` and those of `turn` other agents.

    With the `seconds` that a test at each point would take, it is the best for its time.
    """
    pending = np.array(in_flight[-_MOST_AT_ONCE:], float)
    weights, chances = forecast(np.concatenate((points, pending)))
    weights, chances = weights / weights.sum(), np.clip(chances, 1e-9, 1 - 1e-9)
    mean = weights @ chances
    gain = (_entropy(mean) - weights @ _entropy(chances))[: len(points)]
    if seconds is not None:
        gain /= seconds
    if not (taken := len(pending) + turn % _MOST_AT_ONCE):
        return float(points[gain.argmax()])
    offsets = (chances - mean) * np.sqrt(weights)[:, None]
    variance = (offsets**2).sum(axis=0) + 1e-300
    noise, left = mean * (1 - mean) - variance, variance.copy()
    # An answer on its way may be long in coming, so even a sure one leaves a repeat some worth.
    noise[len(points) :] = np.maximum(noise, _LATE * variance)[len(points) :]
    told = np.zeros((taken, len(mean)))  # rows of a Cholesky factor
    for k in range(taken):
        best = (gain * (left / variance)[: len(points)]).argmax()
        asked = len(points) + k if k < len(pending) else best
        covariance = offsets[:, asked] @ offsets - told[:, asked] @ told
        told[k] = covariance / np.sqrt(max(left[asked] + noise[asked], 1e-12))
        left -= told[k] ** 2
    return float(points[(gain * (left / variance)[: len(points)]).argmax()])


def turn(index: int, askers: Sequence[int], round: int) -> int:
    """An agent's turn among those that choose together. It rotates, so all ask alike in the end."""
    return (askers.index(index) + round) % len(askers)


def _askable(points: Floats, axis: Axis) -> Floats:
    """Ascending and distinct, from one end of the range to the other."""
    return np.unique(np.clip(np.append(points, (axis.low, axis.high)), axis.low, axis.high))


def _entropy(chance: Floats) -> Floats:
    return -(chance * np.log(chance) + (1 - chance) * np.log1p(-chance))
