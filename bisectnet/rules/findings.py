"""Findings as plain data: as they travel and are stored, and as a user's rule gives them.

The keys are public; docs/reference/api.md and docs/reference/outputs.md list them.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from bisectnet.inference.findings import Broken, Change, Findings, Hidden, WrongEnd
from bisectnet.plan.axes import AXIS_NAMES
from bisectnet.rules.base import RuleContext
from bisectnet.wording.findings import sentence


class Stance(NamedTuple):
    """What an agent's findings say about ending the run."""

    unsure: bool
    stop: str | None
    untestable: bool  # it stops since tests cannot tell, and its interval stands
    within_zone: tuple[bool, ...]  # by axis; it may be shorter
    alone: tuple[Any, ...] | None  # the next test must run alone, and may be of one of these values
    one_at_a_time: bool  # every test must


def stance(found: Mapping[str, Any]) -> Stance:
    """A user's rule may put anything there."""
    axes = found.get("axes")
    axes = axes if isinstance(axes, list | tuple) and "within_zone" not in found else [found]
    return Stance(
        bool(found.get("unsure")),
        str(found["stop"]) if "stop" in found else None,
        "untestable" in found,
        tuple(isinstance(each, Mapping) and bool(each.get("within_zone")) for each in axes),
        tuple(alone) if isinstance(alone := found.get("alone"), list | tuple) else None,
        bool(found.get("one_at_a_time")),
    )


def as_data(found: Findings, context: RuleContext) -> dict[str, Any]:
    told, stop = (context.space, context.reverse, context.error), found.stop
    false_yes, false_no = (round(rate, 4) for rate in found.rates) if found.rates else (None, None)
    data = {
        "likeliest": None if found.likeliest is None else list(found.likeliest),
        "false_yes": false_yes,
        "false_no": false_no,
        "suspect": found.suspect or found.misfit or None,
        "learnt": found.learnt,
        "large": list(found.large) or None,
        "zone": found.zone and list(found.zone),
        "within_zone": found.zone and found.within_zone,
        "contradicted": found.contradicted and list(found.contradicted),
        "commits": found.commits and list(found.commits),
        "unsure": found.unsure or None,
        "changes": [_as_table(change, context) for change in found.changes] or None,
        "alone": None if found.alone is None else list(found.alone),
        "one_at_a_time": found.one_at_a_time or None,
        "verdict": getattr(stop, "verdict", None),
        "at": stop.at if isinstance(stop, Broken | WrongEnd) else None,
        "broken_from_round": stop.round if isinstance(stop, Broken) else None,
        "stop": stop and sentence(stop, *told),
        "untestable": (stop.low, stop.high) if isinstance(stop, Hidden) else None,
        "warnings": [sentence(caution, *told) for caution in found.cautions] or None,
    }
    return {key: value for key, value in data.items() if value is not None}


def _as_table(change: Change, context: RuleContext) -> dict[str, Any]:
    """Its two sides have rates of failure, or numbers."""
    estimate, _, low, high = map(int if context.space.discrete else float, change.estimate)
    table = {"estimate": estimate, "low": low, "high": high}
    if not change.after_within:
        before, after = (round(abs(context.reverse - rate), 4) for rate in change[1:3])
        return table | {"before": before, "after": after}
    numbers = (float(f"{number:.12g}") for number in (*change[1:3], *change.after_within))
    return table | dict(zip(("before", "after", "after_low", "after_high"), numbers, strict=True))


def combined(by_axis: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Each axis's own go under "axes". A doubt or a reason to stop on any axis holds for all."""
    if not any(by_axis):
        return {}
    result: dict[str, Any] = {"axes": list(by_axis)}
    for name, found in zip(AXIS_NAMES, by_axis, strict=False):
        result |= {key: found[key] for key in ("unsure", "suspect", "untestable") if found.get(key)}
        if "conflicts" in found:
            result.setdefault("conflicts", found["conflicts"])
        if "stop" in found:
            result.setdefault("stop", f"along {name}, {found['stop']}")
        if isinstance(warnings := found.get("warnings"), list):
            result.setdefault("warnings", []).extend(f"along {name}, {text}" for text in warnings)
    for key in ("false_yes", "false_no"):  # one sensor serves every axis
        if all(isinstance(found.get(key), float) for found in by_axis):
            result[key] = round(fmean(found[key] for found in by_axis), 4)
    return result
