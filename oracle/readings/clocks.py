"""How old a live reading is, by a device's clock that may be set to any time.

A reading's lag is the time of its arrival less the time that it carries. The least lag so far is
the clock's offset, as in NTP's clock filter, and any more is the reading's age. A clock is believed
once it agrees with this machine's or has been seen to keep time, so that a counter, or a time in an
unknown unit, costs no reading. A larger lag that stays steady is a clock that was set back.
"""

import math

from bisectnet.scenario.readings.cells import DAY_SECONDS

_SLACK = 1.2  # seconds by which the lags of one clock differ, if it shows no fractions
_PROOF = 2.0  # seconds for which a clock must keep time
_SETTLE = 10.0  # seconds of one larger lag, and of no usual one, before it is the new offset
_DRIFT = 2e-4  # a crystal runs slow by less than this share


class DeviceClock:
    def __init__(self) -> None:
        self._offset, self._checked = math.inf, 0.0  # the least lag, and when it last held
        self._first, self._believed = 0.0, False  # the first time under that offset
        self._rival: tuple[float, float] | None = None  # a larger lag, and since when

    def age(self, time: float, now: float, wall: float) -> float:
        """`now` is by the monotonic clock, and `wall` is this machine's epoch time."""
        lag = now - time
        if 0 <= time < DAY_SECONDS and self._believed:  # a time of day begins again at midnight
            lag -= DAY_SECONDS * round((lag - self._offset) / DAY_SECONDS)
        if lag > self._offset + _SLACK:
            if not self._rival or abs(lag - self._rival[0]) > _SLACK:
                self._rival = lag, now
            if now - self._rival[1] < _SETTLE:
                return (lag - self._offset) * self._believed
        if abs(lag - self._offset) > _SLACK:
            self._offset, self._first, self._believed = lag, time, False
        self._offset = min(lag, self._offset + _DRIFT * (now - self._checked))
        self._checked, self._rival = now, None
        if time % 60:  # else it may show only minutes
            self._believed |= time - self._first >= _PROOF or abs(time - wall) < _SLACK
        return max(lag - self._offset - time.is_integer(), 0.0) * self._believed
