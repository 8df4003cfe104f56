"""Production learners and simulated sensors joined by plain calls, with no loss and no record.

It gives the simulator's results in a fraction of its time, which suits many trials.
"""

import numpy as np

from bisectnet import Observation
from bisectnet.plan.axes import axis_asked
from bisectnet.plan.roles import agent_configs, oracle_configs
from bisectnet.plan.scene import Scene
from bisectnet.rules.findings import stance
from bisectnet.rules.learner import Learner


class Lockstep:
    def __init__(self, plan):
        self.plan, self.scene, self.round = plan, Scene.of(plan), 0
        self.learners = [Learner(config) for config in agent_configs(plan)]
        self.clients = oracle_configs(plan)[0].clients

    def step(self):
        """Play a round, and return the agents' observations."""
        plan, self.round = self.plan, self.round + 1
        own = []
        for learner, client in zip(self.learners, self.clients, strict=True):
            axis = axis_asked(plan.rule, plan.search.dimensions, self.round, client.index)
            query = learner.query(self.round)
            answer = self.scene.answer(client, self.round, axis, learner.space.value(query))
            own.append(Observation(self.round, query, answer))
        sent = [learner.publish(mine) for learner, mine in zip(self.learners, own, strict=True)]
        for learner, agent, mine in zip(self.learners, plan.agents, own, strict=True):
            learner.update(mine, {j: sent[j] for j in agent.hears if learner.shares})
        return own

    def offsets(self):
        """Shape (agents, axes, 4): each median, mean, low and high, less the target."""
        boxes = [
            [each.estimator.box()[0] for each in learner.subjects] for learner in self.learners
        ]
        return np.array(boxes) - np.array(self.scene.target_at(self.round))[:, None]

    def converge(self):
        """Play to the tolerance or the round limit, and return the offsets then."""
        while True:
            self.step()
            offsets = self.offsets()
            narrow = (offsets[..., 3] - offsets[..., 2]).max() <= self.plan.stop.tolerance
            if self.round == self.plan.stop.rounds or (
                narrow
                and not any(
                    stance(learner.report()["findings"]).unsure for learner in self.learners
                )
            ):
                return offsets


def held(offsets):
    """Whether each box holds the target."""
    return ((offsets[..., 2] <= 0) & (offsets[..., 3] >= 0)).all(axis=-1)
