"""The compiled path of the rules that pool beliefs, on the grid, under any schedule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import MIN_MASS, Floats
from bisectnet.errors import BisectnetError
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import PEAK_DOUBT, PEAK_REACH

from . import grid
from .beliefs import Beliefs, Setting
from .compiled import kernel
from .functions import Pool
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
    updated: bool  # it publishes the belief from after its answer
    errors: Floats
    catching_up: Flags  # by agent: it has restarted, and not played since


class PoolingPath(Beliefs):
    def __init__(
        self,
        setting: Setting,
        target: float,
        matrix: Matrix,
        geometric: bool = False,
        updated: bool = False,
        pool: Pool | None = None,
    ) -> None:
        """Without a `pool`, it takes the weighted mean of the masses, or of their logarithms."""
        super().__init__(setting, target)
        catching_up = np.zeros(len(self.mass), dtype=bool)
        self._rule, self._pool = (
            _Rule(matrix, geometric, updated, setting.errors, catching_up),
            pool,
        )

    def advance(self, schedule: Schedule, out: Floats) -> None:
        """Fill `out`, shape (rounds, agents, 4), with the estimates after each round."""
        rows = self.begin(schedule)
        self._rule.catching_up[schedule.restarts] = True
        self.edges, self.mass, self.after_merging = _play(
            *(self.edges, self.mass, self.after_merging, self.limits, self._rule, self._pool),
            *(schedule.plays, schedule.says, schedule.heard, schedule.pairs, schedule.claims),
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


@kernel(inline="always")
def pools_with(pair: Ints, listener: int, speaker: int) -> bool:
    """Under gossip, only the round's pair do."""
    first, second = pair[0], pair[1]
    return bool(
        first < 0 or (listener + speaker == first + second and first in (listener, speaker))
    )


@kernel(fastmath=True)
def _gossip(
    matrix: Matrix, i: int, pair: Ints, heard: Flags, published: Floats, own: Floats
) -> None:
    for link in range(matrix.starts[i], matrix.starts[i + 1]):
        if heard[link] and pools_with(pair, i, matrix.speakers[link]):
            weight = 1 - matrix.kept[i] if i == pair[0] else matrix.kept[pair[0]]
            for c in range(len(own)):
                own[c] = (1 - weight) * own[c] + weight * published[matrix.speakers[link], c]


@kernel()
def _apply(
    pool: Pool, matrix: Matrix, i: int, heard: Flags, published: Floats, own: Floats
) -> None:
    """As `Pooling.update`."""
    first, end = matrix.starts[i], matrix.starts[i + 1]
    theirs, weights, k = np.empty((end - first, len(own))), np.ones(1 + end - first), 0
    for link in range(first, end):
        if heard[link]:
            row, copy, k = published[matrix.speakers[link]], theirs[k], k + 1
            weights[0], weights[k] = weights[0] - matrix.weights[link], matrix.weights[link]
            for c in range(len(own)):
                copy[c] = row[c]
    if k and not pool(own, theirs[:k], weights[: k + 1]):
        raise BisectnetError(
            "the rule's function raised an error in a trial, or did not return one finite mass for"
            " each cell; `bisectnet simulate` on the scenario tells where"
        )
    for c in range(len(own)):
        own[c] = max(own[c], MIN_MASS)


@kernel()
def _with_peaks(edges: Floats, mass: Floats, claims: Floats) -> tuple[Floats, Floats]:
    """The grid with a cell for each forged belief's peak."""
    for k in range(2 * len(claims)):
        point = claims[k // 2, 0] + (2 * (k % 2) - 1) * PEAK_REACH
        if edges[0] < point < edges[grid.cell_of(edges, point) + 1]:
            edges, mass = grid.refined(edges, mass, np.full(1, point))
    return edges, mass


@kernel()
def _forge(edges: Floats, claim: float, mass: Floats) -> None:
    """As `Space.peak`."""
    low, high = max(claim - PEAK_REACH, edges[0]), min(claim + PEAK_REACH, edges[-1])
    for c in range(len(mass)):
        side = low - edges[0] if edges[c] < low else edges[-1] - high
        density = 1 / (high - low) if low <= edges[c] < high else PEAK_DOUBT / side
        mass[c] = max(density * (edges[c + 1] - edges[c]), MIN_MASS)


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
    pool: Pool | None,
    pair: Ints,
    claims: Floats,
    plays: Flags,
    queries: Floats,
    answers: NDArray[np.uint8],
    heard: Flags,
) -> None:
    """One round, from `mass` into `new`. `mass` becomes what is published."""
    matrix, geometric, updated, errors, catching_up = rule
    copies = updated and (not geometric or catching_up.any())  # its logarithms come below
    for i in range(len(mass)):
        bayes(edges, mass[i], queries[i], answers[i], errors[i], new[i])
        if not catching_up[i] and len(claims) and not np.isnan(claims[i, 0]):
            _forge(edges, claims[i, 0], mass[i])
        elif not catching_up[i] and copies:
            own, sent = new[i], mass[i]
            for c in range(len(own)):
                sent[c] = own[c]
    for i in range(len(mass)):
        if plays[i] and catching_up[i]:
            _adopt(matrix, i, heard, mass, mass[i])
            bayes(edges, mass[i], queries[i], answers[i], errors[i], new[i])
            catching_up[i] = False
    for i in range(len(mass) * geometric):
        own, sent = new[i], mass[i]
        if len(claims) and not np.isnan(claims[i, 0]):
            for c in range(len(own)):
                sent[c], own[c] = np.log(sent[c]), np.log(own[c])
        else:
            for c in range(len(own)):
                sent[c] = own[c] = np.log(own[c])
    for i in range(len(mass)):
        if pool is not None:
            if plays[i]:
                _apply(pool, matrix, i, heard, mass, new[i])
        elif plays[i] and pair[0] >= 0:
            _gossip(matrix, i, pair, heard, mass, new[i])
        elif plays[i]:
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
    pool: Pool | None,
    plays: Flags,
    says: NDArray[np.uint8],
    heard: Flags,
    pairs: Ints,
    claims: Floats,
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
        edges, mass = _with_peaks(edges, mass, claims[t])
        edges, old = grid.split(edges, mass, queries[t], plays[t], limits.heaviest)
        mass = np.empty_like(old)
        now = pairs[t], claims[t], plays[t], queries[t], answers[t], audible
        _update(edges, old, mass, rule, pool, *now)
        if grid.is_crowded(len(edges), after_merging):
            edges, mass = grid.merged(edges, mass, limits)
            after_merging = len(edges)
        _estimate(edges, mass, np.empty(len(edges)), limits.tail, out[t])
    return edges, mass, after_merging
