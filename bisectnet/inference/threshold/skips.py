"""Tests that cannot tell: the chance that a question gets an answer, and what the skips hide.

Such places come in stretches. A stretch is a run of points that have only ever been skipped, with
no answered point among them. The chooser weighs each question by its chance, so it tries within a
stretch and bisects toward its ends for as long as that could narrow the belief.
"""

import math
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.evidence import NO, UNTESTABLE, YES, Evidence, asked_by
from bisectnet.inference.findings import Hidden, OneSided, Stretch
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.tally import Tally

_BORDERS = 8  # of stretches, the nearest to the target, at which questions are proposed


class Skips:
    """One asker's view. It gives a stretch up only where it was skipped too, as sources differ."""

    def __init__(self, line: Line, rows: Evidence, asker: int) -> None:
        self._line, skipped = line, rows["outcome"] == UNTESTABLE
        tried, which = np.unique(line.ranks(rows["query"]), return_inverse=True)
        # Just beyond each end is a point that counts as answered.
        self._points = np.concatenate(
            ([line.low - line.discrete], tried, [line.high + line.discrete])
        )
        self._in_stretch = np.pad(np.bincount(which, ~skipped) == 0, 1)
        stretch = (~self._in_stretch).cumsum()
        within = self._in_stretch[which + 1]
        own = asked_by(asker, rows)
        skips, own_skips = (
            np.bincount(stretch[which + 1], counted, stretch[-1] + 1)[stretch]
            for counted in (within, within & own)
        )
        # The p-value of a stretch's skips, at the rate seen elsewhere (under Jeffreys' prior).
        p = ((skipped.sum() - skips + 0.5) / (len(rows) - skips + 1)) ** skips
        p = np.where(own_skips, p, p.clip(priors.STRETCH_ODDS))
        self._retry = np.where(p > priors.SKIPS_P_VALUE, p / (p + priors.STRETCH_ODDS), 0)
        inner = np.diff(self._points) * (self._in_stretch[:-1] & self._in_stretch[1:])
        self._width = np.bincount(stretch[1:], inner)[stretch]

    def chances(self, points: Floats) -> Floats:
        """Shape (points,): a heuristic chance that a test can tell; 0 where it is given up.

        Between a stretch and an answer it is generous, since a skip there shows where that ends.
        """
        x, tried, bad = self._line.ranks(points), self._points, self._in_stretch
        right = tried[:-1].searchsorted(x, side="right")
        left = right - 1
        gap = np.maximum(tried[right] - tried[left], 1e-300)
        near = np.where(bad[left], left, right)  # a neighbour in a stretch, if there is one
        clear = np.minimum(
            np.where(bad[left], x - tried[left], gap), np.where(bad[right], tried[right] - x, gap)
        )
        share = gap / np.maximum(self._width[near], gap)
        inside = share * (share > priors.STRETCH_GAP)
        beside = (share > priors.STRETCH_END) | self._line.discrete
        untried = np.where(bad[left] & bad[right], inside, beside) * np.minimum(2 * clear / gap, 1)
        answered = ~bad[left] & ((x == tried[left]) | ~bad[right])
        return np.where(answered, 1.0, np.maximum(self._retry[near], untried))

    def borders(self, target: float) -> Floats:
        """Questions at the ends of stretches near the target, and halfway to the next answer."""
        line, tried, bad = self._line, self._points, self._in_stretch
        left = (bad[:-1] != bad[1:]).nonzero()[0]
        left = left[abs(tried[left] - line.ranks(np.array([target]))).argsort()[:_BORDERS]]
        points = np.concatenate(
            (tried[left], tried[left + 1], tried[left] / 2 + tried[left + 1] / 2)
        )
        return line.ranked((points.round() if line.discrete else points).clip(line.low, line.high))


