"""Holding back the agents that cannot reach their oracle.

Such an agent gives up each question in a moment, so a short outage would use up all its rounds.
It rests after each, for a timeout more than the last time. While the coordinator itself hears the
oracle, the first costs no rest, since its report can be older than the outage's end.
"""

from collections.abc import Mapping

from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import oracle_node

from .barrier import Barrier
from .roster import Seat

_MOST_TIMEOUTS = 20


class Rests:
    def __init__(self, plan: Plan, seats: Mapping[int, Seat]) -> None:
        self._seats = seats
        self._oracles = [oracle_node(agent.oracle) for agent in plan.agents]
        self._rests: dict[int, tuple[int, float]] = {}  # questions lost in a row, and until when

    def note(self, barrier: Barrier, timeout: float, now: float) -> None:
        for agent, report in barrier.reports.items():
            if self._oracles[agent] in barrier.unreached.get(agent, ()):
                lost = self._rests.get(agent, (0, 0.0))[0] + 1
                seat = self._seats.get(self._oracles[agent])
                heard = seat is not None and now - seat.heard < timeout / 2
                self._rests[agent] = lost, now + min(lost - heard, _MOST_TIMEOUTS) * timeout
            elif report.answer is not None or report.untestable:
                self._rests.pop(agent, None)

    def left(self, agent: int, now: float) -> float:
        return max(self._rests[agent][1] - now, 0.0) if agent in self._rests else 0.0

    def end(self, node: int) -> None:
        """This agent or oracle is back."""
        self._rests = {i: r for i, r in self._rests.items() if node not in (i, self._oracles[i])}
