"""What only a replay can show: each agent's belief, their disagreement and their entropy.

An agent's picture is the `density` along each axis. With one axis it is that density alone, after
the mass by distance from the reference.
"""

import math
import time
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from bisectnet.errors import BisectnetError
from bisectnet.lab.replay import Replay
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of
from bisectnet.record.database import Record
from bisectnet.rules.learner import Learner
from bisectnet.rules.registry import BUILT_IN

from .frames import Frames, rounded
from .ruler import SIDE_BINS, Ruler, density

SECONDS = 8.0  # of processor time, unless the user names a number of rounds
MAP_SECONDS = 30.0  # where the beliefs are the page's main picture
LIVE_SECONDS = 0.05  # each time that the live view is built
MAX_LINKS = 200_000  # links and agents; beyond this, a single round outlasts SECONDS
MAX_LIVE_LINKS = 2000
MORE_ROUNDS = "`bisectnet report DIR --replay-rounds N` replays N rounds, however long that takes."


def replayed(
    record: Record, frames: Frames, rounds: int | None, trust_rule: bool
) -> dict[str, Any]:
    """The page's data on beliefs, for the first frames; `notes` say why it is not for all."""
    plan = record.plan
    if refusal := _refusal(plan, rounds, trust_rule):
        return {"notes": [refusal]}
    rulers = [Ruler(space_of(axis), k, frames) for k, axis in enumerate(axes_of(plan.search))]
    wanted = {round: frame for frame, round in enumerate(frames.rounds)}
    seconds = MAP_SECONDS if plan.search.further else SECONDS
    deadline = time.thread_time() + (seconds if rounds is None else math.inf)
    pictures, figures, notes, reached = [], [], [], 0
    try:
        replay = Replay(record)
        for reached in replay:
            if (frame := wanted.get(reached)) is not None:
                alive, row = frames.reports[frame], _densities(replay, frames.reports[frame])
                for i in () if plan.search.further else alive:
                    row[i] = [rulers[0].by_distance(frame, replay.learners[i].belief), *row[i][0]]
                pictures.append(row)
                figures.append(_figures(rulers, frame, [replay.learners[i] for i in alive]))
            if reached == rounds or time.thread_time() > deadline:
                break
        if reached < record.rounds:
            notes.append(
                f"The replay covers {reached:,} of {record.rounds:,} rounds. {MORE_ROUNDS}"
            )
        if not replay.exact:
            notes.append("The replayed beliefs differ from the recorded medians in some rounds.")
    except BisectnetError as error:
        notes.append(f"The replay stopped after {reached:,} rounds: {error}")
    if not pictures:
        return {"notes": notes}
    largest, average, least, middle, most = map(rounded, np.array(figures).T)
    return {
        "notes": notes,
        "floor": rulers[0].floor,
        "span": rulers[0].span,
        "sideBins": SIDE_BINS,
        "pictures": pictures,
        "disagreement": {"largest": largest, "average": average},
        "entropy": {"min": least, "mid": middle, "max": most},
    }


class LiveReplay:
    """The pictures for a live map. It plays a little more each time, and may fall behind."""

    def __init__(self) -> None:
        self._replay: Replay | None = None
        self._pictures: dict[int, list[Any]] = {}  # by round
        self._failed = False
        self.behind = False  # it has recorded rounds still to play

    def replayed(self, record: Record, frames: Frames) -> dict[str, Any]:
        """The frames must be `strided`."""
        plan = record.plan
        if not plan.search.further:
            return {"notes": ["Beliefs need a replay: use `bisectnet report DIR`."]}
        if plan.rule in BUILT_IN and _size(plan) <= MAX_LIVE_LINKS and not self._failed:
            try:
                self._play(record, frames)
            except BisectnetError:
                self._failed, self.behind = True, False
        self._pictures = {t: self._pictures[t] for t in frames.rounds if t in self._pictures}
        return {"notes": [], "pictures": list(self._pictures.values())}

    def _play(self, record: Record, frames: Frames) -> None:
        self._replay = self._replay or Replay(record)
        wanted = dict(zip(frames.rounds, frames.reports, strict=True))
        deadline = time.thread_time() + LIVE_SECONDS
        for round in self._replay.follow(record):
            if round in wanted:
                self._pictures[round] = _densities(self._replay, wanted[round])
            if time.thread_time() > deadline:
                break
        self.behind = self._replay.played < record.rounds


def _densities(replay: Replay, alive: Collection[int]) -> list[Any]:
    return [
        [density(s.estimator.space, s.rule.belief) for s in learner.subjects]
        if i in alive
        else None
        for i, learner in enumerate(replay.learners)
    ]


def _figures(rulers: Sequence[Ruler], frame: int, learners: Sequence[Learner]) -> list[float]:
    """The largest and the average disagreement over all axes; least, median and most entropy."""
    gaps, bits = [], np.zeros(len(learners))
    for k, ruler in enumerate(rulers):
        beliefs = [learner.subjects[k].rule.belief for learner in learners]
        gaps.append(ruler.disagreement(frame, beliefs))
        bits += ruler.bits(beliefs)
    largest, average = np.array(gaps).T
    return [largest.max(), average.mean(), bits.min(), float(np.median(bits)), bits.max()]


def _size(plan: Plan) -> int:
    return sum(len(agent.hears) + 10 for agent in plan.agents)


def _refusal(plan: Plan, rounds: int | None, trust_rule: bool) -> str:
    if plan.rule not in BUILT_IN and not trust_rule:
        return (
            f'Beliefs are not replayed, since the rule "{plan.rule}" would run its code.'
            " If you trust it, use `bisectnet report DIR --trust-rule`."
        )
    if rounds == 0:
        return "No rounds of the beliefs were replayed."
    if rounds is None and _size(plan) > MAX_LINKS:
        return f"Beliefs are not replayed, since that is slow in this network. {MORE_ROUNDS}"
    return ""
