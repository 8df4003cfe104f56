"""A particle filter as a pooling rule sees it: a belief about the agent's own next reading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.inference.estimator import Unsupported

from .particle_filter import ParticleFilter
from .resampling import quantile

_NORMAL = np.outer(np.random.default_rng(0).standard_normal(512), (1, -1)).ravel()  # antithetic


@dataclass(frozen=True)
class ParticleBelief:
    """It has those methods of `Belief` that speak of a question, and can be mixed."""

    filter: ParticleFilter
    sensor: int

    def quantile(self, level: float) -> float:
        ahead, readings = self._predictive()
        return ahead + quantile(readings, self.filter.weights, level)

    def median(self) -> float:
        return self.quantile(0.5)

    def cut(self, round: int, level: float = 0.5) -> float:
        return self.quantile(level + self.filter.dither(self.sensor) * (level == 0.5))

    def cdf(self, x: float) -> float:
        ahead, readings = self._predictive()
        instrument = self.filter.model.measurement.sensors[self.sensor]
        return float(self.filter.weights @ (readings <= instrument.wrapped(x - ahead)))

    def mixed(self, beliefs: Sequence[Self], weights: Sequence[float]) -> Self:
        """All their particles. What is known of the sensors' health comes from the largest."""
        filters, shares = [each.filter for each in beliefs], np.divide(weights, sum(weights))
        mixture = replace(
            max(filters, key=lambda each: len(each.weights)),
            particles=np.hstack([each.particles for each in filters]),
            levels=replace(self.filter.levels, pooled=True),
            weights=np.concatenate(
                [a * each.weights for a, each in zip(shares, filters, strict=True)]
            ),
            covariance=np.tensordot(shares, [each.covariance for each in filters], 1),
        )
        return replace(self, filter=mixture)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(Belief, name):
            raise AttributeError(name)
        raise Unsupported(
            f"it needs a belief's `{name}`, but with sensors a belief is a set of particles,"
            " with no density on a grid"
        )

    def _predictive(self) -> tuple[float, Floats]:
        """A draw of the reading for each particle. Angles are counted from their circular mean."""
        filter, model = self.filter, self.filter.model.measurement
        (readings,), (loading,) = filter.expected([self.sensor])
        lasting = max(filter.covariance @ loading @ loading, 0)
        deviation = math.sqrt(filter.noise(self.sensor) ** 2 + lasting)
        readings += deviation * np.resize(_NORMAL, len(readings))
        if not (turn := (instrument := model.sensors[self.sensor]).turn):
            return 0.0, readings
        ahead = np.angle(filter.weights @ np.exp(2j * math.pi / turn * readings)) * turn / math.tau
        return float(ahead), instrument.wrapped(readings - ahead)
