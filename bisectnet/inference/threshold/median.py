"""The chooser's quick special case, for stated rates: near the median, but apart from the others.

Two shifts move the question, both in units of the belief's own mass. Askers that hear one another
at once hold the same belief, so they fan out by rank. And the newest answers from far away show on
which side the questions still in flight lie, so each leans the other way. One that is alone, or far
more reliable than the rest, stays at its median.

Where the questions in flight are known, `beside` takes the place of both shifts.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, Floats
from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import stated
from bisectnet.plan.space import Space

LEAN = 0.5
OLDEST_AGE = 32  # older answers, from repairs, count as this old
LEAST_ERROR = 1e-6
_LEVELS = (np.arange(1, 32) / 32).tolist()


def near_median(belief: Belief, space: Space, error: float, turn: Turn) -> float:
    if turn.in_flight is not None:
        return beside(belief, space, error, turn.in_flight, turn.place, turn.round)
    news = stated(turn.news)
    ages = np.int64(turn.round) - news["sequence"]
    share = level(belief, turn.place, turn.askers, error, ages, news["query"], news["error"])
    return belief.cut(turn.round, share)


@cache
def rank(index: int, size: int) -> float:
    """An asker's place in [-1/2, 1/2]. A golden-ratio stride keeps neighbours' places apart."""
    stride = max(1, int(0.381966 * size + 0.5))
    while math.gcd(stride, size) != 1:
        stride += 1
    return index * stride % size / (size - 1) - 0.5


def level(
    belief: Belief,
    index: int,
    size: int,
    error: float,
    ages: NDArray[np.int64],
    queries: Floats,
    errors: Floats,
) -> float:
    """The quantile to ask about, given the others' answers that arrived in the last round.

    An answer's age is 1 if it was asked in that round.
    """
    if size == 1 or not len(ages):
        return 0.5
    ages, errors = np.minimum(ages, OLDEST_AGE), np.maximum(errors, LEAST_ERROR)
    precision = 1 / (errors * (1 - errors)) - 4
    weights: list[float] = np.bincount(ages, precision, 2).tolist()
    if (total := sum(weights)) <= 0:
        return 0.5
    cells = np.maximum(belief.edges.searchsorted(queries) - 1, 0)
    offsets = belief.cumulative[cells] - 0.5
    offsets -= belief.mass[cells] * ((belief.edges[cells + 1] - queries) / belief.widths[cells])
    sides: list[float] = np.bincount(ages, precision * offsets * (1 - 4 * offsets**2), 2).tolist()
    # Questions as old as those of one age are still in flight from all who are further away.
    crowd = further = 0.0
    for weight, side in zip(reversed(weights), reversed(sides), strict=True):
        if weight > 0:
            crowd += further * side / weight
            further += weight / total
    error = max(error, LEAST_ERROR)
    own, others = 1 / (error * (1 - error)) - 4, (size - 1) * total / len(ages)
    fan = (1 - 2 / (1 + math.sqrt(1 + others))) * weights[1] / total
    shift = others / (others + own) * (fan * rank(index, size) - LEAN * crowd)
    reach = 0.5 - min(0.05, 0.5 / size)
    return 0.5 + min(max(shift, -reach), reach)


def beside(
    belief: Belief, space: Space, error: float, in_flight: Sequence[float], place: int, round: int
) -> float:
    """The question whose true answer can least be foretold from the answers already on their way.

    Those are to the questions `in_flight`, and to those of the `place` askers that choose before
    this one. The true answers at the quantiles u and v have the covariance min(u, v) - uv, so the
    best linear forecast is one small solve. With no noise this halves the widest gap between the
    questions, and with much noise it stays near the median.
    """
    points = np.array([belief.cut(round, level) for level in _LEVELS])
    if space.discrete:
        points = np.concatenate((np.floor(points), np.ceil(points)))
        points = points.clip(space.search.low, max(space.search.high - 1, space.search.low))
    points = np.unique(points)
    levels = np.array([belief.cdf(point) for point in points.tolist()])
    error = max(error, LEAST_ERROR)
    noise = error * (1 - error) / (1 - 2 * error) ** 2
    # A question in flight counts as the nearest candidate, or as none if it is now in a tail.
    marks = np.concatenate(((0.0,), levels, (1.0,)))
    nearest = [int(abs(marks - belief.cdf(query)).argmin()) for query in in_flight]
    precision = np.bincount(np.array(nearest, int), minlength=len(marks))[1:-1] / noise
    prior = np.minimum.outer(levels, levels) - np.outer(levels, levels)
    left = np.linalg.solve(np.eye(len(levels)) + prior * precision, prior)
    for _ in range(place):
        taken = left.diagonal().argmax()
        left = left - np.outer(left[taken], left[taken]) / (left[taken, taken] + noise)
    return float(points[left.diagonal().argmax()])
