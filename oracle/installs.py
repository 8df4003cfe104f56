"""Notices builds that install to one place, so that each test sees whichever was built last.

Tests of different commits then agree with each other whenever no build ended between them, though
their answers fit no one change. From then on each test runs alone, right after its own build.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import accumulate, pairwise

SHARED = (
    "warning: the builds seem to install to one shared place, so tests saw each other's commits."
    " From now on each test runs alone, after its own build. Next time, give --agents 1, or"
    " install inside the checkout"
)
_MISFITS = 2  # answers that even the best change contradicts
_AGREEMENTS = 3  # of each answer, between commits; it takes as many again for each disagreement


class Installs:
    def __init__(self) -> None:
        self.is_shared = False
        self._alone, self._lock = threading.Lock(), threading.Lock()
        self._builds, self._built = 0, -1.0  # how many have ended, and the last one's commit
        self._tests: list[tuple[float, bool, int]] = []  # commit, answer and builds by its end

    @contextmanager
    def turn(self, commit: float) -> Iterator[bool]:
        """For one test. It gives whether the commit must be built again."""
        with self._alone if self.is_shared else nullcontext():
            yield self.is_shared and commit != self._built

    def note_build(self, commit: float) -> None:
        with self._lock:
            self._builds, self._built = self._builds + 1, commit

    def note_test(self, commit: float, is_past: bool) -> bool:
        """`is_past` is the answer of commits from the change on. True as the sharing shows."""
        with self._lock:
            if self.is_shared:
                return False
            self._tests = tests = [*self._tests[-63:], (commit, is_past, self._builds)]
            answers = [answer for _, answer, _ in sorted(tests, key=lambda t: (t[0], not t[1]))]
            misfits = min(accumulate((2 * a - 1 for a in answers), initial=answers.count(False)))
            sums = [
                one[1] + other[1]
                for one, other in pairwise(tests)
                if one[2] == other[2] and one[0] != other[0]
            ]
            agreements = min(sums.count(0), sums.count(2)) - _AGREEMENTS * sums.count(1)
            self.is_shared = misfits >= _MISFITS and agreements >= _AGREEMENTS
            return self.is_shared
