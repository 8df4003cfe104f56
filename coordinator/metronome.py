"""Rounds that follow the clock: each opens when its period has ended."""

import math

from bisectnet.plan.resolved import Timing

_MOST_LAG_SECONDS = 10.0  # up to which late rounds are made up for


class Metronome:
    def __init__(self, timing: Timing) -> None:
        self._period = timing.period if timing.real_time else 0.0
        self._zero: float | None = None  # when round 0 ended

    def due(self, round: int, now: float) -> float:
        """When this round may open. After a long hold-up the count begins afresh."""
        if not self._period:
            return -math.inf
        lag = math.inf if self._zero is None else now - self._zero - round * self._period
        if self._zero is None or lag > max(_MOST_LAG_SECONDS, self._period):
            self._zero = now - (round - 1) * self._period
        return self._zero + round * self._period
