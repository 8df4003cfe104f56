"""What a simulation knows and no agent does: where the target is, and how well sensors see it."""

import math
from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist
from typing import Any, Self, TypeVar, cast

from bisectnet.plan.axes import axes_of
from bisectnet.plan.draws import derive, uniform
from bisectnet.plan.resolved import AT_REST, Plan, Point, Search, Source
from bisectnet.plan.roles import Client, OracleConfig
from bisectnet.plan.sensing import STEADY_SECONDS
from bisectnet.plan.space import space_of
from bisectnet.plan.waves import travelled

T = TypeVar("T", bound=Plan | OracleConfig)


def draw_target(search: Search, seed: int) -> float | Point:
    """A target under a flat prior: a number on one axis, and a point on several."""
    first, *further = (space_of(axis) for axis in axes_of(search))
    x = first.draw(uniform(seed, "target"))
    rest = (space.draw(uniform(seed, "target", k)) for k, space in enumerate(further, 1))
    return (x, *rest) if further else x


def following(plan: Plan, tag: str) -> Plan:
    """The plan of a run with tags, as if it followed this one alone."""
    if not plan.search.has_tags:
        return plan
    return replace(_with_truth_of(plan, tag), search=replace(plan.search, tags=(), most_tags=0))


def _with_truth_of(given: T, tag: str) -> T:
    own = (truth for truth in given.motion.tags if truth[1].tag == tag)
    target, motion = next(own, (None, AT_REST))
    return cast(T, replace(cast(Any, given), target=target, motion=motion))


class Scene:
    """The simulated target and sensors. Every method is a pure function of the plan."""

    def __init__(self, given: Plan | OracleConfig, search: Search) -> None:
        assert given.target is not None
        self._start = given.target if isinstance(given.target, tuple) else (given.target,)
        self._motion, self._reach = given.motion, given.sensing_range
        self.seed = (
            derive(given.seed, f"tag {self._motion.tag}") if self._motion.tag else given.seed
        )
        self._axes = axes_of(search)
        self._period = (given if isinstance(given, Plan) else given.common).timing.period
        self.moves = self._motion.moves

    @classmethod
    def of(cls, given: Plan | OracleConfig, tag: str = "") -> Self:
        """The scene of a plan, or of an oracle's share of one, that has a target."""
        given = _with_truth_of(given, tag) if tag else given
        return cls(given, given.search if isinstance(given, Plan) else given.common.search)

    def target_at(self, round: int) -> Point:
        """Where the target is while this round's questions are answered. Round 1 is its start."""
        if track := self._motion.track:
            return track[min(max(round, 1), len(track)) - 1]
        if not self.moves or round <= 1:
            return self._start
        return tuple(
            _reflected(start + self._gone(k, round - 1), axis.low, axis.high)
            for k, (start, axis) in enumerate(zip(self._start, self._axes, strict=True))
        )

    def _gone(self, axis: int, rounds: int) -> float:
        if not (speed := self._motion.speed / math.sqrt(len(self._axes))):
            return self._motion.drift * _walk(self.seed, axis, rounds)
        return speed * travelled(rounds * self._period, STEADY_SECONDS, self.seed, "course", axis)

    def rates(self, source: Source, position: Point | None, round: int) -> tuple[float, float]:
        """A sensor's true (false yes, false no): 0.5 - (0.5 - its own) exp(-(distance / range)^2).

        The distance is taken along the axes that both the position and the target have.
        """
        if self._reach is None or position is None:
            return source.false_yes, source.false_no
        gaps = (a - b for a, b in zip(position, self.target_at(round), strict=False))
        ranges = math.hypot(*gaps) / self._reach
        kept = math.exp(-ranges * ranges)
        return 0.5 - (0.5 - source.false_yes) * kept, 0.5 - (0.5 - source.false_no) * kept

    def answer(self, client: Client, round: int, axis: int, query: float) -> bool:
        """What the agent's sensor says to "is the target <= query, along this axis?"."""
        truth = self.target_at(round)[axis] <= query
        flip_rate = self.rates(client.source, client.position, round)[truth]
        return truth != (uniform(self.seed, "answer", client.index, round) < flip_rate)


@lru_cache(maxsize=1024)
def _walk(seed: int, axis: int, steps: int) -> float:
    """The sum of so many standard normal steps.

    It is drawn between two sums that are further apart, as in Levy's construction of Brownian
    motion. So an oracle that restarts in a late round need not add up every step before it.
    """
    normal = NormalDist().inv_cdf(uniform(seed, "walk", axis, steps) or 0.5)
    gap = steps & -steps
    if steps == 1:
        return normal
    if steps == gap:
        return _walk(seed, axis, steps // 2) + math.sqrt(gap / 2) * normal
    between = (_walk(seed, axis, steps - gap) + _walk(seed, axis, steps + gap)) / 2
    return between + math.sqrt(gap / 2) * normal


def _reflected(x: float, low: float, high: float) -> float:
    """Folding a free walk into the range gives a walk that is reflected at its ends."""
    if low <= x <= high:
        return x
    return min(low + abs(math.remainder(x - low, 2 * (high - low))), high)
