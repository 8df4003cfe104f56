"""The transport's edge: everything between a state machine and the bytes of a driver.

It encodes and decodes, counts and drops what must not reach the machine, and injects link faults.
Each link is injected at the end that always knows the round: a belief link at its listener, an
oracle link at its agent, and a coordinator link at the coordinator.
"""

import heapq
import itertools
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

from bisectnet.errors import BisectnetError
from bisectnet.faults.links import LinkFaults
from bisectnet.plan.resolved import AgentPlan, Fault, LinkKind
from bisectnet.plan.roles import COORDINATOR, Common
from bisectnet.protocol import messages, wire
from bisectnet.protocol.machine import (
    Adopt,
    Connect,
    Event,
    Exit,
    Job,
    Log,
    Machine,
    Post,
    Received,
    Route,
    Send,
    Tick,
    Worker,
)
from bisectnet.protocol.messages import Hello, Message, Refusal, Report, Share, Step
from bisectnet.rules.registry import BUILT_IN

MAX_DELAYED_FRAMES = 10_000
_FAIR_CHANCES = 3  # to reply, that an oracle must really get before its silence is its own


@dataclass(slots=True)
class Transmit:
    link: LinkKind
    to: int
    frame: bytes
    route: Route
    message: Message | None = None  # what the frame says, unless a fault may have changed it


@dataclass(slots=True)
class Arrival:
    link: LinkKind
    frame: bytes
    peer: int | None  # the sender, where the transport knows it
    route: Route = ()
    message: Message | None = None  # what the frame says, where the transport knows it


Output = Transmit | Connect | Log | Exit
Encoded = tuple[Message, bytes]


