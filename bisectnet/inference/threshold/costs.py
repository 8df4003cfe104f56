"""What the next test will cost at each commit, from the seconds that the asker's own took."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats

_RECENT_BUILDS = 5
_LEAST_SECONDS = 1e-3


class Costs(NamedTuple):
    built: float  # the commit that its worktree holds
    build: float  # seconds to go to another
    test: float

    def seconds(self, candidates: Floats) -> Floats:
        return np.where(candidates == self.built, self.test, self.test + self.build)


def measured(tests: Sequence[tuple[float, ...]]) -> Costs | None:
    """From each test's commit, seconds to build and seconds to test; 0 where there was none."""
    builds = [build for _, build, test in tests if build and test]
    if not builds:
        return None
    # The first build starts from nothing, and later ones reuse its files.
    build = median((builds[1:] or builds)[-_RECENT_BUILDS:])
    test = fmean(test for _, _, test in tests if test)
    commit, _, ran = tests[-1]
    return Costs(commit if ran else -1, build, max(test, _LEAST_SECONDS))
