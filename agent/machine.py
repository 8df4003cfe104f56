"""An agent's state machine. A round is: ask, publish, hear the neighbours, update, report.

The agent cannot tell a lost belief from a slow neighbour, so it does not try. It waits until it
has heard everyone, or until a grace period after the coordinator's Close, which says that everyone
has published. What it hears therefore depends on what was lost, not on who was quick.

In lockstep the agent waits for its own answer too. With open questions it waits only until the
coordinator's Cut, which says that someone has an answer, and its own goes into a later round.

With no barrier there is no Open and no Close: own_time.py says when a round begins and ends, and a
message that misses its round waits in the inbox for the next.
"""

import math
from collections.abc import Collection
from typing import Any

from bisectnet.plan.roles import AgentConfig, oracle_node
from bisectnet.protocol.machine import Event, Instruction, Log, Received, Send, Started, Subscribed
from bisectnet.protocol.member import WHAT_TO_CHECK, Member
from bisectnet.protocol.messages import (
    Answer,
    Ask,
    Close,
    CostedAnswer,
    Cut,
    InFlight,
    Lapse,
    Message,
    Open,
    Past,
    Pending,
    Poll,
    Proceed,
    Receipt,
    Report,
    Share,
    Standing,
    Status,
    Step,
    Stop,
    Unreached,
    Welcome,
)
from bisectnet.rules.base import Observation
from bisectnet.rules.learner import Learner

from .inbox import Inbox
from .links import PeerLinks
from .own_time import Fetched, Kept, OwnTime, Remember
from .question import LatestQuestion


