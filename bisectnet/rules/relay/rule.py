"""Relay: pass on the answers themselves, and hold the exact posterior of all that have arrived."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Belief, least, most
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.relay import spread
from bisectnet.rules.relay.ledger import (
    ANSWER,
    UNKNOWN,
    UNTESTABLE,
    YES,
    Answers,
    Digest,
    Ledger,
)


class Relay(Rule):
    """Every answer floods the network, and each agent applies it exactly once."""

    def __init__(self, context: RuleContext) -> None:
        super().__init__(context)
        self.ledger = Ledger(context)
        self._own = b""
        self.news: Answers = np.empty(0, ANSWER)  # the others' answers of the last update
        # With open questions, rules/briefing.py sets these three before each `query`.
        self.lockstep = True
        self.in_flight: tuple[float, ...] = ()  # the others' questions that await their answers
        self.askers: Sequence[int] = range(context.size)  # the agents that choose in this round
        # (query, seconds to build, seconds to test) of its own latest tests, where measured.
        self.costs: deque[tuple[float, ...]] = deque(maxlen=256)

    def query(self, round: int) -> float:
        context, news = self.context, _usable(self.news)
        assert context.error is not None
        if not self.lockstep and context.size > 1:
            place = self.askers.index(context.index)
            return spread.beside(
                self.belief, context.space, context.error, self.in_flight, place, round
            )
        ages = np.int64(round) - news["round"]
        level = spread.level(
            self.belief,
            context.index,
            context.size,
            context.error,
            ages,
            news["query"],
            news["error"],
        )
        return self.belief.cut(round, level)

    def publish(self, own: Observation) -> Digest:
        self._own = self.ledger.admit_own(own.round, self._pack([own]))
        return self.ledger.digest(own.round)

    def parse(self, payload: Any, round: int) -> Digest:
        return self.ledger.parse(payload, round)

    def update(self, own: Observation, heard: Mapping[int, Digest]) -> Belief:
        self.ledger.receive(heard, own.round)
        self.news = self.ledger.admit(digest.answers for digest in heard.values())
        return self.learn(np.frombuffer(self.news.tobytes() + self._own, ANSWER))

    def rejoin(self, past: Sequence[Observation]) -> Belief:
        return self.learn(self.ledger.admit([self._pack(past)]))

    def learn(self, answers: Answers) -> Belief:
        """The belief after `answers`, none of which it has met before."""
        answers = _usable(answers)
        return self.belief.observe_all(answers["query"], answers["answer"] == YES, answers["error"])

    def _pack(self, observations: Sequence[Observation]) -> bytes:
        index = self.context.index
        error = UNKNOWN if self.context.error is None else self.context.error
        rows = [
            (index, own.round, own.query, error, UNTESTABLE if own.untestable else own.answer)
            for own in observations
            if own.untestable or own.answer is not None
        ]
        return np.array(rows, ANSWER).tobytes()


def _usable(answers: Answers) -> Answers:
    if not len(answers) or (
        most(answers["answer"]) < UNTESTABLE and least(answers["error"]) > UNKNOWN
    ):
        return answers
    return answers.compress((answers["answer"] != UNTESTABLE) & (answers["error"] != UNKNOWN))
