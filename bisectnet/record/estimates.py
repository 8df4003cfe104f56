"""From a round's reports to its lines of `estimates.jsonl`: where each tag is, or that it is away.

The coordinator makes them from all the reports, and an agent can from its own alone.
docs/reference/outputs.md gives their form.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Search
from bisectnet.protocol.messages import Report
from bisectnet.record.progress import progress

Line = dict[str, Any]
_LIKELY = 0.01  # the least probability of a room that is listed
_CHANGE_ODDS = 3.0  # by which another room must lead before `room` changes to it


def estimate_lines(
    search: Search,
    round: int,
    time: float,
    reports: Mapping[int, Report],
    before: Sequence[Line] = (),
    began: float | None = None,
    heard: float | None = None,
) -> list[Line]:
    """One for each tag, or one in all. `before` is what this returned for the last round.

    `began` is the Unix time of a live run's time 0. In a run without tags, `heard` is when the
    target was last heard, for a caller that knows of more readings than the reports show.
    """
    earlier = {line.get("tag", ""): line for line in before}
    each = {i: report.by_tag for i, report in reports.items()}
    names = search.tags or [""]
    if search.most_tags:  # of those that have gone, the ones that stayed longest keep their lines
        about = {name for tags in each.values() for name in tags}
        gone = sorted(earlier.keys() - about, key=lambda name: (-_stay(earlier[name]), name))
        names = sorted([*about, *gone[: max(search.most_tags - len(about), 0)]])
    lines, alone = [], by_tag(reports)
    for name in names:
        last, told = earlier.get(name, {}), [tags[name] for tags in each.values() if name in tags]
        own = alone.get(name)
        times = [tag.heard for tag in told] if name else [heard]
        times += [time for r in reports.values() if not name and r.answer is not None]
        latest = max((_seconds(t) for t in (*times, last.get("last_heard")) if t), default=None)
        away = time - (latest or 0) >= search.away - 1e-6
        line: Line = {"round": round, "time": _seconds(time)} | ({"tag": name} if name else {})
        if not name or (own and not away):
            line |= progress(round, own or reports, False)._asdict()
            place = line["estimate"] if latest != last.get("last_heard") else last.get("last_place")
        else:  # it may be anywhere, even out of the range
            low, high = map(list, zip(*((a.low, a.high) for a in axes_of(search)), strict=True))
            place = last.get("last_place")
            line |= {"estimate": place, "low": low, "high": high, "alive": len(reports)}
        if search.rooms:
            line |= _rooms([tag.rooms for tag in told if not away], last.get("room"))
        line |= {"away": away, "last_heard": latest}
        if name:
            firsts = filter(None, [*(tag.since for tag in told), last.get("first_heard")])
            line |= {"first_heard": min(map(_seconds, firsts), default=None), "last_place": place}
        if began is not None:
            line["time_of_day"] = _time_of_day(began + time)
            line["last_heard_at"] = None if latest is None else _time_of_day(began + latest)
        lines.append(line)
    return lines


def by_tag(reports: Mapping[int, Report]) -> dict[str, dict[int, Report]]:
    """For each tag, the reports of the agents that follow it, as if they followed it alone."""
    found: dict[str, dict[int, Report]] = {}
    for agent, report in reports.items():
        for name, tag in report.by_tag.items():
            if name:
                found.setdefault(name, {})[agent] = report.of_tag(tag)
    return found


def as_text(lines: Sequence[Line]) -> str:
    return "".join(json.dumps(line) + "\n" for line in lines)


def _rooms(opinions: Sequence[Mapping[str, float]], current: str | None) -> Line:
    """The agents' mean probabilities. The room stays until another is clearly likelier."""
    total: Counter[str] = Counter()
    for opinion in opinions:
        total.update(opinion)
    ranked = [(name, round(share / len(opinions), 3)) for name, share in total.most_common()]
    rooms = dict(ranked[:1] + [pair for pair in ranked[1:] if pair[1] >= _LIKELY])
    if not ranked or _CHANGE_ODDS * rooms.get(current or "", 0) <= ranked[0][1]:
        current = next(iter(rooms), None)
    return {"room": current, "rooms": rooms}


def _stay(line: Line) -> float:
    return float((line["last_heard"] or 0) - (line["first_heard"] or 0))


def _seconds(time: float) -> float:
    return round(time, 6)


def _time_of_day(unix: float) -> str:
    return datetime.fromtimestamp(unix, UTC).astimezone().isoformat(timespec="milliseconds")
