"""A simulation of roles that were started by themselves, on machines that lose power or network."""

from functools import partial

from bisectnet.deploy.patience import for_coordinator, for_members
from bisectnet.faults.processes import Action
from bisectnet.plan.roles import COORDINATOR, agent_configs, oracle_configs
from bisectnet.protocol.endpoint import Arrival


class Outages:
    """Mix this into a Simulation. The roles are told nothing of its outages."""

    cuts = ()
    calm_at = 0.0  # when the last outage so far ends

    def set_apart(self):
        members = for_members(self.plan)
        self._agents, self._oracles = agent_configs(members), oracle_configs(members)
        self.plan = self.record.plan = for_coordinator(self.plan)

    def cut(self, nodes, seconds):
        """Nothing passes between these and the others."""
        self.cuts = (*self.cuts, (set(nodes), self.now + seconds))
        self.calm_at = max(self.calm_at, self.now + seconds)

    def switch_off(self, nodes, seconds):
        self.calm_at = max(self.calm_at, self.now + seconds)
        self._comebacks += COORDINATOR in nodes
        for node in nodes:
            self._act(Action("kill", node))
            self._at(self.now + seconds, partial(self._act, Action("restart", node, seconds)))

    def _post(self, node, item):
        if not isinstance(item, Arrival) or not any(
            self.now < end and (node in side) != (item.peer in side) for side, end in self.cuts
        ):
            super()._post(node, item)
