"""What the next test will cost at each commit, from the seconds that the asker's own took."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.inference.threshold.places.line import below

_RECENT_BUILDS = 5
_LEAST_SECONDS = 1e-3


class Costs(NamedTuple):
    built: float  # the commit that its worktree holds
    build: float  # seconds to go to another
    test: float
    tests: tuple[tuple[float, float], ...] = ()  # the commit and the seconds of each

    def seconds(self, candidates: Floats, belief: Belief | None = None) -> Floats:
        """A failure may take far longer than a pass, as where it is a time-out."""
        test: Floats | float = self.test
        if belief is not None and self.tests:
            commits, seconds = np.array(self.tests).T
            past = below(belief, commits) > 0.5
            if past.any() and not past.all():
                sides = [seconds[side].mean() + _LEAST_SECONDS for side in (~past, past)]
                test = np.interp(below(belief, candidates), (0, 1), sides)
        return np.asarray(test + self.build * (candidates != self.built))


def measured(tests: Sequence[tuple[float, ...]]) -> Costs | None:
    """From each test's commit, seconds to build and seconds to test; 0 where there was none."""
    builds = [build for _, build, test in tests if build and test]
    if not builds:
        return None
    # The first build starts from nothing, and later ones reuse its files.
    build = median((builds[1:] or builds)[-_RECENT_BUILDS:])
    test = fmean(test for _, _, test in tests if test)
    commit, _, ran = tests[-1]
    each = tuple((commit, test) for commit, _, test in tests if test)
    return Costs(commit if ran else -1, build, max(test, _LEAST_SECONDS), each)
