"""The compiled path of `relay`: each agent applies the answers that `gossip` brings it.

`_survey` and `_level` mirror `level` in inference/median.py.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import MIN_MASS, Belief, Floats
from bisectnet.inference.threshold.median import LEAN, LEAST_ERROR, OLDEST_AGE, rank

from . import grid
from .beliefs import Beliefs, Setting
from .compiled import kernel
from .gossip import Codes, News
from .grid import Flags, Ints
from .schedule import SILENT, YES, Schedule

_LOG_RANGE = 600  # of a product of likelihood ratios


class _Recent(NamedTuple):
    """The answers that may be news in this round, each by its code. Silence changes nothing."""

    cell: Codes
    age: Codes  # in the next round
    share: Floats  # of its cell that lies below the question
    into: Floats  # the step in the likelihood at its cell's lower edge
    out_of: Floats  # and at the upper edge
    precision: Floats  # of its sensor


class _Agents(NamedTuple):
    odds: Floats  # of a right answer
    precisions: Floats
    ranks: Floats
    # Of each one's last news, by age: their precision, and the side on which they were asked. The
    # precision's place for age 0 holds how many they were.
    crowds: Floats
    upcoming: Floats  # each one's next question
    own_codes: Codes
    at_once: int  # answers that can be applied before a belief has to be rescaled


class RelayPath(Beliefs):
    def __init__(self, setting: Setting, target: float, news: Callable[[Schedule], News]) -> None:
        super().__init__(setting, target)
        self._news, size = news, len(self.mass)
        odds = (1 - setting.errors) / np.maximum(setting.errors, MIN_MASS)
        errors = np.maximum(setting.errors, LEAST_ERROR)
        self._agents = _Agents(
            odds=odds,
            precisions=1 / (errors * (1 - errors)) - 4,
            ranks=_ranks(size),
            crowds=np.zeros((size, 2, OLDEST_AGE + 1)),
            upcoming=np.array([prior.median() for prior in setting.priors]) - target,
            own_codes=np.arange(size, dtype=np.uint32),
            at_once=int(_LOG_RANGE / max(np.log(odds.max()), 1e-6)),
        )

    def advance(self, schedule: Schedule, out: Floats) -> News:
        """Fill `out`, shape (rounds, agents, 4), with the estimates after each round."""
        played, news = self.begin(schedule).start, self._news(schedule)
        for i in schedule.restarts:
            self._agents.crowds[i] = 0
            self._agents.upcoming[i] = Belief(self.edges, self.mass[i]).median()
        self.edges, self.mass, self.after_merging = _play(
            *(self.edges, self.mass, self.after_merging, self.limits, self._agents, played),
            *(schedule.plays, schedule.says, news),
            *(self.queries, self.answers, out),
        )
        return news


@cache
def _ranks(size: int) -> Floats:
    return np.array([rank(i, size) for i in range(size)] if size > 1 else [0.0])


@kernel(fastmath=True)
def _place(
    edges: Floats,
    queries: Floats,
    answers: NDArray[np.uint8],
    odds: Floats,
    precisions: Floats,
    now: int,
    oldest: int,
) -> _Recent:
    size = len(odds)
    codes = (oldest + 1) * size
    cell, age = np.empty(codes, np.uint32), np.empty(codes, np.uint32)
    share, into, out_of, precision = np.empty((4, codes))
    for back in range(oldest + 1):
        for j in range(size):
            code, ratio = back * size + j, 1.0
            cell[code], share[code], precision[code] = 0, 1.0, 0.0
            if back <= now and answers[now - back, j] != SILENT:
                cell[code], share[code] = grid.locate(edges, queries[now - back, j])
                ratio = 1 / odds[j] if answers[now - back, j] == YES else odds[j]
                precision[code] = precisions[j]
            into[code] = share[code] + (1 - share[code]) * ratio
            out_of[code], age[code] = ratio / into[code], min(back + 1, OLDEST_AGE)
    return _Recent(cell, age, share, into, out_of, precision)


@kernel(fastmath=True)
def _gather(codes: Codes, recent: _Recent, steps: Floats) -> None:
    """Multiply the answers' likelihoods into `steps`, which has a place for each edge."""
    cells, _, _, into, out_of, _ = recent
    for k in range(len(codes)):
        code = codes[k]
        cell = np.uint64(cells[code])
        steps[cell] *= into[code]
        steps[cell + np.uint64(1)] *= out_of[code]


@kernel(fastmath=True)
def _weigh(mass: Floats, steps: Floats, below: Floats) -> None:
    """Multiply a belief by the running product of `steps`, reset those, and fill `below`."""
    factor, total, above = 1.0, 0.0, below[1:]
    for c in range(len(mass)):
        factor *= steps[c]
        mass[c] = weighed = mass[c] * factor
        above[c] = total = total + weighed
    scale, below[0], steps[-1] = 1 / total, 0.0, 1.0
    for c in range(len(mass)):
        mass[c], above[c], steps[c] = max(mass[c] * scale, MIN_MASS), above[c] * scale, 1.0


