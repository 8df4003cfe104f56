"""The compiled path of `linear` and `geometric` on the grid, under any schedule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import MIN_MASS, Floats
from bisectnet.plan.resolved import Plan

from . import grid
from .beliefs import Beliefs, Setting
from .compiled import kernel
from .grid import Flags, Ints
from .schedule import SILENT, YES, Schedule


class Matrix(NamedTuple):
    """Row i of A is `kept[i]`, and the links from `starts[i]` up to `starts[i + 1]`."""

    kept: Floats
    starts: Ints
    speakers: Ints
    weights: Floats

    @classmethod
    def of(cls, plan: Plan) -> "Matrix":
        agents = plan.agents
        return cls(
            np.array([agent.self_reliance for agent in agents], dtype=float),
            np.cumsum([0, *(len(agent.hears) for agent in agents)], dtype=np.int64),
            np.array([j for agent in agents for j in agent.hears], dtype=np.int64),
            np.array([weight for agent in agents for weight in agent.weights], dtype=float),
        )

    @classmethod
    def identity(cls, size: int) -> "Matrix":
        return cls(np.ones(size), np.zeros(size + 1, np.int64), np.empty(0, np.int64), np.empty(0))


class _Rule(NamedTuple):
    matrix: Matrix
    geometric: bool
    errors: Floats
    catching_up: Flags  # by agent: it has restarted, and not played since


class PoolingPath(Beliefs):
    def __init__(self, setting: Setting, target: float, matrix: Matrix, geometric: bool) -> None:
        super().__init__(setting, target)
        self._rule = _Rule(matrix, geometric, setting.errors, np.zeros(len(self.mass), dtype=bool))

    def advance(self, schedule: Schedule, out: Floats) -> None:
        """Fill `out`, shape (rounds, agents, 4), with the estimates after each round."""
        rows = self.begin(schedule)
        self._rule.catching_up[schedule.restarts] = True
        self.edges, self.mass, self.after_merging = _play(
            *(self.edges, self.mass, self.after_merging, self.limits, self._rule),
            *(schedule.plays, schedule.says, schedule.heard),
            *(self.queries[rows], self.answers[rows], out),
        )


@kernel(fastmath=True)
def bayes(edges: Floats, old: Floats, query: float, answer: int, error: float, new: Floats) -> None:
    """Bayes' rule for one belief. `new` may be `old`."""
    cell, share = grid.locate(edges, query)
    lower = 0.5 if answer == SILENT else max(1 - error if answer == YES else error, 1e-200)
    upper = 0.5 if answer == SILENT else max(error if answer == YES else 1 - error, 1e-200)
    inner = old[cell] * (share * lower + (1 - share) * upper)
    total = 0.0
    for c in range(len(old)):
        total += old[c] * (lower if c < cell else upper if c > cell else 0.0)
    scale = 1 / (total + inner)
    lower, upper = lower * scale, upper * scale
    for c in range(len(old)):
        new[c] = max(old[c] * (lower if c < cell else upper), MIN_MASS)
    new[cell] = max(inner * scale, MIN_MASS)


@kernel(fastmath=True)
def _mix(matrix: Matrix, i: int, heard: Flags, published: Floats, own: Floats) -> None:
    """`own` becomes row i of A times the beliefs. The weight of the unheard stays at home."""
    kept = matrix.kept[i]
    for link in range(matrix.starts[i], matrix.starts[i + 1]):
        kept += 0.0 if heard[link] else matrix.weights[link]
    for link in range(matrix.starts[i], matrix.starts[i + 1]):
        if heard[link]:
            theirs, weight = published[matrix.speakers[link]], matrix.weights[link]
            for c in range(len(own)):
                own[c] = kept * own[c] + weight * theirs[c]
            kept = 1.0


@kernel(fastmath=True)
def _adopt(matrix: Matrix, i: int, heard: Flags, published: Floats, own: Floats) -> None:
    """As `Learner.update` after a restart: `own` becomes the mean of what it hears, if anything."""
    count = 0
    for link in range(matrix.starts[i], matrix.starts[i + 1]):
        if heard[link]:
            count += 1
            for c in range(len(own)):
                own[c] = (own[c] * (count - 1) + published[matrix.speakers[link], c]) / count


@kernel(fastmath=True)
def _exponentiate(logs: Floats) -> None:
    """Turn logarithms of masses into masses that sum to 1."""
    top, total = -1e300, 0.0
    for c in range(len(logs)):
        top = max(top, logs[c])
    for c in range(len(logs)):
        logs[c] = np.exp(logs[c] - top)
        total += logs[c]
    for c in range(len(logs)):
        logs[c] = max(logs[c] / total, MIN_MASS)


@kernel()
def _update(
    edges: Floats,
    mass: Floats,
    new: Floats,
    rule: _Rule,
    plays: Flags,
    queries: Floats,
    answers: NDArray[np.uint8],
    heard: Flags,
) -> None:
    """One round, from `mass` into `new`. It overwrites `mass`."""
    matrix, geometric, errors, catching_up = rule
    for i in range(len(mass)):
        bayes(edges, mass[i], queries[i], answers[i], errors[i], new[i])
    for i in range(len(mass)):
        if plays[i] and catching_up[i]:
            _adopt(matrix, i, heard, new if geometric else mass, mass[i])
            bayes(edges, mass[i], queries[i], answers[i], errors[i], new[i])
            catching_up[i] = False
    if geometric:  # it publishes the belief from after its answer, and mixes logarithms
        for i in range(len(mass)):
            for c in range(len(edges) - 1):
                mass[i, c] = new[i, c] = np.log(new[i, c])
    for i in range(len(mass)):
        if plays[i]:
            _mix(matrix, i, heard, mass, new[i])
        if geometric:
            _exponentiate(new[i])


@kernel()
def _estimate(edges: Floats, mass: Floats, below: Floats, tail: float, out: Floats) -> None:
    for i in range(len(mass)):
        grid.accumulate(mass[i], below)
        grid.estimate(edges, mass[i], below, tail, out[i])


@kernel()
def _play(
    edges: Floats,
    mass: Floats,
    after_merging: int,
    limits: grid.Limits,
    rule: _Rule,
    plays: Flags,
    says: NDArray[np.uint8],
    heard: Flags,
    queries: Floats,
    answers: NDArray[np.uint8],
    out: Floats,
) -> tuple[Floats, Floats, int]:
    speakers, catching_up = rule.matrix.speakers, rule.catching_up
    _estimate(edges, mass, np.empty(len(edges)), limits.tail, out[0])
    for t in range(len(plays)):
        for i in range(len(mass)):
            queries[t, i] = median = out[max(t - 1, 0), i, 0]
            answers[t, i] = says[t, i, int(median >= 0)] if plays[t, i] else SILENT
        audible = heard[t].copy()
        for link in range(len(speakers)):  # a restarted agent keeps its stale belief to itself
            audible[link] &= not catching_up[speakers[link]]
        edges, old = grid.split(edges, mass, queries[t], plays[t], limits.heaviest)
        mass = np.empty_like(old)
        _update(edges, old, mass, rule, plays[t], queries[t], answers[t], audible)
        if grid.is_crowded(len(edges), after_merging):
            edges, mass = grid.merged(edges, mass, limits)
            after_merging = len(edges)
        _estimate(edges, mass, np.empty(len(edges)), limits.tail, out[t])
    return edges, mass, after_merging
