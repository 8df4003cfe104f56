"""The deadlines that the network's round trips call for.

A Probe's token holds the time at which it left, so its answer gives a round trip. The way between
two members is no longer than that through the coordinator, so the slowest member's trip bounds it.
The grace period leaves room for TCP to repeat a lost packet twice over, which takes it about a
round trip and 200 ms each time. On a quick network, where nothing is lost, it stays short.
"""

import statistics
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import replace

from bisectnet.plan.resolved import Timing

_SAMPLES = 9  # their median forgets a member's pause, or one lost packet
_RESEND_SECONDS = 0.2
_MICROSECONDS = 1e6


def stamp(now: float) -> int:
    """The time as a token. It is below 0, where no other Probe's is."""
    return -1 - int(now * _MICROSECONDS)


class RoundTrips:
    def __init__(self, least: Timing) -> None:
        self.timing = self._least = least
        self._seen: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_SAMPLES))

    def note(self, node: int, token: int, now: float) -> bool:
        """True if it is the first that is known of this member."""
        seconds = now - (-1 - token) / _MICROSECONDS
        if not 0 <= seconds <= self.timing.timeout:  # it has waited out an outage
            return False
        self._seen[node].append(seconds)
        return len(self._seen[node]) == 1

    def of(self, node: int) -> float | None:
        return statistics.median_low(self._seen[node]) if node in self._seen else None

    def review(self, nodes: Iterable[int]) -> bool:
        """Fit the deadlines to these members. True if they have changed."""
        trip = max((self.of(node) or 0.0 for node in nodes), default=None)
        if trip is None:
            return False
        wanted = min(10 * trip, 3 * trip + 2 * _RESEND_SECONDS, self._least.most_grace)
        grace, old = max(wanted, self._least.grace), self.timing.grace
        if grace == old or (grace > self._least.grace and 0.7 * old < grace < 1.1 * old):
            return False
        timeout = self._least.timeout
        if grace > self._least.grace:
            timeout = max(timeout, 8 * grace)
        self.timing = replace(self._least, grace=grace, timeout=timeout)
        return True
