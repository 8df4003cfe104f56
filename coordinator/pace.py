"""Who asks in the next round, and when the run ends.

In lockstep every agent asks once in each round. With open questions an agent asks when it is free,
until it has had `stop.rounds` questions.

The answers that come first are no fair sample: where failures are slow, they are mostly passes.
So when the reports call for an end, nobody asks again, and the run ends only if they still call
for it once every open question is in.

While a slow test holds up that end anyway, a search that has just converged goes on for one more
answer an agent. Those are mostly in before it, and they make it less likely that the late answers
reopen the search. Tests of even length have no such straggler, and get no extra answers.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from bisectnet.plan.resolved import Plan
from bisectnet.protocol.messages import Open, Proceed, Report, Standing
from bisectnet.record.progress import RunStatus, verdict

Ending = tuple[RunStatus, str]

_STRAGGLING = 1.5  # answers an agent that have come in since a question was asked


class Pace:
    def __init__(self, plan: Plan, ended: Mapping[int, int]) -> None:
        """`ended` counts each agent's questions in the rounds before the first to be noted."""
        self.stop = plan.stop
        self._lockstep = plan.timing.lockstep
        self._ended = Counter(ended)
        self._open: dict[int, Standing] = {}
        self._verdict: Ending | None = None
        self._asking = True
        self._confirmations = 0  # answers since the reports began to call for an end

    @property
    def ending(self) -> Ending | None:
        """The status and its reason, if the run ends with the last round noted."""
        return None if self._open else self._verdict

    def note(
        self, round: int, reports: Mapping[int, Report], questions: Mapping[int, Standing]
    ) -> None:
        if self._lockstep:
            self._verdict = verdict(round, reports, self.stop)
            return
        self._open = {i: q for i, q in sorted(questions.items()) if q.stage == "open"}
        ended = [i for i, q in questions.items() if q.stage == "ended"]
        self._ended.update(ended)
        self._confirmations = self._confirmations + len(ended) if self._verdict else 0
        fewest = min((self._ended[agent] for agent in reports), default=0)
        self._verdict = verdict(fewest, reports, self.stop)
        self._asking = not self._verdict or (
            self._verdict[0] == "converged"
            and self._confirmations < len(reports)
            and any(round - q.round >= _STRAGGLING * len(reports) for q in self._open.values())
        )

    def opening(self, epoch: int, live: Sequence[int], absent: tuple[int, ...]) -> Open | Proceed:
        if self._lockstep:
            return Open(epoch, absent)
        free = [i for i in live if i not in self._open and self._ended[i] < self.stop.rounds]
        in_flight = tuple((i, q.round, q.query) for i, q in self._open.items())
        return Proceed(epoch, absent, tuple(free) if self._asking else (), in_flight)
