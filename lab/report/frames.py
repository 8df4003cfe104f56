"""The sampled rounds of a run: every agent's state in each, and the curves drawn from them."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.lab.replay import SENSOR_STEPS
from bisectnet.plan.resolved import Plan, Point
from bisectnet.plan.scene import Scene, following
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.record.one_tag import tags_of
from bisectnet.record.progress import along_axes, as_value, network_progress

MAX_FRAMES = 300
MAX_LINKS = 40_000  # drawn one by one; beyond this, each agent's first few stand for the rest
MAX_TRACK = 2000
_PICTURES = 2400  # of beliefs over the plane
_LIVE_ROUNDS, _LIVE_FRAMES = 240, 60


@dataclass(frozen=True)
class Frames:
    rounds: list[int]
    reports: list[dict[int, Report]]
    references: list[Point]  # the target in each, or the estimate that stands in for a real one
    after: int = 0  # the rounds that are too old to show
    tags: dict[str, "Frames"] = field(default_factory=dict)  # with sensors; without tags, of ""


def moves(plan: Plan) -> bool:
    """Whether the target moves, or is expected to."""
    return plan.motion.moves or bool(plan.search.drift or plan.search.speed)


def sampled(rounds: int, count: int) -> list[int]:
    """At most `count` rounds, with the last; half spread evenly, and half where runs move most."""
    if rounds <= count:
        return list(range(1, rounds + 1))
    spread = np.linspace(rounds, 1, count - count // 2), np.geomspace(1, rounds, count // 2)
    return sorted({round(t) for t in np.concatenate(spread).tolist()})


def strided(rounds: int, count: int, after: int = 0) -> list[int]:
    """At most `count` evenly spaced rounds, and the last. A growing run adds no earlier one."""
    stride = 2 ** max(math.ceil(math.log2((rounds - after) / count)), 0)
    return [*range(after + 1 + -after % stride, rounds, stride), rounds]


def read(record: Record, steps: int, evenly: bool) -> Frames:
    """As many rounds as hold about `steps` agents' reports, and fewer in a dense network."""
    plan, agents = record.plan, record.plan.agents
    weight = len(agents) * plan.search.dimensions + sum(len(a.hears) for a in agents) // 50
    count = min(max(steps // weight, 2), MAX_FRAMES)
    return _frames(record, (strided if evenly else sampled)(record.rounds, count))


def latest(record: Record, live: bool) -> Frames:
    """A run with sensors may be of any length: these span as many rounds as can be replayed."""
    agents, last = len(record.plan.agents), record.rounds
    span = min(_LIVE_ROUNDS if live else max(SENSOR_STEPS // agents, 1), last)
    pictures = agents * math.ceil(len(tags := tags_of(record) or [""]) / 2)
    count = min(max(_PICTURES // pictures, 2), _LIVE_FRAMES if live else MAX_FRAMES)
    stride = 2 ** max(math.ceil(math.log2(span / count)), 0)
    after = (last - span) // stride * stride
    whole = replace(_frames(record, [*range(after + 1, last, stride), last]), after=after)
    return replace(whole, tags={tag: _of_tag(record.plan, whole, tag) for tag in tags})


def _of_tag(plan: Plan, whole: Frames, tag: str) -> Frames:
    if not tag:
        return whole
    reports = [
        {i: report.of_tag(report.by_tag[tag]) for i, report in each.items() if tag in report.by_tag}
        for each in whole.reports
    ]
    if (plan := following(plan, tag)).target is not None:
        places = list(map(Scene.of(plan).target_at, whole.rounds))
    else:  # while nobody follows it, the prior's middle stands in
        each = zip(reports, whole.reports, strict=True)
        places = [_estimate(plan, own or everyones) for own, everyones in each]
    return replace(whole, reports=reports, references=places)


def _estimate(plan: Plan, reports: dict[int, Report]) -> Point:
    return tuple(along_axes(network_progress(plan, 0, reports).estimate))


def _frames(record: Record, rounds: list[int]) -> Frames:
    plan = record.plan
    found = {round: own for round in rounds if (own := record.reports(round))}
    rounds, reports = list(found), list(found.values())  # with no barrier, all may have skipped one
    if plan.target is not None:
        return Frames(rounds, reports, list(map(Scene.of(plan).target_at, rounds)))
    sources = reports if moves(plan) else reports[-1:] * len(rounds)
    return Frames(rounds, reports, [_estimate(plan, each) for each in sources])


def track(plan: Plan, frames: Frames) -> dict[str, Any]:
    """The way that a moving target went. A simulated one is known between the frames too."""
    rounds, points = frames.rounds, frames.references
    if plan.target is not None:
        rounds = sorted({*rounds, *strided(rounds[-1], MAX_TRACK, frames.after)})
        points = list(map(Scene.of(plan).target_at, rounds))
    return {"rounds": rounds, "points": points}


def shown_links(plan: Plan) -> list[tuple[int, ...]]:
    """Each agent's in-neighbours, as far as the page draws them."""
    if sum(len(agent.hears) for agent in plan.agents) <= MAX_LINKS:
        return [agent.hears for agent in plan.agents]
    return [agent.hears[: MAX_LINKS // len(plan.agents)] for agent in plan.agents]


def states(frames: Frames, links: list[tuple[int, ...]]) -> list[list[Any]]:
    """By frame and agent: [median, low, high, how many it heard, which], or None if it was down.

    With several axes the first three are lists. "Which" is a hexadecimal mask of the links that it
    did not hear, the first in the lowest bit.
    """
    return [
        [_state(reports[i], hears) if i in reports else None for i, hears in enumerate(links)]
        for reports in frames.reports
    ]


def _state(report: Report, hears: tuple[int, ...]) -> list[Any]:
    heard = set(report.heard)
    missed = sum(1 << k for k, speaker in enumerate(hears) if speaker not in heard)
    median, _, low, high = map(as_value, zip(*report.sides, strict=True))
    return [median, low, high, len(heard), f"{missed:x}"]


def curves(frames: Frames) -> dict[str, Any]:
    """Over the live agents of each frame: distance from the reference, and the longest side."""
    errors, widths = [], []
    for reports, reference in zip(frames.reports, frames.references, strict=True):
        boxes = [report.sides for report in reports.values()]
        errors.append([math.dist([side[0] for side in box], reference) for box in boxes])
        widths.append([max(high - low for _, _, low, high in box) for box in boxes])
    return {"error": _spread(errors), "width": _spread(widths)}


def _spread(rows: list[list[float]]) -> dict[str, list[float | None]]:
    return {
        "min": [min(row, default=None) for row in rows],
        "mid": [sorted(row)[len(row) // 2] if row else None for row in rows],
        "max": [max(row, default=None) for row in rows],
    }


def rounded(values: Floats | list[float], digits: int = 4) -> list[float | None]:
    """Four digits are all that a chart can show."""
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
