"""The curve of a search: the chance that the test fails at each value, given all its results.

The posterior depends on the answers alone, so a model that is given them all as known results
holds the search's own, with no replay. A search by another rule gets the same model.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import BisectnetError
from bisectnet.inference.evidence import told
from bisectnet.inference.threshold.estimator import ThresholdEstimator
from bisectnet.inference.threshold.sensors.curves import rise
from bisectnet.plan.resolved import Known, Plan
from bisectnet.plan.roles import agent_configs
from bisectnet.plan.space import space_of

from .frames import rounded
from .results import ShownTest

MAX_RESULTS = 10_000
_EVEN_POINTS = 200  # across the range, and as many across the change
_EVERY_VALUE = 1500
_DRAWS = 400


def curve(
    plan: Plan, results: Sequence[ShownTest], summary: dict[str, Any]
) -> dict[str, Any] | None:
    """Values, and at each the mean chance and its band. None if none can be fitted."""
    reverse, agents = plan.agents[0].source.reverse, plan.agents
    known = tuple(
        Known(r.value, (r.verdict == "bad") != reverse, r.agent, agents[r.agent].error)
        for r in results
        if r.verdict in ("good", "bad") and r.origin != "late"
    )
    if not 0 < len(known) <= MAX_RESULTS:
        return None
    search = replace(plan.search, checked=True, controls=False, known=known)
    plan = replace(plan, rule="relay", search=search)
    # With rates for each agent the curve is one agent's, so take one whose answers count.
    suspect = [bool(a.get("findings", {}).get("suspect")) for a in summary["agents"].values()]
    agent = suspect.index(min(suspect))
    try:
        model = ThresholdEstimator(agent_configs(plan)[agent], 0)
    except BisectnetError:  # the tests themselves are still worth showing
        return None
    space, points = space_of(plan.search), _points(plan, summary, known)
    mean, low, high = band(model, points)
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


def band(model: ThresholdEstimator, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean chance of yes at each coordinate, and the ends of a central band round it.

    A curve holds only the means of its rates. For the band, each varies about its mean as a share
    of the n answers at that rate would: by 1 / (2 sqrt(n + 1)) in arcsin(sqrt(rate)).
    """
    line = model.posterior.line
    places, repeats = np.unique(told(model.rows)["query"], return_counts=True)
    curves = model.posterior.curves(np.append(points, places)).draws(_DRAWS)
    asked, varied = rise(line, curves.midpoints, curves.widths, places), []
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / _DRAWS) for k in range(_DRAWS)])
    for rate, side, stride in ((curves.below, asked < 0.1, 153), (curves.above, asked > 0.9, 109)):
        shuffled = scores[np.arange(_DRAWS) * stride % _DRAWS]
        angle = np.arcsin(np.sqrt(rate)) + shuffled / (2 * np.sqrt(side @ repeats + 1))
        varied.append(np.sin(angle.clip(0, np.pi / 2)) ** 2)
    chances = curves._replace(below=varied[0], above=varied[1]).chances(line, points)
    mean, tail = curves.chances(line, points).mean(axis=0), (1 - model.asker.confidence) / 2
    low, high = np.quantile(chances, [tail, 1 - tail], axis=0)
    return mean, np.minimum(low, mean), np.maximum(high, mean)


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
