"""Rounds that follow the clock: each opens when its period has ended.

A recording can wait, so its late rounds are made up for. A live target cannot: a period in which no
round opened is lost, and plan/clock.py then puts every later round so much later.
"""

import math

from bisectnet.plan.resolved import Timing

_MOST_LAG_SECONDS = 10.0  # up to which a recording's late rounds are made up for


class Metronome:
    def __init__(self, timing: Timing, live: bool = False, lost: int = 0) -> None:
        self._period, self._live = timing.period if timing.real_time else 0.0, live
        self.lost = lost  # periods, in all
        self.zero = math.inf  # when the run's time began

    def due(self, round: int, now: float) -> float:
        """When this round may open."""
        if not (period := self._period):
            return -math.inf
        lag = now - self.zero - (round + self.lost) * period
        # It is too early only at the start, or if the time of day was set back between two runs.
        if lag < -2 * period or (not self._live and lag > max(_MOST_LAG_SECONDS, period)):
            self.zero = now - (round + self.lost - 1) * period
        elif self._live and lag >= period:
            self.lost += int(lag / period)
        return self.zero + (round + self.lost) * period
