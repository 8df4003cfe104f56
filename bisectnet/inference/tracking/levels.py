"""The sizes of the errors, where they are not stated: empirical Bayes, one period at a time.

The noise has a posterior on a grid, from the predictive likelihood of each answer. The prior
variances of the biases follow the fixed point of MacKay (1992), Neural Computation 4, under a
scaled inverse chi-squared hyperprior whose centre follows the noise. So they start wide, and errors
that the residuals cannot show are still allowed for. docs/measurements.md says how the constants
were chosen.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bisectnet.belief import Floats

from .measurement import MeasurementModel
from .resampling import decorrelated

_USUAL_NOISE, _NOISE_DOUBT = 2.0, 1.5  # its log-normal prior: the median, and the log's deviation
_NOISE_MEMORY = 400  # answers of a sensor, over which the noise's posterior forgets
_BIAS_MEMORY = 10.0  # persistences, over which the biases' statistics do
_HASTE = 4.0  # they also fade as this power of their age, since the first are of a wide belief
_PRIOR_COUNT = 2.0  # the hyperprior's degrees of freedom
_AT_REST = 3.0  # over all the degrees of freedom: a margin, for a variance that rests on so few
_FLOOR, _CEILING = 0.8, 4.0  # of a variance, in centres; only a bias that fades has the ceiling
_FALL, _RISE = 0.8, 1.1  # the most that a variance changes in a period, so that particles follow
_MERGED = 0.2  # in each period; see `merge`


@dataclass(frozen=True, eq=False)
class Levels:
    model: MeasurementModel
    log_likelihood: Floats  # of the noise, less a constant: shape (families, grid)
    variances: Floats  # of the biases' prior: shape (biases,)
    past: Floats  # shape (2, biases): the two sums of `adapted`, over biases that have faded
    updates: int = 0
    pooled: bool = False  # the belief has been mixed with others, and is no posterior

    @classmethod
    def prior(cls, model: MeasurementModel) -> Self:
        count = len(model.biases.group)
        levels = cls(model, np.zeros_like(model.noise_grid), np.ones(count), np.zeros((2, count)))
        levels = replace(levels, variances=levels._centres())  # the sensors' own, and then the rest
        return replace(levels, variances=levels._centres())

    @cached_property
    def noise(self) -> Floats:
        """Each family's posterior root mean square, in units of the plan's noise."""
        grid = self.model.noise_grid
        mass = np.exp(self.log_likelihood - (np.log(grid / _USUAL_NOISE) / _NOISE_DOUBT) ** 2 / 2)
        return np.asarray(np.sqrt((mass * grid**2).sum(axis=1) / mass.sum(axis=1)))

    def heard(self, sensors: list[int], log_likelihoods: Floats) -> Self:
        """Bayes' rule, with exponential forgetting. `log_likelihoods`: shape (answers, grid)."""
        families = self.model.family[sensors] == np.arange(len(self.log_likelihood))[:, None]
        kept = 1 - families.sum(axis=1) / np.bincount(self.model.family) / _NOISE_MEMORY
        logs = kept[:, None] * self.log_likelihood + families @ log_likelihoods
        logs -= logs.max(axis=1, keepdims=True)
        return replace(self, log_likelihood=logs, updates=self.updates + 1)

    def adapted(self, means: Floats, variances: Floats, faded: Floats) -> Self:
        """From the biases' posterior moments, and the share of each that a period renews.

        A group's variance is its sum of squared means over its count of well-determined biases.
        """
        biases, centres = self.model.biases, self._centres()
        now = np.array([means**2, (1 - variances / self.variances).clip(0, 1)])
        now *= not self.pooled  # a mixture is wide for other reasons, and shows nothing of this
        squares, told = (np.bincount(biases.group, row)[biases.group] for row in now + self.past)
        counts = told + _PRIOR_COUNT
        wanted = (
            (1 + _AT_REST * (faded == 0) / counts) * (_PRIOR_COUNT * centres + squares) / counts
        )
        ceiling = np.where(biases.fades & (faded > 0), _CEILING * centres, math.inf)
        wanted = wanted.clip(_FLOOR * centres, np.minimum(ceiling, biases.most**2))
        wanted = wanted.clip(_FALL * self.variances, _RISE * self.variances)
        lost = np.maximum(faded / _BIAS_MEMORY, _HASTE / (self.updates + _HASTE))
        past = faded * now + (1 - lost) * self.past
        return replace(self, variances=np.where(biases.usual > 0, wanted, 1.0), past=past)

    def _centres(self) -> Floats:
        """A sensor's own bias follows the noise, and the others follow both of those."""
        biases, lasting = self.model.biases, self.noise**2
        noises, own = self.noise[biases.family], (biases.role == "bias") & (biases.usual > 0)
        lasting[biases.family[own]] = self.variances[own]
        errors = np.where(own, noises, np.sqrt((noises**2 + lasting[biases.family]) / 2))
        return np.where(biases.usual > 0, np.minimum(biases.usual * errors, biases.most) ** 2, 1.0)


def condition(
    means: Floats, covariance: Floats, weights: Floats, precisions: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """The covariance and the weights, given a direct normal measurement of each bias.

    `means`, shape (biases, particles), change in place. A change of the prior is such a measurement
    of zero, whose precision is the change in the prior's, and so may be negative.
    """
    shrinkage = np.linalg.inv(np.eye(len(values)) + covariance * precisions)
    gaps = means - values[:, None]
    np.matmul(shrinkage, gaps, out=means)
    logs = -0.5 * (precisions @ (gaps * means))
    means += values[:, None]
    weights, covariance = weights * np.exp(logs - logs.max()), shrinkage @ covariance
    return (covariance + covariance.T) / 2, weights / weights.sum()


def merge(means: Floats, covariance: Floats, states: Floats, weights: Floats) -> Floats:
    """The covariance, with part of the spread of the `means`, which lose it in place.

    What tells particles' biases apart, beyond their positions and velocities, is their past paths.
    Resampling would wear that away, and offsets would seem known. The total covariance is kept.
    """
    d = len(states) // 2
    around = states[:d] - (states[:d] @ weights)[:, None]
    squares = [around[i] * around[j] for i in range(d) for j in range(i + 1)]
    residuals = decorrelated(means.copy(), np.vstack((states, *squares)), weights)
    means -= (1 - math.sqrt(1 - _MERGED)) * residuals
    return np.asarray(covariance + _MERGED * (residuals * weights) @ residuals.T)
