"""Which commits descend from which. A commit is bad exactly if it descends from the culprit.

In the order of plan/history.py a commit's ancestors, itself included, are a few runs of positions.
So a test there counts as a test on a plain line at the end of each run, less one just before its
start. That makes the posterior of a line the exact posterior of the whole graph.
"""

from collections import defaultdict
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, Floats
from bisectnet.plan.history import History
from bisectnet.rules.response.tally import Indices, Line

Runs = list[tuple[int, int]]  # each holds the positions above its first number, up to its second


class Ancestry(Line):
    """A line is a chain of first parents. Line 0 is the range's own, and the others were merged."""

    def __init__(self, history: History, size: int) -> None:
        rows = {row[0]: row[1:] for row in history.parents}
        self.parents = [rows.get(k, (k - 1,)) if k else () for k in range(size)]
        self.links = np.array([(k, p) for k, row in enumerate(self.parents) for p in row]).T
        runs: list[Runs] = [[(-1, 0)]]
        for k in range(1, size):
            runs.append(_united([(k - 1, k), *chain(*(runs[p] for p in self.parents[k]))]))
        # Nothing lies below position 0, so the first run needs no mark at its start.
        marks = [list(chain(*own))[1:] for own in runs]
        self._offsets = np.cumsum([0, *map(len, marks)])
        self._places = np.fromiter(chain(*marks), float)

        self.first = np.arange(size)  # of the positions that each commit brought onto its line
        for first, merge in history.branches:
            self.first[merge] = first
        self.lines: list[Indices] = []
        self.merges: list[int] = []  # the commit that merged each line; -1 for line 0
        self.merged: dict[int, list[int]] = defaultdict(list)  # a merge's lines
        self.line_of = np.zeros(size, np.intp)
        self._add_lines(0, size, -1)
        for first, merge in history.branches:
            self._add_lines(first, merge, merge)
        self.forks = np.array(history.forks, np.intp)
        self.blamed = np.arange(size)  # by position: itself, but for a fork the merge of its line
        self.blamed[self.forks] = np.array(self.merges)[self.line_of[self.forks]]

    def marks(self, queries: Floats) -> tuple[Indices, Floats, Floats]:
        positions = np.ceil(queries).astype(np.intp).clip(0)
        counts = self._offsets[positions + 1] - self._offsets[positions]
        rows = np.repeat(np.arange(len(positions)), counts)
        within = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
        return rows, self._places[self._offsets[positions][rows] + within], 1.0 - 2 * (within % 2)

    def reaches(self, targets: Floats, queries: Floats) -> NDArray[np.bool_]:
        rows, places, _ = self.marks(queries)
        starts = rows.searchsorted(np.arange(len(queries)))
        return np.logical_xor.reduceat(targets[:, None] <= places, starts, axis=1)

    def chance_of_bad(self, belief: Belief, positions: Indices) -> Floats:
        """The probability that the culprit is among each commit's ancestors."""
        rows, places, signs = self.marks(positions.astype(float))
        return np.asarray(np.bincount(rows, signs * _cdf(belief, places), len(positions)), float)

    def _add_lines(self, first: int, end: int, merge: int) -> None:
        """Those that end with a parent of `merge`, which fill the positions from first to end."""
        while end > first:
            line = [end - 1]
            while (before := int(self.first[line[-1]]) - 1) >= first and (
                self.parents[line[-1]][0] == before
            ):
                line.append(before)
            self.line_of[line] = len(self.lines)
            self.merged[merge].append(len(self.lines))
            self.lines.append(np.array(line[::-1]))
            self.merges.append(merge)
            end = int(self.first[line[-1]])


def mass_at(belief: Belief, positions: Indices) -> Floats:
    return _cdf(belief, positions) - _cdf(belief, positions - 1)


def _cdf(belief: Belief, points: Floats | Indices) -> Floats:
    return np.asarray(np.interp(points, belief.edges, np.append(0, belief.cumulative)))


def _united(runs: Runs) -> Runs:
    result: Runs = []
    for below, last in sorted(runs):
        if result and below <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], last)
        else:
            result.append((below, last))
    return result
