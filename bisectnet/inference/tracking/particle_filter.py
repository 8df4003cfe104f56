"""A Rao-Blackwellised particle filter: a seeded function of the evidence, period by period.

Each particle carries a position, a velocity and the mean of the sensors' biases, and all share one
covariance of those biases. See Schon, Gustafsson and Nordlund (2005), IEEE Trans. Signal Processing
53, for the filter, motion.py and measurement.py for its two models, and health.py for when it
counts as lost. It then seeks the target anew: first nearby, and if that fails, everywhere.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.random import Generator, default_rng

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NUMBER, YES, Evidence
from bisectnet.plan.roles import Common
from bisectnet.plan.space import Estimate

from .health import Health, target_is_lost
from .measurement import MeasurementModel, likelihood, tempering
from .motion import MotionModel
from .resampling import effective_sample_size, quantile, resample, systematic
from .rooms import Rooms
from .sensors import Instrument

_PARTICLES = 2048  # trades time against Monte Carlo error; set by hand, on the recordings
_MANY_SENSORS = 8  # more than these pin a target down, and half the particles are enough
_RELAPSE_PERIODS = 60  # within which a second loss shows that the target is not nearby


class StateSpaceModel:
    """What stays the same throughout a run."""

    def __init__(self, common: Common) -> None:
        self.common, plans = common, common.search.sensors
        self.motion, self.rooms = MotionModel(common.search), Rooms(common.search)
        self.measurement = MeasurementModel([Instrument(plan, common.folder) for plan in plans])
        self.count = _PARTICLES // 2 if len(plans) > _MANY_SENSORS else _PARTICLES
        self.count //= 2 if common.search.is_heavy else 1
        d, sway = self.motion.dimensions, max(plan.sway for plan in plans)
        self.positions, self.biases = slice(d), slice(2 * d, None)  # rows of the particles
        half = sway * default_rng(0).standard_normal((d, self.count // 2))
        self.sways = np.stack((half, -half), axis=2).reshape(d, self.count)  # antithetic draws
        self._filters: WeakValueDictionary[Hashable, ParticleFilter] = WeakValueDictionary()

    def random(self, period: int, purpose: int) -> Generator:
        return default_rng((self.common.seed, period, purpose))

    def once(self, key: Hashable, work: Callable[[], "ParticleFilter"]) -> "ParticleFilter":
        """So that the agents in one process which have the same evidence share one filter."""
        if (found := self._filters.get(key)) is None:
            found = self._filters[key] = work()
        return found

    def prior(self) -> "ParticleFilter":
        sensors, biases = self.measurement.loadings.shape
        states = self.motion.prior(self.count, self.random(1, 0))
        particles = np.vstack((states, np.zeros((biases, self.count))))
        weights = self.rooms.weighed(particles[self.positions], np.full(self.count, 1 / self.count))
        return ParticleFilter(self, 1, particles, weights, np.eye(biases), (Health(),) * sensors)


_MODELS: WeakValueDictionary[int, StateSpaceModel] = WeakValueDictionary()


def model_of(common: Common) -> StateSpaceModel:
    """One for all the agents that were handed this very object."""
    return _MODELS.get(id(common)) or _MODELS.setdefault(id(common), StateSpaceModel(common))


@dataclass(frozen=True, eq=False)
class ParticleFilter:
    """The filter's state in one period. It never changes."""

    model: StateSpaceModel
    period: int  # counted from 1, with any that were lost
    particles: Floats  # shape (2 * dimensions + biases, particles)
    weights: Floats  # shape (particles,)
    covariance: Floats  # shape (biases, biases)
    health: tuple[Health, ...]  # of each sensor
    lost_in: int = 0  # the last period in which the target was sought anew
    _name: object = field(default_factory=object, init=False)

    def predicted(self, periods: int) -> "ParticleFilter":
        """The prediction step, over so many periods."""
        return self.model.once((self._name, periods), lambda: self._predicted(periods))

    def after(self, evidence: Evidence) -> "ParticleFilter":
        """The update step, for rows of its own period in whatever order."""
        ordered = evidence[evidence["origin"].argsort()]
        return self.model.once((self._name, ordered.tobytes()), lambda: self._after(ordered))

    def expected(self, sensors: Sequence[int]) -> Floats:
        """Their readings, with the biases: shape (sensors, particles)."""
        model, particles = self.model, self.particles
        return model.measurement.expected(
            sensors, particles[model.positions], particles[model.biases]
        )

    @property
    def targets(self) -> Floats:
        """Shape (dimensions, particles). A particle is what is sensed, which sways about these."""
        model, motion = self.model, self.model.motion
        sways = model.sways.take(np.arange(len(self.weights)), axis=1, mode="wrap")
        swayed = self.particles[model.positions] + sways
        return np.asarray(swayed.clip(motion.low, motion.low + motion.size))

    @cached_property
    def box(self) -> list[Estimate]:
        """A simultaneous credible box, whose sides leave out equal tails."""
        targets, weights = self.targets, self.weights
        outwards, curves = np.zeros(len(weights)), []
        for along in targets:
            order = along.argsort()
            below = weights[order].cumsum() - weights[order] / 2
            outwards[order] = np.maximum(outwards[order], abs(below - 0.5))
            curves.append((below, along[order]))
        half = quantile(outwards, weights, self.model.common.confidence)
        sides = (np.interp((0.5, 0.5 - half, 0.5 + half), *curve).tolist() for curve in curves)
        means = (targets @ weights).tolist()
        return [Estimate(m, mean, a, b) for (m, a, b), mean in zip(sides, means, strict=True)]

    def sample(self, count: int) -> Floats:
        """So many particles of equal weight."""
        return self.particles[:, systematic(self.weights, count, self.model.random(self.period, 2))]

    def _predicted(self, periods: int) -> Self:
        model, motion, period = self.model, self.model.motion, self.period + periods
        random, weights, covariance = model.random(period, 1), self.weights, self.covariance
        health, lost_in, count = self.health, self.lost_in, model.count
        lost = target_is_lost(health, self.period)
        if lost or effective_sample_size(weights) < count / 2 or len(weights) != count:
            particles = resample(self.particles, weights, count, motion.dimensions, random)
            motion.reflect(particles)
            weights = np.full(count, 1 / count)
        else:
            particles = self.particles.copy()
        if lost:
            far, lost_in = bool(lost_in and period - lost_in < _RELAPSE_PERIODS), period
            motion.scatter(particles, far, random)
            if far:
                particles[model.biases], covariance = 0, np.eye(len(covariance))
            health = tuple(each._replace(faulty=0.0) for each in health)
        if motion.speed:  # the biases of a target at rest stay as they are
            seconds = periods * model.common.timing.period
            motion.move(particles, weights, seconds, random)
            weights = model.rooms.weighed(particles[model.positions], weights, seconds)
            covariance = model.measurement.predict(particles[model.biases], covariance, seconds)
        return type(self)(model, period, particles, weights, covariance, health, lost_in)

    def _after(self, evidence: Evidence) -> Self:
        """One answer at a time. The biases' means move once, at the end, by gains.T @ scores."""
        measurement, weights, health = self.model.measurement, self.weights, list(self.health)
        origins, outcomes = evidence["origin"].tolist(), evidence["outcome"]
        values = np.where(outcomes == NUMBER, evidence["value"], evidence["query"])
        covariance, innovations = self.covariance.copy(), self.expected(origins)
        for row, i, value in zip(innovations, origins, values.clip(-1e100, 1e100), strict=True):
            row[:] = measurement.sensors[i].wrapped(value - row)
        further = tempering(outcomes, innovations, weights).tolist()
        gains, scores = np.empty((len(origins), len(covariance))), np.empty_like(innovations)
        for k, (i, outcome) in enumerate(zip(origins, outcomes.tolist(), strict=True)):
            sensor, loading = measurement.sensors[i], measurement.loadings[i]
            deviation = math.sqrt(measurement.variance(i, covariance) + further[k])
            left = innovations[k] - gains[:k].dot(loading).dot(scores[:k])
            sound = likelihood(outcome, left / deviation, sensor.plan.wild)
            either = sound.value + (faulty := health[i].fault_term(outcome))
            marginal = weights.dot(either)
            gains[k], scores[k] = covariance.dot(loading) / deviation, sound.score / either
            covariance -= gains[k, :, None] * (gains[k] * weights.dot(sound.information) / marginal)
            weights = weights * either / marginal
            over = sensor.wrapped(values[k] - evidence["query"][k])
            yes = over <= 0 if outcome == NUMBER else outcome == YES
            health[i] = health[i].after(faulty / marginal, outcome, yes, self.period)
        particles = self.particles.copy()
        particles[self.model.biases] += gains.T @ scores
        return replace(
            self, particles=particles, weights=weights, covariance=covariance, health=tuple(health)
        )
