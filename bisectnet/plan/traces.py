"""A link that follows a trace: its chance of delivery as a step function of the round."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from operator import itemgetter

# The rounds in which the chance changes, ascending, each with the new chance. It begins as 0.
Steps = tuple[tuple[int, float], ...]


def chance_in(steps: Steps, round: int) -> float:
    count = bisect_right(steps, round, key=itemgetter(0))
    return steps[count - 1][1] if count else 0.0


def meetings(links: Iterable[Steps]) -> tuple[tuple[int, int], ...]:
    """The rounds in which a contact begins on one of these links, each with the round since which
    it has been down. Of several, it is the one that has been down longest."""
    found: dict[int, int] = {}
    for steps in links:
        for (since, before), (round, chance) in pairwise(((1, 0.0), *steps)):
            if (before, chance) == (0, 1) and since < round:
                found[round] = min(since, found.get(round, since))
    return tuple(sorted(found.items()))
