"""The top of a run's page, in words: how it ended, the answer and its interval."""

import math
from typing import Any

from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of

_STATUS = {
    "running": "Running",
    "converged": "Converged",
    "round_limit": "Reached the round limit",
    "untestable": "Narrowed to values that cannot be tested",
    "interrupted": "Interrupted",
    "failed": "Failed",
}


def headline(plan: Plan, summary: dict[str, Any], status: str) -> dict[str, Any]:
    """A value is None where the run has none."""
    words = {"status": _STATUS.get(status, status), "reason": summary.get("reason", "")}
    if status == "round_limit" and plan.stop.tolerance is not None:
        words["reason"] = f"The intervals are still wider than {plan.stop.tolerance:g}."
    elif status == "interrupted":
        words["reason"] = "The run has not finished. If it has stopped, `bisectnet resume` goes on."
    space, digits = space_of(plan.search), _digits(summary["low"], summary["high"])
    for key in ("estimate", "low", "high", "target"):
        if (value := summary.get(key)) is None:
            words[key] = None
        elif space.discrete:
            words[key] = space.text(value)
        else:
            words[key] = repr(float(f"{value:.{digits}g}"))
    return words


def _digits(low: float | None, high: float | None) -> int:
    """Significant digits: two beyond those that the interval's ends share."""
    if low is None or high is None:
        return 6
    if high / 2 <= low / 2:
        return 17
    shared = math.log10(max(abs(low), abs(high))) - math.log10(high / 2 - low / 2)
    return min(max(math.ceil(shared) + 2, 4), 17)
