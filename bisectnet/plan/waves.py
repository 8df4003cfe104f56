"""Smooth random motion and lasting errors for a simulation, at any time and with no state.

A sum of waves whose frequencies are Cauchy distributed has the correlation exp(-lag / seconds),
which is what agents assume. So an oracle that restarts late need not add up every step before.
"""

import math
from functools import lru_cache

from bisectnet.plan.draws import uniform

_WAVES = 32


def level(time: float, seconds: float, seed: int, purpose: str, key: int) -> float:
    """Nearly standard normal at any one time."""
    waves = _waves(seed, purpose, key)
    return sum(math.cos(w * time / seconds + phase) for w, phase in waves) * math.sqrt(2 / _WAVES)


def travelled(time: float, seconds: float, seed: int, purpose: str, key: int) -> float:
    """The integral of `level` from time 0."""
    waves = _waves(seed, purpose, key)
    total = sum((math.sin(w * time / seconds + phase) - math.sin(phase)) / w for w, phase in waves)
    return total * seconds * math.sqrt(2 / _WAVES)


@lru_cache(maxsize=4096)
def _waves(seed: int, purpose: str, key: int) -> list[tuple[float, float]]:
    shares = ((k + 1 - uniform(seed, purpose, key, k, 0)) / _WAVES for k in range(_WAVES))
    return [
        (math.tan(math.pi / 2 * share), math.tau * uniform(seed, purpose, key, k, 1))
        for k, share in enumerate(shares)
    ]
