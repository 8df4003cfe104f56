"""Relay: pass on the answers themselves, and leave it to the estimator to say what they mean."""

from collections.abc import Mapping, Sequence
from typing import Any

from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import NO_EVIDENCE, Evidence
from bisectnet.plan.resolved import Point
from bisectnet.rules.base import Observation, Rule, RuleContext, as_rows
from bisectnet.rules.ledger import Digest, Heard, Ledger
from bisectnet.rules.packing import forged, pack, unpack


class Relay(Rule):
    """Every answer floods the network, and each agent applies it exactly once."""

    def __init__(self, context: RuleContext) -> None:
        super().__init__(context)
        self.ledger, self.estimator = Ledger(context), context.estimator
        self._learnt: Evidence = NO_EVIDENCE  # in the last update
        self._news, self._own = NO_EVIDENCE, b""  # the others' part of that; and its own, packed

    def publish(self, own: Observation) -> Digest:
        self._own = self.ledger.admit_own(own.round, pack(as_rows([own], self.context)))
        return self.ledger.digest(own.round)

    def parse(self, payload: Any, round: int) -> Heard:
        return self.ledger.parse(payload, round)

    def update(self, own: Observation, heard: Mapping[int, Heard]) -> Any:
        self.ledger.receive(heard, own.round)
        news = self.ledger.admit({j: digest.answers for j, digest in heard.items()})
        self._learnt = unpack(news.tobytes() + self._own, self.context)
        self._news = self._learnt[: len(news)]
        self.estimator.learn(self._learnt)
        return self.estimator.belief

    def rejoin(self, past: Sequence[Observation]) -> Any:
        news = self.ledger.admit({self.context.index: pack(as_rows(past, self.context))})
        self.estimator.learn(unpack(news.tobytes(), self.context))
        return self.estimator.belief

    def findings(self) -> dict[str, Any]:
        return {"conflicts": tuple(found)} if (found := self.ledger.copies.conflicts) else {}

    def blur(self, rounds: int) -> Any:
        self.estimator.advance(self.estimator.time + rounds * self.context.clock.period)
        return self.estimator.belief

    _takes_all = True

    def _brought_forward(
        self, earlier: Heard | None, message: Heard, sent: int, periods: int
    ) -> Heard:
        if earlier is None:
            return message
        since = min(earlier.since, message.since) if message.since <= earlier.round + 1 else None
        answers = earlier.answers + message.answers
        return message._replace(since=since or message.since, answers=answers)

    def _choose_in_turn(self, turn: Turn) -> float:
        return self.estimator.question(turn._replace(news=self._news))

    def _forged(self, payload: Digest, target: Point) -> Digest:
        answers = forged(payload.answers, self.context.index)
        return payload if answers == payload.answers else payload._replace(answers=answers)

    def _tell_estimator(self, own: Sequence[Observation]) -> None:
        """The estimator has learnt them already."""

    def _learnt_at(self) -> float | None:
        return max(self._learnt["time"].tolist(), default=None)

    def _origins_learnt(self, round: int) -> list[int]:
        return list(self._learnt["origin"][self._learnt["sequence"] == round].tolist())
