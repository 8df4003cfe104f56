"""An agent's patience with its oracle: when to ask again, and when to give up.

A retry is answered at once, with Pending if need be. So only silence runs the clock down, and a
slow measurement may take as long as it needs.
"""

import math

from bisectnet.plan.resolved import Timing
from bisectnet.protocol.messages import Ask


class Question:
    """The timers of the one question that is open."""

    def __init__(self, timing: Timing, heartbeat: float) -> None:
        self._timing = timing
        self._heartbeat = heartbeat
        self._query = 0.0
        self._interval = 0.0
        self._silence = 0.0
        self._oracle_lost = False
        self.deadline = math.inf

    def ask(self, query: float, now: float) -> Ask:
        self._query, self._silence = query, 0.0
        self._interval = min(2 * self._timing.grace, self._heartbeat)
        self.deadline = now + self._interval
        return Ask(query, retry=self._oracle_lost)

    def retry(self, now: float) -> Ask | None:
        """The question again, or None once the oracle counts as dead."""
        self._silence += self._interval
        # An oracle that was dead in the last round gets a short chance, not a whole timeout.
        if self._oracle_lost or self._silence >= self._timing.timeout:
            self._oracle_lost, self.deadline = True, math.inf
            return None
        self._interval = min(1.5 * self._interval, max(self._heartbeat / 3, self._interval))
        self.deadline = now + self._interval
        return Ask(self._query, retry=True)

    def pending(self, now: float) -> Ask:
        """The oracle is at work: leave a request with it for the answer."""
        self.oracle_seen()
        self._interval = self._heartbeat / 3
        self.deadline = now + self._interval
        return Ask(self._query, retry=False)

    def oracle_seen(self) -> None:
        self._oracle_lost, self._silence = False, 0.0

    def close(self) -> None:
        self.deadline = math.inf
