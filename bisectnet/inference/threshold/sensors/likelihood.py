"""The likelihood of counted answers under each hypothesis, marginal over the sensors' rates.

    L = mean over populations of product over sensors of sum over (below, above) of
            prior(below, above | population) * product over answers of p(answer)

A hypothesis bins a sensor's answers into stairs, on each of which the curve has one height. A step
has two and a gradual change forty. The counts are sufficient, so more answers cost no more.
"""

import math
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.inference.evidence import Evidence
from bisectnet.inference.threshold.places.line import Indices
from bisectnet.inference.threshold.sensors.curves import normal_cdf
from bisectnet.inference.threshold.sensors.rates import Shape, rate_prior

Numbers = NDArray[np.floating]

STAIRS = 0.4 * np.sinh(np.linspace(-2.8, 2.8, 39))  # their edges, in standard deviations
_HEIGHTS = np.concatenate(([0], normal_cdf((STAIRS[1:] + STAIRS[:-1]) / 2), [1]))
_BLOCK = 16  # rows of a matrix product; larger ones would wake a pool of threads


class Fit(NamedTuple):
    log: Floats  # (hypotheses,): the log marginal likelihood
    traits: Floats  # (4, hypotheses): the own sensor's posterior means of `RatePrior.traits`


class Sensors(NamedTuple):
    """The groups of answers that share their rates. The first is the agent's own."""

    groups: tuple[tuple[float | None, int], ...] = ((None, 0),)  # error, and origin if apart
    apart: bool = False  # each origin has unknown rates of its own

    def sorting(self, answers: Evidence) -> tuple[Self, Indices]:
        """With any new groups, and the group of each answer."""
        numbers = {group: number for number, group in enumerate(self.groups)}
        found = [
            numbers.setdefault(
                (error, 0) if error >= 0 else (None, origin * self.apart), len(numbers)
            )
            for origin, error in answers[["origin", "error"]].tolist()
        ]
        return self._replace(groups=tuple(numbers)), np.array(found, np.intp)

    def weigh(self, counts: Numbers, shape: Shape) -> Fit:
        """`counts`: (sensors, hypotheses, 2 * stairs), the noes and yeses of each stair."""
        log, summed = 0.0, _on_stairs if shape == "gradual" else _on_sides
        for error, kin in self._by_error(counts):
            table = _table(error, self.apart, self._levels(shape), shape)
            if len(kin) == 1 and shape == "gradual":
                rows, (top, sums) = np.arange(kin.shape[1])[None], summed(kin[0], *table)
            else:  # a sensor's counts change only at its own questions, so most rows repeat
                packed = kin.view(np.dtype((np.void, kin.shape[2] * kin.itemsize)))[..., 0]
                first, rows = distinct(packed[:, 1:] != packed[:, :-1])
                top, sums = summed(kin[first], *table)
            by_population = (np.log(sums[..., 0]) + top[:, None])[rows].sum(axis=0)
            total = np.logaddexp.reduce(by_population, axis=1)
            log += total - math.log(by_population.shape[1])
        own = sums[rows[0]]  # the loop ended with the own sensor's kin
        populations = np.exp(by_population - total[:, None]) / own[..., 0]
        traits = np.zeros((4, len(own)))
        traits[: own.shape[2] - 1] = np.einsum("hc,hct->th", populations, own[..., 1:])
        return Fit(np.asarray(log), traits)

    def either_way(self, below: Floats, above: Floats, shape: Shape) -> tuple[Fit, Fit]:
        """Of a step at each target, given its `Tally.sides`, and of a reversed one there."""
        ways = [np.concatenate(sides, axis=2) for sides in ((below, above), (above, below))]
        (log, traits), size = self.weigh(np.concatenate(ways, axis=1), shape), below.shape[1]
        return Fit(log[:size], traits[:, :size]), Fit(log[size:], traits[:, size:])

    def level(self, totals: Floats, lowest: bool = False) -> tuple[float, float]:
        """The log marginal likelihood of one rate everywhere, and the own sensor's mean rate.

        `totals`: (sensors, 2). `lowest` leaves out mostly yes, which is a step at the lowest value.
        """
        log = 0.0
        for error, kin in self._by_error(totals):
            prior = rate_prior(error, self.apart, self._levels("step"), "step")
            weights = prior.unvarying * (prior.levels < 0.6) if lowest else prior.unvarying
            likelihood = np.where(weights > 0, (kin @ prior.logs)[:, None], -np.inf)
            top = likelihood.max(axis=2, keepdims=True)
            shares = weights * np.exp(likelihood - top)  # (sensors, populations, levels)
            by_population = (np.log(shares.sum(axis=2)) + top[..., 0]).sum(axis=0)
            log += np.logaddexp.reduce(by_population) - math.log(len(by_population))
        own = shares[0, by_population.argmax()]
        return log, own @ prior.levels / own.sum()

    def _by_error(self, counts: Numbers) -> list[tuple[float | None, Numbers]]:
        """The sensors that have one prior go together. The own sensor leads the last of them."""
        errors = [error for error, _ in self.groups]
        if len(kinds := dict.fromkeys(errors)) == 1:
            return [(errors[0], counts)]
        return [(e, counts.compress([x == e for x in errors], axis=0)) for e in reversed(kinds)]

    def _levels(self, shape: Shape) -> int:
        """Many sensors have fewer answers each, so coarser levels serve."""
        size = len(self.groups)
        if shape == "gradual":
            return 12 if size <= 4 else 8 if size <= 16 else 6
        return 40 if size <= 8 and not self.apart else 16


