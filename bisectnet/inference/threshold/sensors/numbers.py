"""The likelihood of measured numbers, whose noise is skewed, comes in bursts and drifts.

A hypothesis gives a shape s(x) from 0 to 1 and a size d, and leaves the residuals r = y - d s(x).
No level is ever assumed. Each residual is forecast from the same machine's latest ones:

    p(r) = a * bell(r - their mean) + b * sum of w[lag] * bell(r - r[lag]) + c * a wide bell

The first term suits a quiet machine. The second lets the noise be whatever it has lately been, so a
burst that has been seen once is no surprise. The third bounds what any one number can prove. The
bells' width and the shares (a, b, c) make up the state of the noise, which is learnt, and may
change at any test.

A rounded number stands for all that round to it, so no bell is narrower than that. Otherwise two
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

LAGS = 32
SIZE_RATIO = 1.12  # from one size of change to the next
# Both in units of the numbers' whole spread.
_SIZES = 1.25 / SIZE_RATIO ** np.arange(48)
SIZES = np.concatenate((-_SIZES, _SIZES[::-1]))
_WIDTHS = np.append(0.35 / 1.7 ** np.arange(11), 1e-5).astype(np.float32)
_BETWEEN_SIZES = (SIZE_RATIO - 1) / 3  # how far a true size may lie from the nearest, as a share

_ROUNDING = 0.4  # in grains: the bell of this width has about the height of one grain's even share


def reruns_agree(numbers: Floats, tests: Floats) -> bool:
    """Whether no test has given two different numbers. Reruns have equal rows in `tests`."""
    return len(np.unique(tests, axis=0)) == len(np.unique(np.c_[tests, numbers], axis=0))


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
    weights = 1 / (np.arange(count, 0, -1) + priors.RECENCY)
    return np.asarray(weights / weights.sum())


class Forecasts(NamedTuple):
    """For each shape and size, how well it has done so far, and the state of the noise."""

    sizes: Singles
    log: Floats  # shape (shapes, sizes)
    states: Singles  # shape (kinds, widths, shapes, sizes); it sums to 1 over the first two

    @classmethod
    def new(cls, shapes: int, sizes: Floats = SIZES) -> Self:
        states = np.broadcast_to(_usual_states(), (*_usual_states().shape[:2], shapes, len(sizes)))
        return cls(sizes.astype(np.float32), np.zeros((shapes, len(sizes))), states)

    def take(self, shapes: Indices) -> Self:
        return self._replace(log=self.log[shapes], states=self.states.take(shapes, axis=2))

    def after(self, gaps: Floats, rises: Floats, grain: float = 0.0) -> Self:
        """One number more. `gaps` is it less each of the latest, and `rises` that of each shape."""
        widths = np.hypot(_WIDTHS, np.float32(_ROUNDING * grain))
        wide = lag_weights(len(gaps)) @ (1 / (1 + (2 * gaps) ** 2)) * 2 / np.pi
        steady, alike = self._steady(gaps, rises, widths), self._alike(gaps, rises, widths)
        states = np.empty(self.states.shape, np.float32)
        for k, (a, b, c) in enumerate(priors.NOISES):
            np.multiply(self.states[k], a * steady + b * alike + np.float32(c * wide), states[k])
        chance = states.sum(axis=(0, 1))
        states *= (1 - priors.NEW_NOISE) / chance
        states += priors.NEW_NOISE * _usual_states()
        return self._replace(log=self.log + np.log(chance), states=states)

    def _steady(self, gaps: Floats, rises: Floats, widths: Singles) -> Singles:
        """Student's bell with 7 degrees of freedom. Shape (widths, shapes, sizes)."""
        weights = priors.MEMORY ** np.arange(len(gaps), 0, -1)
        weights /= weights.sum()
        expected = (rises @ weights).astype(np.float32)[:, None] * self.sizes
        variance = np.float32(1 + weights @ weights) * widths[:, None, None] ** 2
        variance = variance + (_BETWEEN_SIZES * expected) ** 2
        base = variance / (variance + (np.float32(gaps @ weights) - expected) ** 2 / 7)
        base *= np.maximum(base, 1e-6, out=base)  # or its power would be too small to be quick
        return np.asarray(0.385 * base * base / np.sqrt(variance))

    def _alike(self, gaps: Floats, rises: Floats, widths: Singles) -> Singles:
        """Student's bell with 3, about each of the latest. The more precise of them count more."""
        values, which = np.unique(rises, return_inverse=True)
        if len(values) > 3:  # not steps, so each shape needs bells of its own
            bells, trust = self._bells(gaps, rises, widths)
            weights = lag_weights(len(gaps)).astype(np.float32)
            return np.asarray((bells @ weights) / (trust @ weights)).transpose(0, 2, 1)
        bells, trust = self._bells(gaps, values[:, None], widths)
        chosen = which.reshape(rises.shape)[:, None] == np.arange(len(values))[:, None]
        weights = (chosen * lag_weights(len(gaps))).astype(np.float32)
        total = weights.reshape(len(rises), -1) @ bells.reshape(*bells.shape[:2], -1).swapaxes(1, 2)
        return np.asarray(total / (weights.sum(axis=2) @ trust[..., 0].swapaxes(1, 2)))

    def _bells(self, gaps: Floats, rises: Floats, widths: Singles) -> tuple[Singles, Singles]:
        """Each bell's height times its trust, and the trust. Shape (widths, sizes, rises, lags)."""
        expected = self.sizes[:, None, None] * rises.astype(np.float32)
        own = widths[:, None, None, None] ** 2
        variance = own + (_BETWEEN_SIZES * expected) ** 2
        base = variance / (variance + (gaps.astype(np.float32) - expected) ** 2 / 3)
        trust = own / variance
        return np.asarray(base * base * (0.3676 * trust / np.sqrt(variance))), np.asarray(trust)


def _usual_states() -> Singles:
    count = len(priors.NOISES), len(_WIDTHS)
    return np.full((*count, 1, 1), 1 / (count[0] * count[1]), np.float32)
