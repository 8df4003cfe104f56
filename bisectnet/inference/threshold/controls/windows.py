"""A search for several changes, each in the part of the range between those already found."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, Floats
from bisectnet.inference.findings import Change
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Line, between


class Window(NamedTuple):
    """The values that lie past a change at `after`, and short of one at `before`."""

    after: float = -math.inf
    before: float = math.inf

    def holds(self, line: Line, queries: Floats) -> NDArray[np.bool_]:
        after, before = line.reaches(np.array(self), queries)
        return np.asarray(after & ~before)

    def prior(self, given: Belief, discrete: bool) -> Belief:
        edges = np.array([self.after, self.before - discrete]).clip(*given.edges[[0, -1]])
        return between(given, edges)


class Changes:
    """Once all are found, each is sought between its neighbours, and the one to report last."""

    def __init__(self, report_lowest: bool) -> None:
        self.found: dict[tuple[float, float], Change] = {}  # by the ends of their intervals
        self.unfitted: list[tuple[float, float]] = []
        self.has_more = False  # than it looks for
        self.may_be_gradual = False  # they may all be parts of one change that is no step
        self._report_lowest, self._waiting = report_lowest, list[Window]()

    def add(self, bounds: tuple[float, float], change: Change, further: list[Window]) -> None:
        """`further` are the windows beside it that hold more."""
        if further and len(self.found) + len(self._waiting) >= priors.MOST_CHANGES - 1:
            self.has_more, further = True, []
        self.found[bounds] = change
        self._waiting += further

    def next_window(self) -> Window:
        if self._waiting:
            return self._waiting.pop()
        bounds = sorted(self.found)
        self.unfitted = self.unfitted or bounds[:: 1 if self._report_lowest else -1]
        k = bounds.index(self.unfitted[-1])
        after = bounds[k - 1][1] if k else -math.inf
        return Window(after, bounds[k + 1][0] if bounds[k + 1 :] else math.inf)

    def fit(self, change: Change | None) -> Window | None:
        """Take the last window's fit, and give the next. The last of all stays the search's."""
        key = self.unfitted[-1]
        self.found[key] = change or self.found[key]
        if not self.unfitted[1:]:
            return None
        self.unfitted.pop()
        return self.next_window()
