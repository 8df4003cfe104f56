"""A search along several axes, as one search for each, and which axis a question is about.

The axis follows from the agent and the round in which it asked, so no question has to name it.
"""

from dataclasses import replace
from itertools import chain, repeat

from bisectnet.plan.resolved import Prior, Search

AXIS_NAMES = "xyz"
_GOLDEN, _SILVER = 0x9E3779B9, 0x6A09E667  # the fractions of those ratios, in 32 bits


def axes_of(search: Search) -> tuple[Search, ...]:
    """The one-dimensional search along each axis."""
    if not search.further:
        return (search,)
    ranges = ((search.low, search.high), *search.further)
    known = chain([search.known], search.further_known, repeat(()))
    return tuple(
        replace(search, low=low, high=high, known=own, further=(), further_known=())
        for (low, high), own in zip(ranges, known, strict=False)
    )


def prior_along(prior: Prior, axis: int) -> Prior:
    if not prior.further:
        return Prior() if axis else prior
    return prior.further[axis - 1] if axis else replace(prior, further=())


def side_confidence(confidence: float, dimensions: int) -> float:
    """The mass of each side of a box that holds `confidence`; the axes' beliefs are independent."""
    return float(confidence ** (1 / dimensions))


def staggered(rule: str, lockstep: bool = True) -> bool:
    """Whether the agents ask about different axes in one round, and every axis steps in each.

    That suits `relay`, whose answers then still travel one hop a round, and open questions, whose
    answers come in any round. Otherwise the whole network takes the axes in turn, so each axis
    runs the rule exactly as if it were alone.
    """
    return rule == "relay" or not lockstep


def axis_asked(rule: str, dimensions: int, round: int, agent: int, lockstep: bool = True) -> int:
    """The axis of a question that is asked in this round, whenever its answer comes.

    With open questions an agent may ask in every second or third round only, and would then keep to
    one axis of a cycle. Multiples of the golden ratio spread evenly whatever the stride.
    """
    if not lockstep:
        return (round * _GOLDEN + agent * _SILVER) % 2**32 * dimensions >> 32
    return (round - 1 + (agent if staggered(rule) else 0)) % dimensions
