"""Absences and waits in words."""

from collections.abc import Mapping, Sequence
from typing import Any

_MAX_LINES = 8


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{round(seconds, 1):g} s"
    if seconds < 119.5:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min")) if n)


def away_words(away: Sequence[Mapping[str, Any]]) -> list[str]:
    """A line for each entry of the summary's `away`; of many, the first few."""
    lines = list(map(_line, away[:_MAX_LINES]))
    if rest := away[_MAX_LINES:]:
        lost = sum(not entry["returned"] for entry in rest)
        lines.append(f"{len(rest)} more, of which {lost} did not come back; summary.json has all")
    return lines


def _line(entry: Mapping[str, Any]) -> str:
    who = entry["role"] + (f" on {entry['machine']}" if entry["machine"] else "")
    length = duration(entry["seconds"])
    if missed := entry["rounds"]:
        length += f" and {missed} round{'s' * (missed > 1)}"
    if entry["times"] > 1:
        length += f" in {entry['times']} absences"
    end = "came back" if entry["returned"] else "has not come back"
    return f"{who}, for {length} from round {entry['from_round']}; it {end}"
