"""The likelihood of the answers for each shape of response, with the sensors' rates summed out.

A sensor with the rates `below` and `above` says yes to a question at x with the chance

    p(x) = below + (above - below) * s(x)

For a step at m, s(x) is 1 from m on and 0 before. For a gradual change with the midpoint m and
the width w, s(x) = 1 / (1 + exp(-ZONE * (x - m) / w)). Sensors share m and w and are otherwise
independent, so their log likelihoods add.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.rules.response.axis import Axis
from bisectnet.rules.response.rate_priors import RatePrior, Sensor, rate_prior
from bisectnet.rules.response.tally import Tally

ZONE = 2 * math.log(9)  # from 10% to 90%, in units of the logistic scale

# The logistic curve as 40 stairs, shortest in the middle. Its likelihood then needs only the counts
# on each stair, so it costs the same however many answers there are.
_STAIRS = 0.6 * np.sinh(np.linspace(-3.1, 3.1, 39))
_HEIGHTS = np.concatenate(([0], 1 / (1 + np.exp(-(_STAIRS[1:] + _STAIRS[:-1]) / 2)), [1]))
_BLOCK = 16  # rows of a matrix product; larger ones would wake a pool of threads


class Evidence(NamedTuple):
    """By shape of response."""

    log: Floats
    traits: Floats  # shape (4, shapes): sensor 0's posterior means of `RatePrior.traits`


def step_prior(sensors: Sequence[Sensor], index: int, gradual: bool) -> RatePrior:
    count = 40 if len(sensors) <= 8 else 16  # many have fewer answers each, so coarser levels serve
    return rate_prior(sensors[index], count, "step" if gradual else "only step")


def of_steps(
    below: Floats, above: Floats, sensors: Sequence[Sensor], gradual: bool
) -> tuple[Evidence, Floats]:
    """The evidence of a step at each target, and the log likelihood of a reversed one.

    `below` and `above` are the targets' `Tally.sides`.
    """
    logs = np.zeros((2, below.shape[1]))
    for index in reversed(range(len(below))):
        prior = step_prior(sensors, index, gradual)
        likely = np.array([below[index], above[index]]) @ prior.logs  # by side, target and level
        top = likely.max(axis=2, keepdims=True)
        likely = np.exp(np.maximum(likely - top, -300))
        # The level on one side is summed out, for each level on the other.
        joint = _product(likely.reshape(-1, len(prior.levels)), prior.pairs).reshape(likely.shape)
        joint *= likely[::-1]
        sums = joint.sum(axis=2)
        logs += np.log(sums) + top.sum(axis=0)[:, 0]
    traits = np.zeros((4, below.shape[1]))  # the loop ended with sensor 0
    for trait in range(4 if sensors[0].one_of_several else 2):
        weighed = _product(likely[0], prior.pairs * prior.traits[trait])
        traits[trait] = (weighed * likely[1]).sum(axis=1) / sums[0]
    return Evidence(logs[0], traits), logs[1]


def of_slopes(
    tally: Tally, sensors: Sequence[Sensor], axis: Axis, midpoints: Floats, widths: Floats
) -> Evidence:
    """The evidence of each gradual change."""
    stairs = tally.places.searchsorted(
        axis.shift(midpoints[:, None], widths[:, None] * (_STAIRS / ZONE))
    )
    log = np.zeros(len(midpoints))
    # A pair of counts travels as one complex number, which halves the cost of gathering.
    beyond = tally.beyond.astype(np.float32).view(np.complex64)[..., 0]
    counts = np.zeros((len(midpoints), len(_STAIRS) + 2), np.complex64)
    levels = 16 if len(sensors) <= 4 else 8 if len(sensors) <= 16 else 6
    for index in reversed(range(len(beyond))):
        table, weights = _stair_table(sensors[index], levels)
        counts[:, 0], counts[:, 1:-1] = beyond[index, 0], beyond[index].take(stairs)
        likely = _product((counts[:, :-1] - counts[:, 1:]).view(np.float32), table)
        top = likely.max(axis=1, keepdims=True)
        likely -= top
        sums = np.exp(np.maximum(likely, -60, out=likely), out=likely) @ weights
        log += np.log(sums[:, 0]) + top[:, 0]
    return Evidence(log, (sums[:, 1:] / sums[:, :1]).T.astype(float))


def of_constant(counts: Floats, logs: Floats, prior: Floats) -> tuple[float, Floats]:
    """The log likelihood of one rate everywhere, and the posterior of its level."""
    likely = counts @ logs
    top = likely[prior > 0].max()
    weights = prior * np.exp(np.minimum(likely - top, 0))
    return top + math.log(weights.sum()), weights / weights.sum()


def log_sum(logs: Floats) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top


@cache
def _stair_table(sensor: Sensor, count: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """For each pair of rates: the log chances on every stair, and the prior times each trait."""
    prior = rate_prior(sensor, count, "gradual")
    possible = prior.pairs > 0
    traits = prior.traits[:, possible]
    chance = traits[0] + (traits[1] - traits[0]) * _HEIGHTS[:, None]
    table = np.log(np.stack([1 - chance, chance], axis=1)).reshape(-1, chance.shape[1])
    weights = prior.pairs[possible] * np.vstack([np.ones(chance.shape[1]), traits])
    return table.astype(np.float32), weights.T.astype(np.float32, order="C")


def _product(rows: NDArray[np.floating], matrix: NDArray[np.floating]) -> NDArray[np.floating]:
    """rows @ matrix, in blocks."""
    whole = len(rows) - len(rows) % _BLOCK
    result = np.empty((len(rows), matrix.shape[1]), rows.dtype)
    blocks = rows[:whole].reshape(-1, _BLOCK, rows.shape[1])
    np.matmul(blocks, matrix, out=result[:whole].reshape(-1, _BLOCK, matrix.shape[1]))
    np.matmul(rows[whole:], matrix, out=result[whole:])
    return result
