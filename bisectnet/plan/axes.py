"""A search along several axes, as one search for each, and which axis a question is about.

The axis follows from the round and the agent, so no question has to name it.
"""

from dataclasses import replace

from bisectnet.plan.resolved import Prior, Search

AXIS_NAMES = "xyz"
BOX = "bisectnet.box"  # in a report's findings: the median, mean, low and high along each axis


def axes_of(search: Search) -> tuple[Search, ...]:
    """The one-dimensional search along each axis."""
    if not search.further:
        return (search,)
    ranges = ((search.low, search.high), *search.further)
    return tuple(replace(search, low=low, high=high, further=()) for low, high in ranges)


def prior_along(prior: Prior, axis: int) -> Prior:
    if not prior.further:
        return Prior() if axis else prior
    return prior.further[axis - 1] if axis else replace(prior, further=())


def side_confidence(confidence: float, dimensions: int) -> float:
    """The mass of each side of a box that holds `confidence`; the axes' beliefs are independent."""
    return float(confidence ** (1 / dimensions))


def staggered(rule: str) -> bool:
    """Whether the agents ask about different axes in one round, and every axis steps in each.

    That suits `relay`, whose answers then still travel one hop a round. Under any other rule the
    whole network takes the axes in turn, so each axis runs the rule exactly as if it were alone.
    """
    return rule == "relay"


def axis_asked(rule: str, dimensions: int, round: int, agent: int) -> int:
    return (round - 1 + (agent if staggered(rule) else 0)) % dimensions
