"""Relay: pass on the answers themselves, and leave it to a model to say what they mean."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Belief
from bisectnet.inference.evidence import ANSWER, NO_ANSWERS, NUMBER, UNKNOWN, UNTESTABLE, Answers
from bisectnet.inference.threshold.chooser import Turn
from bisectnet.inference.threshold.model import Model
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.ledger import Digest, Ledger


class Relay(Rule):
    """Every answer floods the network, and each agent applies it exactly once."""

    def __init__(self, context: RuleContext, model: Model) -> None:
        super().__init__(context)
        self.ledger, self.model = Ledger(context), model
        self.news = NO_ANSWERS  # the others' answers of the last update
        self._own = b""

    def query(self, round: int) -> float:
        context = self.context
        return self.model.question(Turn(round, context.index, context.size, news=self.news))

    def publish(self, own: Observation) -> Digest:
        self._own = self.ledger.admit_own(own.round, as_rows([own], self.context).tobytes())
        return self.ledger.digest(own.round)

    def parse(self, payload: Any, round: int) -> Digest:
        return self.ledger.parse(payload, round)

    def update(self, own: Observation, heard: Mapping[int, Digest]) -> Belief:
        self.ledger.receive(heard, own.round)
        self.news = self.ledger.admit(digest.answers for digest in heard.values())
        return self.model.learn(np.frombuffer(self.news.tobytes() + self._own, ANSWER))

    def rejoin(self, past: Sequence[Observation]) -> Belief:
        return self.model.learn(self.ledger.admit([as_rows(past, self.context).tobytes()]))

    def blur(self, rounds: int) -> Belief:
        return self.model.wait(rounds)


def as_rows(observations: Sequence[Observation], context: RuleContext) -> Answers:
    """Those of an agent's own that have an answer, or were skipped."""
    error = UNKNOWN if context.error is None else context.error
    rows = [
        (context.index, own.round, own.query, error, UNTESTABLE if own.untestable else own.answer)
        if own.number is None
        else (context.index, own.round, own.query, own.number, NUMBER)
        for own in observations
        if own.untestable or own.answer is not None
    ]
    return np.array(rows, ANSWER)
