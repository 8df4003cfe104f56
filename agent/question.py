"""An agent's question, and its patience with the oracle: when to ask again, and when to give up.

A retry is answered at once, with Pending if need be. So only silence runs the clock down, and a
slow measurement may take as long as it needs.
"""

import math
from collections.abc import Callable

from bisectnet.plan.resolved import Timing
from bisectnet.protocol.member import HEARTBEATS_PER_TIMEOUT
from bisectnet.protocol.messages import Ask, CostedAnswer, Stage

NO_ANSWER = CostedAnswer(None, untestable=False, cost=())


class LatestQuestion:
    """The agent's latest question, from its asking until a round takes its answer."""

    def __init__(self, timing: Callable[[], Timing]) -> None:
        """`timing` gives the deadlines of the moment, which may follow the round trips."""
        self._timing = timing
        self._interval = 0.0
        self._silence = 0.0
        self.stage: Stage = "none"
        self.round = 0  # in which it was asked
        self.value = 0.0
        self.answer = NO_ANSWER  # once it has ended
        self.inherited = False  # from an earlier process, and the oracle has yet to reply
        self.oracle_lost = self.unasked = False
        self.deadline = math.inf

    @property
    def _shortest(self) -> float:
        """A retry discards the reply to the last request, so it must wait out a round trip."""
        timing = self._timing()
        return min(2 * timing.grace, timing.timeout / HEARTBEATS_PER_TIMEOUT)

    @property
    def _longest(self) -> float:
        return max(self._timing().timeout / HEARTBEATS_PER_TIMEOUT / 3, self._shortest)

    def ask(self, round: int, value: float, now: float, inherited: bool = False) -> Ask:
        self.stage, self.round, self.value, self.inherited = "open", round, value, inherited
        self._silence, self.unasked = 0.0, False
        self._interval = self._shortest
        self.deadline = now + self._interval
        return Ask(value, retry=self.oracle_lost or inherited)

    def skip(self, round: int, stand_in: float) -> None:
        """The rule asks nothing, so its turn ends at once."""
        self.stage, self.round, self.value, self.answer = "ended", round, stand_in, NO_ANSWER
        self.unasked, self.deadline = True, math.inf

    def retry(self, now: float) -> Ask | None:
        """The question again, or None if it ends here, since the oracle counts as dead."""
        self._silence += self._interval
        # An oracle that was dead for the last question gets a short chance, not a whole timeout.
        if self.oracle_lost or self._silence >= self._timing().timeout:
            self.end(NO_ANSWER)
            self.oracle_lost = True
            return None
        self._interval = min(1.5 * self._interval, self._longest)
        self.deadline = now + self._interval
        return Ask(self.value, retry=True)

    def pending(self, now: float) -> Ask:
        """The oracle is at work: leave a request with it for the answer."""
        self.oracle_lost = self.inherited = False
        self._silence, self._interval = 0.0, self._longest
        self.deadline = now + self._interval
        return Ask(self.value, retry=False)

    def note_new_link(self) -> None:
        """A request that was out is lost with the old link, which is no silence of the oracle's."""
        if self.stage == "open":
            self.oracle_lost, self._silence = False, 0.0

    def end(self, answer: CostedAnswer) -> None:
        self.stage, self.answer, self.deadline = "ended", answer, math.inf
        self.oracle_lost = self.inherited = False

    def take(self) -> tuple[Stage, CostedAnswer]:
        """What a round gets of it. An answer is given out once."""
        if self.stage != "ended":
            return self.stage, NO_ANSWER
        self.stage = "none"
        return "ended", self.answer
