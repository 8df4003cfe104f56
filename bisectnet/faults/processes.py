"""Process faults: which process is killed, stopped or brought back before which round.

They strike between rounds, while the coordinator waits, so that a run repeats exactly. With no
barrier, rounds pass while the coordinator is down, so it sets timers for their faults as it goes.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from bisectnet.plan.resolved import Fault, Plan
from bisectnet.plan.roles import COORDINATOR, oracle_node

COORDINATOR_DOWN_SECONDS = 1.0  # no rounds pass without it, so `to_round` cannot be its measure
_GATHERING_SECONDS = 10.0  # that a restarted coordinator may take to follow the rounds again


class Action(NamedTuple):
    verb: Literal["kill", "restart", "freeze", "thaw"]
    node: int
    after_seconds: float = 0.0


class ProcessFaults:
    """Hands out each action once, although a restarted coordinator prepares its round again."""

    def __init__(self, plan: Plan, recorded: int) -> None:
        """`recorded` rounds are past: only outages that go on beyond them are set up again."""
        self._period = 0.0 if plan.timing.barrier else plan.timing.period
        self._plan, self._recorded, self._past = plan, recorded, 0
        self.follow(plan.faults)

    def follow(self, faults: Sequence[Fault]) -> None:
        """These are the faults of the rounds to come."""
        self.faults = faults
        self._due: dict[int, list[Action]] = defaultdict(list)
        for fault in faults:
            if fault.kind in ("crash", "freeze"):
                for node in victims(self._plan, fault):
                    self._schedule(fault, node, self._recorded)
        self._due = defaultdict(list, {t: due for t, due in self._due.items() if t > self._past})

    def before(self, round: int) -> list[Action]:
        """What to do now, with recoveries first so that one outage may follow another."""
        actions, self._past = self._due.pop(round, []), max(self._past, round)
        back = max((a.after_seconds for a in actions if a.node == COORDINATOR), default=0.0)
        for later in sorted(self._due) if back and self._period else ():
            if 0 < (wait := (later - round) * self._period) <= back + _GATHERING_SECONDS:
                timed = [
                    a._replace(after_seconds=a.after_seconds + wait) for a in self._due.pop(later)
                ]
                back = max([back, *(a.after_seconds for a in timed if a.node == COORDINATOR)])
                actions += timed
        return sorted(actions, key=lambda a: (a.after_seconds, a.verb in ("kill", "freeze")))

    def _schedule(self, fault: Fault, node: int, recorded: int) -> None:
        crash = fault.kind == "crash"
        down = Action("kill" if crash else "freeze", node)
        up = Action("restart" if crash else "thaw", node)
        seconds = fault.seconds
        if node == COORDINATOR and seconds is None and (fault.to_round or not crash):
            rounds = (fault.to_round + 1 - fault.from_round) if fault.to_round else 0
            seconds = rounds * self._period or COORDINATOR_DOWN_SECONDS
        first = max(fault.from_round, recorded + 1)
        if recorded and fault.from_round <= recorded + 1:
            once = seconds is not None or node == COORDINATOR
            if once or not fault.active(first):
                return
        self._due[first].append(down)
        if seconds is not None:
            self._due[first].append(up._replace(after_seconds=max(seconds, 1e-3)))
        elif fault.to_round is not None:
            self._due[fault.to_round + 1].append(up)


def victims(plan: Plan, fault: Fault) -> list[int]:
    if fault.process == "coordinator":
        return [COORDINATOR]
    agents = range(len(plan.agents)) if fault.agents is None else fault.agents
    if fault.process == "oracle":
        return sorted({oracle_node(plan.agents[agent].oracle) for agent in agents})
    return list(agents)


def returning(actions: list[Action]) -> tuple[int, ...]:
    """The nodes that these actions bring back at once, for which the round should wait."""
    now = {action.node: action.verb for action in actions if not action.after_seconds}
    return tuple(node for node, verb in now.items() if verb in ("restart", "thaw"))
