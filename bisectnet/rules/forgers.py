"""Members that lie: in which rounds they forge their messages, and where they put the target."""

from bisectnet.plan.axes import axes_of
from bisectnet.plan.draws import uniform
from bisectnet.plan.resolved import Fault, Point, Search
from bisectnet.plan.roles import Common
from bisectnet.plan.space import space_of


def claim(common: Common, agent: int, round: int) -> Point | None:
    """The agent's false target in this round, or None if it is honest then."""
    for index, fault in enumerate(common.faults):
        if fault.kind == "forge" and fault.active(round) and fault.covers(agent):
            k = fault.stream(index)
            if uniform(common.seed, "forge", k, agent, round) < fault.probability:
                return false_target(fault, k, common.seed, common.search)
    return None


def false_target(fault: Fault, stream: int, seed: int, search: Search) -> Point:
    """Unless the fault names one, it comes from the seed, and all the fault's agents share it."""
    spaces = enumerate(map(space_of, axes_of(search)))
    return fault.value or tuple(each.draw(uniform(seed, "claim", stream, n)) for n, each in spaces)
