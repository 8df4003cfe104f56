"""A target among commits. A commit is bad exactly if it descends from the culprit.

In the order of plan/history.py a commit's ancestors, itself included, are a few runs of positions.
So a test there counts as a test on a plain line at the end of each run, less one just before its
start. That makes the posterior of a line the exact posterior of the whole graph.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.findings import BadFork, Findings, NoThreshold
from bisectnet.inference.threshold.places.line import (
    LEVELS,
    NEIGHBOURS,
    GivenUp,
    Indices,
    Line,
    Outlook,
    below,
    halvings,
    mass_at,
)
from bisectnet.inference.threshold.priors import GO_IN, REFUTATION
from bisectnet.plan.history import MOST_NAMED
from bisectnet.plan.space import Space

Runs = list[tuple[int, int]]  # each holds the positions above its first number, up to its second

_LEVELS = np.union1d(LEVELS, np.linspace(0, 1, 17))


class Ancestry(Line):
    """A line is a chain of first parents. Line 0 is the range's own, and the others were merged."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        history, size = space.search.git, len(space.search.labels)
        assert history
        rows = {row[0]: row[1:] for row in history.parents}
        self._parents = [rows.get(k, (k - 1,)) if k else () for k in range(size)]
        runs: list[Runs] = [[(-1, 0)]]
        for k in range(1, size):
            runs.append(_united([(k - 1, k), *chain(*(runs[p] for p in self._parents[k]))]))
        # Nothing lies below position 0, so the first run needs no mark at its start.
        marks = [list(chain(*own))[1:] for own in runs]
        self._offsets = np.cumsum([0, *map(len, marks)])
        self._places = np.fromiter(chain(*marks), float)

        self._first = np.arange(size)  # of the positions that each commit brought onto its line
        for first, merge in history.branches:
            self._first[merge] = first
        self.lines: list[Indices] = []
        self._merged: dict[int, list[int]] = defaultdict(list)  # a merge's lines
        self._merge_of = np.zeros(size, np.intp)  # the commit that merged each one's line
        for first, merge in ((0, size), *history.branches):
            self._add_lines(first, merge)
        self._forks = np.array(history.forks, np.intp)
        self._by_line = np.concatenate(self.lines).astype(float)
        self._ranks: Floats = self._by_line.argsort().astype(float)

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

    def ranks(self, points: Floats) -> Floats:
        return self._ranks.take(np.ceil(points).astype(np.intp), mode="clip")

    def ranked(self, ranks: Floats) -> Floats:
        return self._by_line[ranks.astype(np.intp)]

    def within(self, low: float, high: float, shares: Floats) -> list[float]:
        points = np.arange(low + 1, high)
        points = points[self.reaches(points, np.array([high]))[:, 0]]
        chosen = points[(shares * len(points)).astype(np.intp)] if len(points) else points
        return list(dict.fromkeys(chosen.tolist()))

    def parents(self, point: float) -> list[float]:
        return [float(parent) for parent in self._parents[int(point)] or (0,)]

    def beside(self, low: float, high: float) -> tuple[Floats, Floats]:
        """The nearest ancestors of the one, and descendants of the other."""
        older, newer = np.arange(low)[::-1], np.arange(high, self.high + 1)
        older = older[self.reaches(older, np.array([low]))[:, 0]]
        newer = newer[self.reaches(np.array([high]), newer)[0]][1:]
        return older[:NEIGHBOURS], newer[:NEIGHBOURS]

    def blamed(self, belief: Belief) -> Belief:
        """A branch that was bad from its fork on is the fault of the merge."""
        if not len(self._forks):
            return belief
        pairs = np.array([self._forks, self._merge_of[self._forks]], float)
        belief = belief.refined(np.append(pairs - 1, pairs))
        (forks, merges), mass = belief.edges.searchsorted(pairs) - 1, belief.mass.copy()
        np.add.at(mass, merges, mass[forks])
        mass[forks] = 0
        return Belief(belief.edges, normalized(mass))

    def naming(
        self, found: Findings, belief: Belief, given_up: GivenUp, confidence: float
    ) -> Findings:
        """With the commits to name. The first was given as good, so it is never the culprit."""
        shares = mass_at(self.blamed(belief), np.arange(len(self._parents)))
        best = np.argsort(-shares.round(9), kind="stable")[:MOST_NAMED]
        best = best[: shares[best].cumsum().searchsorted(confidence) + 1]
        found = super().naming(found, belief, given_up, confidence)
        found = found._replace(commits=tuple((int(k), round(float(shares[k]), 6)) for k in best))
        if shares[0] > 1 - 1 / REFUTATION and not found.unsure:
            return found._replace(unsure=True, stop=NoThreshold("always_bad"))
        if shares[0] > 0.5 and not found.unsure:
            return found._replace(unsure=True).cautioning("lowest")
        bad = self._forks[mass_at(belief, self._forks) > 0.5]
        bad = bad[~given_up(bad.astype(float))]
        return found.cautioning(*(BadFork(int(k), int(self._merge_of[k])) for k in bad))

    def candidates(self, outlook: Outlook) -> Floats:
        """On each line that is open: its ends, and the commits at and before the quantiles."""
        chosen = []
        for line in self._open_lines(outlook):
            places = self._chance_of_bad(outlook.if_threshold, line).searchsorted(_LEVELS)
            chosen.append(line.take([0, len(line) - 1, *places, *(places - 1)], mode="clip"))
            chosen.append(line[np.isin(line, outlook.also)])
        return np.unique(np.concatenate(chosen)).astype(float) if chosen else np.zeros(1)

    def spread(self, count: int) -> Floats:
        own = self.lines[0]
        return own[(len(own) * halvings(count)).astype(np.intp)].astype(float)

    def _open_lines(self, outlook: Outlook) -> Iterator[Indices]:
        """The range's own line, the branches of a merge that is all but sure, and so on inward.

        If the answers turn against the merge, the search comes out again.
        """
        waiting = [0]
        while waiting:
            line = self.lines[waiting.pop()]
            if (testable := ~outlook.given_up(line.astype(float))).any():
                yield line[testable]
            # A step runs to the next commit that can be tested. The last is "none of this line".
            steps = np.append(0, testable.cumsum())
            mass = np.diff(self._chance_of_bad(outlook.belief, line), prepend=0, append=1)
            # A large merge is likely by its size alone, so every step is given the same prior.
            weights = np.bincount(steps, mass / np.append(line - self._first[line] + 1, 1))
            if weights.max() >= GO_IN * weights.sum():
                for commit in line[steps[:-1] == weights.argmax()].tolist():
                    waiting += self._merged.get(commit, ())

    def _chance_of_bad(self, belief: Belief, positions: Indices) -> Floats:
        """The probability that the culprit is among each commit's ancestors."""
        rows, places, signs = self.marks(positions.astype(float))
        return np.asarray(np.bincount(rows, signs * below(belief, places), len(positions)), float)

    def _add_lines(self, first: int, merge: int) -> None:
        """Those that end with a parent of `merge`, which fill the positions from `first` to it."""
        end = merge
        while end > first:
            line = [end - 1]
            while (before := int(self._first[line[-1]]) - 1) >= first and (
                self._parents[line[-1]][0] == before
            ):
                line.append(before)
            self._merge_of[line] = merge
            self._merged[merge].append(len(self.lines))
            self.lines.append(np.array(line[::-1]))
            end = int(self._first[line[-1]])


def line_of(space: Space) -> Line:
    """The place that says which questions reach which targets."""
    return Ancestry(space) if space.search.git else Line(space)


def _united(runs: Runs) -> Runs:
    result: Runs = []
    for start, last in sorted(runs):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], last)
        else:
            result.append((start, last))
    return result
