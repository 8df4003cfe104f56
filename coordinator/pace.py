"""Who asks in the next round, and when the run ends.

In lockstep every agent asks once in each round. With open questions an agent asks when it is free,
until it has had `stop.rounds` questions.

The answers that come first are no fair sample: where failures are slow, they are mostly passes.
So when the reports call for an end, nobody asks again, and the run ends only if they still call
for it once every open question is in.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from bisectnet.plan.resolved import Plan
from bisectnet.protocol.messages import Open, Proceed, Report, Standing
from bisectnet.record.progress import RunStatus, verdict

Ending = tuple[RunStatus, str]


class Pace:
    def __init__(self, plan: Plan, ended: Mapping[int, int]) -> None:
        """`ended` counts each agent's questions in the rounds before the first to be noted."""
        self.stop = plan.stop
        self._lockstep = plan.timing.lockstep
        self._ended = Counter(ended)
        self._open: dict[int, Standing] = {}
        self._verdict: Ending | None = None

    @property
    def ending(self) -> Ending | None:
        """The status and its reason, if the run ends with the last round noted."""
        return None if self._open else self._verdict

    def note(
        self, round: int, reports: Mapping[int, Report], questions: Mapping[int, Standing]
    ) -> None:
        if not self._lockstep:
            self._open = {i: q for i, q in sorted(questions.items()) if q.stage == "open"}
            self._ended.update(i for i, q in questions.items() if q.stage == "ended")
            round = min((self._ended[agent] for agent in reports), default=0)
        self._verdict = verdict(round, reports, self.stop)

    def opening(self, epoch: int, live: Sequence[int], absent: tuple[int, ...]) -> Open | Proceed:
        if self._lockstep:
            return Open(epoch, absent)
        free = [i for i in live if i not in self._open and self._ended[i] < self.stop.rounds]
        in_flight = tuple((i, q.round, q.query) for i, q in self._open.items())
        return Proceed(epoch, absent, () if self._verdict else tuple(free), in_flight)
