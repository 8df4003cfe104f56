"""An entry of a summary's `changes` in words."""

from collections.abc import Mapping
from typing import Any

from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of

_SECONDS = ((1e-3, 1e-6, " µs"), (1.0, 1e-3, " ms"), (float("inf"), 1.0, " s"))
_BYTES = ((1e6, 1e3, " kB"), (1e9, 1e6, " MB"), (float("inf"), 1e9, " GB"))
# By the measure: up to which number each unit serves, its size and its name; and the two ways.
_KINDS = {
    "time": (_SECONDS, "faster", "slower"),
    "cpu": (_SECONDS, "faster", "slower"),
    "memory": (_BYTES, "less", "more"),
}
_PLAIN = (((float("inf"), 1.0, ""),), "lower", "higher")


def place_words(plan: Plan, change: Mapping[str, Any], names: Mapping[str, str]) -> str:
    """`names` has what to call some labels."""
    space, ends = space_of(plan.search), (change["low"], change["high"])
    texts = (space.text(x) if space.discrete else f"{x:.6g}" for x in ends)
    low, high = (names.get(text, text) for text in texts)
    return f"at {low}" if ends[0] == ends[1] else f"between {low} and {high}"


def size_words(plan: Plan, change: Mapping[str, Any]) -> str:
    before, after = change["before"], change["after"]
    if "after_low" not in change:
        return f"from failing {before:.0%} of the time to {after:.0%}"
    _, down, up = _KINDS.get(plan.agents[0].source.measure, _PLAIN)
    exact = change["after_low"] == change["after_high"]
    digits = next((k for k in range(3, 12) if f"{before:.{k - 1}g}" != f"{after:.{k - 1}g}"), 12)
    first, second = (number_words(plan, x, 12 if exact else digits) for x in (before, after))
    sign, by_ratio = 1 if after >= before else -1, min(before, after) > 0
    size, *span = (
        sign * (change[key] - before) / (before / 100 if by_ratio else 1)
        for key in ("after", "after_low", "after_high")
    )
    size, least, most = (_rough(x) + "%" * by_ratio for x in (size, *sorted(span)))
    within = "" if exact else f" ({least} to {most})"
    return f"from {first} to {second}, {size} {up if sign > 0 else down}{within}"


def number_words(plan: Plan, number: float, digits: int = 3) -> str:
    """A measured number, with its unit if that is known."""
    units = _KINDS.get(plan.agents[0].source.measure, _PLAIN)[0]
    _, size, name = next(unit for unit in units if abs(number) < unit[0])
    return f"{float(f'{number / size:.{digits}g}'):.12g}{name}"


def _rough(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 10 else f"{number:.2g}"
