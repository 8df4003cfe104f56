"""What `bisectnet status` prints."""

from collections.abc import Mapping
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
    down = state["links_down"]
    links = [f"  {link['from']} -> {link['to']}: {link['reason']}" for link in down[:_MAX_LINKS]]
    if len(down) > _MAX_LINKS:
        links.append(f"  and {len(down) - _MAX_LINKS} more, which --json lists")
    title = "Links that are down:" if down else "No link is down."
    phase = _STATES.get(state["state"], "").format(round=state["round"])
    return "\n".join([f"{phase} {deadlines}", "", *table, "", title, *links])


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
