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
from bisectnet.plan.draws import uniform
from bisectnet.plan.roles import Common
from bisectnet.plan.space import Estimate

from .health import Health, target_is_lost
from .levels import Levels, condition, merge
from .measurement import MeasurementModel, likelihood, tempering
from .motion import MotionModel
from .resampling import effective_sample_size, quantile, resample, systematic
from .rooms import Rooms
from .sensors import Instrument

_PARTICLES = 2048  # trades time against Monte Carlo error; set by hand, on the recordings
_MANY_SENSORS = 8  # more than these pin a target down, and half the particles are enough
_RELAPSE_PERIODS = 60  # within which a second loss shows that the target is not nearby
_DITHER = 0.15  # further from the median, a question says more of the noise and less of the target
# A sway that is not stated is the way that the target goes in so many seconds, or in this share of
# the readings' age: readings are never quite of the present, nor of one moment.
_LAG_SECONDS, _LAG_SHARE = 0.2, 0.5
_LEAST_TEMPERING = 0.15  # where noise is learnt, tempering would pass for it, and is only a floor
_SURER = 1.5  # the ratio of variances at which another tag's estimate of an offset is taken over


class StateSpaceModel:
    """What stays the same throughout a run."""

    def __init__(self, common: Common) -> None:
        self.common, plans = common, common.search.sensors
        self.motion, self.rooms = MotionModel(common.search), Rooms(common.search)
        anywhere = self.motion.prior(256, default_rng(0))[: self.motion.dimensions]
        self.measurement = MeasurementModel([Instrument(p, common.folder) for p in plans], anywhere)
        self.count = _PARTICLES // 2 if len(plans) > _MANY_SENSORS else _PARTICLES
        self.count //= 2 if common.search.is_heavy else 1
        d, self.sway = self.motion.dimensions, max(p.sway * ("sway" not in p.learnt) for p in plans)
        lag = max(_LAG_SECONDS, _LAG_SHARE * common.search.reading_age)
        self.lag = lag * any("sway" in plan.learnt for plan in plans)
        self.positions, self.biases = slice(d), slice(2 * d, None)  # rows of the particles
        half = default_rng(0).standard_normal((d, self.count // 2))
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
        levels, health = Levels.prior(self.measurement), (Health(),) * sensors
        covariance, speed = np.diag(levels.variances), self.motion.speed
        return ParticleFilter(self, 1, particles, weights, covariance, health, levels, speed)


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
    levels: Levels
    speed: float  # the deviation of the velocity along each axis
    lost_in: int = 0  # the last period in which the target was sought anew
    relapses: int = 0  # losses in a row, each soon after the one before
    _name: object = field(default_factory=object, init=False)

    def predicted(self, periods: int) -> "ParticleFilter":
        """The prediction step, over so many periods."""
        return self.model.once((self._name, periods), lambda: self._predicted(periods))

    def after(self, evidence: Evidence) -> "ParticleFilter":
        """The update step, for rows of its own period in whatever order."""
        ordered = evidence[evidence["origin"].argsort()]
        return self.model.once((self._name, ordered.tobytes()), lambda: self._after(ordered))

    def taught(self, lesson: Floats | None) -> "ParticleFilter":
        """With the biases' means and variances of `lesson`, where those are clearly surer."""
        if lesson is None or not (surer := _SURER * lesson[1] < self.moments[1]).any():
            return self
        lesson = np.where(surer, lesson, self.moments)
        return self.model.once(
            (self._name, "lesson", lesson.tobytes()), lambda: self._taught(lesson)
        )

    def expected(self, sensors: Sequence[int]) -> tuple[Floats, Floats]:
        """Their readings, shape (sensors, particles), and loadings, shape (sensors, biases)."""
        model, particles = self.model, self.particles
        return model.measurement.expected(
            sensors, particles[model.positions], particles[model.biases], self.weights
        )

    def noise(self, sensor: int) -> float:
        measurement = self.model.measurement
        return float(measurement.noises[sensor] * self.levels.noise[measurement.family[sensor]])

    def dither(self, sensor: int) -> float:
        """How far from one half the level of its question lies, if the answer must show noise."""
        plan = self.model.measurement.sensors[sensor].plan
        if plan.answer == "reading" or "noise" not in plan.learnt:
            return 0.0
        side = uniform(self.model.common.seed, "side", sensor, self.period)
        return math.copysign(_DITHER, side - 0.5)

    @property
    def total_speed(self) -> float:
        return self.speed * math.sqrt(self.model.motion.dimensions)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The biases' posterior means and variances: each of the shape (biases,)."""
        biases = self.particles[self.model.biases]
        means = biases @ self.weights
        return means, self.covariance.diagonal() + (biases * biases) @ self.weights - means**2

    @property
    def targets(self) -> Floats:
        """Shape (dimensions, particles). A particle is what is sensed, which sways about these."""
        model, motion = self.model, self.model.motion
        sways = model.sways.take(np.arange(len(self.weights)), axis=1, mode="wrap")
        sway = max(model.sway, model.lag * self.total_speed)
        swayed = self.particles[model.positions] + sway * sways
        if age := model.common.search.reading_age:  # the target has gone on since it was sensed
            swayed += age * self.particles[motion.dimensions : 2 * motion.dimensions]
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
        health, lost_in, relapses, count = self.health, self.lost_in, self.relapses, model.count
        particles, levels, speed = self.particles.copy(), self.levels, self.speed
        seconds = periods * model.common.timing.period
        kept = model.measurement.kept(seconds if speed else 0)  # at rest, biases stay as they are
        if model.measurement.learns:
            levels = levels.adapted(*self.moments, 1 - kept)
            covariance, weights = self._under(levels.variances, particles[model.biases])
        if model.common.search.learns_speed:
            speed = motion.learnt_speed(speed, particles, weights, seconds, period / periods)
        lost = target_is_lost(health, self.period)
        if lost or effective_sample_size(weights) < count / 2 or len(weights) != count:
            particles = resample(particles, weights, count, motion.dimensions, random)
            motion.reflect(particles)
            weights = np.full(count, 1 / count)
        far = bool(lost_in and period - lost_in < _RELAPSE_PERIODS)
        relapses = (relapses + lost) * far
        if lost:
            lost_in = period
            motion.scatter(particles, far, random)
            if far:
                particles[model.biases], covariance = 0, np.diag(levels.variances)
            health = tuple(each._replace(faulty=0.0) for each in health)
        if speed:
            motion.move(particles, weights, seconds, speed, random)
            weights = model.rooms.weighed(particles[model.positions], weights, seconds)
            particles[model.biases] *= kept[:, None]
            renewed = np.diag((1 - kept * kept) * levels.variances)
            covariance = np.outer(kept, kept) * covariance + renewed
        state = particles, weights, covariance, health, levels, speed
        return type(self)(model, period, *state, lost_in, relapses)

    def _under(self, variances: Floats, means: Floats) -> tuple[Floats, Floats]:
        """The covariance and weights under another prior of the biases. `means` change in place.

        That is exact at rest. Otherwise a wider prior only widens the covariance: to magnify the
        means as well would feed on itself.
        """
        old, covariance = self.levels.variances, self.covariance
        if self.speed:
            states = self.particles[: self.model.biases.start]
            covariance = merge(means, covariance, states, self.weights)
        if self.speed or self.levels.pooled:
            covariance = (
                covariance + covariance * np.maximum(1 / old - 1 / variances, 0) @ covariance
            )
            old = np.maximum(old, variances)
        return condition(means, covariance, self.weights, 1 / variances - 1 / old, 0 * old)

    def _taught(self, lesson: Floats) -> Self:
        means, variances = self.moments
        gains = np.where(lesson[1] < variances, 1 - lesson[1] / variances, 0)
        values = means + (lesson[0] - means) / np.where(gains, gains, math.inf)
        particles, precisions = self.particles.copy(), gains / (1 - gains) / variances
        covariance, weights = condition(
            particles[self.model.biases], self.covariance, self.weights, precisions, values
        )
        return replace(self, particles=particles, weights=weights, covariance=covariance)

    def _after(self, evidence: Evidence) -> Self:
        """One answer at a time. The biases' means move once, at the end, by gains.T @ scores."""
        measurement, weights, health = self.model.measurement, self.weights, list(self.health)
        origins, outcomes = evidence["origin"].tolist(), evidence["outcome"]
        values = np.where(outcomes == NUMBER, evidence["value"], evidence["query"])
        covariance, (innovations, loadings) = self.covariance.copy(), self.expected(origins)
        for row, i, value in zip(innovations, origins, values.clip(-1e100, 1e100), strict=True):
            row[:] = measurement.sensors[i].wrapped(value - row)
        further = tempering(outcomes, innovations, weights).tolist()
        gains, scores = np.empty((len(origins), len(covariance))), np.empty_like(innovations)
        moments, doubts = np.empty((len(origins), 2)), np.array([health[i].faulty for i in origins])
        for k, (i, outcome) in enumerate(zip(origins, outcomes.tolist(), strict=True)):
            sensor, loading = measurement.sensors[i], loadings[k]
            lasting = max(covariance @ loading @ loading, 0)
            variance = self.noise(i) ** 2 + lasting
            left = innovations[k] - gains[:k].dot(loading).dot(scores[:k])
            if measurement.learns:
                mean = weights.dot(left)
                moments[k] = mean, lasting + weights.dot(np.square(left - mean))
                deviation = math.sqrt(max(variance, _LEAST_TEMPERING * further[k]))
            else:
                deviation = math.sqrt(variance + further[k])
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
        levels = self.levels
        if measurement.learns:
            likelihoods = measurement.noise_likelihoods(origins, outcomes, moments, doubts)
            levels = levels.heard(origins, np.log(likelihoods))
        state = particles, weights, covariance, tuple(health), levels, self.speed
        return type(self)(self.model, self.period, *state, self.lost_in, self.relapses)
