"""The motion model: a target whose velocity is an Ornstein-Uhlenbeck process, inside a box.

That is the integrated Ornstein-Uhlenbeck model; Gillespie (1996), Physical Review E 54, gives its
exact step. `particles` has the shape (state, particles). Its first rows are the position and the
next the velocity. Any further rows are the sensors' biases, and go wherever their particle goes.
"""

import math

import numpy as np
from numpy.random import Generator

from bisectnet.belief import Floats
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Search
from bisectnet.plan.sensing import STEADY_SECONDS

from .resampling import decorrelated

# A speed that is learnt takes steps of this over the time so far, and remembers so many seconds.
_HASTE, _SPEED_MEMORY = 2.5, 60.0
_SLOWEST = 0.03  # of the first guess, so that a target can still set off after a long rest


class MotionModel:
    def __init__(self, search: Search) -> None:
        axes = axes_of(search)
        self.dimensions = len(axes)
        self.low = np.array([[axis.low] for axis in axes])  # shape (dimensions, 1)
        self.size = np.array([[axis.high - axis.low] for axis in axes])
        self.speed = search.speed / math.sqrt(self.dimensions)  # the deviation along each axis

    def prior(self, count: int, random: Generator) -> Floats:
        """Uniform positions and stationary velocities: shape (2 * dimensions, count)."""
        shape = self.dimensions, count
        positions = self.low + self.size * random.random(shape)
        return np.vstack((positions, self.speed * random.standard_normal(shape)))

    def move(
        self, particles: Floats, weights: Floats, seconds: float, speed: float, random: Generator
    ) -> None:
        """Draw from the transition density, in place. `speed` is the deviation along each axis."""
        d, steps = self.dimensions, seconds / STEADY_SECONDS
        position, velocity = particles[:d], particles[d : 2 * d]
        lag = math.tanh(steps / 2)
        noise = decorrelated(random.standard_normal((2 * d, len(weights))), particles, weights)
        turn, wander = speed * noise.reshape(2, d, -1)
        new = math.exp(-steps) * velocity + math.sqrt(-math.expm1(-2 * steps)) * turn
        unexplained = math.sqrt(max(2 * steps - 4 * lag, 0))
        position += STEADY_SECONDS * (lag * (velocity + new) + unexplained * wander)
        velocity[:] = new
        self.reflect(particles)

    def learnt_speed(
        self, speed: float, particles: Floats, weights: Floats, seconds: float, steps: float
    ) -> float:
        """A step of online EM, toward the velocities' mean square. It is the last of so many."""
        d = self.dimensions
        square = float((particles[d : 2 * d] ** 2 @ weights).mean())
        step = seconds * max(_HASTE / (steps * seconds + STEADY_SECONDS), 1 / _SPEED_MEMORY)
        return max(math.sqrt(speed**2 + min(step, 1) * (square - speed**2)), _SLOWEST * self.speed)

    def scatter(self, particles: Floats, far: bool, random: Generator) -> None:
        """In place: throw them a little beyond their spread, or as far as the range goes."""
        d, count = self.dimensions, particles.shape[1]
        spread = max(float(particles[:d].std(axis=1).max()), 1e-6 * self.size.min())
        reach = spread * (self.size / spread) ** random.random(count) if far else spread
        particles[:d] += reach * random.standard_normal((d, count))
        particles[d : 2 * d] += self.speed * random.standard_normal((d, count))
        self.reflect(particles)

    def reflect(self, particles: Floats) -> None:
        """Fold those that have left the range back into it, in place."""
        d = self.dimensions
        share = (particles[:d] - self.low) / self.size
        if share.min() < 0 or share.max() > 1:
            turns = np.rint(share / 2)
            share -= 2 * turns
            particles[d : 2 * d] *= np.copysign(1, share)
            particles[:d] = self.low + self.size * abs(share)
