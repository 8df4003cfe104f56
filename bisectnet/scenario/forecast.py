"""The rounds that `linear` is expected to need, from a few trials of a much smaller system.

The bound K cannot tell: it is about the density at the target, and an interval narrows only once
the tails have gone, which can take far longer. But under `linear` the CDF at any point evolves by
itself, given the answers, and those depend only on the CDF at the target. So three numbers for
each agent are enough: its CDF at the target, and just over half a tolerance to either side.

The trials have flat priors, the stated error rates and no faults.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bisectnet.plan.resolved import AgentPlan
from bisectnet.scenario.theory import capacity

_WORK = 150_000_000  # products of a weight and a number in one attempt: under a second
_MOST_ROUNDS = 30_000
_MOST_TRIALS = 99
_REACH = 0.6  # of the tolerance; above a half, as an interval need not be centred on the target


class Forecast(NamedTuple):
    rounds: int  # the median over the trials
    reached: bool  # otherwise the trials were cut short at that round


def forecast(agents: Sequence[AgentPlan], bits: float, confidence: float) -> Forecast:
    """`bits` is the logarithm of the range over the tolerance. The error rates must be known."""
    work = 3 * sum(len(agent.hears) + 2 for agent in agents)  # in a round of one trial
    # As many trials as the work allows, were they thrice as long as the best agent's alone. Slow
    # mixing takes longer, but then the trials differ little, and a few are enough.
    best = max(capacity(agent.error or 0.0) * agent.self_reliance**3 for agent in agents)
    trials = int(min(_WORK * best / (work * 3 * (bits + 3)), _MOST_TRIALS))
    while True:
        trials = max(trials - 1, 0) | 1  # odd, so that one trial is the median
        limit = min(max(_WORK // (work * trials), 1), _MOST_ROUNDS)
        rounds = _median_rounds(agents, bits, (1 - confidence) / 2, trials, limit)
        if rounds or trials == 1 or limit == _MOST_ROUNDS:
            return Forecast(rounds or limit, rounds is not None)
        trials //= 6


def _median_rounds(
    agents: Sequence[AgentPlan], bits: float, tail: float, trials: int, limit: int
) -> int | None:
    size = len(agents)
    errors = np.array([agent.error for agent in agents], dtype=float)[:, None]
    kept = np.array([agent.self_reliance for agent in agents])[:, None]
    speakers = np.array([j for agent in agents for j in agent.hears], dtype=np.intp)
    listeners = np.repeat(np.arange(size), [len(agent.hears) for agent in agents])
    weights = np.array([weight for agent in agents for weight in agent.weights])[:, None]
    targets, reach = (np.arange(trials) + 0.5) / trials, _REACH * 2.0 ** -min(bits, 48)
    points = np.concatenate((targets - reach, targets, targets + reach)).clip(0, 1)
    cdf = np.tile(points, (size, 1))
    below, at, above = (slice(k * trials, (k + 1) * trials) for k in range(3))
    slots = (listeners[:, None] * len(points) + np.arange(len(points))).ravel()
    rng = np.random.default_rng(1)
    done, strength = np.zeros(trials, dtype=bool), 1 - 2 * errors
    for round in range(1, limit + 1):
        yes = (cdf[:, at] <= 0.5) != (rng.random((size, trials)) < errors)
        gains = np.where(yes, strength, -strength)[:, None, :]
        changes = np.minimum(cdf, 1 - cdf).reshape(size, 3, trials) * gains
        heard = np.bincount(slots, (cdf.take(speakers, axis=0) * weights).ravel(), cdf.size)
        cdf = (kept * (cdf + changes.reshape(size, -1)) + heard.reshape(size, -1)).clip(0, 1)
        if round % math.ceil(round / 200) == 0:
            done |= np.maximum(cdf[:, below], 1 - cdf[:, above]).max(axis=0) <= tail
            if 2 * done.sum() > trials:
                return round
    return None
