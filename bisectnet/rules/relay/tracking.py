"""Relay for a moving target: each answer counts in the round in which it was given.

An answer that is three rounds late says where the target was three rounds ago. So the agent keeps
its latest rounds, each with the belief that it began with. A late answer joins its own round, and
the filter runs forward again from there. The oldest round's belief is settled, and an answer from
before it is passed on but not used.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from bisectnet.belief import Belief
from bisectnet.rules.base import RuleContext
from bisectnet.rules.drift import blurred
from bisectnet.rules.relay.ledger import ANSWER, UNKNOWN, UNTESTABLE, YES, Answers
from bisectnet.rules.relay.rule import Relay

KEPT_ROUNDS = 64


@dataclass(slots=True)
class _Round:
    before: Belief  # given the answers of all earlier rounds
    answers: bytes = b""  # an array of ANSWER

    def after(self) -> Belief:
        if not self.answers:
            return self.before
        answers = np.frombuffer(self.answers, ANSWER)
        return self.before.observe_all(answers["query"], answers["answer"] == YES, answers["error"])


class TrackingRelay(Relay):
    def __init__(self, context: RuleContext) -> None:
        super().__init__(context)
        self._rounds = deque([_Round(context.prior)], maxlen=KEPT_ROUNDS)
        self._now = 1

    def blur(self, rounds: int) -> Belief:
        belief, kept = self.belief, min(rounds, KEPT_ROUNDS)
        for elapsed in (rounds - kept + 1, *[1] * (kept - 1)):
            belief = self._step(belief, elapsed)
            self._rounds.append(_Round(belief))
        self._now += rounds
        return belief

    def learn(self, answers: Answers) -> Belief:
        rounds = self._rounds
        places = answers["round"].astype(np.int64) - (self._now - len(rounds) + 1)
        places[(answers["answer"] == UNTESTABLE) | (answers["error"] == UNKNOWN)] = -1
        changed = sorted(place for place in set(places.tolist()) if place >= 0)
        if not changed:
            return self.belief
        for place in changed:
            rounds[place].answers += answers.compress(places == place).tobytes()
        for place in range(changed[0] + 1, len(rounds)):
            rounds[place].before = self._step(rounds[place - 1].after(), 1)
        return rounds[-1].after()

    def _step(self, belief: Belief, rounds: int) -> Belief:
        context = self.context
        return blurred(belief, context.drift, rounds).merged(context.space.search.max_cells)
