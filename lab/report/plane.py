"""What the map shows of a run with sensors: beliefs over the plane, and each sensor's question."""

import base64
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import BisectnetError
from bisectnet.inference.tracking.particle_filter import ParticleFilter
from bisectnet.inference.tracking.resampling import quantile
from bisectnet.inference.tracking.sensors import KINDS, Instrument
from bisectnet.lab.replay import SETTLING_ROUNDS, Replay
from bisectnet.plan.axes import AXIS_NAMES, axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.record.database import Record
from bisectnet.rules.learner import Learner

from .beliefs import MORE_ROUNDS, Pictures
from .frames import Frames, rounded

_BINS = 32  # along each side of a belief's picture
_NODES = 65  # along each side of the grid of a sensor's expected readings
_MOST_QUESTIONS = 40  # sensors whose questions are drawn
_LIVE_LAG = 50  # rounds by which a live replay may fall behind, before it skips ahead


class PlanePictures(Pictures):
    def __init__(self, live: bool, rounds: int | None, trust_code: bool) -> None:
        super().__init__(live, rounds, trust_code)
        self._fields: Sequence[Any] = ()
        self._clouds: dict[tuple[int, str], list[Any]] = {}  # by round and tag

    def replayed(self, record: Record, frames: Frames) -> dict[str, Any]:
        plan, first, notes = record.plan, frames.rounds[0], []
        if frames.after:
            notes.append(f"The page shows the rounds from {first:,} on.")
        if not self._trust_code and (own := {s.kind for s in plan.search.sensors} - KINDS.keys()):
            remedy = "If you trust it, use `bisectnet report DIR --trust-rule`."
            why = f'since the sensor "{min(own)}" would run its code'
            return {"notes": [*notes, f"Beliefs and questions are not drawn, {why}. {remedy}"]}
        try:
            self._fields = self._fields or _fields(plan, frames)
            if self._rounds != 0:
                self._draw(record, frames)
            if self._played < record.rounds and not self._live:
                notes.append(f"The replay ends with round {self._played:,}. {MORE_ROUNDS}")
        except BisectnetError as error:
            self.behind = False
            notes.append(f"The replay stopped: {error}")
        if self._replay and not (self._replay.exact or self._live):
            notes.append("The replayed beliefs differ a little from the recorded ones.")
        self._clouds = {key: row for key, row in self._clouds.items() if key[0] in frames.rounds}
        distinct = {id(each): each for row in self._clouds.values() for each in row if each}
        index = {key: k for k, key in enumerate(distinct)}
        tags = [
            {
                "cloudOf": [
                    [index.get(id(each)) for each in self._clouds.get((t, tag), ())]
                    for t in frames.rounds
                ],
                "questions": [_questions(reports, len(self._fields)) for reports in own.reports],
            }
            for tag, own in frames.tags.items()
        ]
        shared = {"notes": notes, "clouds": list(distinct.values()), "fields": self._fields}
        return shared | tags[0] | {"otherTags": tags[1:]}

    def _draw(self, record: Record, frames: Frames) -> None:
        if self._live and (not self._replay or record.rounds - self._played > _LIVE_LAG):
            self._replay = Replay(record, max(record.rounds - _LIVE_LAG // 3, 0))
        self._replay = self._replay or Replay(record, max(frames.after - SETTLING_ROUNDS, 0))
        agents = range(len(record.plan.agents))
        for frame, alive in self._play(record, frames):
            for tag, own in frames.tags.items():
                clouds = [
                    _cloud(alive[i], tag) if i in own.reports[frame] else None for i in agents
                ]
                drawn = {c: _picture(c, record.plan.stop.confidence) for c in set(clouds) if c}
                self._clouds[frames.rounds[frame], tag] = [c and drawn[c] for c in clouds]


def _cloud(learner: Learner, tag: str) -> Any:
    belief: Any = learner.tags.runner(tag).rule.belief if learner.tags else learner.belief
    return belief.filter


def _picture(cloud: ParticleFilter, confidence: float) -> dict[str, Any]:
    """For each pair of axes: the density's root, its ends, and its level at the region's edge."""
    targets, weights = cloud.targets, cloud.weights
    ends = []
    for along in targets:
        low, high = (quantile(along, weights, level) for level in (0.002, 0.998))
        margin = max((high - low) / 6, 64 * math.ulp(high), 1e-30)
        ends.append((low - margin, high + margin))
    blur = np.exp(-0.5 * np.subtract.outer(*[np.arange(_BINS)] * 2) ** 2)
    picture = {}
    for a, b in itertools.combinations(range(len(targets)), 2):
        mass = np.histogramdd(targets[[b, a]].T, _BINS, [ends[b], ends[a]], weights=weights)[0]
        density = (blur @ mass @ blur).ravel()
        heights = np.sqrt(density / density.max())
        level = quantile(heights, mass.ravel(), 1 - confidence)
        text = _text((255 * heights).round().astype(np.uint8))
        picture[AXIS_NAMES[a] + AXIS_NAMES[b]] = [text, [ends[a], ends[b]], round(level, 3)]
    return picture


def _fields(plan: Plan, frames: Frames) -> list[Any]:
    """Each sensor's expected reading on a grid of x and y, and its turn if it is an angle."""
    x, y = np.meshgrid(*(np.linspace(a.low, a.high, _NODES) for a in axes_of(plan.search)[:2]))
    fields = []
    for sensor in plan.search.sensors[:_MOST_QUESTIONS]:
        height = np.median([(*at, sensor.height)[2] for at in frames.references])
        places: Floats = np.column_stack((x.ravel(), y.ravel(), np.full(x.size, height)))
        instrument = Instrument(sensor, plan.folder)
        fields.append([_text(instrument.expected(places).astype("<f4")), instrument.turn])
    return fields


def _questions(reports: dict[int, Any], sensors: int) -> list[Any]:
    """For each sensor that answered, its question and the answer."""
    answered = {i: r for i, r in reports.items() if r.answer is not None}
    return [
        (*rounded([answered[i].query], 6), answered[i].answer) if i in answered else None
        for i in range(sensors)
    ]


def _text(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
