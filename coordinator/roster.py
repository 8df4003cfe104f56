"""Membership: which incarnation holds each id, where it is, and whether it takes part.

A second claimant to an id gets it once the holder has failed to answer a Probe for a timeout, and
is refused as soon as the holder does answer. One that is newer and at the holder's own address is
that process restarted, and gets the id at once.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import oracle_node
from bisectnet.protocol.machine import Instruction, Route, Send
from bisectnet.protocol.messages import Body, Past, Welcome


@dataclass
class SeatClaim:
    incarnation: int
    route: Route
    since: float
    contested: bool = False  # the holder has shown that it lives


@dataclass
class Seat:
    incarnation: int
    address: str
    route: Route
    heard: float  # when its last message came
    state: Literal["joining", "live", "dropped"] = "joining"
    claim: SeatClaim | None = None
    quiet: int = 0  # heartbeats since then: counted, so that our own pause is no one's silence
    returns: int = 0  # after which its links are built anew
    named: bool = False  # it has said Here, and so knows Terms


class Roster:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.agents = range(len(plan.agents))
        self.nodes = frozenset([*self.agents, *map(oracle_node, range(len(plan.oracles)))])
        self.seats: dict[int, Seat] = {}
        self.epoch = 0  # rises with every change of address, once the gathering is over

    def is_live(self, node: int) -> bool:
        return node in self.seats and self.seats[node].state == "live"

    def is_served(self, agent: int) -> bool:
        """Whether the agent and its oracle both take part."""
        return self.is_live(agent) and self.is_live(oracle_node(self._plan.agents[agent].oracle))

    def send(self, nodes: Iterable[int], round: int, body: Body) -> list[Instruction]:
        return [Send("coordinator", n, round, body, self.seats[n].route) for n in sorted(nodes)]

    def welcome(self, node: int, past: Past = ()) -> Welcome:
        """An agent connects afresh to a peer whose number is not the last that it was told."""
        if node < 0 or not self.epoch:
            return Welcome(self.epoch, (), (), ())
        agent, seats = self._plan.agents[node], self.seats
        peers = [j for j in (*agent.hears, oracle_node(agent.oracle)) if j in seats]
        listeners = [j for j in self._plan.listeners[node] if j in seats]
        numbers = {j: seats[j].incarnation + seats[j].returns + seats[node].returns for j in peers}
        return Welcome(
            self.epoch,
            tuple((j, numbers[j], seats[j].address) for j in peers),
            tuple(j for j in listeners if seats[j].state != "dropped"),
            past,
        )

    def dependants(self, node: int) -> list[int]:
        """The present agents that connect to this node."""
        if node >= 0:
            return [j for j in self._plan.listeners[node] if j in self.seats]
        service = oracle_node(node)
        return [j for j in self.seats if j >= 0 and self._plan.agents[j].oracle == service]
