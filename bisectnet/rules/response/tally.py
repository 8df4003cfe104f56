"""The answers that an agent has heard: counted by sensor and by place, and in their order."""

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats

Indices = NDArray[np.intp]

_REMEMBERED = 4096


class Line:
    """Which targets a question reaches, that is, makes the right answer yes: all at or below it.

    A search among candidates that are not on one line, such as commits, overrides both methods.
    """

    def reaches(self, targets: Floats, queries: Floats) -> NDArray[np.bool_]:
        """Shape (targets, queries)."""
        return targets[:, None] <= queries

    def marks(self, queries: Floats) -> tuple[Indices, Floats, Floats]:
        """Rows of `queries`, places and signs.

        A row's signs at or above a target sum to 1 if its query reaches that target, or else to 0.
        """
        return np.arange(len(queries)), queries, np.ones(len(queries))


class Tally:
    """All that a posterior needs of the answers. The last axis of a count is (noes, yeses)."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.places: Floats = np.empty(0)
        self.totals: Floats = np.zeros((1, 2))  # by sensor
        self._counts: Floats = np.zeros((1, 0, 2))  # by sensor and place
        self.beyond: Floats = np.zeros((1, 1, 2))  # by sensor, from each place up; then zeros

    def add(self, sensors: Indices, queries: Floats, answers: Indices) -> None:
        rows, marked, signs = self._line.marks(queries)
        places, known = np.union1d(self.places, marked), len(self.totals)
        shape = max(known, sensors.max(initial=0) + 1), len(places), 2
        if shape != self._counts.shape:
            counts, totals = np.zeros(shape), np.zeros((shape[0], 2))
            counts[:known, places.searchsorted(self.places)] = self._counts
            totals[:known] = self.totals
            self.places, self._counts, self.totals = places, counts, totals
        np.add.at(self._counts, (sensors[rows], places.searchsorted(marked), answers[rows]), signs)
        np.add.at(self.totals, (sensors, answers), 1)
        self.beyond = np.zeros((shape[0], len(places) + 1, 2))
        self.beyond[:, :-1] = self._counts[:, ::-1].cumsum(axis=1)[:, ::-1]

    def sides(self, targets: Floats) -> tuple[Floats, Floats]:
        """The counts that miss each target, and that reach it: shapes (sensors, targets, 2)."""
        above = self.beyond[:, self.places.searchsorted(targets)]
        return self.totals[:, None] - above, above


class Transcript:
    """The questions and their answers in order. A long run keeps every second, fourth, ... one."""

    def __init__(self) -> None:
        self.queries: Floats = np.empty(0)
        self.answers: Floats = np.empty(0)
        self.begun: Floats = np.empty(0)  # when each was asked, if that is known
        self._heard, self._stride = 0, 1

    def add(self, queries: Floats, answers: NDArray[np.uint8], begun: Floats | None = None) -> None:
        begun = np.zeros(len(queries)) if begun is None else begun
        kept = slice(-self._heard % self._stride, None, self._stride)
        self.queries = np.concatenate((self.queries, queries[kept]))
        self.answers = np.concatenate((self.answers, answers[kept]))
        self.begun = np.concatenate((self.begun, begun[kept]))
        self._heard += len(queries)
        while len(self.queries) > _REMEMBERED:
            self.queries, self.answers = self.queries[::2], self.answers[::2]
            self.begun = self.begun[::2]
            self._stride *= 2
