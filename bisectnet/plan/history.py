r"""A range of git commits, laid out as a list to search.

Position 0 is the commit on which the range starts, which is taken to be good. Every commit comes
after its parents, and the commits that a merge brought in come directly before it:

    0 ---- 1 ---- 2 ---- 5 ---- 6        branches = ((3, 5),)
            \           /                parents  = ((3, 1), (5, 2, 4))
             3 ------ 4

A branch that forked before the range may fail the test for a reason that was mended before the
range began. Its fork therefore gets a position too, which stands for "the branch was bad from its
start". The commit to blame is then the merge.
"""

from dataclasses import dataclass

SHORT_HASH = 10  # characters
MOST_NAMED = 10  # commits in a result


@dataclass(frozen=True)
class History:
    """How the commits in `Search.labels` descend from one another. The default is one line."""

    parents: tuple[tuple[int, ...], ...] = ()  # (k, *its parents), unless k - 1 is the only one
    branches: tuple[tuple[int, int], ...] = ()  # (the first position that it brought in, a merge)
    forks: tuple[int, ...] = ()


@dataclass(frozen=True)
class Commit:
    """What people know a commit by. The subject is anybody's text."""

    subject: str
    date: str  # the author's, in ISO 8601
    merge: bool = False
    passed_over: int = 0  # commits just before it on its line that touch none of the given paths
