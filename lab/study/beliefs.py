"""What every compiled path keeps of one trial along one axis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bisectnet.belief import MIN_MASS, Belief, Floats

from . import grid
from .schedule import SILENT, YES, Schedule


class Setting(NamedTuple):
    """What a path needs to know of an axis, whichever the trial."""

    priors: Sequence[Belief]  # by agent, on the unit range
    errors: Floats  # the rates that the agents assume
    tail: float  # the mass beyond each end of an interval
    heaviest: float  # a cell with more mass than this is split by the next question in it
    honest: bool  # no sensor errs more often than its agent assumes
    rounds: int


class Beliefs:
    """The agents' beliefs on the shared grid, and the questions and answers so far."""

    def __init__(self, setting: Setting, target: float) -> None:
        """`target` is on the unit range."""
        self.setting, self._target = setting, target
        distinct = set(setting.priors)
        self.edges = np.unique(np.concatenate([[target], *(prior.edges for prior in distinct)]))
        rows = {prior: prior.refined(self.edges).mass for prior in distinct}
        self.mass = np.array([rows[prior] for prior in setting.priors])
        # Only a lie can bring a belief back to cells that it has left this far behind.
        self.limits = grid.Limits(setting.heaviest, setting.tail, 1e-9 if setting.honest else 0.0)
        self.edges -= target
        self.after_merging = 0  # how many cells the last merge left
        shape = setting.rounds, len(setting.priors)
        self.queries, self.answers = np.empty(shape), np.empty(shape, np.uint8)
        self._recorded = np.empty(shape, dtype=bool)

    def begin(self, schedule: Schedule) -> slice:
        """Restart the agents that are due. Returns the rows that these rounds will fill."""
        rows = slice(schedule.rounds.start - 1, schedule.rounds.stop - 1)
        self._recorded[rows] = schedule.reports & schedule.plays
        for agent in schedule.restarts:
            self._rebuild(agent, rows.start)
        return rows

    def _rebuild(self, agent: int, played: int) -> None:
        """As `Rule.rejoin`: the prior, and the agent's own recorded answers."""
        prior, answers = self.setting.priors[agent], self.answers[:played, agent]
        given = self._recorded[:played, agent] & (answers != SILENT)
        belief = Belief(prior.edges - self._target, prior.mass).observe_all(
            self.queries[:played, agent][given],
            answers[given] == YES,
            np.full(given.sum(), self.setting.errors[agent]),
        )
        belief = belief.refined(self.edges)
        points = np.setdiff1d(belief.edges, self.edges)
        self.edges, self.mass = grid.refined(self.edges, self.mass, points)
        self.mass[agent] = np.maximum(belief.mass, MIN_MASS)
