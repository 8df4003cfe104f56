"""The half of a state machine that agents and oracles share: belonging to a run.

A member says Hello until it is welcomed, and again whenever the coordinator has been quiet for a
heartbeat. That one habit also rejoins it to a restarted coordinator.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from bisectnet.plan.fingerprint import faults_digest
from bisectnet.plan.resolved import Fault
from bisectnet.plan.roles import COORDINATOR, Common
from bisectnet.protocol.machine import (
    AddressChanged,
    Adopt,
    Connect,
    Event,
    Exit,
    Failed,
    Instruction,
    Log,
    Received,
    Send,
    Started,
)
from bisectnet.protocol.messages import (
    NAME_FAULTS,
    Alive,
    Body,
    Bye,
    Failure,
    Faults,
    FaultsHeld,
    Hello,
    Here,
    Message,
    Probe,
    Refusal,
    Stop,
    Terms,
    Welcome,
)
from bisectnet.wording.absences import duration

HEARTBEATS_PER_TIMEOUT = 4
WHAT_TO_CHECK = (
    "check that it runs, that its --advertise address is the one by which other machines reach it,"
    " that no firewall blocks the port, and that the keys are of one set"
)


class Member:
    """Subclasses add their own work in `on`, `on_message` and `deadline`."""

    def __init__(self, common: Common, node: int, incarnation: int, address: str) -> None:
        self.node = node
        self.incarnation = incarnation
        self.run = 0
        self.round = 0
        self.counts: Counter[str] = Counter()
        self.muffled: set[int] = set()
        self.timing = common.timing
        self.ready = False
        self._fingerprint = common.fingerprint
        self._address = address
        self._hello_at = 0.0
        self._unanswered = 0  # counted, not timed: a pause of this process is no one's silence
        self._coordinator = ""  # its address; without one there is nobody to tell of a wait
        self._machine = ""
        self._said_waiting = False
        self._gathering = 0  # Welcomes that said that others are missing
        self.faults = common.faults

    @property
    def _outage_declared(self) -> bool:
        return any(f.process == "coordinator" or "coordinator" in f.links for f in self.faults)

    @property
    def heartbeat(self) -> float:
        return self.timing.timeout / HEARTBEATS_PER_TIMEOUT

    @property
    def deadline(self) -> float:
        return self._hello_at

    @property
    def awaited(self) -> Collection[int]:
        return ()

    @property
    def completed(self) -> int:
        return 0

    def handle(self, event: Event, now: float) -> list[Instruction]:
        if type(event) is Received:
            if event.message.sender != COORDINATOR:
                return self.on_message(event, now)
            self._hello_at, self._unanswered = now + self.heartbeat, 0
            if (reply := self._on_coordinator(event.message)) is None:
                reply = self.on_message(event, now)
            if self._said_waiting:
                self._said_waiting = False
                return [Log(f"{self._whom()} is back"), *reply]
            return reply
        if type(event) is Started:
            self._hello_at, self._coordinator = now + self.heartbeat, event.coordinator
            self._machine = event.machine
            return [Connect("coordinator", COORDINATOR), self.hello()]
        if type(event) is AddressChanged:
            self._address = event.address
            return [self.hello()]
        if type(event) is Failed:
            return [self.tell(Failure(event.reason))] if self.run else []
        return (self._beat(now) if now >= self._hello_at else []) + self.on(event, now)

    def on_message(self, event: Received, now: float) -> list[Instruction]:
        raise NotImplementedError

    def on(self, event: Event, now: float) -> list[Instruction]:
        raise NotImplementedError

    def tell(self, body: Body) -> Send:
        return Send("coordinator", COORDINATOR, self.round, body)

    def hello(self) -> Send:
        return self.tell(Hello(self._fingerprint, self._address, self.ready, self.completed))

    def reject(self, reason: str) -> list[Instruction]:
        self.counts[f"rejected.{reason}"] += 1
        return []

    def _on_coordinator(self, message: Message) -> list[Instruction] | None:
        body = message.body
        if type(body) is Refusal:
            mine = body.incarnation == self.incarnation
            return [Exit(f"refused by the coordinator: {body.reason}")] if mine else []
        self.run = message.run
        if type(body) is Faults:
            return self._adopt(body)
        if type(body) is Probe and body.token == NAME_FAULTS:
            return [self._faults_held()]
        if type(body) is Probe:
            alive, here = Alive(body.token), Here(self._machine, float(self.timing.grace))
            return [self.tell(alive), self.tell(here)] if body.token < 0 else [self.tell(alive)]
        if type(body) is Terms:
            if not 0 < 4 * body.grace <= body.timeout:
                return self.reject("invalid")
            self.timing = replace(self.timing, grace=body.grace, timeout=body.timeout)
            return []
        if type(body) is Welcome and not body.epoch:
            self._gathering += 1
            if self._coordinator and self._gathering == HEARTBEATS_PER_TIMEOUT:
                return [Log(f"joined {self._whom()}; waiting for the other roles to join it")]
            return []
        if type(body) is Stop:
            return [self.tell(Bye(dict(self.counts))), Exit()]
        return None

    def _adopt(self, news: Faults) -> list[Instruction]:
        try:
            live = [Fault(**fields) for fields in news.live]
        except TypeError:  # a field of a later release
            return self.reject("invalid")
        self.faults = (*(fault for fault in self.faults if not fault.live), *live)
        return [Adopt(self.faults), self._faults_held()]

    def _faults_held(self) -> Send:
        return self.tell(FaultsHeld(*(faults_digest(self.faults, live) for live in (False, True))))

    def _beat(self, now: float) -> list[Instruction]:
        self._hello_at = now + self.heartbeat
        self._unanswered += 1
        waited = self._unanswered * self.heartbeat
        if self.run and waited > self.timing.patience:
            return [Exit(f"the coordinator has been gone for {duration(self.timing.patience)}")]
        if not self.run and waited > self.timing.startup:
            where = f" at {self._coordinator}" if self._coordinator else ""
            problem = f"no coordinator answered within {duration(self.timing.startup)}{where}"
            return [Exit(f"{problem}; check that it runs, and its address and keys")]
        out = self._say_waiting()
        if self._unanswered % HEARTBEATS_PER_TIMEOUT == 0:  # the connection may be half open
            out.append(Connect("coordinator", COORDINATOR))
        return [*out, self.hello()]

    def _say_waiting(self) -> list[Instruction]:
        """Once for each spell without a coordinator."""
        if not self._coordinator:
            return []
        if not self.run and self._unanswered == 2:
            wait = f"waiting up to {duration(self.timing.startup)} for {self._whom()}"
            return [Log(f"{wait}; if it runs already, check this address and the keys")]
        if self.run and self._unanswered == HEARTBEATS_PER_TIMEOUT and not self._outage_declared:
            self._said_waiting = True
            wait = f"waiting up to {duration(self.timing.patience)} for it to return"
            return [Log(f"{self._whom()} has gone silent; {wait}")]
        return []

    def _whom(self) -> str:
        return f"the coordinator at {self._coordinator}"
