"""The lines of a history on which commits may be tested.

Questions keep to the range's first-parent line until one of its merges is all but sure to have
brought the culprit in. Only then are that merge's branches tested, and so on inward. Work in
progress on a branch often fails for reasons of its own, and must not draw the search to it. If the
answers turn against the merge, the search comes out again.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief
from bisectnet.rules.history.ancestry import Ancestry
from bisectnet.rules.response.tally import Indices

GO_IN = 0.95  # the probability that a merge must have, were every step of its line as likely


def open_lines(
    ancestry: Ancestry, belief: Belief, given_up: NDArray[np.bool_]
) -> Iterator[Indices]:
    """The commits of each, less those that are `given_up` as untestable."""
    waiting = [0]
    while waiting:
        line = ancestry.lines[waiting.pop()]
        if len(testable := line[~given_up[line]]):
            yield testable
        # A step runs to the next commit that can be tested. The last is "none of this line".
        steps = np.append(0, (~given_up[line]).cumsum())
        mass = np.diff(ancestry.chance_of_bad(belief, line), prepend=0, append=1)
        # A large merge is likely by its size alone, before any test.
        weights = np.bincount(steps, mass / np.append(line - ancestry.first[line] + 1, 1))
        if weights.max() >= GO_IN * weights.sum():
            for commit in line[steps[:-1] == weights.argmax()].tolist():
                waiting += ancestry.merged.get(commit, ())
