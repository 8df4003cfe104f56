"""The running sums of a run with sensors. It may go on for days, so no one reads it whole."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bisectnet.plan.resolved import Plan
from bisectnet.plan.scene import Scene, following
from bisectnet.protocol.messages import Report
from bisectnet.record.boxes import Score

SETTLING_SECONDS = 5.0  # go to finding the target, and are not scored


@dataclass
class Sums(Score):
    queries: int = 0
    answers: int = 0
    heard: int = 0
    published: int = 0
    bytes: int = 0
    seconds: float = 0.0
    counts: dict[str, int] = field(default_factory=dict)

    @classmethod
    def read(cls, text: str | None) -> Self:
        return cls(**json.loads(text or "{}"))

    def text(self) -> str:
        return json.dumps(vars(self))

    def add(self, plan: Plan, round: int, reports: Mapping[int, Report], seconds: float) -> None:
        counts, target = Counter(self.counts), scored_target(plan, round)
        self.seconds += seconds
        for _, report in sorted(reports.items()):
            self.queries += report.query is not None
            self.answers += report.answer is not None
            self.heard += len(report.heard)
            self.published += report.sent_bytes > 0
            self.bytes += report.sent_bytes
            counts.update(report.counts)
        self.counts = dict(counts)
        if target and reports:
            boxes = np.array([[r.sides for _, r in sorted(plan.honest(reports).items())]])
            self.count(round, boxes - np.array(target)[:, None])


def scored_tags(
    plan: Plan, time: float, reports: Mapping[int, Report]
) -> Iterator[tuple[str, Plan, dict[int, Report]]]:
    """The plan and the reports of each tag with a truth. One that comes late has time to settle."""
    each = {i: report.by_tag for i, report in reports.items()}
    for name in (motion.tag for _, motion in plan.motion.tags):
        own = {i: tags[name] for i, tags in each.items() if name in tags}
        since = min((tag.since for tag in own.values()), default=time)
        if own and not (since > SETTLING_SECONDS > time - since):
            yield name, following(plan, name), {i: reports[i].of_tag(tag) for i, tag in own.items()}


def scored_target(plan: Plan, round: int) -> tuple[float, ...] | None:
    period, rounds = plan.timing.period, plan.stop.rounds
    settling = int(SETTLING_SECONDS / period + 1e-9)
    if plan.target is None or round <= (settling if settling < rounds else rounds // 2):
        return None
    return Scene.of(plan).target_at(round) if plan.motion.is_known(round) else None
