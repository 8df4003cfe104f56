"""Members that lie: in which rounds they forge their messages, and where they put the target."""

from bisectnet.plan.axes import axes_of
from bisectnet.plan.draws import uniform
from bisectnet.plan.resolved import Point
from bisectnet.plan.roles import Common
from bisectnet.plan.space import space_of


def claim(common: Common, agent: int, round: int) -> Point | None:
    """The agent's false target in this round, or None if it is honest then.

    Unless a fault names one, it comes from the seed, and all the fault's agents share it.
    """
    for index, fault in enumerate(common.faults):
        if fault.kind == "forge" and fault.active(round) and fault.covers(agent):
            k, spaces = fault.stream(index), enumerate(map(space_of, axes_of(common.search)))
            if uniform(common.seed, "forge", k, agent, round) < fault.probability:
                drawn = (space.draw(uniform(common.seed, "claim", k, n)) for n, space in spaces)
                return fault.value or tuple(drawn)
    return None
