"""What only a replay can show: each agent's belief, their disagreement and their entropy.

An agent's picture is the `density` along each axis. With one axis it is that density alone, after
the mass by distance from the reference.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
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


class Pictures:
    """Replays the rounds that the page shows. In the live view it plays a little more each time."""

    def __init__(self, live: bool, rounds: int | None, trust_code: bool) -> None:
        self._live, self._rounds, self._trust_code = live, rounds, trust_code
        self._replay: Replay | None = None
        self._pictures: dict[int, list[Any]] = {}  # by round
        self._failed = False
        self.behind = False  # it has recorded rounds still to play

    def replayed(self, record: Record, frames: Frames) -> dict[str, Any]:
        """The page's data on beliefs, for the first frames; `notes` say why it is not for all."""
        plan = record.plan
        if self._live:
            return self._live_map(record, frames)
        if refusal := _refusal(plan, self._rounds, self._trust_code):
            return {"notes": [refusal]}
        rulers = [Ruler(space_of(axis), k, frames) for k, axis in enumerate(axes_of(plan.search))]
        pictures, figures, notes = [], [], []
        try:
            for frame, alive in self._play(record, frames):
                row = _densities(alive, plan)
                for i in () if plan.search.further else alive:
                    row[i] = [rulers[0].by_distance(frame, alive[i].belief), *row[i][0]]
                pictures.append(row)
                figures.append(_figures(rulers, frame, list(alive.values())))
            if self.behind:
                notes.append(
                    f"The replay covers {self._played:,} of {record.rounds:,} rounds. {MORE_ROUNDS}"
                )
            if self._replay and not self._replay.exact:
                notes.append(
                    "The replayed beliefs differ from the recorded medians in some rounds."
                )
        except BisectnetError as error:
            notes.append(f"The replay stopped after {self._played:,} rounds: {error}")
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

    def _live_map(self, record: Record, frames: Frames) -> dict[str, Any]:
        """The frames must be `strided`."""
        plan = record.plan
        if not plan.search.further:
            return {"notes": ["Beliefs need a replay: use `bisectnet report DIR`."]}
        if plan.rule in BUILT_IN and _size(plan) <= MAX_LIVE_LINKS and not self._failed:
            try:
                for frame, alive in self._play(record, frames):
                    self._pictures[frames.rounds[frame]] = _densities(alive, plan)
            except BisectnetError:
                self._failed, self.behind = True, False
        self._pictures = {t: self._pictures[t] for t in frames.rounds if t in self._pictures}
        return {"notes": [], "pictures": list(self._pictures.values())}

    @property
    def _played(self) -> int:
        return self._replay.played if self._replay else 0

    def _play(self, record: Record, frames: Frames) -> Iterator[tuple[int, dict[int, Learner]]]:
        """Each frame that there is time to reach, with the agents that were up in it."""
        replay = self._replay = self._replay or Replay(record)
        wanted = {round: frame for frame, round in enumerate(frames.rounds)}
        usual = MAP_SECONDS if record.plan.search.further else SECONDS
        seconds = LIVE_SECONDS if self._live else math.inf if self._rounds else usual
        deadline = time.thread_time() + seconds
        for round in replay.follow(record):
            if (frame := wanted.get(round)) is not None:
                yield frame, {i: replay.learners[i] for i in frames.reports[frame]}
            if round - frames.after == self._rounds or time.thread_time() > deadline:
                break
        self.behind = replay.played < record.rounds


def _densities(alive: Mapping[int, Learner], plan: Plan) -> list[Any]:
    pictures: list[Any] = [None] * len(plan.agents)
    for i, learner in alive.items():
        pictures[i] = [density(s.estimator.space, s.rule.belief) for s in learner.subjects]
    return pictures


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
