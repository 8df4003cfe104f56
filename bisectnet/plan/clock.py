"""When each round of a run was.

Round k ends k periods after the start, unless a live run was held up: the periods in which no
round could open are lost, and every later round is so much later. A run with no period counts its
time in rounds.
"""

from bisect import bisect_right
from operator import itemgetter

BEGAN = "began"  # in a live run's record: the time of day at which its time began
LAPSE = "lapse"  # and the kind of the events that give all the periods lost so far


class Clock:
    def __init__(self, period: float, kept: int = 0) -> None:
        """It knows of the latest `kept` hold-ups, or by default of all."""
        self.period, self._kept = period or 1.0, kept
        self.lapses: list[tuple[int, int]] = []  # a round, and all the periods lost before it

    def lose(self, round: int, periods: int) -> None:
        """Note that so many were lost in all before this round."""
        if periods > (self.lapses[-1][1] if self.lapses else 0):
            self.lapses.append((round, periods))
            del self.lapses[: -self._kept]

    def lost(self, round: int) -> int:
        count = bisect_right(self.lapses, round, key=itemgetter(0))
        return self.lapses[count - 1][1] if count else 0

    def time(self, round: int) -> float:
        """Seconds from the start of the run to the end of this round."""
        return (round + self.lost(round)) * self.period
