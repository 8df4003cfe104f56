"""The coordinator of a run with no barrier. It introduces the members, and collects their reports.

A round is recorded once every agent that is present has handed in all that it has up to there. The
reports of one that was away join their rounds when it is back. An agent keeps each report until it
is told that the record has it, and the record takes one for each agent and round.
"""

import math
from collections import defaultdict

from bisectnet.plan.clock import BEGAN
from bisectnet.plan.resolved import Plan, Timing
from bisectnet.protocol import wire
from bisectnet.protocol.machine import Event, Instruction, Route, Send, Started
from bisectnet.protocol.messages import (
    Handin,
    Hello,
    Message,
    Open,
    Probe,
    Receipt,
    Report,
    Stop,
    Unreached,
)
from bisectnet.protocol.timekeeper import GUESSED, Timekeeper
from bisectnet.record.progress import RunStatus

from .barrier import Barrier
from .jobs import Keep, Prepare, Prepared, RecordedSoFar, StoreLate, StoreRound
from .machine import Coordinator
from .roster import Seat

_LEAD = 0.2  # of a period, by which process faults strike before their round
_MISSED_ROUNDS = 1000  # whose process faults are made up for
_LAST_CALL = 10  # timeouts that the end waits for agents on other machines that are away


class Collector(Coordinator):
    def __init__(
        self, plan: Plan, fingerprint: int, run: int, incarnation: int, history: RecordedSoFar
    ) -> None:
        super().__init__(plan, fingerprint, run, incarnation, history)
        self._keeper = Timekeeper(self.node, plan.timing)
        self._prepared = self.recorded
        self._through: dict[int, int] = {}  # by agent: all its reports up to this round are here
        self._told: dict[int, int] = {}  # and up to this one it knows them to be recorded
        self._latest: dict[int, Report] = {}
        self._rounds: defaultdict[int, Barrier] = defaultdict(
            lambda: Barrier(Open(0, ()), (), plan.timing, 0.0)
        )  # that are not yet recorded
        self._tick_at = math.inf
        self._deserted_at = -math.inf  # the last time that no agent was present

    @property
    def deadline(self) -> float:
        return min(super().deadline, self._tick_at)

    def handle(self, event: Event, now: float) -> list[Instruction]:
        if isinstance(event, Prepared):  # no round waits for anyone
            return []
        if not self._keeper.is_set and self._began < now + self._calendar:  # for declared faults
            by_calendar = int((now + self._calendar - self._began) / self._plan.timing.period)
            self.round = min(max(self.round, by_calendar), self._plan.stop.rounds + 1)
        return super().handle(event, now)

    def _start(self, started: Started, now: float) -> None:
        super()._start(started, now)
        self._heartbeat.deadline = math.inf if self.pace.ending else now

    def _open(self, now: float) -> list[Instruction]:
        self.phase, self._give_up_at, self._remind_at = "running", math.inf, math.inf
        self._awaited.clear()
        self.pace.begin(now)
        return self._advance(now, timed_out=False)

    def _advance(self, now: float, timed_out: bool) -> list[Instruction]:
        if self.phase not in ("running", "deserted"):
            return super()._advance(now, timed_out)
        live = list(filter(self.roster.is_live, self.roster.agents))
        out = self._keep_pace(live, now)
        if not live:
            self._deserted_at = now
            if self.phase == "running":
                self._keeper.doubt()  # the agents have kept time without it
            if self.phase == "running" or now >= self._give_up_at:
                wait = self._timing.outage or max(Timing.patience, 4 * self._timing.timeout)
                out += self._desert("no agent can be heard", now, wait)
            return out
        self.phase, self._give_up_at, self._remind_at = "running", math.inf, math.inf
        if len(live) < len(self.roster.agents) and now < self._deserted_at + self._timing.timeout:
            return out  # for those that the same outage held up
        return out + self._collect(live, now)

    def _keep_pace(self, live: list[int], now: float) -> list[Instruction]:
        """Start the run's time if no agent has it, and follow it from round to round."""
        keeper, period, last = self._keeper, self._plan.timing.period, self._plan.stop.rounds
        out: list[Instruction] = []
        if not keeper.is_set and live and self._through.keys() >= set(live):
            reached = max(self.recorded, *self._through.values()) * period
            since = (now + self._calendar - self._began - reached) * self._plan.is_live
            sure = self._began == math.inf or len(live) == len(self.roster.agents)
            keeper.set(keeper.guess(reached, since, last * period), 0 if sure else GUESSED, now)
            out.append(Keep(BEGAN, repr(now + self._calendar - (keeper.time(now) or 0))))
            out += [step for agent in live for step in self._receipt(agent, now)]
        elif now < self._tick_at < math.inf:
            return []
        keeper.settle(now)
        if (time := keeper.time(now)) is not None:
            self.round = int(time / period + _LEAD)
            first = max(self._prepared + 1, self.round - _MISSED_ROUNDS)
            out += [Prepare(round, now) for round in range(first, min(self.round, last) + 1)]
            self._prepared = max(self._prepared, self.round)
        self._tick_at = keeper.alarm((self.round + 1 - _LEAD) * period, now)
        return out

    def _collect(self, live: list[int], now: float) -> list[Instruction]:
        period, last = self._plan.timing.period, self._plan.stop.rounds
        whole = min(last, self.round, *(self._through.get(agent, 0) for agent in live))
        if whole <= self.recorded or self._keeper.time(now) is None:  # it must be free to listen
            return []
        out: list[Instruction] = []
        for round in sorted(round for round in self._rounds if round <= whole):
            if not (step := self._rounds.pop(round)).reports:
                continue
            out.append(StoreRound(round, step.reports, period))
            out += self._silences.note_round(step.reports, step.unreached, now, now)
            self._lookout.rounds.append(step)
            self._latest = {i: r for i, r in self._latest.items() if i in live} | step.reports
            self.pace.note(round, self._latest, {}, now)
            self.recorded = round
            if ending := self._silences.judge(self.pace.ending, now):
                return out + self._stop(*ending, now)
        self.recorded = whole
        if whole == last and (ending := self._silences.judge(("round_limit", ""), now)):
            return out + self._stop(*ending, now)
        behind = [agent for agent in live if self._told.get(agent, 0) < whole]
        return out + [step for agent in behind for step in self._receipt(agent, now)]

    def _stop(self, status: RunStatus, reason: str, now: float) -> list[Instruction]:
        out, self._tick_at = super()._stop(status, reason, now), math.inf
        if status != "failed":  # an agent that is away may have reports to bring
            timeouts = _LAST_CALL if self._alone else 1
            self._await({*self._awaited, *self.roster.agents}, timeouts * self._timing.timeout, now)
        return out

    def _seat(self, node: int, seat: Seat, now: float) -> list[Instruction]:
        self._through.pop(node, None)
        return super()._seat(node, seat, now)

    def _on_hello(
        self, message: Message, hello: Hello, route: Route, now: float
    ) -> list[Instruction]:
        out = super()._on_hello(message, hello, route, now)
        if any(isinstance(step, Send) and isinstance(step.body, Stop) for step in out):
            self.roster.seats[message.sender] = Seat(message.incarnation, hello.address, route, now)
            self._awaited.add(message.sender)  # it may have reports to bring
        return out

    def _on_message(self, message: Message, route: Route, now: float) -> list[Instruction]:
        agent, body = message.sender, message.body
        seat = self.roster.seats.get(agent)
        if not isinstance(body, Handin | Unreached):
            return super()._on_message(message, route, now)
        if not seat or seat.incarnation != message.incarnation or agent < 0:
            return []  # it has not heard of this coordinator yet, and will say Hello
        seat.route, seat.heard, seat.quiet = route, now, 0
        if isinstance(body, Unreached):
            if self.recorded < message.round <= self._horizon:
                self._rounds[message.round].unreached[agent] = body.peers
            return []
        self._keeper.hear(agent, body.stamp, now)
        out = self._send([agent], Probe(0)) if seat.state == "dropped" else []
        if self.phase == "stopping" and body.through > self._through.get(agent, 0):
            self._give_up_at = max(self._give_up_at, now + self._timing.timeout)
        return out + self._take(agent, body) + self._receipt(agent, now)

    @property
    def _horizon(self) -> int:
        """A report of a later round is from a clock that is far ahead."""
        return self.round + 2 + int(self._keeper.slack / self._plan.timing.period)

    def _take(self, agent: int, handin: Handin) -> list[Instruction]:
        out: list[Instruction] = []
        through = handin.through
        if self.phase != "stopping" and (handin.stamp or self._keeper.is_set):
            through = min(through, self._horizon)
        for frame in handin.frames:
            try:
                message = wire.decode(frame)
            except wire.Rejected as rejected:
                self._reject(rejected.reason)
                continue
            round, report = message.round, message.body
            if not (isinstance(report, Report) and self._is_sound(agent, report) and round):
                self._reject("invalid")
            elif round <= self.recorded:
                out.append(StoreLate(round, {agent: report}))
            elif round <= through and self.phase != "stopping":
                self._rounds[round].reports[agent] = report
        self._through[agent] = through
        return out

    def _receipt(self, agent: int, now: float) -> list[Instruction]:
        through = self._through.get(agent, 0)
        if self.phase != "stopping":
            through = min(through, self.recorded)
        elif through >= self.recorded:  # the rest is from after the run's end
            through = max(through, self._plan.stop.rounds)
        self._told[agent] = through
        stamp = self._keeper.stamp(now, (agent,))
        return self._send([agent], Receipt(self.roster.epoch, through, stamp))
