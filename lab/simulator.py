"""The driver that runs every role in one process, on a virtual network and clock.

The state machines, codec and fault injection are the production ones. Only the sockets, the clock
and the signals are imitated, and an undamaged frame of a kind in `undecoded` is not read back.
"""

import heapq
import itertools
import logging
import math
import select
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bisectnet.agent.machine import Agent
from bisectnet.agent.outbox import Outbox
from bisectnet.coordinator.recorder import Recorder, Watcher, coordinator_endpoint
from bisectnet.errors import BisectnetError
from bisectnet.faults.processes import Action, ProcessFaults
from bisectnet.oracle.machine import Oracle
from bisectnet.oracle.service import oracle_endpoint
from bisectnet.plan.roles import (
    COORDINATOR,
    OracleConfig,
    agent_configs,
    node_name,
    oracle_configs,
    oracle_node,
)
from bisectnet.protocol import wire
from bisectnet.protocol.endpoint import Arrival, Endpoint, Output, Transmit
from bisectnet.protocol.machine import Connect, Event, Exit, Log, Route, Started, Subscribed
from bisectnet.protocol.messages import Answer, Ask, Message, Open, Report, Share
from bisectnet.record.database import Record
from bisectnet.rules.learner import Learner
from bisectnet.rules.registry import BUILT_IN

_logger = logging.getLogger("bisectnet")

_LATENCY_SECONDS = 1e-4
_FROZEN_QUEUE_MESSAGES = 64  # from each peer, as on real sockets

Item = Arrival | Event


class _Halted(Exception):
    """The coordinator was killed in the middle of a step."""


@dataclass
class Node:
    """One virtual process."""

    endpoint: Endpoint
    route: Route  # its own, as a connection is: a reply to its forerunner does not reach it
    alarm: float = math.inf
    frozen: deque[Item] | None = None  # what has arrived since it was stopped
    queued: Counter[int | None] = field(default_factory=Counter)  # how much of it from whom
    subscribers: set[int] = field(default_factory=set)

    @property
    def bell(self) -> int | None:
        """For an oracle that awaits a real measurement, the descriptor that tells of its end."""
        machine = self.endpoint.machine
        busy = isinstance(machine, Oracle) and self.frozen is None and machine.measuring
        return self.endpoint.worker.fileno() if busy else None

    def hold(self, item: Item | None) -> None:
        """Queue what reaches it while it is frozen."""
        assert self.frozen is not None
        peer = item.peer if isinstance(item, Arrival) else None
        if item is not None and self.queued[peer] < _FROZEN_QUEUE_MESSAGES:
            self.queued[peer] += 1
            self.frozen.append(item)


