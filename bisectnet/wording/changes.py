"""An entry of a summary's `changes` in words."""

from collections.abc import Mapping
from typing import Any

from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of


def place_words(plan: Plan, change: Mapping[str, Any], names: Mapping[str, str]) -> str:
    """`names` has what to call some labels."""
    space = space_of(plan.search)
    texts = (
        space.text(x) if space.discrete else f"{x:.6g}" for x in (change["low"], change["high"])
    )
    low, high = (names.get(text, text) for text in texts)
    return f"at {low}" if change["low"] == change["high"] else f"between {low} and {high}"


def size_words(plan: Plan, change: Mapping[str, Any]) -> str:
    return f"from failing {change['before']:.0%} of the time to {change['after']:.0%}"
