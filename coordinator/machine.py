"""The coordinator's state machine. It holds no belief and does no agent's sums.

    gathering -> holding -> running -> holding -> running ... -> stopping

It gathers the members, holds before a round while some are joining, runs each round's barrier,
and at the end sends Stop until everyone has said Bye. A restarted coordinator does the same from
the last recorded round. With no agent alive it is "deserted", and waits for one to come back.

One that was started by itself has a heartbeat, and is deserted too while no agent has its oracle.
"""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Literal

from bisectnet.plan.clock import BEGAN, LAPSE
from bisectnet.plan.resolved import Plan, Timing
from bisectnet.plan.roles import COORDINATOR, node_name
from bisectnet.protocol.machine import Event, Exit, Instruction, Received, Route, Send, Started
from bisectnet.protocol.messages import (
    Alive,
    Body,
    Bye,
    Close,
    Cut,
    Failure,
    Hello,
    Here,
    Inquiry,
    Lapse,
    Message,
    Overview,
    Poll,
    Probe,
    Proceed,
    Refusal,
    Report,
    Status,
    Step,
    Stop,
    Unreached,
)
from bisectnet.record.progress import RunStatus
from bisectnet.wording.absences import duration

from .attendance import Attendance
from .barrier import Barrier
from .heartbeat import Heartbeat
from .jobs import (
    Conclude,
    Keep,
    Note,
    Prepare,
    Prepared,
    Recall,
    Recalled,
    RecordedSoFar,
    Remark,
    StoreRound,
)
from .metronome import Metronome
from .overview import Lookout
from .pace import Pace
from .rests import Rests
from .roster import Roster, Seat, SeatClaim
from .round_trips import RoundTrips, stamp
from .silences import Silences

Phase = Literal["gathering", "holding", "running", "deserted", "stopping"]

_PAUSE = COORDINATOR  # awaited in place of a member, where only time is to pass


