"""Whole searches on a measured number, with no network."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, count, repeat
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


def measure(number, noise, size=SIZE, limit=None, rounds=400, reverse=False, oracle=(), **options):
    """`number(x, agent)` is the true number, and each test takes the next factor of the noise."""
    oracle = {"measure": "output", "limit": limit, "reverse": reverse} | dict(oracle)
    plan, asked = plan_of(size, rounds=rounds, oracle=oracle, **options), []

    def answer(x, agent, model):
        asked.append(x)
        return None if (true := number(x, agent)) is None else true * next(noise)

    status, low, high, model = play(plan, answer)
    return Measured(len(asked), status, low, high, model.findings())


def stepping(*changes):
    """It is 100, times the factor of each (place, factor) that x has reached."""
    return lambda x, agent: 100 * math.prod(factor for place, factor in changes if x >= place)


class Case(NamedTuple):
    number: Callable
    noise: Iterator
    culprit: int | None
    factor: float = 1  # of the mean, at the culprit
    size: int = 65
    oracle: tuple = ()


def try_case(case, seed):
    """Its tests; whether it named the culprit, or another; whether the size held; how it failed."""
    found = measure(case.number, case.noise, case.size, rounds=2000, oracle=case.oracle, seed=seed)
    if found.status != "converged":
        return found.tests, False, False, False, type(found.found.stop).__name__
    (change,) = (each for each in found.found.changes if each.estimate.low == found.low)
    least, most = change.after_within
    right = found.low == found.high == case.culprit
    held = least * (1 - 1e-9) <= change.before * case.factor <= most * (1 + 1e-9)
    return found.tests, right, not right, right and held, None


def build_luck(factor, noise=0.005):
    def case(rng):
        at, luck = rng.randrange(5, 60), [rng.gauss(1, 0.02) for _ in range(65)]
        step, culprit = stepping((at, factor)), at if factor != 1 else None
        return Case(lambda x, _: step(x, 0) * luck[int(x)], normal(rng, noise), culprit, factor)

    return case


def creep_and_jump(factor, noise):
    def case(rng):
        step = stepping((at := rng.randrange(5, 125), factor))
        culprit, noises = at if factor != 1 else None, normal(rng, noise)
        return Case(lambda x, _: step(x, 0) * 1.005**x, noises, culprit, factor * 1.005, 129)

    return case


def slow_mode(rng):
    at = rng.randrange(5, 60)
    number = lambda x, _: 85 if x >= at and rng.random() < 0.3 else 40  # noqa: E731
    return Case(number, normal(rng, 0.008), at, 0.7 + 0.3 * 85 / 40)


def two_speeds(rng):
    def noise(slow=False):
        for factor in normal(rng, 0.016):
            slow = slow != (rng.random() < (0.45 if slow else 0.2))
            yield factor * (1.5 if slow else 1)

    return Case(stepping((at := rng.randrange(5, 60), 1.45)), noise(), at, 1.45)


def cold_start(rng):
    step, asked = stepping((at := rng.randrange(5, 60), 1.2)), [None]

    def number(x, _):
        asked.append(x)
        return step(x, 0) * (1 if x == asked[-2] else 3)

    return Case(number, normal(rng, 0.012), at, 1.2)


def hang(rng):
    step, edge = stepping((at := rng.randrange(5, 30), 1.1)), rng.randrange(35, 64)
    return Case(lambda x, _: step(x, 0) if x < edge else None, normal(rng, 0.008), at, 1.1)


def gain_first(rng):
    number = stepping((rng.randrange(5, 30), 0.8), (at := rng.randrange(35, 60), 1.6))
    return Case(number, normal(rng, 0.012), at, 1.6, oracle=(("worse", "higher"),))


def exact_count(rng):
    """A third of the commits change it a little."""
    steps = [rng.randrange(-300, 500) * (rng.random() < 0.3) for _ in range(300)]
    steps[at := rng.randrange(5, 295)] = 30_000
    counts = list(accumulate(steps, initial=100_000))[1:]
    return Case(lambda x, _: counts[int(x)], repeat(1), at, counts[at] / counts[at - 1], 300)


HARD = {
    "build luck, no change": build_luck(1),
    "build luck and as much noise, no change": build_luck(1, 0.02),
    "build luck, 15% slower": build_luck(1.15),
    "a creep that triples": creep_and_jump(3, 0),
    "a noisy creep with a jump of 20%": creep_and_jump(1.2, 0.01),
    "a noisy creep alone": creep_and_jump(1, 0.01),
    "slow in three runs of ten": slow_mode,
    "two speeds": two_speeds,
    "cold with no warm-up": cold_start,
    "a hang": hang,
    "a gain first": gain_first,
    "an exact count": exact_count,
}
