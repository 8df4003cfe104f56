"""The likelihood of measured numbers, whose noise is skewed, comes in bursts and drifts.

A hypothesis gives a shape s(x) from 0 to 1 and a size d, and leaves the residuals r = y - d s(x).
No level is assumed. The likelihood is the product of one-step predictive densities (Dawid 1984),
each a mixture of Student's t densities built from the same machine's latest residuals:

    p(r) = a * t7(r - their mean) + b * sum of w[lag] * t3(r - r[lag]) + c * a wide Cauchy density

The first term suits a quiet machine. The second is a kernel density estimate, so a burst that has
been seen once is no surprise. The third bounds what any one number can prove. The scale and the
weights (a, b, c) are a hidden Markov state, which the forward algorithm sums out (Rabiner 1989).

A rounded number stands for all that round to it, which sets a floor to the scale. Otherwise two
runs that happen to print the same would prove that the number is exact, and has not changed.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Indices

Singles = NDArray[np.float32]

LAGS = 32  # earlier numbers that a predictive density is built from
SIZE_RATIO = 1.12  # from one size of change to the next
# Sizes and scales are in units of the numbers' whole spread. Both priors are uniform on the grid.
_SIZES = 1.25 / SIZE_RATIO ** np.arange(48)
SIZES = np.concatenate((-_SIZES, _SIZES[::-1]))
_SCALES = np.append(0.35 / 1.7 ** np.arange(11), 1e-5).astype(np.float32)
_STATES = len(priors.MIXTURES), len(_SCALES)
_STATE_PRIOR = np.float32(1 / math.prod(_STATES))
_BETWEEN_SIZES = (SIZE_RATIO - 1) / 3  # how far a true size may lie from the nearest, as a share
_ROUNDING = 0.4  # in grains: at this scale the density's peak is about 1 / grain


def reruns_agree(numbers: Floats, tests: Floats) -> bool:
    """Whether no test has given two different numbers. Reruns have equal rows in `tests`."""
    return len(np.unique(tests, axis=0)) == len(np.unique(np.c_[tests, numbers], axis=0))


def rerun_gaps(numbers: Floats, tests: Floats) -> Floats:
    """How far each number lies from the one before it of the same test."""
    order = np.lexsort(tests.T)
    return np.asarray(abs(np.diff(numbers[order]))[~np.diff(tests[order], axis=0).any(axis=1)])


def grain_of(numbers: Floats, tests: Floats) -> float:
    """The step in which the numbers are rounded, or 0.

    Ties among noisy numbers show it. Until a rerun differs, it is assumed only of numbers such as
    0.12 and 0.13, or 52 and 53, as a coarse clock gives them; 2 and 3 are taken for counts.
    """
    if len(values := np.unique(numbers)) < 2:
        return 0.0
    grain, top = float(np.diff(values).min()), float(abs(values).max())
    digit = 10.0 ** min(round(math.log10(grain)), 0 if top >= 10 else -1)
    coarse = math.isclose(grain, digit) and top < 100 * digit
    tied = len(values) < len(numbers) and not reruns_agree(numbers, tests)
    return grain if coarse or tied else 0.0


def lag_weights(count: int) -> Floats:
    """Of the latest numbers, oldest first."""
    weights = 1 / (np.arange(count, 0, -1) + priors.LAG_OFFSET)
    return np.asarray(weights / weights.sum())


class NoiseFilter(NamedTuple):
    """A hidden Markov filter of the noise, for each candidate shape and each size."""

    sizes: Singles
    log_likelihood: Floats  # (shapes, sizes)
    states: Singles  # (mixtures, scales, shapes, sizes); it sums to 1 over the first two

    @classmethod
    def new(cls, shapes: int, sizes: Floats = SIZES) -> Self:
        states = np.full((*_STATES, shapes, len(sizes)), _STATE_PRIOR)
        return cls(sizes.astype(np.float32), np.zeros((shapes, len(sizes))), states)

    def take(self, shapes: Indices) -> Self:
        return type(self)(self.sizes, self.log_likelihood[shapes], self.states.take(shapes, axis=2))

    def after(self, gaps: Floats, rises: Floats, grain: float = 0.0) -> Self:
        """Update and predict. `gaps`, (lags,), and `rises`, (shapes, lags), are new less old."""
        scales = np.hypot(_SCALES, np.float32(_ROUNDING * grain))
        wide = lag_weights(len(gaps)) @ (1 / (1 + (2 * gaps) ** 2)) * 2 / np.pi
        t7, t3 = self._about_mean(gaps, rises, scales), self._kernel_density(gaps, rises, scales)
        states = np.empty(self.states.shape, np.float32)
        for k, (a, b, c) in enumerate(priors.MIXTURES):
            np.multiply(self.states[k], a * t7 + b * t3 + np.float32(c * wide), states[k])
        predictive = states.sum(axis=(0, 1))
        states *= (1 - priors.NOISE_SWITCH) / predictive
        states += np.float32(priors.NOISE_SWITCH) * _STATE_PRIOR
        return self._replace(log_likelihood=self.log_likelihood + np.log(predictive), states=states)

    def _about_mean(self, gaps: Floats, rises: Floats, scales: Singles) -> Singles:
        """The first term, about the discounted mean. Shape (scales, shapes, sizes)."""
        weights = priors.DISCOUNT ** np.arange(len(gaps), 0, -1)
        weights /= weights.sum()
        expected = (rises @ weights).astype(np.float32)[:, None] * self.sizes
        variance = np.float32(1 + weights @ weights) * scales[:, None, None] ** 2
        variance = variance + (_BETWEEN_SIZES * expected) ** 2
        base = variance / (variance + (np.float32(gaps @ weights) - expected) ** 2 / 7)
        base *= np.maximum(base, 1e-6, out=base)  # or its power would be too small to be quick
        return np.asarray(0.385 * base * base / np.sqrt(variance))  # t7's constant

    def _kernel_density(self, gaps: Floats, rises: Floats, scales: Singles) -> Singles:
        """The second term, in the same shape. Kernels are also weighted by their precision."""
        values, which = np.unique(rises, return_inverse=True)
        peaks, weight = self._kernels(gaps, values[:, None], scales)
        chosen = which.reshape(rises.shape)[:, None] == np.arange(len(values))[:, None]
        weights = (chosen * lag_weights(len(gaps))).astype(np.float32)
        total = weights.reshape(len(rises), -1) @ peaks.reshape(*peaks.shape[:2], -1).swapaxes(1, 2)
        return np.asarray(total / (weights.sum(axis=2) @ weight[..., 0].swapaxes(1, 2)))

    def _kernels(self, gaps: Floats, rises: Floats, scales: Singles) -> tuple[Singles, Singles]:
        """Each kernel's density times its weight, and the weight: (scales, sizes, rises, lags)."""
        expected = self.sizes[:, None, None] * rises.astype(np.float32)
        own = scales[:, None, None, None] ** 2
        variance = own + (_BETWEEN_SIZES * expected) ** 2
        base = variance / (variance + (gaps.astype(np.float32) - expected) ** 2 / 3)
        weight = own / variance
        return np.asarray(base * base * (0.3676 * weight / np.sqrt(variance))), np.asarray(weight)
