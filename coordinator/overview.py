"""What the coordinator tells `bisectnet status` of the roles and their links."""

from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import COORDINATOR, node_name, oracle_node

from .barrier import Barrier
from .roster import Roster
from .round_trips import RoundTrips

_SILENT_ROUNDS = 3  # one lost message does not make a link down
_MAX_LINKS = 10_000
_SEAT_STATES = {"joining": "joining", "live": "present", "dropped": "away"}
_RUN_STATES = {"gathering": "gathering", "deserted": "waiting", "stopping": "ending"}


class Lookout:
    def __init__(
        self, plan: Plan, roster: Roster, trips: RoundTrips, machines: Mapping[int, str]
    ) -> None:
        self._plan, self._roster, self._trips, self._machines = plan, roster, trips, machines
        self.rounds: deque[Barrier] = deque(maxlen=_SILENT_ROUNDS)  # the last that were recorded

    def state(self, phase: str, round: int, now: float) -> dict[str, Any]:
        plan, timing = self._plan, self._trips.timing
        name = partial(node_name, plan)
        nodes = [COORDINATOR, *map(oracle_node, range(len(plan.oracles))), *self._roster.agents]
        down = [
            {"from": name(source), "to": name(sink), "absent": list(map(name, absent))}
            for source, sink, absent in islice(self._down(), _MAX_LINKS)
        ]
        return {
            "state": _RUN_STATES.get(phase, "running"),
            "round": round,
            "grace": float(timing.grace),
            "timeout": float(timing.timeout),
            "roles": [self._role(node, now) for node in nodes],
            "links_down": down,
        }

    def _role(self, node: int, now: float) -> dict[str, Any]:
        seat = self._roster.seats.get(node)
        state, heard = ("present", 0.0) if node == COORDINATOR else ("missing", None)
        if seat:
            state, heard = _SEAT_STATES[seat.state], now - seat.heard
        return {
            "role": node_name(self._plan, node),
            "machine": self._machines.get(node),
            "address": seat.address if seat else None,
            "state": state,
            "last_heard": heard,
            "round_trip": self._trips.of(node),
        }

    def _down(self) -> Iterator[tuple[int, int, list[int]]]:
        """Each link in the direction in which answers and beliefs travel, and its absent ends."""
        plan = self._plan
        for sink, agent in enumerate(plan.agents):
            for source in (oracle_node(agent.oracle), *agent.hears * (plan.rule != "alone")):
                absent = [node for node in (source, sink) if not self._roster.is_live(node)]
                if absent or self._is_silent(source, sink):
                    yield source, sink, absent

    def _is_silent(self, source: int, sink: int) -> bool:
        if source < 0:
            return bool(self.rounds) and source in self.rounds[-1].unreached.get(sink, ())
        heard = [
            source in reports[sink].heard
            for reports in (barrier.reports for barrier in self.rounds)
            if sink in reports and source in reports and reports[source].sent_bytes
        ]
        return bool(heard) and not any(heard)