class Endpoint:
    """One role as both drivers see it: frames and time in, frames and a deadline out."""

    def __init__(
        self,
        machine: Machine,
        common: Common,
        worker: Worker | None = None,
        listener: AgentPlan | None = None,
    ) -> None:
        self.machine = machine
        self.worker = worker or Worker()
        self.delayed: list[tuple[float, int, Transmit | Arrival]] = []
        self._order = itertools.count()
        self._rule, self.barrier = common.rule, common.timing.barrier
        self.on_report: Callable[[int, Report], None] | None = None  # once for each round
        self._seed, self._listener = common.seed, listener
        self._grace = common.timing.grace
        self._chances: list[float] = []  # when the oracle got its first few since its last reply
        self._asked = 0  # the round of the latest question that has really left
        self._warned: set[str] = set()
        self._adopt(common.faults)
        self._encoded: Encoded | None = None
        self._reported: Encoded | None = None
        self._shared_bytes = 0

    def _adopt(self, faults: tuple[Fault, ...]) -> None:
        node, counts = self.machine.node, self.machine.counts
        links: tuple[LinkKind, ...] = ("belief", "oracle") if node >= 0 else ()
        self._faults = {
            link: own
            for link in (("coordinator",) if node == COORDINATOR else links)
            if (own := LinkFaults(faults, link, self._seed, counts, self._listener))
        }
        if any(fault.kind == "corrupt" for fault in faults):
            self._warned |= {"checksum", "malformed", "version"}  # no news to the user

    @property
    def deadline(self) -> float:
        deadline = self.machine.deadline
        return min(deadline, self.delayed[0][0]) if self.delayed else deadline

    @property
    def awaited(self) -> Collection[int] | None:
        """The peers worth waiting for; None for all, as injected delays start on reading."""
        return None if "belief" in self._faults or not self.barrier else self.machine.awaited

    def handle(self, event: Event, now: float) -> list[Output]:
        out: list[Output] = []
        for instruction in self.machine.handle(event, now):
            if type(instruction) is Send:
                link, to = instruction.link, instruction.to
                message, frame = self._encode(instruction.round, instruction.body)
                transmit = Transmit(link, to, frame, instruction.route, message)
                if not self.barrier and type(message.body) is Report:
                    continue  # it waits in the outbox
                if link in self._faults and link != "belief" and type(message.body) not in _SPARED:
                    out += self._inject(transmit, self.machine.node, to, self.machine.round, now)
                else:
                    out.append(transmit)
            elif isinstance(instruction, Job):
                out += self.handle_all(self.worker.perform(instruction), now)
            elif isinstance(instruction, Adopt):
                self._adopt(instruction.faults)
            elif not isinstance(instruction, Send):
                out.append(instruction)
        return out

    def handle_all(self, events: Iterable[Event], now: float) -> list[Output]:
        return [output for event in events for output in self.handle(event, now)]

    def tick(self, now: float) -> list[Output]:
        out: list[Output] = []
        while self.delayed and self.delayed[0][0] <= now:
            out += self._release(heapq.heappop(self.delayed)[2], now)
        return out + self.handle(Tick(), now) if now >= self.machine.deadline else out

    def receive(self, arrival: Arrival, now: float, inject: bool = True) -> list[Output]:
        try:
            message = arrival.message or wire.decode(arrival.frame)
            self._admit(message, arrival)
        except wire.Rejected as rejected:
            return self._reject(rejected.reason, arrival.link)
        if inject and arrival.link in self._faults and type(message.body) not in _SPARED:
            round = message.round if arrival.link == "belief" else self.machine.round
            return self._inject(arrival, message.sender, self.machine.node, round, now)
        return self.handle(Received(message, arrival.route), now)

    def _admit(self, message: Message, arrival: Arrival) -> None:
        kind = type(message.body)
        if arrival.peer is not None and message.sender != arrival.peer:
            raise wire.Rejected("impostor")
        if _LINK_OF.get(kind, "coordinator") != arrival.link:
            raise wire.Rejected("unexpected")
        if message.run != self.machine.run and kind not in _OF_NO_RUN:
            # With no barrier, an oracle that restarts may have only its agents to go by.
            client = kind is messages.Ask and not self.barrier
            joining = not self.machine.run and (arrival.link == "coordinator" or client)
            if not joining:
                raise wire.Rejected("foreign")

    def _reject(self, reason: str, link: LinkKind) -> list[Output]:
        self.machine.counts[f"rejected.{reason}"] += 1
        if reason in self._warned or (reason == "foreign" and not self.machine.run):
            return []
        self._warned.add(reason)
        return [Log(f"{link} link: dropped a message ({reason}); any more are only counted")]

    def _inject(
        self, item: Transmit | Arrival, source: int, sink: int, round: int, now: float
    ) -> list[Output]:
        out: list[Output] = []
        peer = sink if isinstance(item, Transmit) else source
        if item.link == "oracle" and isinstance(item, Arrival):
            self._chances.clear()
        had_chances = len(self._chances) == _FAIR_CHANCES and now > self._chances[-1] + self._grace
        if item.link == "oracle" and had_chances:
            self.machine.muffled.discard(peer)
        else:
            self.machine.muffled.add(peer)
        for delay, frame in self._faults[item.link].fate(item.frame, source, sink, round):
            copy = item if frame is item.frame else replace(item, frame=frame, message=None)
            if not delay:
                out += self._release(copy, now)
            elif len(self.delayed) < MAX_DELAYED_FRAMES:
                heapq.heappush(self.delayed, (now + delay, next(self._order), copy))
        return out

    def _release(self, item: Transmit | Arrival, now: float) -> list[Output]:
        if isinstance(item, Arrival):
            return self.receive(item, now, inject=False)
        if item.message and type(ask := item.message.body) is messages.Ask:
            # An oracle owes no prompt reply to a first request, and none to an overtaken one.
            self._asked = max(self._asked, item.message.round)
            owed = ask.retry and item.message.round == self._asked
            if owed and len(self._chances) < _FAIR_CHANCES:
                self._chances.append(now)
        return [item]

    def _encode(self, round: int, body: messages.Body) -> Encoded:
        if type(body) is Report or type(body) is Step:
            if not (self._reported and self._reported[0].round == round):
                self._reported = self._complete(round, body)  # once, so that a repeat is the same
            return self._reported
        if not (self._encoded and self._encoded[0].body is body):  # one body goes to many agents
            self._encoded = self._frame(round, body)
        if type(body) is Share:
            self._shared_bytes = len(self._encoded[1])
            if self._rule not in BUILT_IN:
                self._check_readable(self._encoded[1])
        return self._encoded

    def _check_readable(self, frame: bytes) -> None:
        """Every listener would drop a message that packs but does not unpack."""
        try:
            wire.decode(frame)
        except wire.Rejected as rejected:
            if rejected.reason == "malformed":
                why = rejected.__cause__ or "it holds an extension type that is not a Belief"
                problem = f"no listener could read what publish() returned: {why}"
                raise BisectnetError(f'rule "{self._rule}": {problem}') from None

    def _complete(self, round: int, body: Report | Step) -> Encoded:
        """The report, with what only the edge knows. With no barrier it goes to the outbox."""
        counts = self.machine.counts
        report = body.report if isinstance(body, Step) else body
        report = report._replace(sent_bytes=self._shared_bytes, counts=dict(counts))
        counts.clear()
        body = Step(report, body.question) if isinstance(body, Step) else report
        message, frame = self._frame(round, body)
        try:  # the coordinator would drop bad findings, and so the agent, without saying why
            message = wire.decode(frame) if report.findings else message
        except wire.Rejected:
            remedy = "use text keys, and finite numbers, text, lists or dicts"
            raise BisectnetError(f'rule "{self._rule}": findings() is not JSON; {remedy}') from None
        if not self.barrier:  # first, so that a kill loses no report that anyone has seen
            self.worker.perform(Post(round, frame))
        if self.on_report:
            self.on_report(round, report)
        return message, frame

    def _frame(self, round: int, body: messages.Body) -> Encoded:
        machine = self.machine
        message = Message(machine.run, machine.node, machine.incarnation, round, body)
        try:
            return message, wire.encode(message)
        except (TypeError, ValueError, OverflowError) as error:
            what = "publish()" if isinstance(body, Share) else "findings()"
            raise BisectnetError(f'rule "{self._rule}": cannot send {what}: {error}') from error


_REQUESTS = messages.Inject, messages.Heal, messages.Hold
_OF_NO_RUN = {Hello, Refusal, messages.Inquiry, *_REQUESTS}
_SPARED = {*_REQUESTS, messages.Ruling, messages.Faults, messages.FaultsHeld}  # or none could heal
_LINK_OF: dict[type, LinkKind] = {
    Share: "belief",
    messages.Ask: "oracle",
    messages.Answer: "oracle",
    messages.CostedAnswer: "oracle",
    messages.Pending: "oracle",
}
