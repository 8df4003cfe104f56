"""Who was away from a run, and for how long: as the record keeps it, and as the summary has it."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from bisectnet.plan.roles import node_name

if TYPE_CHECKING:  # the coordinator's state machine does no I/O
    from .database import Record

ATTENDANCE = "attendance"  # the key in the record's `meta` table
_RECENT_ROUNDS = 2000  # that are read while a run may go on


@dataclass
class Absence:
    """All the times that one role was away."""

    from_round: int
    times: int = 0
    seconds: float = 0.0
    returned: bool = False


@dataclass
class Register:
    at: float = 0.0  # when it was kept, by the calendar: the coordinator's last sign of life
    machines: dict[int, str] = field(default_factory=dict)
    away: dict[int, Absence] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> Self:
        """A later release may add keys, and items to a row."""
        if not text:
            return cls()
        kept = json.loads(text)
        away = {row[0]: Absence(*row[1:5]) for row in kept["away"]}
        return cls(kept["at"], dict(kept["machines"]), away)

    def text(self) -> str:
        away = [(node, *vars(absence).values()) for node, absence in self.away.items()]
        return json.dumps({"at": self.at, "machines": [*self.machines.items()], "away": away})


def absences(record: "Record") -> list[dict[str, Any]]:
    """The summary's `away`. Those who never returned come first."""
    register = Register.parse(record.get(ATTENDANCE) or "")
    if not record.plan.timing.barrier:
        _add_gaps(record, register)
    if not register.away:
        return []
    rounds = record.rounds
    present = dict(record.connection.execute("SELECT agent, count(*) FROM steps GROUP BY agent"))
    return [
        {
            "role": node_name(record.plan, node),
            "machine": register.machines.get(node),
            "seconds": round(absence.seconds, 3),
            "times": absence.times,
            "rounds": rounds - present.get(node, 0) if node >= 0 else None,
            "from_round": absence.from_round,
            "returned": absence.returned,
        }
        for node, absence in sorted(register.away.items(), key=lambda a: (a[1].returned, a[0]))
    ]


def _add_gaps(record: "Record", register: Register) -> None:
    """With no barrier, an agent may come and go unseen by the coordinator. Its rounds show it."""
    timing, last = record.plan.timing, record.rounds
    seen = set(register.away)
    for agent, first, count in record.connection.execute(
        "SELECT * FROM (SELECT agent, round + 1, lead(round, 1, ?) OVER"
        " (PARTITION BY agent ORDER BY round) - round - 1 AS count FROM steps WHERE round > ?)"
        " WHERE count > ?",
        (
            last + 1,
            0 if record.get("status") else last - _RECENT_ROUNDS,
            max(timing.timeout / timing.period, 1),
        ),
    ):
        if agent not in seen:
            absence = register.away.setdefault(agent, Absence(first))
            absence.times, absence.returned = absence.times + 1, first + count <= last
            absence.seconds += count * timing.period
