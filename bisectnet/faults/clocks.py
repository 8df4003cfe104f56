"""Clock faults. They strike the very clock that an agent keeps its rounds by."""

from collections import Counter
from collections.abc import Iterable

from bisectnet.plan.resolved import Fault


class FaultyClock:
    """With no faults it is the driver's clock."""

    def __init__(self, faults: Iterable[Fault] = (), agent: int = 0, done: int = 0) -> None:
        """The agent's rounds up to `done` are past, and so are their steps."""
        self._faults = [f for f in faults if f.kind == "clock" and f.covers(agent)]
        self._due = [fault for fault in self._faults if fault.from_round > done]
        self.offset = sum(fault.offset for fault in self._faults)  # from the process's start
        self.rate = 1.0
        self._error, self._since = self.offset, 0.0

    def read(self, now: float) -> float:
        return now + self._error + (self.rate - 1) * (now - self._since)

    def reach(self, round: int, now: float, counts: Counter[str]) -> None:
        """This round is about to begin."""
        if not self._faults:
            return
        self._error, self._since, self.rate = self.read(now) - now, now, 1.0
        for fault in self._faults:
            self.rate *= 1 + fault.drift * fault.active(round)
        for fault in [fault for fault in self._due if fault.from_round <= round]:
            self._due.remove(fault)
            self._error += fault.step
            counts["injected.clock"] += 1
