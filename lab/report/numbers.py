"""What the page shows of a search on a measured number, besides its tests."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from bisectnet.inference.threshold.places.history import line_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of
from bisectnet.wording.changes import number_words, size_words

from .results import ShownTest


def numbers(plan: Plan, tests: Sequence[ShownTest], summary: dict[str, Any]) -> dict[str, Any]:
    """`stages` says for each test how many changes it lies past, and `levels` has each stage's."""
    changes = [change for change in summary["changes"] if "after_low" in change]
    places, values = [change["estimate"] for change in changes], [test.value for test in tests]
    stages = [0] * len(values)
    if places and values:
        line = line_of(space_of(plan.search))
        stages = line.reaches(np.array(places, float), np.array(values)).sum(axis=0).tolist()
    seen = [test.measured for test in tests if test.measured is not None]
    levels = [changes[0]["before"], *(change["after"] for change in changes)] if changes else []
    if seen and not changes and plan.search.limit is None:
        levels = [statistics.median(seen)]
    named = next((c for c in changes if c["estimate"] == summary["estimate"]), None)
    unit = number_words(plan, max(map(abs, seen), default=1.0), 12).partition(" ")
    return {
        "limit": plan.search.limit,
        "places": places,
        "levels": levels,
        "stages": stages,
        "unit": unit[2],
        "perUnit": max(map(abs, seen)) / float(unit[0]) if seen and float(unit[0]) else 1.0,
        "size": size_words(plan, named or changes[0]) if changes else None,
    }
