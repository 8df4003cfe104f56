"""An agent's other source of rounds: its own clock. It also hands in the reports that it made.

Round k begins when the k-th period ends, and takes the messages that have come half a period later.
Reports go to an outbox, and leave it only once the coordinator says that the record has them.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from bisectnet.faults.clocks import FaultyClock
from bisectnet.plan.roles import COORDINATOR, AgentConfig
from bisectnet.protocol.machine import Instruction, Job, Outcome
from bisectnet.protocol.messages import Handin, Receipt, Stamp, Welcome
from bisectnet.protocol.timekeeper import GUESSED, Timekeeper

_BATCH_REPORTS = 64


class Kept(NamedTuple):
    """What an earlier process of this agent left."""

    run: int = 0
    welcome: Welcome | None = None
    round: int = 0  # its last
    since: float = 0.0  # seconds since then, by the calendar


@dataclass(frozen=True)
class Remember(Job):
    run: int
    welcome: Welcome | None  # None once the run is over


@dataclass(frozen=True)
class Fetch(Job):
    """Forget the reports that are not of these rounds, and bring the first of the rest."""

    first: int
    last: int
    most: int


@dataclass(frozen=True)
class Fetched(Outcome):
    frames: tuple[bytes, ...]
    through: int  # there is no other report up to this round


class OwnTime:
    def __init__(self, config: AgentConfig, done: int, kept: Kept, counts: Counter[str]) -> None:
        self._timing, self._last = config.common.timing, config.common.last_round
        self._live, self._kept, self._counts = config.agent.source.kind == "stream", kept, counts
        self._clock = FaultyClock(config.common.faults, config.index, max(done, kept.round))
        self.keeper = Timekeeper(config.index, self._timing, self._clock)
        self.done = max(done, kept.round)  # it will make no report up to this round
        self.deadline = self.guess_at = self.close_at = self.began_at = math.inf
        self._handed_at, self._news, self._joined = -math.inf, False, False
        self._recorded = self._handed = 0  # the last round that is, and the last that was
        self._answered = True  # the coordinator has, since the last handing in

    def tick(self, free: bool, now: float) -> int:
        """The round to begin now, if any, and if the agent is `free` to."""
        keeper, period = self.keeper, self._timing.period
        if not keeper.is_set and now >= self.guess_at:
            since = (self._kept.since + self._clock.offset) * self._live
            keeper.set(keeper.guess(self.done * period, since, self._last * period), GUESSED, now)
        self._clock.reach(self.due(now), now, self._counts)
        keeper.settle(now)
        due, round = self.due(now), 0
        if (
            not self._joined and keeper.time(now) is not None
        ):  # a forerunner may have begun this one
            self._joined, self.done = True, max(self.done, min(due, self._last))
        if free and due and (self.done - due) * period > self._timing.timeout:
            self.done = due - 1  # it ran far ahead, so what it did there is void
            self._recorded = self._handed = min(self._recorded, self.done)
        if free and self.done < min(due, self._last):
            # One late round is made up for. So is the last, unless its reading would be misdated.
            round = self.done + 1 if due - self.done <= 2 else due
            if round > self._last:
                round, self.done = (0, self._last) if self._live else (self._last, self.done)
            self.close_at = now + (round + 0.5) * period - (keeper.time(now) or 0)
            self.began_at = min(self.began_at, now)
        self.deadline = keeper.alarm((round or due) * period + period, now)
        if round and round < due:  # time to finish it first
            self.deadline = max(self.deadline, now + period / 10)
        return round

    def hear(self, peer: int, stamp: Stamp | None, now: float) -> None:
        unsure = self.keeper.time(now) is None
        self.keeper.hear(peer, stamp, now)
        if unsure and self.keeper.time(now) is not None and self.deadline < math.inf:
            self.deadline = now

    def is_early(self, round: int, now: float) -> bool:
        """Whether only a clock that is well ahead can have reached this round."""
        time = self.keeper.time(now)
        return time is not None and round * self._timing.period > time + 2 * self.keeper.slack

    def end(self, round: int) -> float:
        """Returns the seconds by which the clock was put forward since the last round."""
        self.done, shift, self.keeper.shift = round, self.keeper.shift, 0.0
        return shift if abs(shift) > 1e-9 else 0.0

    def remind(self, now: float) -> list[Instruction]:
        """With no new report, it still asks the time and sends again what may have been lost."""
        quiet = now - self._handed_at >= min(self._timing.period, self._timing.timeout / 4) / 2
        return [self.fetch(new=True)] if quiet else []

    def fetch(self, new: bool = False) -> Fetch:
        """A coordinator that does not answer is spared the backlog."""
        self._news = new
        return Fetch(self._recorded + 1, self.done, _BATCH_REPORTS if self._answered else 1)

    def handin(self, fetched: Fetched, now: float) -> Handin | None:
        if not (self._news or fetched.frames):
            return None
        self._answered, self._handed_at, self._handed = False, now, fetched.through
        return Handin(fetched.frames, fetched.through, self.keeper.stamp(now, (COORDINATOR,)))

    def on_receipt(self, receipt: Receipt, now: float) -> bool:
        """Whether to hand in more at once."""
        self.hear(COORDINATOR, receipt.stamp, now)
        before, self._answered = self._recorded, True
        self._recorded = max(self._recorded, min(receipt.through, self._handed))
        return self._recorded > before

    def due(self, now: float) -> int:
        return max(int((self.keeper.time(now) or 0) / self._timing.period), 0)
