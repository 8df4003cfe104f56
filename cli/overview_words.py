"""What `bisectnet status` prints."""

from collections.abc import Mapping, Sequence
from typing import Any

from bisectnet.wording.absences import duration

_MAX_LINKS = 40
_STATES = {
    "gathering": "Waiting for the roles to join, after round {round}.",
    "running": "Running round {round}.",
    "waiting": "Round {round} waits until an agent and its oracle are in reach.",
    "ending": "The run has ended with round {round}.",
}


def overview_words(state: Mapping[str, Any]) -> str:
    deadlines = f"Grace is {state['grace'] * 1000:.0f} ms, and timeout {state['timeout']:.3g} s."
    rows = [["ROLE", "MACHINE", "ADDRESS", "STATE", "LAST HEARD", "ROUND TRIP"]]
    rows += map(_row, state["roles"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    phase = _STATES.get(state["state"], "").format(round=state["round"])
    return "\n".join([f"{phase} {deadlines}", "", *table, "", *_links(state["links_down"])])


def _links(down: Sequence[Mapping[str, Any]]) -> list[str]:
    silent = [f"  {link['from']} -> {link['to']}" for link in down if not link["absent"]]
    lines = []
    if count := len(down) - len(silent):
        lines.append(f"Links that are down because a role is not present: {count}")
    if silent:
        lines += ["Links that are down although both ends are present:", *silent[:_MAX_LINKS]]
    if silent[_MAX_LINKS:]:
        lines.append(f"  and {len(silent) - _MAX_LINKS} more, which --json lists")
    return lines or ["No link is down."]


def _row(role: Mapping[str, Any]) -> list[str]:
    heard, trip = role["last_heard"], role["round_trip"]
    return [
        role["role"],
        role["machine"] or "-",
        role["address"] or "-",
        role["state"],
        "never" if heard is None else f"{duration(heard)} ago",
        "-" if trip is None else f"{trip * 1000:.0f} ms",
    ]
