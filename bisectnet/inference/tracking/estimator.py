"""One agent's particle filter, with its late evidence. A question is about the agent's reading."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.estimator import Assessment, Estimator, Turn, Unsupported
from bisectnet.inference.evidence import Evidence, Row, table
from bisectnet.inference.timeline import Timeline
from bisectnet.plan.resolved import Search
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, Space

from .belief import ParticleBelief
from .lessons import Lessons, findings
from .particle_filter import ParticleFilter, model_of

_KEPT_PERIODS = 32  # within which a late answer still counts; each keeps a filter in memory
_SHARED_PARTICLES = 256  # of a belief, in a message


class TrackingEstimator(Estimator[ParticleBelief]):
    space, queries = Space(Search()), (-1e300, 1e300)  # a reading is its own coordinate
    takes_values, error, moves = True, None, True

    def __init__(self, config: AgentConfig, lessons: Lessons | None = None) -> None:
        self._config, self._lessons = config, lessons
        self._shared, self._lesson_in = lessons or Lessons(), dict[int, Floats]()
        model, self._sensor = model_of(config.common), config.index
        self.confidence, self.time = config.common.confidence, config.common.timing.period
        self._filter = model.once("prior", model.prior)
        kept = _KEPT_PERIODS // 2 if config.common.search.is_heavy else _KEPT_PERIODS
        self._timeline = Timeline(self._filter, self._predicted, self.time, kept)

    def another(self) -> "TrackingEstimator":
        return TrackingEstimator(self._config, self._shared)

    @property
    def belief(self) -> ParticleBelief:
        return ParticleBelief(self._filter, self._sensor)

    def advance(self, time: float) -> None:
        # Or a run that has fallen behind would have more work in each round, and never catch up.
        leap = self._filter.model.common.search.is_heavy
        self.time, self._filter = time, self._timeline.advance(self._filter, time, leap)

    def learn(self, evidence: Evidence) -> None:
        if (search := self._filter.model.common.search).is_heavy:
            # Filtering again for each hop would multiply the work, so an answer counts as of now
            # if the target has since moved by less than the belief's own spread.
            filter, evidence = self._filter, evidence.copy()
            spread = np.cov(
                filter.particles[filter.model.positions], aweights=filter.weights, ddof=0
            )
            moved = (self.time - evidence["time"]) * search.speed
            evidence["time"][moved**2 < spread.diagonal().min()] = self.time
        self._filter = self._timeline.learn(self._filter, evidence)

    def question(self, turn: Turn) -> float:
        return self.belief.cut(turn.round) if turn.proposal is None else turn.proposal

    def box(self) -> Sequence[Estimate]:
        return self._filter.box

    def rooms(self) -> dict[str, float]:
        return self._filter.model.rooms.probabilities(self._filter.targets, self._filter.weights)

    def report(self) -> Assessment:
        return Assessment(self.box(), findings(self._filter, self._sensor))

    def observed(self, belief: ParticleBelief, row: Row) -> ParticleBelief:
        return replace(belief, filter=belief.filter.after(table([row])))

    def moved(self, belief: ParticleBelief, periods: int) -> ParticleBelief:
        return replace(belief, filter=self._predicted(belief.filter, periods))

    def sure_of(self, point: Sequence[float]) -> ParticleBelief:
        particles = np.zeros_like(self._filter.particles)
        particles[: len(point)] = np.array(point)[:, None]
        return ParticleBelief(replace(self._filter, particles=particles), self._sensor)

    def message(self, payload: Any) -> Any:
        """A belief travels as a sample of its particles, and the covariance of the biases."""
        if not isinstance(payload, ParticleBelief):
            return payload
        parts = payload.filter.sample(_SHARED_PARTICLES), payload.filter.covariance
        return tuple(part.astype("<f8").tobytes() for part in parts)

    def parse(self, payload: Any) -> ParticleBelief:
        own = self._filter
        shapes = (len(own.particles), _SHARED_PARTICLES), own.covariance.shape
        parts = zip(payload, shapes, strict=True)
        sample, covariance = (np.frombuffer(data, "<f8").reshape(shape) for data, shape in parts)
        biases = own.model.measurement.biases
        most = 2 * np.where(biases.usual > 0, biases.most**2, 1).max()
        if not (math.isfinite(sample.sum()) and abs(covariance).max() < most):
            raise ValueError("not a belief")
        weights = np.full(_SHARED_PARTICLES, 1 / _SHARED_PARTICLES)
        theirs = replace(own, particles=sample, weights=weights, covariance=covariance)
        return ParticleBelief(theirs, self._sensor)

    def checked(self, belief: Any) -> ParticleBelief:
        if not isinstance(belief, ParticleBelief):
            raise Unsupported(f"it returned {type(belief).__name__}, not a belief of particles")
        return belief

    def hold(self, belief: ParticleBelief) -> ParticleBelief:
        period, self._filter = self._filter.period, belief.filter
        if belief.filter.period < period:  # it is a neighbour's, which came early
            self._filter = replace(belief.filter, period=period)
        return self.belief

    def _predicted(self, filter: ParticleFilter, periods: int) -> ParticleFilter:
        """With what other tags have taught by then. A period that is filtered again keeps that."""
        period, taught = filter.period + periods, self._lesson_in
        if self._lessons and filter.model.measurement.learns and period not in taught:
            taught[period] = self._lessons.exchange(filter)
            if len(taught) > _KEPT_PERIODS:
                del taught[next(iter(taught))]
        return filter.predicted(periods).taught(taught.get(period))
