"""Who asked what, when, and what came of it: one table for answers, skips and known results."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats, least, most
from bisectnet.inference.threshold.places.line import Indices, Line, union

Answers = NDArray[np.void]
ANSWER = np.dtype(
    [("origin", "<u4"), ("round", "<u4"), ("query", "<f8"), ("error", "<f8"), ("answer", "u1")]
)  # the round of a known result is 0
NO, YES, UNTESTABLE, NUMBER = range(4)  # the field "answer"; with NUMBER, "error" is that number
UNKNOWN = -1.0  # the field "error"
NO_ANSWERS: Answers = np.empty(0, ANSWER)


def told(answers: Answers) -> Answers:
    """Those that are no skips."""
    if not len(answers) or most(answers["answer"]) < UNTESTABLE:
        return answers
    return answers.compress(answers["answer"] != UNTESTABLE)


def stated(answers: Answers) -> Answers:
    """Those that are no skips, and came with an error rate."""
    if not len(answers := told(answers)) or least(answers["error"]) > UNKNOWN:
        return answers
    return answers.compress(answers["error"] != UNKNOWN)


def asked_by(origin: int, answers: Answers) -> NDArray[np.bool_]:
    """Which that origin asked for itself, in this run."""
    return np.asarray((answers["origin"] == origin) & (answers["round"] > 0))


class Tally(NamedTuple):
    """All that a posterior needs of the table. The last axis of a count is (noes, yeses)."""

    line: Line
    places: Floats = np.empty(0)  # ascending
    beyond: Floats = np.zeros((1, 1, 2))  # by sensor, from each place up; then zeros
    totals: Floats = np.zeros((1, 2))  # by sensor

    def adding(self, sensors: Indices, queries: Floats, answers: Indices) -> Self:
        rows, marked, signs = self.line.marks(queries)
        places, known = union(self.places, marked), len(self.totals)
        totals = np.zeros((max(known, sensors.max(initial=0) + 1), 2))
        totals[:known] = self.totals
        np.add.at(totals, (sensors, answers), 1)
        counts = np.zeros((len(totals), len(places) + 1, 2))
        counts[:known, places.searchsorted(self.places)] = self.beyond[:, :-1] - self.beyond[:, 1:]
        np.add.at(counts, (sensors[rows], places.searchsorted(marked), answers[rows]), signs)
        beyond = np.ascontiguousarray(counts[:, ::-1].cumsum(axis=1)[:, ::-1])
        return self._replace(places=places, beyond=beyond, totals=totals)

    def sides(self, targets: Floats) -> tuple[Floats, Floats]:
        """The counts that miss each target, and that reach it: shapes (sensors, targets, 2)."""
        above = self.beyond.take(self.places.searchsorted(targets), axis=1)
        return self.totals[:, None] - above, above
