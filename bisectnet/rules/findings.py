"""One agent's findings, from those of its rules on several axes."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from bisectnet.plan.axes import AXIS_NAMES

AT_WORST = "at_worst"  # see open_tests.py: `low`, `high`, `within_zone`, and the `agents` testing


def combined(by_axis: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Each axis's own go under "axes". A doubt or a reason to stop on any axis holds for all."""
    if not any(by_axis):
        return {}
    result: dict[str, Any] = {"axes": list(by_axis)}
    for name, found in zip(AXIS_NAMES, by_axis, strict=False):
        result |= {key: found[key] for key in ("unsure", "suspect", "untestable") if found.get(key)}
        if "stop" in found:
            result.setdefault("stop", f"along {name}, {found['stop']}")
        if isinstance(warnings := found.get("warnings"), list):
            result.setdefault("warnings", []).extend(f"along {name}, {text}" for text in warnings)
    for key in ("false_yes", "false_no"):  # one sensor serves every axis
        if all(isinstance(found.get(key), float) for found in by_axis):
            result[key] = round(fmean(found[key] for found in by_axis), 4)
    return result