class Coordinator:
    node = COORDINATOR
    awaited = ()

    def __init__(
        self, plan: Plan, fingerprint: int, run: int, incarnation: int, history: RecordedSoFar
    ) -> None:
        recorded, reports = history.rounds, history.reports
        self.run = run
        self.incarnation = incarnation
        self.round = self.recorded = recorded
        self.counts: Counter[str] = Counter()
        self.muffled: set[int] = set()
        self.roster = Roster(plan)
        self._metronome = Metronome(plan.timing, plan.is_live, history.lost)
        self._began = history.began
        self._calendar = 0.0  # the time of day, less `now`
        self.pace = Pace(plan, history.ended)
        self.pace.note(recorded, reports, history.questions)
        self.phase: Phase = "gathering"
        self._plan = plan
        self._alone = plan.timing.outage > 0
        self._trips = RoundTrips(plan.timing)
        self._attendance = Attendance(history.attendance, self._alone)
        self._rests = Rests(plan, self.roster.seats)
        self._heartbeat = Heartbeat(self.roster, self._trips, self._attendance)
        self._lookout = Lookout(plan, self.roster, self._trips, self._attendance.machines)
        self._fingerprint = fingerprint
        self._silences = Silences(plan, self.roster.seats, history.answered)
        self._silences.note_answers(reports)
        self._barrier: Barrier | None = None
        self._awaited = {n for n in self.roster.nodes if n < 0 or n in reports or not recorded}
        self._give_up_at = self._remind_at = math.inf
        self._started_at = 0.0
        self._counting = False  # who is away
        self._status = ""
        self._under_way = recorded > 0  # an earlier coordinator got past the gathering

    @property
    def deadline(self) -> float:
        if self._barrier:
            return min(self._barrier.deadline, self._heartbeat.deadline)
        return min(self._give_up_at, self._remind_at, self._heartbeat.deadline)

    @property
    def _timing(self) -> Timing:
        return self._trips.timing

    def handle(self, event: Event, now: float) -> list[Instruction]:
        out: list[Instruction] = []
        if type(event) is Received:
            out = self._on_message(event.message, event.route, now)
        elif type(event) is Started:
            self._start(event, now)
        elif isinstance(event, Prepared):
            self.phase = "holding"
            self._await(self._awaited | set(event.returning), 2 * self._timing.timeout, now)
        elif isinstance(event, Recalled):
            out = self._send([event.agent], self.roster.welcome(event.agent, event.past))
        elif now >= self._heartbeat.deadline:
            out = self._beat(now)
        elif self._barrier and now >= self._barrier.deadline:
            out = self._poll(self._barrier, now)
        elif not self._barrier and now >= self._remind_at:
            out = self._remind(now)
        out += self._advance(now, timed_out=type(event) is not Received)
        return out + self._attendance.keep(now) if self._counting else out

    # Moving from phase to phase

    def _start(self, started: Started, now: float) -> None:
        self._started_at = now
        if self.pace.ending:  # it only tells latecomers so
            self._give_up_at = now + 2 * self._timing.timeout
            return
        self._give_up_at = now + (self._timing.patience if self.round else self._timing.startup)
        self._remind_at = now + self._timing.timeout / 2
        self._calendar = (started.calendar or now) - now
        self._metronome.zero = self._began - self._calendar
        self._attendance.start(self.round + 1, now, started.calendar or now)
        self._counting = True
        if self._alone:
            self._attendance.machines[COORDINATOR] = started.machine
            self._heartbeat.deadline = now

    def _advance(self, now: float, timed_out: bool) -> list[Instruction]:
        if self._barrier:
            return self._advance_round(self._barrier, now)
        timed_out = timed_out and now >= self._give_up_at
        if (self._awaited and not timed_out) or self._give_up_at == math.inf:
            return []
        if self.phase == "stopping":
            self._give_up_at = self._remind_at = math.inf
            return [*self._note_counts(COORDINATOR, self.counts), Exit()]
        if self.phase == "gathering":
            return self._end_gathering(now)
        return self._open(now)

    def _await(self, nodes: Iterable[int], seconds: float, now: float) -> None:
        self._awaited = set(nodes)
        self._give_up_at, self._remind_at = now + seconds, now + self._timing.grace

    def _end_gathering(self, now: float) -> list[Instruction]:
        if ending := self._silences.judge(self.pace.ending, now):
            return self._stop(*ending, now)
        self._silences.note_missing(self._awaited)
        for node in self.roster.nodes - self.roster.seats.keys():
            self._attendance.leave(node, self.round + 1, self._started_at)
        out: list[Instruction] = [Note(self.round, "missing", n) for n in sorted(self._awaited)]
        if not self._under_way and (gone := [n for n in self._awaited if n < 0]):
            problem = f"the {node_name(self._plan, gone[0])} did not join within"
            return out + self._stop("failed", f"{problem} {duration(self._timing.startup)}", now)
        self.roster.epoch = self.incarnation  # unlike any epoch of an earlier coordinator
        for node in self.roster.seats:
            out += self._welcome(node)
        self._awaited = {node for node in self.roster.seats if not self.roster.is_live(node)}
        self.phase = "holding"
        self._await(self._awaited, 2 * self._timing.timeout, now)
        return out

    def _open(self, now: float) -> list[Instruction]:
        if self.round == self.recorded:
            self.round += 1
            self._give_up_at = math.inf
            self._awaited.clear()
            return [Prepare(self.round, now)]
        live = [agent for agent in self.roster.agents if self.roster.is_live(agent)]
        served = list(filter(self.roster.is_served, live)) if self._alone else live
        if not served:
            return self._desert("no agent has its oracle" if live else "no agent is alive", now)
        due, out = self._keep_time(now)
        if now < due:
            self.phase, self._give_up_at = "holding", due
            return out
        seats, absent = self.roster.seats, sorted({*self.roster.agents} - {*live})
        for agent in seats.keys() & absent:
            self._attendance.leave(agent, self.round, seats[agent].heard)
        # An agent keeps its questions for its oracle's return, unless no others are left.
        rested = [agent for agent in served if not self._rests.left(agent, now)]
        opening = self.pace.opening(self.roster.epoch, rested, tuple(absent), now)
        if rested != live and type(opening) is Proceed and not opening.askers + opening.in_flight:
            opening = self.pace.opening(self.roster.epoch, live, tuple(absent), now)
        self.phase = "running"
        self._barrier = Barrier(opening, live, self._timing, now, self.pace.cut_at)
        self._awaited.clear()
        dropped = [n for n in opening.absent if n in seats and seats[n].state == "dropped"]
        out += self._send_opening(live, opening) + self._send(dropped, Probe(0))
        return out + self._advance_round(self._barrier, now)

    def _keep_time(self, now: float) -> tuple[float, list[Instruction]]:
        """When the round is due, and what a later coordinator must know to keep the same time."""
        metronome, zero, lost = self._metronome, self._metronome.zero, self._metronome.lost
        due, out = metronome.due(self.round, now), list[Instruction]()
        if self._plan.is_live and metronome.zero != zero:
            out.append(Keep(BEGAN, repr(metronome.zero + self._calendar)))
        if metronome.lost > lost:
            out.append(Note(self.round, LAPSE, COORDINATOR, str(metronome.lost)))
        return due, out

    def _send_opening(self, agents: Collection[int], opening: Body) -> list[Instruction]:
        lost = self._metronome.lost
        return (self._send(agents, Lapse(lost)) if lost else []) + self._send(agents, opening)

    def _desert(self, problem: str, now: float, wait: float = 0.0) -> list[Instruction]:
        if self.phase == "deserted":
            return self._stop("failed", problem, now)
        self.phase, wait = "deserted", wait or self._timing.outage or self._timing.patience
        self._await(self.roster.nodes, wait, now)
        return [Remark(f"{problem}; waiting up to {duration(wait)} for that to change")]

    def _advance_round(self, barrier: Barrier, now: float) -> list[Instruction]:
        if barrier.waiting:
            if barrier.close(now):
                return self._send(barrier.waiting, Close())
            return self._send(barrier.waiting, Cut()) if barrier.cut(now) else []
        self.phase, self._barrier = "holding", None
        self._await(self._awaited, 2 * self._timing.timeout, now)
        if not barrier.reports:  # nothing to record: the round is opened again for whoever returns
            return self._advance(now, timed_out=False)
        self.recorded = self.round
        reports, opened_at = barrier.reports, barrier.opened_at
        out: list[Instruction] = [
            StoreRound(self.round, reports, now - opened_at, barrier.questions)
        ]
        out += self._silences.note_round(reports, barrier.unreached, opened_at, now)
        out += self._attendance.keep(now, urgent=self._attendance.news)
        self._lookout.rounds.append(barrier)
        self.pace.note(self.round, reports, barrier.questions, now)
        if ending := self._silences.judge(self.pace.ending, now):
            return out + self._stop(*ending, now)
        if self._alone and self._silences.answered:  # if not, it is to fail soon
            self._rests.note(barrier, self._timing.timeout, now)
            if rest := min(self._rests.left(agent, now) for agent in reports):
                self._await([_PAUSE], rest, now)
        return out + self._advance(now, timed_out=False)

    def _stop(self, status: RunStatus, reason: str, now: float) -> list[Instruction]:
        out = self._attendance.keep(now, urgent=True) if self._counting else []
        self.phase, self._barrier, self._status = "stopping", None, status
        self._heartbeat.deadline, self._counting = math.inf, False
        self._await(filter(self.roster.is_live, self.roster.seats), self._timing.timeout, now)
        return [*out, Conclude(status, reason), *self._send(self.roster.seats, Stop(status))]

    # Timers

    def _poll(self, barrier: Barrier, now: float) -> list[Instruction]:
        out: list[Instruction] = []
        for agent in barrier.poll(now):
            barrier.release(agent)
            out += self._drop(agent)
        out += self._send_opening(barrier.waiting - barrier.started, barrier.opening)
        if barrier.is_cut and not barrier.closed:
            out += self._send(barrier.waiting, Cut())
        return out + self._send(barrier.waiting, Close() if barrier.closed else Poll())

    def _drop(self, node: int) -> list[Instruction]:
        seat = self.roster.seats[node]
        seat.state = "dropped"
        self._attendance.leave(node, self.round, seat.heard)
        return [Note(self.round, "dropped", node)]

    def _beat(self, now: float) -> list[Instruction]:
        out = self._heartbeat.beat(self.round, now)
        for node in self._heartbeat.silent(spared=self._barrier.waiting if self._barrier else ()):
            out += self._drop(node)
        return out

    def _remind(self, now: float) -> list[Instruction]:
        if self.phase == "gathering":
            self._remind_at = now + self._timing.timeout / 2
            return self._silences.say_missing(self._awaited, self._give_up_at, now)
        self._remind_at = now + max(self._timing.grace, self._timing.timeout / 12)
        if self.phase == "stopping":
            return self._send(self._awaited & self.roster.seats.keys(), Stop(self._status))
        if self._alone and (self.phase == "deserted" or _PAUSE in self._awaited):
            self._remind_at = math.inf  # this may last a day, and whoever returns says Hello
        seats = self.roster.seats
        known = [n for n in self._awaited if n in seats and seats[n].state != "joining"]
        return self._send(known, Probe(0))

    # Messages

    def _on_message(self, message: Message, route: Route, now: float) -> list[Instruction]:
        node, body = message.sender, message.body
        if type(body) is Hello:
            return self._on_hello(message, body, route, now)
        if type(body) is Inquiry:
            overview = Overview(self._lookout.state(self.phase, self.round, now))
            return [Send("coordinator", node, self.round, overview, route)]
        seat = self.roster.seats.get(node)
        if seat is None or seat.incarnation != message.incarnation:
            return self._reject("stale")
        seat.route, seat.heard, seat.quiet = route, now, 0
        barrier = self._barrier
        if isinstance(body, (Report, Status, Step, Unreached)):
            if not (barrier and message.round == self.round and node in barrier.waiting):
                return self._send([node], Probe(0)) if seat.state == "dropped" else []
            return self._on_progress(barrier, node, body, now)
        if type(body) is Alive:
            return self._on_alive(node, seat, body.token, now)
        if type(body) is Here:
            return self._heartbeat.on_here(node, body, self.round)
        if type(body) is Bye and self.phase == "stopping":
            first = node in self._awaited
            self._awaited.discard(node)
            return self._note_counts(node, body.counts) if first else []
        if type(body) is Failure and self.phase == "stopping":
            return [Note(self.recorded, "complaint", node, body.reason)]
        if type(body) is Failure:
            return self._stop("failed", body.reason, now)
        return self._reject("unexpected")

    def _on_progress(
        self, barrier: Barrier, agent: int, body: Report | Status | Step | Unreached, now: float
    ) -> list[Instruction]:
        if isinstance(body, Status):
            barrier.status(agent, body.published)
        elif isinstance(body, Unreached):
            barrier.unreached[agent] = body.peers
        else:
            report = body.report if isinstance(body, Step) else body
            if not self._is_sound(agent, report):
                return self._reject("invalid")
            barrier.report(agent, report, now)
            if isinstance(body, Step):
                barrier.questions[agent] = body.question
        return []

    def _is_sound(self, agent: int, report: Report) -> bool:
        neighbours = set(report.heard).issubset(self._plan.agents[agent].hears)
        boxes = [report.sides, *(tag.box for tag in report.by_tag.values() if tag.tag)]
        return neighbours and {*map(len, boxes)} == {self._plan.search.dimensions}

    def _on_hello(
        self, message: Message, hello: Hello, route: Route, now: float
    ) -> list[Instruction]:
        node, incarnation = message.sender, message.incarnation
        if node not in self.roster.nodes or hello.fingerprint != self._fingerprint:
            reason = "its scenario differs from the coordinator's; give all roles one file and seed"
            return self._refuse(node, incarnation, route, reason)
        if message.run not in (0, self.run):
            again = (
                "restart it" if self._timing.barrier else "empty any --out folder, and restart it"
            )
            return self._refuse(node, incarnation, route, f"it belongs to another run; {again}")
        if self.phase == "stopping":
            return [Send("coordinator", node, self.round, Stop(self._status), route)]
        self._under_way |= hello.ready
        seat, out = self.roster.seats.get(node), []
        if seat and seat.incarnation != incarnation:
            restarted = hello.address == seat.address and incarnation > seat.incarnation
            if not restarted and (contest := self._contest(node, seat, incarnation, route, now)):
                return contest
        known = seat is not None and seat.incarnation == incarnation
        if not seat or not known:
            if seat and self.phase != "gathering":
                self._attendance.leave(node, self.round, seat.heard)
            seat = Seat(incarnation, hello.address, route, now)
            out = self._seat(node, seat, now)
        elif seat.address != hello.address:
            seat.address = hello.address
            out = self._announce(node) if self.roster.epoch else []
        seat.route, seat.heard, seat.quiet = route, now, 0
        if self._alone and known and not seat.named:  # its Here brings it the deadlines
            out += self._send([node], Probe(stamp(now)))
        if seat.state == "dropped":
            out += self._send([node], Probe(0))
        elif seat.state == "joining" and hello.ready:
            self._enlist(node, seat, now)
        return out + self._welcome(node)

    def _seat(self, node: int, seat: Seat, now: float) -> list[Instruction]:
        self.roster.seats[node] = seat
        if self.phase == "gathering":
            self._awaited.discard(node)
            if self._under_way:  # an earlier coordinator's survivors all call within a heartbeat
                self._give_up_at = now + 2 * self._timing.timeout
            return []
        if self._barrier:
            self._barrier.release(node)
        self._awaited.add(node)
        return [Note(self.round, "joined", node), *self._announce(node)]

    def _announce(self, node: int) -> list[Instruction]:
        self.roster.epoch += 1
        return [step for other in self.roster.dependants(node) for step in self._welcome(other)]

    def _enlist(self, node: int, seat: Seat, now: float) -> None:
        if seat.state != "live":
            self._awaited.discard(_PAUSE)
            self._rests.end(node)
            self._silences.note_return(node)
        seat.state = "live"
        self._attendance.come_back(node, now)
        if self.phase != "deserted":
            if self.phase != "gathering":
                self._awaited.discard(node)
        elif not self._alone and node >= 0:
            self._awaited.clear()  # one is enough to go on
        elif self._alone and any(map(self.roster.is_served, self.roster.agents)):
            self.phase = "holding"  # for those that the same outage held up
            rest = [n for n in self.roster.nodes if not self.roster.is_live(n)]
            self._await(rest, 2 * self._timing.timeout, now)

    def _contest(
        self, node: int, seat: Seat, incarnation: int, route: Route, now: float
    ) -> list[Instruction]:
        """The next step against a second claimant; none if the id is now the claimant's."""
        if not seat.claim or seat.claim.incarnation != incarnation:
            seat.claim = SeatClaim(incarnation, route, now)
        seat.claim.route = route
        if seat.claim.contested:
            reason = f"{node_name(self._plan, node)} is already running; stop one of the two"
            return self._refuse(node, incarnation, route, reason)
        if seat.state == "dropped" or now - seat.claim.since >= self._timing.timeout:
            return []
        return self._send([node], Probe(incarnation))

    def _on_alive(self, node: int, seat: Seat, token: int, now: float) -> list[Instruction]:
        out = self._heartbeat.on_alive(node, token, self.round, now)
        if seat.claim and seat.claim.incarnation == token and not seat.claim.contested:
            seat.claim.contested = True
            out += self._contest(node, seat, token, seat.claim.route, seat.claim.since)
        if seat.state != "joining" and self.phase != "stopping":
            returned = seat.state == "dropped"
            self._enlist(node, seat, now)
            if returned:
                out.append(Note(self.round, "returned", node))
                out += self._heartbeat.on_return(node, self.round, now) if self._alone else []
            if returned and self._alone and self.roster.epoch:  # TCP would be slow to try again
                seat.returns += 1
                out += self._announce(node) + self._welcome(node)
        return out

    def _welcome(self, node: int) -> list[Instruction]:
        joining = self.roster.seats[node].state == "joining"
        if joining and node >= 0 and self.recorded and self.roster.epoch:
            return [Recall(node)]
        return self._send([node], self.roster.welcome(node))

    def _refuse(self, node: int, incarnation: int, route: Route, reason: str) -> list[Instruction]:
        self.counts["refused"] += 1
        return [Send("coordinator", node, self.round, Refusal(incarnation, reason), route)]

    def _reject(self, reason: str) -> list[Instruction]:
        self.counts[f"rejected.{reason}"] += 1
        return []

    def _note_counts(self, node: int, counts: Mapping[str, int]) -> list[Instruction]:
        return [Note(self.recorded, "counts", node, json.dumps(counts))] if counts else []

    def _send(self, nodes: Iterable[int], body: Body) -> list[Instruction]:
        return self.roster.send(nodes, self.round, body)
