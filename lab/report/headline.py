"""The top of a run's page, in words: how it ended, the answer and its interval."""

from typing import Any

from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of
from bisectnet.record.progress import along_axes
from bisectnet.wording.values import digits

_STATUS = {
    "running": "Running",
    "converged": "Converged",
    "round_limit": "Reached the round limit",
    "untestable": "Narrowed to values that cannot be tested",
    "split": "No agreement",
    "forged": "Answers were forged",
    "interrupted": "Interrupted",
    "failed": "Failed",
}


def headline(plan: Plan, summary: dict[str, Any], status: str) -> dict[str, Any]:
    """A value is None where the run has none. `title` names the page."""
    words = {"status": _STATUS.get(status, status), "reason": summary.get("reason", "")}
    if status == "round_limit" and plan.stop.tolerance is None:
        words["status"] = "Finished"
    elif status == "round_limit":
        words["reason"] = (
            "The interval is not yet narrow and sure enough."
            " `bisectnet resume DIR --rounds N` goes on from these answers."
        )
    elif status == "split":
        words["reason"] = "The groups ended far apart, so the network has no one estimate."
    elif status == "interrupted":
        words["reason"] = "The run has not finished. If it has stopped, `bisectnet resume` goes on."
    for key in ("estimate", "low", "high", "target"):
        words[key] = _text(plan, summary.get(key), summary["low"], summary["high"])
    if zone := summary.get("zone"):
        words["zone"] = [_text(plan, end, *zone) for end in zone]
    if status in ("split", "forged") or (plan.is_search and status == "failed"):
        words |= dict.fromkeys(("estimate", "low", "high", "zone"))
    title = "no estimate" if words["estimate"] is None else f"estimate {words['estimate']}"
    if plan.search.has_tags:
        title = "tags"
    elif status == "untestable":  # no value of the stretch is likelier than another
        title = f"{words['low']} to {words['high']}"
    return words | {"title": title}


def _text(plan: Plan, value: Any, low: Any, high: Any) -> str | None:
    if value is None:
        return None
    space, parts = space_of(plan.search), []
    for axis, x in enumerate(along_axes(value)):
        if space.discrete:
            parts.append(space.text(x)[: SHORT_HASH if plan.search.git else None])
        else:
            shown = 6 if low is None else digits(along_axes(low)[axis], along_axes(high)[axis])
            parts.append(repr(float(f"{x:.{shown}g}")))
    return f"({', '.join(parts)})" if parts[1:] else parts[0]
