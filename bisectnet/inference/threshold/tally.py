"""The sufficient statistic of yes/no answers on a line: their counts between the places asked."""

from typing import NamedTuple, Self

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.threshold.places.line import Indices, Line, union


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
