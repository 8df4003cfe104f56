"""One round's barrier: whose report is awaited, when to prod them, and when to give up.

While reports keep arriving nothing else is sent. After a quiet spell the rest are polled. An agent
that answers is alive however slow its oracle; one that stays silent for a timeout is dropped.

With open questions the round is cut as soon as one agent has an answer, or none can bring one. A
round that is held to hear the agents' view is also cut at a given time, or the first poll after it.
"""

import math
from collections.abc import Iterable

from bisectnet.plan.resolved import Timing
from bisectnet.protocol.member import HEARTBEATS_PER_TIMEOUT
from bisectnet.protocol.messages import Open, Proceed, Report, Standing


class Barrier:
    def __init__(
        self,
        opening: Open | Proceed,
        agents: Iterable[int],
        timing: Timing,
        now: float,
        cut_at: float = math.inf,
    ) -> None:
        self.opening = opening
        self.opened_at = now
        self.waiting = set(agents)
        self.reports: dict[int, Report] = {}
        self.questions: dict[int, Standing] = {}
        self.unreached: dict[int, tuple[int, ...]] = {}
        self.is_cut = False
        self.started: set[int] = set()  # known to have had the Open
        self.closed = False
        self.deadline = now + timing.grace
        self._unpublished = set(self.waiting)
        self._silence: dict[int, float] = {}  # summed, so that our own pause does not count
        self._timing = timing
        self._interval = timing.grace
        self._cut_at = cut_at
        self._answered = False
        self._testing: set[int] | None = None  # the agents with a question, unless in lockstep
        if isinstance(opening, Proceed):
            self._testing = {*opening.askers, *(agent for agent, _, _ in opening.in_flight)}

    def report(self, agent: int, report: Report, now: float) -> None:
        self.reports[agent], self._answered = report, True
        self.release(agent)
        if self._interval == self._timing.grace:
            self.deadline = now + self._interval

    def status(self, agent: int, published: bool) -> None:
        self.started.add(agent)
        self._silence.pop(agent, None)
        if published:
            self._answered = True
            self._unpublished.discard(agent)

    def release(self, agent: int) -> None:
        self.waiting.discard(agent)
        self._unpublished.discard(agent)

    def cut(self, now: float) -> bool:
        """True, once, when the agents should stop waiting for their answers."""
        if self._testing is None or self.is_cut:
            return False
        if not (self._answered or now >= self._cut_at or self._testing.isdisjoint(self.waiting)):
            return False
        self.is_cut, self._interval = True, self._timing.grace
        self.deadline = now + self._interval
        return True

    def close(self, now: float) -> bool:
        """True, once, when all have published, so that those still waiting may stop."""
        if self.closed or self._unpublished:
            return False
        self.closed = True
        self._interval = 2 * self._timing.grace
        self.deadline = now + self._interval
        return True

    def poll(self, now: float) -> list[int]:
        """Start another interval, and return the agents that have been silent too long."""
        for agent in self.waiting:
            polled = agent in self._silence
            self._silence[agent] = self._silence[agent] + self._interval if polled else 0.0
        longest = self._timing.timeout / HEARTBEATS_PER_TIMEOUT / 3
        self._interval = max(min(1.5 * self._interval, longest), 1.5 * self._timing.grace)
        self.deadline = now + self._interval
        return sorted(a for a in self.waiting if self._silence[a] >= self._timing.timeout)
