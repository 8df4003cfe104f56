"""Whole searches on a measured number, with no network."""

import math
from itertools import count
from typing import NamedTuple

from searches import plan_of, play

from bisectnet.inference.findings import Findings

SIZE = 1024


class Measured(NamedTuple):
    tests: int
    status: str
    low: float
    high: float
    found: Findings


def normal(rng, deviation):
    """Independent factors."""
    return (math.exp(rng.gauss(0, deviation)) for _ in count())


def replayed(rng, recording):
    """The recording in order, from a random start."""
    return (recording[k % len(recording)] for k in count(rng.randrange(len(recording))))


def restless(rng):
    """Factors like a shared machine's: two speeds that come in spells, drift, and a few spikes."""
    slow, drift = False, 0.0
    while True:
        slow, drift = slow != (rng.random() < 0.15), 0.98 * drift + rng.gauss(0, 0.02)
        spike = rng.expovariate(2) * (rng.random() < 0.05)
        yield math.exp(0.45 * slow + drift + spike + rng.gauss(0, 0.06))


def measure(number, noise, size=SIZE, limit=None, rounds=400, reverse=False, **options):
    """`number(x, agent)` is the true number, and each test takes the next factor of the noise."""
    oracle = {"measure": "output", "limit": limit, "reverse": reverse}
    plan, asked = plan_of(size, rounds=rounds, oracle=oracle, **options), []

    def answer(x, agent, model):
        asked.append(x)
        return number(x, agent) * next(noise)

    status, low, high, model = play(plan, answer)
    return Measured(len(asked), status, low, high, model.findings())


def stepping(*changes):
    """It is 100, times the factor of each (place, factor) that x has reached."""
    return lambda x, agent: 100 * math.prod(factor for place, factor in changes if x >= place)
