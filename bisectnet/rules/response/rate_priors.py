"""What is believed of a sensor's two rates of yes before it has answered.

`below` is the rate far below the threshold and `above` the rate far above it. Both lie on levels
that are evenly spaced in arcsin(sqrt(rate)), which is Jeffreys' prior, with 0 and 1 added. An
honest sensor whose rates are unknown is a mixture of four kinds:

    kind              below     above     prior
    never wrong       0         1         CLEAN, by the shape of the change
    misses failures   0         any       MISSES, from 1%, in proportion to 1 / sqrt(above)
                                          for a step and to sqrt(above) for a gradual change
    fails falsely     any       1         FALSE_ALARMS, likewise
    errs both ways    any       any       the rest, in proportion to exp(TILT * gap), from LEAST_GAP

A stated error rate e is (e, 1 - e), but for a prior of MISSTATED that the rates are unknown after
all, though still with `below` under a half. A stated 0 is believed until the answers contradict it.
One sensor among several is honest, lying or unrelated to the question, with the prior KINDS.
With no threshold there is one rate: 0 or 1, each with the prior UNVARYING, or else flat.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from bisectnet.belief import Floats

Shape = Literal["only step", "step", "gradual"]  # the first, where no other is considered

CLEAN = {"only step": 0.0, "step": 0.3, "gradual": 0.2}
MISSES = 0.18
FALSE_ALARMS = 0.03
TILT = {"only step": 2.0, "step": 2.0, "gradual": 4.5}
LEAST_GAP = 0.15
MISSTATED = 0.05
KINDS = 0.85, 0.05, 0.1
UNVARYING = 0.2

_UNTHINKABLE = 1e-7
_NEVER = 1e-12  # stands for a rate of 0, so that logarithms stay finite


class Sensor(NamedTuple):
    """What is known of a source of answers beforehand."""

    error: float | None
    one_of_several: bool = False


class RatePrior(NamedTuple):
    levels: Floats
    logs: Floats  # shape (2, levels): the log chances of no and of yes
    pairs: Floats  # by the levels of below and of above
    constant: Floats  # by level, if there is no threshold
    traits: Floats  # shape (4, levels, levels): below, above, whether lying, whether unrelated


@cache
def rate_prior(sensor: Sensor, count: int, shape: Shape) -> RatePrior:
    """The prior on `count` levels between 0 and 1."""
    inner = np.sin((np.arange(count) + 0.5) * np.pi / 2 / count) ** 2
    levels = np.concatenate(([_NEVER], inner, [1 - _NEVER]))
    flat = np.sqrt(inner * (1 - inner))
    constant = np.pad((1 - 2 * UNVARYING) * flat / flat.sum(), 1, constant_values=UNVARYING)
    pairs = _honest(inner, shape)
    if sensor.error is not None:
        error = max(sensor.error, _NEVER)
        levels, constant = np.append(levels, [error, 1 - error]), np.pad(constant, (0, 2))
        misstated = MISSTATED if sensor.error else _UNTHINKABLE
        pairs = np.pad(misstated * pairs, (0, 2)) * (levels < 0.5)[:, None]
        pairs[-2, -1] = 1 - misstated
        constant[1:-3] *= misstated / MISSTATED
    elif sensor.one_of_several:
        pairs = KINDS[0] * pairs + KINDS[1] * pairs.T + KINDS[2] * np.diag(constant)
    below, above = np.meshgrid(levels, levels, indexing="ij")
    traits = np.array([below, above, below > above, below == above])
    return RatePrior(levels, np.log([1 - levels, levels]), pairs, constant, traits)


def _honest(inner: Floats, shape: Shape) -> Floats:
    clean, gaps = CLEAN[shape], inner - inner[:, None]
    both = np.exp(TILT[shape] * gaps) * (gaps > LEAST_GAP)
    one = (inner > 0.01) * inner ** (0.5 if shape == "gradual" else -0.5)
    pairs = np.pad(both / both.sum() * (1 - MISSES - FALSE_ALARMS), 1)
    pairs[0, 1:-1] = MISSES * one / one.sum()
    pairs[1:-1, -1] = FALSE_ALARMS * one[::-1] / one.sum()
    pairs *= 1 - clean
    pairs[0, -1] = clean
    return pairs
