"""The heartbeat of a coordinator that was started by itself.

At each beat it probes every member. So it learns their round trips and their machines' names,
tells them the deadlines that follow, and notices who has gone, also between rounds.
"""

import math
from collections.abc import Container

from bisectnet.protocol.machine import Instruction
from bisectnet.protocol.member import HEARTBEATS_PER_TIMEOUT
from bisectnet.protocol.messages import Here, Probe, Terms

from .attendance import Attendance
from .roster import Roster
from .round_trips import RoundTrips, stamp

_NAME_LENGTH = 100


class Heartbeat:
    def __init__(self, roster: Roster, trips: RoundTrips, attendance: Attendance) -> None:
        self._roster, self._trips, self._attendance = roster, trips, attendance
        self.deadline = math.inf

    def beat(self, round: int, now: float) -> list[Instruction]:
        if now - self.deadline > self._trips.timing.timeout:
            self._attendance.note_pause(round, self.deadline, now)
        out = self._review(round)
        self.deadline = now + self._trips.timing.timeout / HEARTBEATS_PER_TIMEOUT
        live = list(filter(self._roster.is_live, self._roster.seats))
        for node in live:
            self._roster.seats[node].quiet += 1
        return out + self._roster.send(live, round, Probe(stamp(now)))

    def silent(self, spared: Container[int]) -> list[int]:
        """The members that have let a timeout's probes go unanswered."""
        return [
            node
            for node, seat in self._roster.seats.items()
            if seat.state == "live"
            and seat.quiet > HEARTBEATS_PER_TIMEOUT + 1
            and node not in spared
        ]

    def on_alive(self, node: int, token: int, round: int, now: float) -> list[Instruction]:
        return self._review(round) if token < 0 and self._trips.note(node, token, now) else []

    def on_here(self, node: int, here: Here, round: int) -> list[Instruction]:
        self._roster.seats[node].named = True
        self._attendance.machines[node] = here.machine[:_NAME_LENGTH]
        timing = self._trips.timing
        return self._tell([node], round) if timing.most_grace and here.grace != timing.grace else []

    def on_return(self, node: int, round: int, now: float) -> list[Instruction]:
        """The deadlines may have changed meanwhile, and its next round will not wait for a beat."""
        if self._roster.seats[node].named and self._trips.timing.most_grace:
            return self._tell([node], round)
        return self._roster.send([node], round, Probe(stamp(now)))

    def _review(self, round: int) -> list[Instruction]:
        present = {n: seat for n, seat in self._roster.seats.items() if seat.state != "dropped"}
        if not self._trips.review(present):
            return []
        return self._tell([node for node, seat in present.items() if seat.named], round)

    def _tell(self, nodes: list[int], round: int) -> list[Instruction]:
        timing = self._trips.timing
        return self._roster.send(nodes, round, Terms(float(timing.grace), float(timing.timeout)))
