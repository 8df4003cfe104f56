"""Estimates and lists of names, fit to print."""

import math
from collections.abc import Sequence
from typing import Any

from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of

_MAX_NAMES = 8


def listed(names: Sequence[str], noun: str = "") -> str:
    """As in "agents a, b and c"; of many, the first few."""
    words = list(names[:_MAX_NAMES])
    if len(names) > _MAX_NAMES:
        words.append(f"{len(names) - _MAX_NAMES} more")
    text = " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
    return f"{noun}{'s' * (len(names) > 1)} {text}" if noun else text


def estimate_words(plan: Plan, value: Any, low: Any, high: Any) -> tuple[str, str]:
    """A value and its interval, or a point and its box."""
    by_axis = zip(value, low, high, strict=True) if plan.search.further else [(value, low, high)]
    sides = [numbers(plan, *side) for side in by_axis]
    point = ", ".join(x for x, _, _ in sides)
    return f"({point})" if sides[1:] else point, " by ".join(f"[{a}, {b}]" for _, a, b in sides)


def numbers(plan: Plan, value: float, low: float, high: float) -> list[str]:
    """The three values, with two digits more than it takes to tell low from high."""
    space = space_of(plan.search)
    if space.discrete:
        length = SHORT_HASH if plan.search.git else None
        return [space.text(x)[:length] for x in (value, low, high)]
    return [f"{x:.{digits(low, high)}g}" for x in (value, low, high)]


def digits(low: float, high: float) -> int:
    """Significant digits: two beyond those that the interval's ends share."""
    if not (half_width := abs(high / 2 - low / 2)):
        return 17
    shared = math.log10(max(abs(low), abs(high))) - math.log10(half_width)
    return min(max(math.ceil(shared) + 2, 4), 17)