class Simulation:
    """Runs a record's plan to its end. Subclasses may override `observe`, `latency`, `oracle`."""

    def __init__(
        self,
        record: Record,
        folder: Path | None = None,
        watch: Watcher = lambda news: None,
        learners: Sequence[Learner] = (),
    ) -> None:
        """`folder` keeps real answers; `learners` continue a run that has rounds already."""
        self.record, self.plan = record, record.plan
        self.nodes: dict[int, Node] = {}
        self.now = 0.0
        self._folder, self._watch, self._learners = folder, watch, dict(enumerate(learners))
        self._agents, self._oracles = agent_configs(self.plan), oracle_configs(self.plan)
        self._faults = ProcessFaults(self.plan, record.rounds)
        self._order = itertools.count(1)
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._in_flight: dict[float, defaultdict[int, list[Item]]] = {}  # by time, then by node
        self._comebacks = 0
        self.outboxes: dict[int, Outbox] = {}  # with no barrier; they outlast their agents
        # The messages of every round are immutable, and would decode to what was sent. A user's
        # rule is owed the codec's checks and conversions.
        self.undecoded: set[type] = {Open, Ask, Answer, Report}
        if self.plan.rule in BUILT_IN:
            self.undecoded.add(Share)

    def run(self) -> None:
        oracles = [oracle_node(config.service) for config in self._oracles]
        try:
            for node in (COORDINATOR, *oracles, *range(len(self._agents))):
                self.start(node)
            while COORDINATOR in self.nodes or self._comebacks:
                if self._timers[0][0] > self.now + 100 * _LATENCY_SECONDS:
                    self._collect(oracles)
                self.now, _, action = heapq.heappop(self._timers)
                action()
        finally:
            for process in self.nodes.values():
                process.endpoint.worker.close()
            for outbox in self.outboxes.values():
                outbox.shut()
        if not self.record.get("status"):
            raise BisectnetError(
                "the coordinator crashed for good; use `bisectnet resume` to go on"
            )

    def observe(self, node: int) -> None:
        """Called after each step of a node, which takes all that reached it at one instant."""

    def latency(self) -> float:
        return _LATENCY_SECONDS

    def oracle(self, config: OracleConfig, incarnation: int, address: str) -> Endpoint:
        return oracle_endpoint(config, self._folder, incarnation, address, self._watch)

    def start(self, node: int) -> None:
        incarnation, address = next(self._order) << 20, f"virtual://{node}"
        if node == COORDINATOR:
            recorder = Recorder(self.record, self._watch, 0.0, self._faults.before, self._inject)
            endpoint = coordinator_endpoint(self.record, recorder, incarnation)
        elif node < 0:
            endpoint = self.oracle(self._oracles[oracle_node(node)], incarnation, address)
        else:
            config, outbox = self._agents[node], self.outboxes.get(node)
            if not (outbox or self.plan.timing.barrier):
                outbox = self.outboxes[node] = Outbox("", calendar=lambda: self.now)
            learner, kept = self._learners.pop(node, None), outbox.kept() if outbox else None
            agent = Agent(config, incarnation, address, learner, kept)
            endpoint = Endpoint(agent, config.common, outbox, config.agent)
        self.nodes[node] = Node(endpoint, (b"%d" % incarnation,))
        self._post(node, Started())

    def _at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (time, next(self._order), action))

    def _post(self, node: int, item: Item) -> None:
        time = self.now + self.latency()
        if (mail := self._in_flight.get(time)) is None:
            mail = self._in_flight[time] = defaultdict(list)
            self._at(time, self._deliver)
        mail[node].append(item)

    def _deliver(self) -> None:
        for node, items in self._in_flight.pop(self.now).items():
            if process := self.nodes.get(node):
                self._step(node, process, items)

    def _collect(self, oracles: list[int]) -> None:
        """Real measurements take no virtual time: wait for them before the clock moves on.

        With open questions, wait only for the first.
        """
        lockstep = self.plan.timing.lockstep
        present = {node: self.nodes[node] for node in oracles if node in self.nodes}
        if not lockstep and (bells := [p.bell for p in present.values() if p.bell is not None]):
            select.select(bells, [], [])
        for node, process in present.items():
            for outcome in process.endpoint.worker.collect(wait=lockstep):
                self._post(node, outcome)

    def _ring(self, node: int, process: Node) -> None:
        if self.nodes.get(node) is process and process.alarm <= self.now:
            process.alarm = math.inf
            self._step(node, process, [None])

    def _step(self, node: int, process: Node, items: Sequence[Item | None]) -> None:
        """None stands for the node's alarm."""
        endpoint, now = process.endpoint, self.now
        for item in items:
            if process.frozen is not None:
                process.hold(item)
                continue
            try:
                if isinstance(item, Arrival):
                    outputs = endpoint.receive(item, now)
                else:
                    outputs = endpoint.tick(now) if item is None else endpoint.handle(item, now)
            except _Halted:
                return
            for output in outputs:
                self._carry_out(node, process, output)
            if outputs and node not in self.nodes:
                return
        if process.frozen is None and (deadline := endpoint.deadline) < process.alarm:
            process.alarm = max(deadline, self.now + _LATENCY_SECONDS)
            self._at(process.alarm, partial(self._ring, node, process))
        self.observe(node)

    def _carry_out(self, node: int, process: Node, output: Output) -> None:
        if isinstance(output, Transmit):
            if output.route and (peer := self.nodes.get(output.to)) and peer.route != output.route:
                return
            arrival = Arrival(output.link, output.frame, node, process.route, self._read(output))
            for to in process.subscribers if output.link == "belief" else (output.to,):
                self._post(to, arrival)
        elif isinstance(output, Connect):
            if output.link == "belief" and output.node in self.nodes:
                self.nodes[output.node].subscribers.add(node)
                self._post(output.node, Subscribed(node))
        elif isinstance(output, Log):
            _logger.warning("%s: %s", node_name(self.plan, node), output.text)
        elif isinstance(output, Exit):
            self._kill(node)
            if output.reason:
                self._watch(f"{node_name(self.plan, node)} left: {output.reason}")

    def _read(self, transmit: Transmit) -> Message | None:
        """The message, once for all who get it; None leaves each of them to reject the frame."""
        if transmit.message and type(transmit.message.body) in self.undecoded:
            return transmit.message
        try:
            return wire.decode(transmit.frame)
        except wire.Rejected:
            return None

    def _inject(self, actions: list[Action]) -> None:
        for action in actions:
            if action.after_seconds:
                self._comebacks += action.node == COORDINATOR and action.verb != "kill"
                self._at(self.now + action.after_seconds, partial(self._act, action))
            else:
                self._act(action)
        if COORDINATOR not in self.nodes:
            raise _Halted

    def _act(self, action: Action) -> None:
        node, process = action.node, self.nodes.get(action.node)
        self._comebacks -= (
            node == COORDINATOR and action.after_seconds > 0 and action.verb != "kill"
        )
        if process is None:
            if action.verb == "restart":
                self.start(node)
        elif action.verb == "kill":
            self._kill(node)
        elif action.verb == "freeze" and process.frozen is None:
            process.frozen, process.queued = deque(), Counter()
        elif action.verb == "thaw" and process.frozen is not None:
            backlog, process.frozen = process.frozen, None
            for item in backlog:
                self._post(node, item)
            process.alarm = self.now + 2 * _LATENCY_SECONDS
            self._at(process.alarm, partial(self._ring, node, process))

    def _kill(self, node: int) -> None:
        if process := self.nodes.pop(node, None):
            process.endpoint.worker.close()
            for mail in self._in_flight.values():  # its own events must not reach a successor
                if node in mail:
                    mail[node] = [item for item in mail[node] if isinstance(item, Arrival)]
            for speaker in self.plan.agents[node].hears if node >= 0 else ():
                if speaker in self.nodes:
                    self.nodes[speaker].subscribers.discard(node)