def stretches(line: Line, rows: Evidence) -> list[Stretch]:
    """The runs of two or more values that were only ever skipped, and any such end of the range."""
    if not (skipped := rows["outcome"] == UNTESTABLE).any() or skipped.all():
        return []
    tried, which = np.unique(line.ranks(rows["query"]), return_inverse=True)
    turns = np.diff(np.pad(np.bincount(which, ~skipped) == 0, 1)).nonzero()[0].reshape(-1, 2)
    spans = line.ranked(tried[turns - (0, 1)]).tolist()
    return [
        Stretch(line.space.value(low), line.space.value(high))
        for low, high in spans
        if low != high or low in (line.low, line.high)
    ]


def hidden(
    line: Line, belief: Belief, testable: Floats, given_up: Floats, confidence: float
) -> Hidden | None:
    """The targets that would remain were every testable question answered truly, if they hold the
    belief and only questions that are given up could tell them apart.
    """
    if not (len(testable) and len(given_up)):
        return None
    truths = line.reaches(np.array([belief.median()]), testable)[0].astype(np.intp)
    tally = Tally(line).adding(0 * truths, testable, truths)
    cells = belief.refined(np.append(tally.places, line.marks(given_up)[1]))
    below, above = tally.sides(cells.edges[1:])
    if not (alike := below[0, :, YES] + above[0, :, NO] == 0).any():
        return None
    reached = line.reaches(cells.edges[1:][alike], given_up)
    named = line.blamed(Belief(cells.edges, normalized(1.0 * alike)))
    held = (named.mass > 1e-100).nonzero()[0]
    values = float(named.widths[held].sum()) if line.discrete else math.inf
    doubt = cells.mass[~alike].sum() * min(values, priors.STRETCH_VALUES)
    if doubt > 1 - confidence or values == 1 or (reached == reached[0]).all():
        return None
    low, high = named.edges.item(held[0]) + line.discrete, named.edges.item(held[-1] + 1)
    return Hidden(line.space.value(low), line.space.value(high), values)


class Suspicion(NamedTuple):
    """The skips may be the change, as where a race that deadlocks either passes or hangs."""

    ask: float | None = None  # the question that it calls for next, if any
    confirmed: OneSided | None = None


def one_sided(
    line: Line, rows: Evidence, testable: Floats, change: float | None
) -> Suspicion | None:
    """While the answers are all of a kind, and skips lie toward the end to which they point.

    `change` is where a threshold has been shown, if one has.
    """
    skipped = rows["outcome"] == UNTESTABLE
    if skipped.sum() < priors.ONE_SIDED_SKIPS or skipped.all():
        return None
    # From here on, the end to which the answers point is the high one.
    upper = bool(2 * (rows["outcome"] == YES).sum() < (~skipped).sum())
    sign, contrary = (1 if upper else -1), rows["outcome"] == (YES if upper else NO)
    x, (start, end) = sign * rows["query"], sorted((sign * line.low, sign * line.high))
    last = x[~skipped].max()
    always = bool((x[skipped] > last).any())
    edge = x[skipped & (x > last if always else True)].min()
    among = x >= min(edge, last)
    answers, wrong = (among & ~skipped).sum(), (among & contrary).sum()
    rate, at_end = skipped[among].mean(), x == end
    if (
        edge == start
        or (change is not None and sign * change < min(edge, last))
        or wrong > priors.ONE_SIDED_CONTRARY * answers
        or 2 * contrary[x == last].sum() > (~skipped)[x == last].sum()
        or rate < priors.ONE_SIDED_RATE
        or (at_end.sum() >= priors.PASSES_BESIDE[0] and not skipped[at_end].any())
    ):
        return None
    if not skipped[at_end].any():
        return Suspicion(ask=sign * end)
    if (sign * testable > last).any():
        return Suspicion()
    if not always and (1 - rate) ** (~among).sum() > priors.SKIPS_P_VALUE:
        return Suspicion(ask=sign * start)
    needed = np.interp((end - edge) / (end - start), (0, 1 / 3), priors.PASSES_BESIDE[::-1])
    if answers < needed + wrong / priors.ONE_SIDED_CONTRARY:
        return Suspicion(ask=sign * last)
    return Suspicion(confirmed=OneSided(upper, line.space.value(sign * edge), always))
