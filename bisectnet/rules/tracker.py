"""An agent that follows a target by readings: the rules, at work on one belief over the plane."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.evidence import ANSWER
from bisectnet.inference.timeline import Timeline
from bisectnet.inference.tracking.particle_filter import Cloud, site_of
from bisectnet.plan.axes import BOX
from bisectnet.plan.resolved import Prior, Search
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, Space
from bisectnet.rules.base import Observation, RuleContext, row_of_weights
from bisectnet.rules.learner import Learner
from bisectnet.rules.ledger import Ledger
from bisectnet.rules.relay import as_rows

_LATEST_ROUNDS = 32  # within which a late answer still counts
_SHARED_POINTS = 256  # of a belief, in a message
_READINGS = Space(Search())  # a question is a reading, as it stands


class Tracker(Learner):
    """By itself this is the rule `alone`. It runs in lockstep only, and has no `axes`."""

    def __init__(self, config: AgentConfig) -> None:
        common, agent = config.common, config.agent
        space = Space(common.search)
        self.context = RuleContext(
            index=config.index,
            size=common.size,
            error=None,
            self_reliance=agent.self_reliance,
            weights=dict(zip(agent.hears, agent.weights, strict=True)),
            listeners=config.listeners,
            prior=space.prior(Prior()),
            space=space,
            confidence=common.confidence,
            seed=common.seed,
        )
        self.cloud = Cloud.flat(site_of(common))
        self.axes, self.completed = [], 0
        self.shares, self.shares_early = common.rule != "alone", common.rule == "linear"

    @property
    def space(self) -> Space:
        return _READINGS

    def query(self, round: int) -> float:
        self._reach(round)
        return self.cloud.question(self.context.index)

    def update(self, own: Observation, heard: Mapping[int, Any]) -> None:
        self._reach(own.round)
        self.cloud = self._updated(own, dict(sorted(heard.items())))
        self.completed = own.round

    def rejoin(self, past: Sequence[tuple[Any, ...]]) -> None:
        """Its old answers say little of where the target is now, so it seeks the target anew."""

    def estimate(self) -> Estimate:
        return self.cloud.box(self.context.confidence)[0]

    def findings(self) -> dict[str, Any]:
        found = {BOX: tuple(map(tuple, self.cloud.box(self.context.confidence)))}
        return found | ({"suspect": True} if self.cloud.suspects(self.context.index) else {})

    def _reach(self, round: int) -> None:
        if round > self.cloud.round:
            self.cloud = self._moved(round - self.cloud.round)

    def _moved(self, rounds: int) -> Cloud:
        return self.cloud.moved(rounds)

    def _updated(self, own: Observation, heard: Mapping[int, Any]) -> Cloud:
        return self.cloud.after(as_rows([own], self.context))


class RelayTracker(Tracker):
    """Relay's ledger floods the answers, and each counts in the round in which it was given."""

    def __init__(self, config: AgentConfig) -> None:
        super().__init__(config)
        self._ledger, self._own = Ledger(self.context), b""
        self._timeline = Timeline(self.cloud, Cloud.moved, _LATEST_ROUNDS)

    def publish(self, own: Observation) -> Any:
        self._own = self._ledger.admit_own(own.round, as_rows([own], self.context).tobytes())
        return self._ledger.digest(own.round)

    def parse(self, payload: Any, round: int) -> Any:
        return self._ledger.parse(payload, round)

    def _moved(self, rounds: int) -> Cloud:
        return self._timeline.wait(self.cloud, rounds)

    def _updated(self, own: Observation, heard: Mapping[int, Any]) -> Cloud:
        self._ledger.receive(heard, own.round)
        news = self._ledger.admit(digest.answers for digest in heard.values())
        return self._timeline.learn(self.cloud, np.frombuffer(news.tobytes() + self._own, ANSWER))


class LinearTracker(Tracker):
    """Algorithm 1 of the paper. A belief travels as a sample of its points."""

    def publish(self, own: Observation) -> Any:
        self._reach(own.round)
        if self._has_restarted(own.round):
            return None
        parts = self.cloud.sample(_SHARED_POINTS), self.cloud.covariance
        return tuple(part.astype("<f8").tobytes() for part in parts)

    def parse(self, payload: Any, round: int) -> tuple[Floats, Floats]:
        shapes = (len(self.cloud.points), _SHARED_POINTS), self.cloud.covariance.shape
        parts = zip(payload, shapes, strict=True)
        sample, covariance = (np.frombuffer(data, "<f8").reshape(shape) for data, shape in parts)
        if not (math.isfinite(sample.sum()) and abs(covariance).max() < 2):
            raise ValueError("not a belief")
        return sample, covariance

    def _updated(self, own: Observation, heard: Mapping[int, Any]) -> Cloud:
        shares = row_of_weights(self.context, heard)
        if heard and self._has_restarted(own.round):  # its flat belief would set the others back
            shares = [0.0] + [1 / len(heard)] * len(heard)
        return super()._updated(own, heard).mixed(list(heard.values()), shares)

    def _has_restarted(self, round: int) -> bool:
        return round > 1 and not self.completed


TRACKERS = {"relay": RelayTracker, "linear": LinearTracker, "alone": Tracker}


def learner_for(config: AgentConfig) -> Learner:
    common = config.common
    return TRACKERS[common.rule](config) if common.search.sensors else Learner(config)
