"""The curve of a search: the chance that the test fails at each value, given all its results.

A searcher's posterior depends on the answers alone, so one that is given them all as known results
holds the search's own, with no replay. A search by another rule gets the same model.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import BisectnetError
from bisectnet.plan.resolved import Known, Plan
from bisectnet.plan.roles import agent_configs
from bisectnet.plan.space import space_of
from bisectnet.rules.learner import Learner
from bisectnet.rules.response.rule import Searcher

from .frames import rounded
from .results import Result

MAX_RESULTS = 10_000
_EVEN_POINTS = 200  # across the range, and as many across the change
_EVERY_VALUE = 1500


def curve(plan: Plan, results: Sequence[Result], summary: dict[str, Any]) -> dict[str, Any] | None:
    """Values, and at each the mean chance and its band. None if none can be fitted."""
    reverse, agents = plan.agents[0].source.reverse, plan.agents
    known = tuple(
        Known(r.value, (r.verdict == "bad") != reverse, r.agent, agents[r.agent].error)
        for r in results
        if r.verdict in ("good", "bad") and r.origin != "late"
    )
    if not 0 < len(known) <= MAX_RESULTS:
        return None
    plan = replace(plan, rule="relay", search=replace(plan.search, checked=True, known=known))
    # With rates for each agent the curve is one agent's, so take one whose answers count.
    suspect = [bool(a.get("findings", {}).get("suspect")) for a in summary["agents"].values()]
    agent = suspect.index(min(suspect))
    try:
        rule = Learner(agent_configs(plan)[agent]).rule
    except BisectnetError:  # the tests themselves are still worth showing
        return None
    assert isinstance(rule, Searcher)
    space, points = space_of(plan.search), _points(plan, summary, known)
    mean, low, high = rule.curve(points)
    if reverse:
        mean, low, high = 1 - mean, 1 - high, 1 - low
    apart = plan.search.rates == "per-agent" or len({a.error for a in agents}) > 1
    return {
        "values": list(map(space.value, points.tolist())),
        "mean": rounded(mean),
        "low": rounded(low),
        "high": rounded(high),
        "agent": agent if apart and len(agents) > 1 else None,
    }


def _points(plan: Plan, summary: dict[str, Any], known: Sequence[Known]) -> Floats:
    """Coordinates that are dense near the change, so that the curve is smooth at any zoom."""
    search, space = plan.search, space_of(plan.search)
    if space.discrete and search.high - search.low < _EVERY_VALUE:
        return np.arange(search.low, search.high + 1, dtype=float)
    first, last = space.coordinate(search.low), space.coordinate(search.high)
    marks = list(
        map(space.coordinate, [summary["low"], summary["high"], *(summary.get("zone") or ())])
    )
    low, high = min(marks), max(marks)
    width = max(high - low, space.discrete, (last - first) * 1e-16)
    steps = np.geomspace(width / 8, last - first, 80)
    spread = np.geomspace if search.log else np.linspace
    parts = [
        spread(first, last, _EVEN_POINTS),
        np.linspace(low - width, high + width, _EVEN_POINTS),
        np.concatenate((low - steps, high + steps)),
    ]
    if search.git:  # a commit on a branch need not be like its neighbours
        parts.append(np.array([row.value + step for row in known for step in (-1, 0, 1)]))
    points = np.concatenate(parts)
    return np.unique((points.round() if space.discrete else points).clip(first, last))
