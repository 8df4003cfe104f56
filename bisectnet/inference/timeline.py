"""A target that moves: each answer counts in the round in which it was given."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from bisectnet.inference.evidence import ANSWER, Answers, told
from bisectnet.inference.threshold.posterior import Posterior

KEPT_ROUNDS = 64


class _Learning(Protocol):
    def after(self, answers: Answers) -> Self: ...


P = TypeVar("P", bound=_Learning)


@dataclass(slots=True)
class _Round(Generic[P]):
    before: P  # given the answers of all earlier rounds
    answers: bytes = b""  # an array of ANSWER

    def after(self) -> P:
        rows = np.frombuffer(self.answers, ANSWER)
        return self.before.after(rows) if len(rows) else self.before


class Timeline(Generic[P]):
    """The latest rounds, each with the posterior that it began with.

    An answer that is three rounds late says where the target was three rounds ago. It joins its own
    round, and the filter runs forward again from there. One from before the oldest is not used.
    """

    def __init__(self, start: P, step: Callable[[P, int], P], kept: int = KEPT_ROUNDS) -> None:
        """`step` gives a posterior as it is so many rounds later."""
        self._rounds, self._now = deque([_Round(start)], maxlen=kept), 1
        self._step, self._kept = step, kept

    def wait(self, now: P, rounds: int) -> P:
        kept = min(rounds, self._kept)
        for elapsed in (rounds - kept + 1, *[1] * (kept - 1)):
            now = self._step(now, elapsed)
            self._rounds.append(_Round(now))
        self._now += rounds
        return now

    def learn(self, now: P, answers: Answers) -> P:
        rounds, answers = self._rounds, told(answers)
        places = answers["round"].astype(np.int64) - (self._now - len(rounds) + 1)
        if not (changed := sorted(place for place in set(places.tolist()) if place >= 0)):
            return now
        for place in changed:
            rounds[place].answers += answers.compress(places == place).tobytes()
        for place in range(changed[0] + 1, len(rounds)):
            rounds[place].before = self._step(rounds[place - 1].after(), 1)
        return rounds[-1].after()


def drifted(drift: float, max_cells: int, posterior: Posterior, rounds: int) -> Posterior:
    """The step of a timeline along one axis, once the first two are given."""
    posterior = posterior.moved(drift, rounds)
    return posterior.holding(posterior.belief.merged(max_cells))
