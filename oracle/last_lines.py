"""A warning that the test fails in one way before a result and in another after it."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bisectnet.inference.threshold.places.history import line_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of

# What differs from one run to the next: numbers, hashes and the names of temporary files.
_PASSING = re.compile(r"\S*/\S*|\w*\d[\w.]*")


def differing_failures(
    plan: Plan, entries: Sequence[dict[str, Any]], low: float, high: float
) -> str | None:
    """`entries` are the journal's, and the change lies from `low` to `high`."""
    failures = [e for e in entries if e.get("verdict") == "bad" and "last_line" in e]
    if not failures or any(agent.source.bad_if for agent in plan.agents):
        return None
    line = line_of(space_of(plan.search))
    queries = np.array([entry["query"] for entry in failures], float)
    past_low, past_high = line.reaches(np.array([low, high], float), queries)
    sides = [
        [entry["last_line"] for entry, on in zip(failures, side, strict=True) if on]
        for side in (~past_low, past_high)
    ]
    before, after = ({_PASSING.sub("", text) for text in side} for side in sides)
    if not (before and after) or before & after:
        return None
    first, second = (Counter(side).most_common(1)[0][0] for side in sides)
    return (
        f'failures before the change end with "{first}", and those after it with "{second}", so'
        " there may be two faults. To count only one of them, give --bad-if with a pattern for it"
    )