def distinct(changes: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], Indices]:
    """Which items begin a run of equal ones along the last axis, and the number of each's run."""
    first = np.ones((*changes.shape[:-1], changes.shape[-1] + 1), bool)
    first[..., 1:] = changes
    return first, first.cumsum().reshape(first.shape) - 1


@cache
def _table(error: float | None, apart: bool, count: int, shape: Shape) -> tuple[Numbers, Numbers]:
    """The log chances of no and yes, and each population's prior times 1 and each trait."""
    _, logs, pairs, traits, _ = rate_prior(error, apart, count, shape)
    factors = np.concatenate(([np.ones_like(pairs[0])], traits[: 4 if apart else 2]))
    weights = pairs[:, None] * factors
    if shape != "gradual":
        return logs, np.ascontiguousarray(weights.transpose(2, 0, 1, 3))
    below, above = traits[:2, possible := pairs.any(axis=0)]
    chance = below + (above - below) * _HEIGHTS[:, None]
    logs = np.log(np.stack([1 - chance, chance], axis=1)).reshape(-1, len(below))
    by_pair = weights[:, :, possible].transpose(2, 0, 1)
    return logs.astype(np.float32), by_pair.astype(np.float32, order="C")


def _on_sides(counts: Numbers, logs: Numbers, weights: Numbers) -> tuple[Numbers, Numbers]:
    """Each side of a step has one rate, so the sum over pairs is a product of matrices.

    Returns the log of a factor, (rows,), and the sums over it, (rows, populations, 1 + traits).
    """
    likelihood = counts.reshape(-1, 2) @ logs
    top = likelihood.max(axis=1, keepdims=True)
    likelihood = np.exp(np.maximum(likelihood - top, -300))
    sums = np.einsum("rctl,rl->rct", _product(likelihood[::2], weights), likelihood[1::2])
    return top[::2, 0] + top[1::2, 0], sums


def _on_stairs(counts: Numbers, logs: Numbers, weights: Numbers) -> tuple[Numbers, Numbers]:
    """The same for a gradual change, where each pair of rates has its own chance on each stair."""
    likelihood = _product(counts, logs)
    top = likelihood.max(axis=1, keepdims=True)
    likelihood -= top
    np.exp(np.maximum(likelihood, -60, out=likelihood), out=likelihood)
    return top[:, 0].astype(float), _product(likelihood, weights).astype(float)


def _product(rows: Numbers, table: Numbers) -> Numbers:
    """The sum over the last axis of `rows` and the first of `table`, in blocks."""
    matrix, whole = table.reshape(len(table), -1), len(rows) - len(rows) % _BLOCK
    result = np.empty((len(rows), matrix.shape[1]), rows.dtype)
    blocks = rows[:whole].reshape(-1, _BLOCK, rows.shape[1])
    np.matmul(blocks, matrix, out=result[:whole].reshape(-1, _BLOCK, matrix.shape[1]))
    np.matmul(rows[whole:], matrix, out=result[whole:])
    return result.reshape(len(rows), *table.shape[1:])
