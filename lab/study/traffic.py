"""The bytes that a compiled trial would have published, from who hears whom.

A belief has a cell for each distinct question that has reached it, until cells are merged. A relay
message holds the answers that its sender has learnt since some round. Requests for repair, a few
bytes each, are left out.
"""

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan
from bisectnet.protocol import wire
from bisectnet.protocol.messages import Message, Share
from bisectnet.rules.ledger import history_rounds
from bisectnet.rules.packing import PACKED

from .compiled import kernel
from .gossip import News
from .grid import Flags, Ints
from .pooling_path import Matrix, pools_with
from .schedule import SILENT, Schedule

HEADER = len(wire.encode(Message(1 << 61, 0, 1 << 20, 1, Share(None))))  # of every message
_BELIEF, _CELL, _DIGEST, _ANSWER = 11, 16, 4, PACKED.itemsize
_FILLED = 0.93  # of `max_cells`, on average, since merging goes a little under the limit
_ORIGINS = 256  # that are told apart; any more share their counts


class Traffic:
    """Of one trial along one axis. The headers are left out."""

    def __init__(self, plan: Plan, matrix: Matrix, updated: bool) -> None:
        """`updated` is whether a belief is published with the round's answer in it."""
        size, self._matrix, self._updated = len(plan.agents), matrix, updated
        self._most, self._depth = _FILLED * plan.search.max_cells, history_rounds(size)
        shape = (
            (plan.stop.rounds + 2, size) if plan.rule == "relay" else (size, min(size, _ORIGINS))
        )
        self._counts = np.zeros(shape, np.int32)

    def published(self, schedule: Schedule, news: News | None) -> Floats:
        """By round. `news` is what relay's path made of the schedule."""
        out, plays, says = np.zeros(len(schedule.rounds)), schedule.plays, schedule.says
        if news:
            depth, first = self._depth, schedule.rounds.start
            _relayed(self._counts, first, depth, plays, says, news.learnt, news.since, out)
            return out
        for agent in schedule.restarts:
            self._counts[agent] = 0
        who = plays, says, schedule.heard, schedule.pairs, schedule.claims
        _pooled(self._counts, self._matrix, self._updated, self._most, *who, out)
        return out


@kernel()
def count_heads(reports: Flags, pairs: Ints, header: int, first: int, out: Floats) -> None:
    """Fill the columns of `out` from `first` on with the questions, and the headers' bytes."""
    for t in range(len(reports)):
        present = reports[t].sum()
        out[0, first + t] = present if pairs[t, 0] < 0 else int(reports[t, pairs[t, 0]])
        out[1, first + t] = header * present


@kernel()
def _relayed(
    told: NDArray[np.int32],
    first: int,
    depth: int,
    plays: Flags,
    says: NDArray[np.uint8],
    learnt: Ints,
    since: Ints,
    out: Floats,
) -> None:
    """`told[t, i]` counts the questions that agent i has passed on by round t, answered or not."""
    size = (says[:, :, 0] != SILENT).sum() / plays.size * _ANSWER
    for t in range(len(plays)):
        now = first + t
        for i in range(plays.shape[1]):
            told[now, i] += plays[t, i]
            told[now + 1, i] = told[now, i] + learnt[t, i]
            before = told[max(since[t, i] - 1, now - depth, 0), i]
            out[t] += plays[t, i] * (_DIGEST + size * (told[now, i] - before))


@kernel()
def _pooled(
    known: NDArray[np.int32],
    matrix: Matrix,
    updated: bool,
    most: float,
    plays: Flags,
    says: NDArray[np.uint8],
    heard: Flags,
    pairs: Ints,
    claims: Floats,
    out: Floats,
) -> None:
    """`known[i, j]` counts the questions of agent j that have left an edge in agent i's belief."""
    (size, origins), (_, starts, speakers, _) = known.shape, matrix
    cells = np.empty(size)
    for i in range(size):
        cells[i] = min(known[i].sum() + 1.0, most)
    for t in range(len(plays)):
        growing = cells.min() < most
        said = known.copy() if growing else known
        for i in range(size):
            # Before anything is known, all ask the same question.
            if growing and plays[t, i] and says[t, i, 0] != SILENT:
                origin = i % origins if cells[i] > 1 else 0
                known[i, origin] += 1
                said[i, origin] += updated
                cells[i] += updated and cells[i] < most
            if plays[t, i] and (pairs[t, 0] < 0 or i in pairs[t]):
                if claims.shape[1] and not np.isnan(claims[t, i, 0]):
                    said[i].fill(0)
                    cells[i] = 3
                out[t] += _BELIEF + _CELL * cells[i]
        for i in range(size):
            for link in range(starts[i], starts[i + 1] if growing and plays[t, i] else 0):
                if heard[t, link] and pools_with(pairs[t], i, speakers[link]):
                    ours, theirs = known[i], said[speakers[link]]
                    for j in range(origins):
                        ours[j] = max(ours[j], theirs[j])
            cells[i] = min(known[i].sum() + 1.0, most) if growing else most
