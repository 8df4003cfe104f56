"""The oracle's state machine: one measurement per agent and round, however often it is asked.

Simulated answers are a function of the seed, agent, round and query, and are given at once. Real
ones are jobs for the oracle's worker, while the agent's newest request is held for the reply.
"""

import math
from collections import Counter
from dataclasses import dataclass

from bisectnet.oracle.sensor_faults import distort
from bisectnet.plan.axes import axes_of
from bisectnet.plan.roles import OracleConfig, oracle_node
from bisectnet.plan.scene import Scene
from bisectnet.plan.tags import TagAnswers, TagQuestions
from bisectnet.protocol.machine import Event, Instruction, Job, Outcome, Received, Route, Send
from bisectnet.protocol.member import Member
from bisectnet.protocol.messages import Answer, Ask, CostedAnswer, Failure, Pending, Stop, Welcome


@dataclass(frozen=True)
class Measure(Job):
    agent: int
    round: int
    query: float
    tags: TagQuestions = ()


@dataclass(frozen=True)
class Measured(Outcome):
    job: Measure
    answer: Answer
    cost: tuple[float, ...] = ()  # seconds to build and to test; only a newer source may give it
    number: float | None = None
    complaint: str = ""  # why there is no answer, if its source has never given any
    tags: TagAnswers = ()


@dataclass(frozen=True)
class LeftOut(Outcome):
    too_old: int  # live readings, so far


@dataclass
class _Case:
    """An agent's latest question."""

    job: Measure
    route: Route
    answer: Answer | CostedAnswer | None = None


class Oracle(Member):
    def __init__(self, config: OracleConfig, incarnation: int, address: str) -> None:
        super().__init__(config.common, oracle_node(config.service), incarnation, address)
        self._config = config
        self._clients = {client.index: client for client in config.clients}
        self._axes = axes_of(config.common.search)
        self._scene = None if config.target is None else Scene.of(config)
        self._cases: dict[int, _Case] = {}
        self._complaints: dict[int, str] = {}  # by agent

    @property
    def measuring(self) -> bool:
        return any(case.answer is None for case in self._cases.values())

    def handle(self, event: Event, now: float) -> list[Instruction]:
        """Before it leaves, it tells the coordinator why a source gave nothing."""
        out = super().handle(event, now)
        if type(event) is Received and type(event.message.body) is Stop:
            texts = filter(None, dict.fromkeys(self._complaints.values()))
            return [*(self.tell(Failure(text)) for text in texts), *out]
        return out

    def on_message(self, event: Received, now: float) -> list[Instruction]:
        message = event.message
        body = message.body
        if type(body) is Ask and message.sender in self._clients:
            self.run = message.run
            job = Measure(message.sender, message.round, body.query, body.tags)
            return self._on_ask(job, body.retry, event.route)
        if type(body) is not Welcome:
            return self.reject("unexpected")
        if self.ready:
            return []
        self.ready = True
        return [self.hello()]

    def on(self, event: Event, now: float) -> list[Instruction]:
        if isinstance(event, LeftOut):
            self.counts["rejected.old_reading"] = event.too_old
        if isinstance(event, Measured) and self._cases[event.job.agent].job == event.job:
            case = self._cases[event.job.agent]
            self._complaints[event.job.agent] = event.complaint
            return self._settle(case, event.answer, event.cost, event.number, event.tags)
        return []

    def _on_ask(self, job: Measure, retry: bool, route: Route) -> list[Instruction]:
        config, case = self._config, self._cases.get(job.agent)
        axis = config.common.axis_asked(job.round, job.agent)
        senses = bool(config.common.search.sensors)
        if not (senses or self._axes[axis].low <= job.query <= self._axes[axis].high):
            return self.reject("invalid")
        # With no barrier, an agent whose clock ran far ahead goes back.
        reach = math.inf if self.timing.barrier else self.timing.timeout / self.timing.period
        if case and 0 < case.job.round - job.round < reach:
            return self.reject("stale")
        out: list[Instruction] = []
        if not case or case.job != job:
            case = self._cases[job.agent] = _Case(job, route)
            client = self._clients[job.agent]
            if client.source.kind == "simulated" and self._scene and not senses:
                answer = self._scene.answer(client, job.round, axis, job.query)
                return self._settle(case, Answer(answer, untestable=False))
            out.append(job)
        case.route = route
        reply = Pending() if retry and case.answer is None else case.answer
        return out if reply is None else [Send("oracle", job.agent, job.round, reply, route), *out]

    def _settle(
        self,
        case: _Case,
        answer: Answer,
        cost: tuple[float, ...] = (),
        number: float | None = None,
        tags: TagAnswers = (),
    ) -> list[Instruction]:
        job = case.job
        case.answer, number = self._distorted(job, job.query, answer, number, self.counts)
        told = []
        for tag, query, yes, reading, stay in tags:  # a fault counts once, for them all
            said, reading = self._distorted(job, query, Answer(yes, False), reading, Counter())
            told += [] if said.answer is None else [(tag, query, said.answer, reading, stay)]
        if cost or number is not None or told:
            case.answer = CostedAnswer(*case.answer, tuple(map(float, cost)), number, tuple(told))
        return [Send("oracle", job.agent, job.round, case.answer, case.route)]

    def _distorted(
        self, job: Measure, query: float, honest: Answer, number: float | None, counts: Counter[str]
    ) -> tuple[Answer, float | None]:
        config = self._config
        answer = distort(honest, self.faults, config.seed, job.agent, job.round, counts)
        number = None if number is None or answer.answer is None else float(number)
        if number is not None and config.common.search.sensors and answer.answer != honest.answer:
            number = 2 * query - number  # as far off, on the side that the fault says
        return answer, number
