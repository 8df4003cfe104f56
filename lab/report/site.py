"""What a run with sensors shows to whoever installs them: tags, rooms and each sensor's part."""

from collections import defaultdict
from typing import Any

import numpy as np

from bisectnet.plan.scene import following
from bisectnet.record.database import Record
from bisectnet.record.estimates import Line

from . import frames
from .frames import Frames, rounded
from .headline import headline

_COURSE_ROUNDS = 400  # at which the tracks and rooms are shown
_SILENT_SECONDS, _SILENT_GAPS = 3.0, 5.0  # a silence outlasts both; the gap is the sensor's usual
_MOST_SILENCES = 100  # of one sensor that are drawn: the longest


class Site:
    def __init__(self) -> None:
        self._lines: dict[int, dict[str, Line]] = {}  # by round and tag

    def data(self, record: Record, sample: Frames, summary: dict[str, Any]) -> dict[str, Any]:
        plan, last = record.plan, record.rounds
        rounds = sorted({*frames.strided(last, _COURSE_ROUNDS, sample.after), *sample.rounds})
        self._lines = {
            t: self._lines.get(t) or {line.get("tag", ""): line for line in record.estimates(t)}
            for t in rounds
        }
        learnt = summary.get("learnt", {}).get("sensors", {})
        return {
            "rounds": rounds,
            "rooms": [room._asdict() for room in plan.search.rooms],
            "tags": [self._tag(record, tag, own, summary) for tag, own in sample.tags.items()],
            "sensors": [
                own | {"offset": learnt.get(agent.id, {}).get("offset")}
                for agent, own in zip(plan.agents, _readings(record, sample.after), strict=True)
            ],
        }

    def _tag(
        self, record: Record, tag: str, own: Frames, summary: dict[str, Any]
    ) -> dict[str, Any]:
        """`view` takes the place of the run's data while the tag is chosen."""
        lines = [each.get(tag) for each in self._lines.values()]
        entry = {"name": tag, "now": lines[-1], "course": list(map(_step, lines))}
        if not tag:
            return entry
        plan, told = following(record.plan, tag), summary["tags"][tag]
        view = {
            "headline": headline(plan, summary | told, summary["status"]),
            "tracking": told["tracking"],
            "boxes": frames.states(own, [()] * len(plan.agents)),
            "references": own.references,
            "track": frames.track(plan, own),
        }
        return entry | {"view": view | frames.curves(own)}


def _step(line: Line | None) -> list[Any] | None:
    """Its estimate, its room and that room's probability; None unless it is being heard."""
    if not line or line["away"] or line["last_heard"] is None:
        return None
    room = line.get("room")
    return [rounded(line["estimate"], 9), room, line["rooms"][room] if room else None]


def _readings(record: Record, after: int) -> list[dict[str, Any]]:
    """By sensor. Only rounds in which its agent asked count, as its absence is told apart."""
    period, steps = record.plan.timing.period, defaultdict(list)
    query = "SELECT agent, round, answer IS NOT NULL FROM steps WHERE round > ? AND query NOT NULL"
    for agent, *step in record.connection.execute(f"{query} ORDER BY round", [after]):
        steps[agent].append(step)
    result = []
    for agent in range(len(record.plan.agents)):
        rounds, read = np.array(steps[agent], int).reshape(-1, 2).T
        marks = np.concatenate(([-1], np.flatnonzero(read), [len(read)]))
        gaps = np.diff(marks) - 1
        usual = np.median(gaps[1:-1] + 1) if len(gaps) > 3 else 1
        long = np.flatnonzero(gaps >= max(_SILENT_SECONDS / period, _SILENT_GAPS * usual))
        longest = long[np.argsort(-gaps[long])[:_MOST_SILENCES]]
        result.append(
            {
                "share": float(read.mean()) if len(read) else None,
                "silences": len(long),
                "spells": [rounds[[marks[k] + 1, marks[k + 1] - 1]].tolist() for k in longest],
            }
        )
    return result
