"""The time of a run with no barrier: seconds since it began, counted on a monotonic clock.

Messages carry a stamp. Nothing says how long one took, so a stamp gives only bounds on its sender's
time: no earlier than it says, and no later than its echo of our own clock allows (the correctness
interval of NTP, RFC 5905). A clock is moved only as far as it is provably wrong, so slow links
neither hold it back nor push it on.

A clock that jumps may have been stepped, or its process may have been paused. It cannot tell, so
its rank gets worse, and it listens before it goes on. Then:

- it takes the time of any clock with a better rank, and ignores those with a worse one;
- among equals it follows the coordinator, or else moves to the mean of itself and its neighbours;
- a clock that stood still shows no jump, so a neighbour that is far ahead is right, and so are most
  of the agents against the coordinator;
- among clocks that were only guessed, after a restart of everything, the latest is right.
"""

import math
from collections.abc import Iterable
from statistics import median_low

from bisectnet.faults.clocks import FaultyClock
from bisectnet.plan.resolved import Timing
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol.messages import Stamp

GUESSED = 1 << 30  # a rank
_NEW, _UNSET = 1 << 60, 1 << 61  # a clock that has had its first stamp, and one that has had none
_LEAST_SLACK_SECONDS = 0.25  # by which a busy machine may wake a process late


class Timekeeper:
    def __init__(self, node: int, timing: Timing, clock: FaultyClock | None = None) -> None:
        self._node, self._timing, self._clock = node, timing, clock or FaultyClock()
        self.slack = max(timing.period, _LEAST_SLACK_SECONDS)
        self.rank = _UNSET  # 0 is the best
        self.shift = 0.0  # the seconds by which it was put forward, until its owner takes them
        self._zero = self._own = -math.inf  # the clock's reading when the run began, and its last
        self._alarm = math.inf  # its reading by which `settle` is due
        self._listening_until = self._led_until = -math.inf  # the latter by the coordinator
        self._outvoted: set[int] = (
            set()
        )  # the agents that are far ahead of a coordinator, and wrong
        self._skews: dict[int, float] = {}  # each peer's clock less this one, at the least
        self._heard: dict[int, tuple[int, float, float]] = {}  # a rank, and bounds on `_zero`

    @property
    def is_set(self) -> bool:
        return self.rank < _UNSET

    def set(self, time: float, rank: int, now: float) -> None:
        self._zero, self.rank = self._read(now) - time, rank
        self._alarm = self._own + self._timing.timeout / 4

    def guess(self, last: float, since: float, end: float) -> float:
        """The time, if it was `last` so many seconds ago by a calendar that may be wrong."""
        return last + since if 0 < since < min(self._timing.patience, end - last) else last

    def time(self, now: float) -> float | None:
        """None while it is unknown or in doubt."""
        own = self._read(now)
        return own - self._zero if self.is_set and self._listening_until == -math.inf else None

    def stamp(self, now: float, peers: Iterable[int]) -> Stamp | None:
        if (time := self.time(now)) is None:
            return None
        echoes = tuple((n, self._own + self._skews[n]) for n in sorted(peers) if n in self._skews)
        return float(time), float(self._own), self.rank, echoes

    def hear(self, peer: int, stamp: Stamp | None, now: float) -> None:
        if stamp is None or not 0 <= stamp[2] < _NEW:
            return
        (time, theirs, rank, echoes), own = stamp, self._read(now)
        self._skews[peer], echo = theirs - own, dict(echoes).get(self._node, math.inf)
        latest = own - time
        if peer == COORDINATOR and rank <= self.rank:
            self._led_until = now + self._timing.timeout
        bounds = rank, echo - time if echo <= own else -math.inf, latest
        if self.rank >= _NEW and peer == COORDINATOR:  # it replies to this very process
            self.set(time, rank, now)
            self._heard, self._listening_until = {}, -math.inf
        elif self.rank >= _NEW:  # any other may have been queued for long, so wait for more
            if not self.is_set:
                self.set(time, _NEW, now)
                self._listening_until = own + 2 * self.slack
            self._heard[peer] = bounds
        elif rank < self.rank and abs(latest - self._zero) <= self.slack:  # it was only a pause
            self._listening_until = -math.inf
            self.set(own - self._zero, rank, now)
        elif own >= self._listening_until - self.slack:  # what came sooner had long been queued
            self._heard[peer] = bounds
        if self._zero - latest <= 2 * self.slack:
            self._outvoted.discard(peer)
        elif self._node == COORDINATOR and peer not in self._outvoted:
            self._outvoted.add(peer)
            self._listening_until = max(self._listening_until, own + 2 * self.slack)

    def settle(self, now: float) -> None:
        """Correct the time by what has been heard since the last call."""
        if self._read(now) < self._listening_until:
            return
        heard, self._heard, self._listening_until = self._heard, {}, -math.inf
        leads = sorted(self._zero - high for _, _, high in heard.values())
        if self._node == COORDINATOR and leads[1:] and median_low(leads) > 2 * self.slack:
            self._zero -= median_low(leads)
        best = min((rank for rank, _, _ in heard.values()), default=_UNSET)
        bounds = {n: (low, high) for n, (rank, low, high) in heard.items() if rank == best}
        pulls = {n: self._zero - min(max(self._zero, a), b) for n, (a, b) in bounds.items()}
        if not heard or best > self.rank:
            return
        if self.rank >= _NEW:
            self.rank, self._zero, shift = best, min(high for _, high in bounds.values()), 0.0
        elif best < self.rank:
            self.rank, shift = best, self._zero - min(high for _, high in bounds.values())
        elif best >= GUESSED:
            shift = max(0.0, *pulls.values())
        elif self._node == COORDINATOR or now < self._led_until:
            shift = pulls.get(COORDINATOR, 0.0)
        elif max(map(abs, pulls.values())) > 2 * self.slack:
            shift = max(0.0, *pulls.values())
        else:
            shift = sum(pulls.values()) / (len(pulls) + 1)
        self._zero, self.shift = self._zero - shift, self.shift + shift

    def doubt(self) -> None:
        """Give way to any clock that has had less trouble."""
        self.rank += self.rank < _NEW

    def alarm(self, time: float, now: float) -> float:
        """When to call `settle` again: at this time of the run, or sooner."""
        own, wait = self._read(now), self._timing.timeout / 4
        if self._listening_until > own:
            wait = min(self._listening_until - own, wait)
        elif self.is_set:
            wait = min(max(self._zero + time - own, 0), wait)
        self._alarm = own + wait
        return now + wait / self._clock.rate + 1e-6  # or rounding might leave it just short

    def _read(self, now: float) -> float:
        own = self._clock.read(now)
        if self.rank < _NEW and not self._own <= own <= self._alarm + self.slack:
            self.doubt()
            self._heard, self._skews, self._alarm = {}, {}, math.inf
            self._listening_until = own + 2 * self.slack
        self._own = own
        return own