class Agent(Member):
    def __init__(
        self,
        config: AgentConfig,
        incarnation: int,
        address: str,
        learner: Learner | None = None,
        kept: Kept | None = None,
    ) -> None:
        """`learner` continues a resumed run; without it the agent starts from its prior."""
        super().__init__(config.common, config.index, incarnation, address)
        self.learner = learner or Learner(config)
        self.round = self._began_after = self.learner.completed
        self.learner.count_in(self.counts)
        self._shares = self.learner.shares
        self._speakers = frozenset(config.agent.hears if self._shares else ())
        self._out_of_reach = config.agent.out_of_reach
        self._listeners = frozenset(config.listeners)
        self._oracle = oracle_node(config.agent.oracle)
        self._links = PeerLinks(self._speakers, self._oracle, self.timing.timeout)
        self._question = LatestQuestion(lambda: self.timing)
        self._lockstep = self.timing.lockstep
        self._oracle_reported = False
        self._epoch = 0
        self._config, self._kept = config, kept or Kept()
        self._inbox = Inbox(self.learner.takes_all)
        self._stop: Received | None = None  # put off until its reports are handed in
        self.own_time: OwnTime | None = None
        if not self.timing.barrier:
            self.own_time = OwnTime(config, self.round, self._kept, self.counts)
        self._past: Past = ()
        self._ready_at = math.inf
        self.early: dict[int, tuple[int, Any]] = {}  # speaker -> its message for a later round
        # The current round:
        self._query: float | None = None  # set while the answer or the Cut is awaited
        self._own: Observation | None = None  # set while the neighbours are awaited
        self._heard: dict[int, Any] = {}
        self._missing: set[int] = set()
        self._share: Send | None = None
        self._standing: Standing | None = None  # set if a Report alone would not say enough
        self._outstanding: InFlight = ()  # the open questions, in a round that asks no new one
        self._reported: list[Instruction] = []
        self._rejoined = self._polled = self._cut = self._gave_up = False
        self._close_at = math.inf

    @property
    def deadline(self) -> float:
        tick_at = self.own_time.deadline if self.own_time else math.inf
        return min(self._hello_at, self._question.deadline, self._close_at, self._ready_at, tick_at)

    @property
    def awaited(self) -> Collection[int]:
        if self._query is not None and self._lockstep:
            return (self._oracle, *self._missing) if self.learner.shares_early else (self._oracle,)
        return self._missing if self._own else ()

    @property
    def completed(self) -> int:
        return self.learner.completed

    def handle(self, event: Event, now: float) -> list[Instruction]:
        if self.own_time and type(event) is Received and type(event.message.body) is Stop:
            self._stop = event
            return [self.own_time.fetch()]
        if self.own_time and type(event) is Started and self._kept.welcome:
            self.run, self.own_time.guess_at = self._kept.run, now + 3 * self.timing.timeout
            return super().handle(event, now) + self._on_welcome(self._kept.welcome, now)
        return super().handle(event, now)

    def on_message(self, event: Received, now: float) -> list[Instruction]:
        message = event.message
        body = message.body
        if type(body) is Share:
            return self._on_share(message, body, now)
        if type(body) is Receipt and self.own_time:
            more = self.own_time.on_receipt(body, now)
            out: list[Instruction] = [self.hello()] if body.epoch not in (0, self._epoch) else []
            return [*out, self.own_time.fetch()] if more else out
        if type(body) is Open or type(body) is Proceed:
            return self._on_open(message.round, body, now)
        if type(body) is Answer or type(body) is Pending or type(body) is CostedAnswer:
            return self._on_oracle(message.round, body, now)
        if type(body) is Poll or type(body) is Close:
            return self._on_poll(message.round, body, now)
        if type(body) is Cut:
            self._cut |= message.round == self.round
            return self._go_on(now)
        if type(body) is Lapse:
            self.learner.clock.lose(message.round, body.periods)
            return []
        if type(body) is Welcome:
            return self._on_welcome(body, now)
        return self.reject("unexpected")

    def on(self, event: Event, now: float) -> list[Instruction]:
        if self.own_time and isinstance(event, Fetched):
            return self._hand_in(self.own_time, event, now)
        out: list[Instruction] = []
        if type(event) is Subscribed and event.listener in self._listeners:
            self._links.subscribed.add(event.listener)
            if self._share:
                out.append(self._stamped(self._share, now))
        if now >= self._question.deadline:
            ask = self._question.retry(now)
            out += [self._ask(ask)] if ask else self._say_oracle_lost() + self._go_on(now)
        if now >= self._close_at:
            out += self._finish(now)
        if self.own_time and now >= self.own_time.deadline:
            out += self._keep_time(self.own_time, now)
        return out + self._become_ready(now)

    def _keep_time(self, own_time: OwnTime, now: float) -> list[Instruction]:
        free = self._query is None and not (self._own or self._stop)
        if not (round := own_time.tick(free, now)):
            return own_time.remind(now)
        if round <= self.round:  # its clock ran far ahead, and what it learnt there is misdated
            self.learner, self.round = Learner(self._config), 0
            self.learner.count_in(self.counts)
            self._inbox = Inbox(self.learner.takes_all)
        return self._on_open(round, Open(self._epoch, ()), now)

    def _hand_in(self, own_time: OwnTime, fetched: Fetched, now: float) -> list[Instruction]:
        if self._stop and not fetched.frames:
            return [Remember(self.run, None), *super().handle(self._stop, now)]
        handin = own_time.handin(fetched, now)
        return [self.tell(handin)] if handin else []

    def _on_welcome(self, welcome: Welcome, now: float) -> list[Instruction]:
        self._epoch = welcome.epoch
        if not self.ready:
            self._past = welcome.past
            self._ready_at = min(self._ready_at, now + self.timing.timeout)
        connects = self._links.update(welcome, self._shares)
        if any(connect.link == "oracle" for connect in connects):
            self._question.note_new_link()
        kept = [Remember(self.run, welcome)] if self.own_time else []
        return [*kept, *connects, *self._become_ready(now)]

    def _become_ready(self, now: float) -> list[Instruction]:
        if self._ready_at == math.inf or not (self._links.up or now >= self._ready_at):
            return []
        self.ready, self._ready_at = True, math.inf
        if self.own_time:
            self.own_time.deadline = now
        return [self.hello()]

    def _on_open(self, round: int, opening: Open | Proceed, now: float) -> list[Instruction]:
        if round <= self.round or not self.ready:
            return []
        if self._own:
            self._finish(now)  # too late to report, but what was published must be learnt from
        first = self.round == self._began_after
        self._rejoined = self.round == 0 and round > 1
        if self._rejoined:
            self.learner.rejoin(self._past)
        self.round, self._past = round, ()
        self._reported, self._polled, self._cut = [], False, False
        self._missing = set(self._speakers)
        self._missing.difference_update(opening.absent, self._out_of_reach(round))
        self._missing -= {j for j, waiting in self._inbox.waiting.items() if round in waiting}
        self._heard = {}
        early, self.early = self.early, {}
        for speaker, (their_round, payload) in early.items():
            self._file(speaker, their_round, payload)
        self._lockstep = type(opening) is Open  # a test that runs alone is always by a Proceed
        if isinstance(opening, Proceed):
            self.learner.begin(round, opening.askers)
            out = self._proceed(opening, first, now)
            self._query = self.learner.space.coordinate(self._question.value)
        else:
            self._query = self.learner.query(round)
            out = self._put(self.learner.space.value(self._query), now)
        if self.learner.shares_early:
            out.append(self._publish(Observation(round, self._query, None), now))
        if opening.epoch != self._epoch:
            out.append(self.hello())
        return out + self._go_on(now) if self._question.stage == "ended" else out

    def _proceed(self, opening: Proceed, first: bool, now: float) -> list[Instruction]:
        """Ask if it is this agent's turn. A new process takes up what its forerunner left open."""
        question, learner = self._question, self.learner
        self._outstanding = () if opening.askers else opening.in_flight
        for agent, round, value in opening.in_flight:
            if agent == self.node and first:
                learner.turn_to(round)
                return [self._ask(question.ask(round, value, now, inherited=True))]
        if question.stage != "none":
            return []
        if self.node in opening.askers:
            others = [test for test in opening.in_flight if test[0] != self.node]
            return self._put(learner.query_beside(self.round, opening.askers, others), now)
        learner.turn_to(question.round)
        question.value = learner.space.value(learner.belief.median())  # a stand-in
        return []

    def _put(self, value: float, now: float) -> list[Instruction]:
        if self.learner.asleep:
            self._question.skip(self.round, value)
            return []
        return [self._ask(self._question.ask(self.round, value, now))]

    def _ask(self, ask: Ask) -> Send:
        if tags := self.learner.tag_questions(self.round):
            ask = ask._replace(tags=tags)
        return Send("oracle", self._oracle, self._question.round, ask)

    def _on_oracle(
        self, round: int, reply: Answer | CostedAnswer | Pending, now: float
    ) -> list[Instruction]:
        question = self._question
        if round != question.round or question.stage != "open":
            return self.reject("stale")
        if isinstance(reply, Pending):
            return [self._ask(question.pending(now)), *self._go_on(now)]
        question.end(reply if isinstance(reply, CostedAnswer) else CostedAnswer(*reply, ()))
        return self._go_on(now)

    def _go_on(self, now: float) -> list[Instruction]:
        """Publish, if the answer or the Cut has come.

        A forerunner may have published the answer to an inherited question in this very round. It
        must not count again in a later one, so the Cut waits for the oracle's first reply.
        """
        question = self._question
        due = question.stage == "ended" or (self._cut and not question.inherited)
        if self._query is None or not due:
            return []
        stage, (answer, untestable, cost, number, tags) = question.take()
        own, self._query = Observation(self.round, self._query, answer, untestable), None
        self._own = own.with_number(number, tags)
        unanswered = stage == "ended" and answer is None and not question.unasked
        self._gave_up = unanswered and self._oracle_unreached
        self._standing = None
        if cost or not self._lockstep:
            self._standing = Standing(stage, question.round, question.value, cost)
        out: list[Instruction] = []
        if self._shares and not self.learner.shares_early:
            out.append(self._publish(self._own, now))
        if not self._missing:
            return out + self._finish(now)
        if self.own_time:
            self._close_at = self.own_time.close_at
        elif self._polled or not (self._lockstep or self._cut):
            out.append(self.tell(Status(published=True)))
        return out

    def _publish(self, own: Observation, now: float) -> Send:
        self._share = Send("belief", self.node, self.round, Share(self.learner.publish(own)))
        return self._stamped(self._share, now)

    def _stamped(self, send: Send, now: float) -> Send:
        if not self.own_time:
            return send
        share = Share(send.body[0], self.own_time.keeper.stamp(now, self._speakers))  # type: ignore[misc]
        return Send("belief", self.node, send.round, share)

    def _on_share(self, message: Message, share: Share, now: float) -> list[Instruction]:
        if message.sender not in self._speakers:
            return self.reject("unexpected")
        if self.own_time:
            self.own_time.hear(message.sender, share.stamp, now)
            if self.own_time.is_early(message.round, now):
                return self.reject("early")
            return self._file_late(message, share.payload, now)
        payload = share.payload
        if payload is not None:
            try:
                payload = self.learner.parse(payload, message.round)
            except Exception:  # a plug-in's parser must not let a peer crash the agent
                return self.reject("invalid")
        self._links.unheard.discard(message.sender)
        self._file(message.sender, message.round, payload)
        return self._finish(now) if self._own and not self._missing else []

    def _file_late(self, message: Message, payload: Any, now: float) -> list[Instruction]:
        """With no barrier. A message is parsed in the round that uses it, as a replay does."""
        speaker, round = message.sender, message.round
        self._links.unheard.discard(speaker)
        if problem := self._inbox.put(speaker, round, payload):
            return self.reject(problem)
        if round >= self.round:
            self._missing.discard(speaker)
        return self._finish(now) if self._own and not self._missing else []

    def _take_inbox(self, own_time: OwnTime) -> dict[str, Any]:
        """Fills `_heard`, and returns the fields of the Report that say how."""
        used = []
        for speaker, sent, payload in self._inbox.take(self.round, self.learner.stride):
            try:
                self.learner.gather(self._heard, speaker, payload, sent, self.round)
                used.append((speaker, sent))
            except Exception:  # as in _on_share
                self.reject("invalid")
        self._missing.difference_update(self._heard)
        late = any(sent != self.round for _, sent in used)
        return {"used": tuple(used) if late else (), "shift": own_time.end(self.round)}

    def _file(self, speaker: int, round: int, payload: Any) -> None:
        if round > self.round:
            self.early[speaker] = round, payload
        elif round < self.round or self._reported:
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
        if self._reported:
            return self._reported
        self._polled = True
        if self._own and isinstance(poll, Close):
            self._close_at = min(self._close_at, now + self.timing.grace)
        return [self.tell(Status(published=self._own is not None))]

    def _finish(self, now: float) -> list[Instruction]:
        own, learner = self._own, self.learner
        assert own is not None
        self._own, self._close_at = None, math.inf
        if self._standing:
            learner.note_cost(own.query, self._standing.cost)
        timely = self._take_inbox(self.own_time) if self.own_time else {}
        learner.update(own, self._heard)
        report = Report(
            None if self._question.unasked else learner.space.value(own.query),
            own.answer,
            own.untestable,
            heard=tuple(sorted(self._heard)),
            rejoined=self._rejoined,
            sent_bytes=0,  # these two are the endpoint's to fill in
            counts={},
            number=own.number,
            **learner.report(),
            **timely,
            at_worst=learner.at_worst(own, self._outstanding) if self._outstanding else None,
        )
        self._heard = {}
        self._reported = [self.tell(Step(report, self._standing) if self._standing else report)]
        if (self._missing or self._gave_up) and (peers := self._unreached(now)):
            self._reported.insert(0, self.tell(Unreached(peers)))
        if self.own_time:
            self._reported.append(self.own_time.fetch(new=True))
        lost = self._question.oracle_lost
        silent = {*self._missing, self._oracle} if lost else self._missing
        return self._reported + self._links.review(silent, self.round, now)

    def _unreached(self, now: float) -> tuple[int, ...]:
        peers = (self._missing & self._links.unheard) - self.muffled
        if self.own_time and now < self.own_time.began_at + self.timing.timeout:
            peers = set()  # their first messages may be on the way
        return tuple(sorted({*peers, self._oracle} if self._gave_up else peers))

    @property
    def _oracle_unreached(self) -> bool:
        """Whether the last question was given up, with no declared fault to explain it."""
        excused = any(f.process == "oracle" for f in self.faults) or self._oracle in self.muffled
        return self._question.oracle_lost and not excused

    def _say_oracle_lost(self) -> list[Instruction]:
        if self._oracle_reported or not self._oracle_unreached:
            return []
        self._oracle_reported = True
        address = self._links.address(self._oracle)
        return [Log(f"this agent cannot reach its oracle at {address}; {WHAT_TO_CHECK}")]
