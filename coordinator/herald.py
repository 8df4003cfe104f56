"""Makes the checks while a run goes on, and tells of what they find."""

from collections.abc import Hashable, Iterator

from bisectnet.record.checks import run_checks
from bisectnet.record.database import Record

# Between looks, at the least. Quick rounds would otherwise spend their time on being checked.
_ROUNDS, _SECONDS = 3, 2.0


class Herald:
    """A finding is told once two looks in a row have had it, since agents part for a moment."""

    def __init__(self, record: Record) -> None:
        timing = record.plan.timing
        self._record, self._period = record, timing.period * timing.real_time
        self._rounds, self._seconds = 0, 0.0
        self._seen: set[Hashable] = set()
        self._told: set[Hashable] = set()

    def after_round(self, round: int, seconds: float) -> Iterator[str]:
        self._rounds += 1
        self._seconds += max(seconds, self._period)
        if self._rounds < _ROUNDS or self._seconds < _SECONDS:
            return
        self._rounds, self._seconds, seen = 0, 0.0, set()
        for finding in run_checks(self._record):
            seen |= (subjects := finding.subjects())
            if news := (subjects & self._seen) - self._told:
                self._told |= news
                yield f"round {round}: {finding.text}"
        self._told &= seen | self._seen  # what has passed is told again if it comes back
        self._seen = seen
