"""The sampled rounds of a run: every agent's state in each, and the curves drawn from them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record

MAX_FRAMES = 300
MAX_LINKS = 40_000  # drawn one by one; beyond this, each agent's first few stand for the rest


@dataclass(frozen=True)
class Frames:
    rounds: list[int]
    reports: list[dict[int, Report]]


def sampled(rounds: int, count: int) -> list[int]:
    """At most `count` rounds, with the last; half spread evenly, and half where runs move most."""
    if rounds <= count:
        return list(range(1, rounds + 1))
    spread = np.linspace(rounds, 1, count - count // 2), np.geomspace(1, rounds, count // 2)
    return sorted({round(t) for t in np.concatenate(spread).tolist()})


def read(record: Record, steps: int) -> Frames:
    """As many rounds as hold about `steps` agents' reports, and fewer in a dense network."""
    agents = record.plan.agents
    weight = len(agents) + sum(len(agent.hears) for agent in agents) // 50
    rounds = sampled(record.rounds, min(max(steps // weight, 2), MAX_FRAMES))
    return Frames(rounds, [record.reports(round) for round in rounds])


def shown_links(plan: Plan) -> list[tuple[int, ...]]:
    """Each agent's in-neighbours, as far as the page draws them."""
    if sum(len(agent.hears) for agent in plan.agents) <= MAX_LINKS:
        return [agent.hears for agent in plan.agents]
    return [agent.hears[: MAX_LINKS // len(plan.agents)] for agent in plan.agents]


def states(frames: Frames, links: list[tuple[int, ...]]) -> list[list[Any]]:
    """By frame and agent: [median, low, high, how many it heard, which], or None if it was down.

    "Which" is a hexadecimal mask of the links that it did not hear, the first in the lowest bit.
    """
    return [
        [_state(reports[i], hears) if i in reports else None for i, hears in enumerate(links)]
        for reports in frames.reports
    ]


def _state(report: Report, hears: tuple[int, ...]) -> list[Any]:
    heard = set(report.heard)
    missed = sum(1 << k for k, speaker in enumerate(hears) if speaker not in heard)
    return [report.median, report.low, report.high, len(heard), f"{missed:x}"]


def curves(frames: Frames, reference: float) -> dict[str, Any]:
    """Over the live agents of each frame: distance from `reference`, and interval width."""
    errors = [[abs(r.median - reference) for r in frame.values()] for frame in frames.reports]
    widths = [[r.high - r.low for r in frame.values()] for frame in frames.reports]
    return {"error": _spread(errors), "width": _spread(widths)}


def _spread(rows: list[list[float]]) -> dict[str, list[float]]:
    return {
        "min": [min(row) for row in rows],
        "mid": [sorted(row)[len(row) // 2] for row in rows],
        "max": [max(row) for row in rows],
    }


def rounded(values: Floats | list[float]) -> list[float | None]:
    """Four digits, which is all that a chart can show."""
    return [float(f"{value:.4g}") if math.isfinite(value) else None for value in values]
