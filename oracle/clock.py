"""Time limits that stand still while the machine, or this process, is suspended.

No clock leaves out every kind of pause: a paused virtual machine or container, and a stopped
process, all see the monotonic one jump. So time passes in short waits, and one that comes back far
too late is not counted.
"""

import time
from collections.abc import Iterator

_STEP_SECONDS = 0.05
_LATE_SECONDS = 0.25


class Stopwatch:
    """The time that one question has taken."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._paused = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began - self._paused

    def waits(self, limit: float) -> Iterator[float]:
        """How long to wait next, again and again, until `limit` seconds have passed."""
        give_up_at = self.seconds + limit
        while (wait := min(give_up_at - self.seconds, _STEP_SECONDS)) > 0:
            began = time.monotonic()
            try:
                yield wait
            finally:
                if (took := time.monotonic() - began) > wait + _LATE_SECONDS:
                    self._paused += took - wait