@kernel(fastmath=True)
def _survey(codes: Codes, recent: _Recent, mass: Floats, below: Floats, crowd: Floats) -> None:
    """Note where in its belief an agent's news were asked."""
    cells, ages, shares, _, _, precisions = recent
    for column in range(OLDEST_AGE + 1):
        crowd[0, column] = crowd[1, column] = 0.0
    k = count = np.uint64(0)
    while k < len(codes):
        age, weight, side = ages[codes[k]], 0.0, 0.0
        while k < len(codes) and ages[codes[k]] == age:
            code = codes[k]
            offset = below[cells[code]] + shares[code] * mass[cells[code]] - 0.5
            weight += precisions[code]
            side += precisions[code] * offset * (1 - 4 * offset * offset)
            k, count = k + np.uint64(1), count + np.uint64(precisions[code] > 0)
        crowd[0, age], crowd[1, age] = crowd[0, age] + weight, crowd[1, age] + side
    crowd[0, 0] = count


@kernel()
def _grow_older(crowd: Floats) -> None:
    for row in range(2):
        for age in range(OLDEST_AGE - 1, 0, -1):
            crowd[row, age + 1] += crowd[row, age]
            crowd[row, age] = 0.0


@kernel(fastmath=True)
def _level(crowd: Floats, size: int, precision: float, rank: float) -> float:
    total = lean = 0.0
    for age in range(OLDEST_AGE, 0, -1):
        if crowd[0, age] > 0:
            lean += total * crowd[1, age] / crowd[0, age]
            total += crowd[0, age]
    if total <= 0:
        return 0.5
    others = (size - 1) * total / crowd[0, 0]
    fan = (1 - 2 / (1 + np.sqrt(1 + others))) * crowd[0, 1] / total
    shift: float = others / (others + precision) * (fan * rank - LEAN * lean / total)
    reach = 0.5 - min(0.05, 0.5 / size)
    return 0.5 + min(max(shift, -reach), reach)


@kernel()
def _learn(
    edges: Floats,
    mass: Floats,
    agents: _Agents,
    recent: _Recent,
    codes: Codes,
    spans: Ints,
    plays: Flags,
    scratch: Floats,
    tail: float,
    out: Floats,
) -> None:
    """One round's updates, and the next questions.

    It allocates nothing, which lets numba drop the counting of references to each row.
    """
    _, precisions, ranks, crowds, upcoming, own_codes, at_once = agents
    steps, below = scratch[0], scratch[1]
    for i in range(len(mass)):
        belief, crowd, news = mass[i], crowds[i], codes[spans[i, 0] : spans[i, 1]]
        _gather(own_codes[i : i + 1], recent, steps)
        first = -1
        while first < len(news):
            _gather(news[max(first, 0) : first + at_once], recent, steps)
            _weigh(belief, steps, below)
            first += at_once
        grid.estimate(edges, belief, below, tail, out[i])
        if plays[i]:
            _survey(news, recent, belief, below, crowd)
        else:
            _grow_older(crowd)
        upcoming[i] = grid.quantile(edges, below, _level(crowd, len(mass), precisions[i], ranks[i]))


@kernel()
def _play(
    edges: Floats,
    mass: Floats,
    after_merging: int,
    limits: grid.Limits,
    agents: _Agents,
    played: int,
    plays: Flags,
    says: NDArray[np.uint8],
    news: News,
    queries: Floats,
    answers: NDArray[np.uint8],
    out: Floats,
) -> tuple[Floats, Floats, int]:
    odds, precisions, _, _, upcoming, _, _ = agents
    asks = np.empty(len(mass), np.bool_)
    for t in range(len(plays)):
        now = played + t
        for i in range(len(mass)):
            queries[now, i] = upcoming[i]
            answers[now, i] = says[t, i, int(upcoming[i] >= 0)] if plays[t, i] else SILENT
            asks[i] = answers[now, i] != SILENT
        edges, mass = grid.split(edges, mass, upcoming, asks, limits.heaviest)
        recent = _place(edges, queries, answers, odds, precisions, now, news.oldest[t])
        codes, spans, scratch = news.codes, news.spans[t], np.ones((2, len(edges)))
        _learn(edges, mass, agents, recent, codes, spans, plays[t], scratch, limits.tail, out[t])
        if grid.is_crowded(len(edges), after_merging):
            edges, mass = grid.merged(edges, mass, limits)
            after_merging = len(edges)
    return edges, mass, after_merging
