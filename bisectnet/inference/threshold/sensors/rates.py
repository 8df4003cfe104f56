"""The discrete prior of a sensor's two rates of yes. priors.py has its weights, and their reasons.

`below` is the rate far below the threshold and `above` the rate far above it. Both lie on levels
that are evenly spaced in arcsin(sqrt(rate)), as in the prior of Jeffreys (1946). To those come 0,
1, and then the stated error and its complement, or else a fair coin's two halves.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.threshold import priors

Shape = Literal["only step", "step", "gradual"]  # the first, where no other is considered

NEVER = 1e-12  # stands for a rate of 0, so that logarithms stay finite


class RatePrior(NamedTuple):
    levels: Floats
    logs: Floats  # shape (2, levels): the log chances of no and of yes
    pairs: Floats  # shape (populations, below, above); each population sums to 1 at most
    traits: Floats  # shape (4, levels, levels): below, above, whether lying, whether unrelated
    unvarying: Floats  # shape (populations, levels): the one rate, if there is no threshold


@cache
def rate_prior(error: float | None, apart: bool, count: int, shape: Shape) -> RatePrior:
    """On `count` inner levels. With `apart`, unknown rates have a hierarchical prior."""
    inner = np.sin((np.arange(count) + 0.5) * np.pi / 2 / count) ** 2
    given = 0.5 if error is None else max(error, NEVER)
    levels = np.concatenate(([NEVER], inner, [1 - NEVER, given, 1 - given]))
    below, above = np.meshgrid(levels, levels, indexing="ij")
    uniform = np.pad(np.sqrt(inner * (1 - inner)), (1, 3))
    uniform /= uniform.sum()
    misstated = priors.MISSTATED_ZERO if error == 0 else priors.MISSTATED
    flat = (1 - 2 * priors.UNVARYING) * misstated / priors.MISSTATED * uniform
    flat[[0, -3]] = priors.UNVARYING
    honest, unvarying = _honest(inner, shape), [flat]
    if error is not None:
        pairs = [misstated * honest * (below < 0.5)]
        pairs[0][-2, -1] = 1 - misstated
    elif apart:
        usual = priors.HONEST * honest + priors.LYING * honest.T + priors.UNRELATED * np.diag(flat)
        pairs = [s * usual + (1 - s) * _weak(levels, uniform, gap) for s, gap in priors.POPULATIONS]
        unvarying.append(np.eye(len(levels))[-1])  # all are coins
    else:
        pairs = [honest]
    traits = np.array([below, above, below > above, below == above])
    logs = np.log([1 - levels, levels])
    return RatePrior(levels, logs, np.array(pairs), traits, np.array(unvarying))


def _honest(inner: Floats, shape: Shape) -> Floats:
    """A test that is never wrong, only misses failures, only fails falsely, or errs both ways."""
    gaps = inner - inner[:, None]
    both = np.exp(priors.TILT[shape] * gaps) * (gaps > priors.LEAST_GAP)
    one = (inner > priors.RAREST) * inner ** priors.ONE_SIDED_POWER[shape]
    pairs = np.pad(both / both.sum() * (1 - priors.MISSES - priors.FALSE_ALARMS), 1)
    pairs[0, 1:-1] = priors.MISSES * one / one.sum()
    pairs[1:-1, -1] = priors.FALSE_ALARMS * one[::-1] / one.sum()
    pairs *= 1 - priors.NEVER_WRONG[shape]
    pairs[0, -1] = priors.NEVER_WRONG[shape]
    return np.pad(pairs, (0, 2))


def _weak(levels: Floats, uniform: Floats, typical_gap: float) -> Floats:
    """A sensor that errs both ways at one rate. Gaps below the smallest level count as coins."""
    pairs, lower = np.zeros((len(levels),) * 2), np.arange(1, len(levels) // 2 - 2)
    pairs[lower, -3 - lower] = uniform[lower] * np.exp((2 * levels[lower] - 1) / typical_gap)
    pairs[-2, -1] = uniform.max()
    return np.asarray(pairs / pairs.sum())
