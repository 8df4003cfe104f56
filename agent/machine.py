"""An agent's state machine. A round is: ask, publish, hear the neighbours, update, report.

The agent cannot tell a lost belief from a slow neighbour, so it does not try. It waits until it
has heard everyone, or until a grace period after the coordinator's Close, which says that everyone
has published. What it hears therefore depends on what was lost, not on who was quick.
"""

import math
from collections.abc import Collection
from typing import Any

from bisectnet.plan.roles import AgentConfig, oracle_node
from bisectnet.protocol.machine import Event, Instruction, Received, Send, Subscribed
from bisectnet.protocol.member import Member
from bisectnet.protocol.messages import (
    Answer,
    Ask,
    Close,
    Message,
    Open,
    Past,
    Pending,
    Poll,
    Report,
    Share,
    Status,
    Welcome,
)
from bisectnet.rules.base import Observation
from bisectnet.rules.learner import Learner

from .links import Links
from .question import Question


class Agent(Member):
    def __init__(
        self, config: AgentConfig, incarnation: int, address: str, learner: Learner | None = None
    ) -> None:
        """`learner` continues a resumed run; without it the agent starts from its prior."""
        super().__init__(config.common, config.index, incarnation, address)
        self.learner = learner or Learner(config)
        self.round = self.learner.completed
        self._shares = self.learner.rule.shares
        self._speakers = frozenset(config.agent.hears if self._shares else ())
        self._listeners = frozenset(config.listeners)
        self._oracle = oracle_node(config.agent.oracle)
        self._links = Links(self._speakers, self._oracle, self.timing.timeout)
        self._question = Question(self.timing, self.heartbeat)
        self._epoch = 0
        self._past: Past = ()
        self._ready_at = math.inf
        self.early: dict[int, tuple[int, Any]] = {}  # speaker -> its message for a later round
        # The current round:
        self._query: float | None = None  # set while the oracle's answer is awaited
        self._own: Observation | None = None  # set while the neighbours are awaited
        self._heard: dict[int, Any] = {}
        self._missing: set[int] = set()
        self._share: Send | None = None
        self._report: Report | None = None
        self._rejoined = self._polled = self._answered = False
        self._close_at = math.inf

    @property
    def deadline(self) -> float:
        return min(self._hello_at, self._question.deadline, self._close_at, self._ready_at)

    @property
    def awaited(self) -> Collection[int]:
        if self._query is not None:
            return (self._oracle, *self._missing) if self.learner.shares_early else (self._oracle,)
        return self._missing if self._own else ()

    @property
    def completed(self) -> int:
        return self.learner.completed

    def on_message(self, event: Received, now: float) -> list[Instruction]:
        message = event.message
        body = message.body
        if type(body) is Share:
            return self._on_share(message, body, now)
        if type(body) is Open:
            return self._on_open(message.round, body, now)
        if type(body) is Answer or type(body) is Pending:
            return self._on_oracle(message.round, body, now)
        if type(body) is Poll or type(body) is Close:
            return self._on_poll(message.round, body, now)
        if type(body) is Welcome:
            return self._on_welcome(body, now)
        return self.reject("unexpected")

    def on(self, event: Event, now: float) -> list[Instruction]:
        out: list[Instruction] = []
        if type(event) is Subscribed and event.listener in self._listeners:
            self._links.subscribed.add(event.listener)
            if self._share:
                out.append(self._share)
        if now >= self._question.deadline:
            ask = self._question.retry(now)
            out += [self._ask(ask)] if ask else self._take(None, now)
        if now >= self._close_at:
            out += self._finish(now)
        return out + self._become_ready(now)

    def _on_welcome(self, welcome: Welcome, now: float) -> list[Instruction]:
        if not welcome.epoch:
            return []
        self._epoch = welcome.epoch
        if not self.ready:
            self._past = welcome.past
            self._ready_at = min(self._ready_at, now + self.timing.timeout)
        return self._links.update(welcome, self._shares) + self._become_ready(now)

    def _become_ready(self, now: float) -> list[Instruction]:
        if self._ready_at == math.inf or not (self._links.up or now >= self._ready_at):
            return []
        self.ready, self._ready_at = True, math.inf
        return [self.hello()]

    def _on_open(self, round: int, opening: Open, now: float) -> list[Instruction]:
        if round <= self.round or not self.ready:
            return []
        if self._own:
            self._finish(now)  # too late to report, but what was published must be learnt from
        self._rejoined = self.round == 0 and round > 1
        if self._rejoined:
            self.learner.rejoin(self._past)
        self.round, self._past = round, ()
        self._report, self._polled = None, False
        self._missing = set(self._speakers)
        self._missing.difference_update(opening.absent)
        self._heard = {}
        early, self.early = self.early, {}
        for speaker, (their_round, payload) in early.items():
            self._file(speaker, their_round, payload)
        self._query = self.learner.query(round)
        ask = self._question.ask(self.learner.space.value(self._query), now)
        out: list[Instruction] = [self._ask(ask)]
        if self.learner.shares_early:
            out.append(self._publish(Observation(round, self._query, None)))
        return out if opening.epoch == self._epoch else [*out, self.hello()]

    def _ask(self, ask: Ask) -> Send:
        return Send("oracle", self._oracle, self.round, ask)

    def _on_oracle(self, round: int, reply: Answer | Pending, now: float) -> list[Instruction]:
        if round != self.round or self._query is None:
            return self.reject("stale")
        if isinstance(reply, Pending):
            return [self._ask(self._question.pending(now))]
        self._question.oracle_seen()
        return self._take(reply, now)

    def _take(self, reply: Answer | None, now: float) -> list[Instruction]:
        assert self._query is not None
        self._question.close()
        self._answered = reply is not None
        self._own = Observation(self.round, self._query, *(reply or (None, False)))
        self._query = None
        out: list[Instruction] = []
        if self._shares and not self.learner.shares_early:
            out.append(self._publish(self._own))
        if not self._missing:
            return out + self._finish(now)
        return [*out, self.tell(Status(published=True))] if self._polled else out

    def _publish(self, own: Observation) -> Send:
        self._share = Send("belief", self.node, self.round, Share(self.learner.publish(own)))
        return self._share

    def _on_share(self, message: Message, share: Share, now: float) -> list[Instruction]:
        if message.sender not in self._speakers:
            return self.reject("unexpected")
        payload = share.payload
        if payload is not None:
            try:
                payload = self.learner.rule.parse(payload, message.round)
            except Exception:  # a plug-in's parser must not let a peer crash the agent
                return self.reject("invalid")
        self._file(message.sender, message.round, payload)
        return self._finish(now) if self._own and not self._missing else []

    def _file(self, speaker: int, round: int, payload: Any) -> None:
        if round > self.round:
            self.early[speaker] = round, payload
        elif round < self.round or self._report:
            self.reject("stale")
        elif speaker not in self._missing:
            self.reject("duplicate")
        else:
            self._missing.remove(speaker)
            if payload is not None:
                self._heard[speaker] = payload

    def _on_poll(self, round: int, poll: Poll | Close, now: float) -> list[Instruction]:
        if round != self.round:
            return []
        if self._report:
            return [self.tell(self._report)]
        self._polled = True
        if self._own and isinstance(poll, Close):
            self._close_at = min(self._close_at, now + self.timing.grace)
        return [self.tell(Status(published=self._own is not None))]

    def _finish(self, now: float) -> list[Instruction]:
        own, learner = self._own, self.learner
        assert own is not None
        self._own, self._close_at = None, math.inf
        learner.update(own, self._heard)
        self._report = Report(
            learner.space.value(own.query),
            own.answer,
            own.untestable,
            *learner.estimate(),
            heard=tuple(sorted(self._heard)),
            rejoined=self._rejoined,
            sent_bytes=0,  # these two are the endpoint's to fill in
            counts={},
            findings=learner.findings(),
        )
        self._heard = {}
        silent = self._missing if self._answered else {*self._missing, self._oracle}
        return [self.tell(self._report), *self._links.review(silent, self.round, now)]
