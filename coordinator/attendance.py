"""Counting who is away, across the coordinator's own restarts.

An absence runs from the role's last message until it takes part again. The count goes to the
record at intervals, with the time of day, from which a later coordinator knows its own absence.
"""

import math

from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol.machine import Instruction
from bisectnet.record.absences import ATTENDANCE, Absence, Register

from .jobs import Keep

_BUSY_SECONDS = 1.0  # between writes, while there is news
_QUIET_SECONDS = 5.0  # between mere signs of life


class Attendance:
    def __init__(self, kept: str, alone: bool) -> None:
        """Only a coordinator that runs `alone` counts the time in which it was down."""
        self._register = Register.parse(kept)
        self._alone = alone
        self.machines = self._register.machines
        self._counted: dict[int, float] = {}  # who is away, and up to when that is counted
        self._calendar = 0.0  # the time of day, less the machine's clock
        self._kept_at = -math.inf
        self.news = False

    def start(self, round: int, now: float, calendar: float) -> None:
        self._calendar = calendar - now
        down = max(calendar - self._register.at, 0) if self._alone and self._register.at else 0
        self._counted = {n: now - down for n, a in self._register.away.items() if not a.returned}
        if down:
            self.note_pause(round, now - down, now)

    def note_pause(self, round: int, since: float, now: float) -> None:
        self.leave(COORDINATOR, round, since)
        self.come_back(COORDINATOR, now)

    def leave(self, node: int, round: int, since: float) -> None:
        if node not in self._counted:
            absence = self._register.away.setdefault(node, Absence(max(round, 1)))
            absence.times, absence.returned = absence.times + 1, False
            self._counted[node], self.news = since, True

    def come_back(self, node: int, now: float) -> None:
        if node in self._counted:
            absence = self._register.away[node]
            absence.seconds += now - self._counted.pop(node)
            absence.returned = self.news = True

    def keep(self, now: float, urgent: bool = False) -> list[Instruction]:
        """The write, if one is due. An `urgent` one waits for no interval."""
        if not (self._alone or self.news or self._counted):
            return []
        if not urgent and now < self._kept_at + (_BUSY_SECONDS if self.news else _QUIET_SECONDS):
            return []
        for node, since in self._counted.items():
            self._register.away[node].seconds += now - since
        self._counted = dict.fromkeys(self._counted, now)
        self._register.at = now + self._calendar if self._alone else 0.0
        self._kept_at, self.news = now, False
        return [Keep(ATTENDANCE, self._register.text())]
