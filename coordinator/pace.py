"""Who asks in the next round, and when the run ends.

In lockstep every agent asks once in each round. With open questions an agent asks when it is free,
until it has had `stop.rounds` questions.

The answers that come first are no fair sample: where failures are slow, they are mostly passes.
So reports that call for an end are not enough. The run ends once they still do with every open
question in, or once they would even if those questions went against them. For the latter there
is a review: a round with no new question, in which each agent reports its interval at worst.
Tests are not stopped for the sake of a moment, so that end waits until one has run for a while.

While a slow test holds up the end, the free agents go on asking, since their answers can make its
own needless. Where every test must finish, they give one more answer each: that makes it less
likely that the late answers reopen the search. Tests of even length have no such straggler, and get
no extra answers.

Agents may call for a test that runs alone, in lockstep too. One of them then asks, once the open
tests have ended. A test that seems to hang is not waited for, unless tests disturb each other.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from bisectnet.plan.resolved import Plan
from bisectnet.protocol.messages import Open, Proceed, Report, Standing
from bisectnet.record.progress import OUT_OF_TIME, RunStatus, at_worst, verdict
from bisectnet.rules.findings import stance

Ending = tuple[RunStatus, str]

# In answers an agent:
_STRAGGLING = 1.5  # that have come in since a question was asked
_EXTRA = 4  # that any straggler is worth, after the call for an end

_HANGING = 2  # times the longest test that has ended


class Pace:
    def __init__(self, plan: Plan, ended: Mapping[int, int]) -> None:
        """`ended` counts each agent's questions in the rounds before the first to be noted."""
        self.stop = plan.stop
        self.ending: Ending | None = None  # if the run ends with the last round noted
        self.cut_at = math.inf  # when the round last opened need no longer wait for an answer
        self.slow_seconds = 0.5  # of a test that is worth stopping
        self._lockstep, self._honest = plan.timing.lockstep, plan.honest
        self._may_stop_tests = _may_stop_tests(plan)
        self._ended = Counter(ended)
        self._began = math.inf  # when this coordinator opened its first round
        self._open: dict[int, Standing] = {}
        self._overtaken: dict[int, int] = {}  # by how many answers, for each open question
        self._asked_at: dict[int, float] = {}  # each agent's latest question, if it was ours
        self._verdict: Ending | None = None
        self._stop_at = math.inf  # when the open tests may be stopped, if they are not needed
        self._asking = self._asked = True  # in the next round; in the last one
        self._confirmations = 0  # answers since the reports began to call for an end
        self._soloists: dict[int, bool] = {}  # who call for a test alone; whether they just ran it
        self._tested: dict[
            int, float | None
        ] = {}  # each agent's latest value, if its test could tell
        self._longest = 0.0  # seconds; infinite once no test may run beside another

    def note(
        self,
        round: int,
        reports: Mapping[int, Report],
        questions: Mapping[int, Standing],
        now: float = 0.0,
    ) -> None:
        self._note_soloists(reports, questions, now)
        reports = self._honest(reports)
        is_late = now - self._began >= (self.stop.max_time or math.inf)
        if self._lockstep:
            self.ending = self._judge(round, reports, is_late)
            return
        self._open = {i: q for i, q in sorted(questions.items()) if q.stage == "open"}
        ended = [i for i, q in questions.items() if q.stage == "ended"]
        self._ended.update(ended)
        self._overtaken = {i: self._overtaken.get(i, 0) + len(ended) for i in self._open}
        self._confirmations = self._confirmations + len(ended) if self._verdict else 0
        fewest = min((self._ended[agent] for agent in reports), default=0)
        self._verdict = self._judge(fewest, reports, is_late)
        self._stop_at = math.inf
        if settled := self._open and self._is_settled(reports):
            oldest = min(self._asked_at.get(i, -math.inf) for i in self._open)
            self._stop_at = oldest + self.slow_seconds
        self.ending = self._verdict if not self._open or now >= self._stop_at else None
        held_up = self._converged and not settled and self._is_held_up(len(reports))
        self._asking = not self._verdict or (held_up and not is_late)

    def begin(self, now: float) -> None:
        """The time limit counts from the first call."""
        self._began = min(self._began, now)

    def opening(
        self, epoch: int, live: Sequence[int], absent: tuple[int, ...], now: float
    ) -> Open | Proceed:
        self.begin(now)
        if self._lockstep:
            if not self._soloists:
                return Open(epoch, absent)
            self._ended.update(askers := self._soloist(live))
            return Proceed(epoch, absent, askers, ())
        reviewing = self._may_stop_tests and self._converged and self._asked
        self.cut_at = now if reviewing else self._stop_at
        free = [i for i in live if i not in self._open and self._ended[i] < self.stop.rounds]
        askers = tuple(free) if self._asking and not reviewing else ()
        if self._soloists and askers:
            begun = max((self._asked_at.setdefault(i, now) for i in self._open), default=-math.inf)
            patience = max(_HANGING * self._longest, self.slow_seconds)
            askers = () if self._open and now < begun + patience else self._soloist(askers)
            self.cut_at = (now if askers else begun) + patience
            for agent in self._open if askers else ():  # whoever is not waited for straggles
                self._overtaken[agent] += math.ceil(_STRAGGLING * len(live))
        self._asked = bool(askers)
        self._asked_at |= dict.fromkeys(askers, now)
        in_flight = tuple((i, q.round, q.query) for i, q in self._open.items())
        return Proceed(epoch, absent, askers, in_flight)

    def _judge(self, round: int, reports: Mapping[int, Report], is_late: bool) -> Ending | None:
        """The time limit acts as that on rounds does: tests under way are still waited for."""
        late: Ending | None = ("round_limit", OUT_OF_TIME) if is_late and reports else None
        return verdict(round, reports, self.stop) or late

    def _note_soloists(
        self, reports: Mapping[int, Report], questions: Mapping[int, Standing], now: float
    ) -> None:
        self._soloists = {}
        for agent, report in reports.items():
            if agent not in questions or questions[agent].stage == "ended":
                self._tested[agent] = None if report.answer is None else report.query
                self._longest = max(self._longest, now - self._asked_at.get(agent, now))
            if "alone" in report.findings and (said := stance(report.findings)).alone is not None:
                self._soloists[agent] = self._tested.get(agent) in said.alone
                self._longest = math.inf if said.one_at_a_time else self._longest

    def _soloist(self, free: Sequence[int]) -> tuple[int, ...]:
        """One that has just tested a value that is wanted has no need to build it."""
        ranked = (
            (i not in self._soloists, not self._soloists.get(i), self._ended[i], i) for i in free
        )
        return (min(ranked)[-1],)

    @property
    def _converged(self) -> bool:
        return self._verdict is not None and self._verdict[0] == "converged"

    def _is_held_up(self, agents: int) -> bool:
        """Whether a straggler is worth more answers.

        Past `_EXTRA` it must be from before the call for an end, since new ones never cease, and
        it is worth no more than the whole search took.
        """
        overtaken = max(self._overtaken.values(), default=0)
        needed = self._ended.total() - self._confirmations
        enough = max(min(overtaken, needed), _EXTRA * agents) if self._may_stop_tests else agents
        return overtaken >= _STRAGGLING * agents and self._confirmations < enough

    def _is_settled(self, reports: Mapping[int, Report]) -> bool:
        if not (self._may_stop_tests and self._converged):
            return False
        worst = {i: r for i, report in reports.items() if (r := at_worst(report, self._open))}
        return len(worst) == len(reports) and verdict(0, worst, self.stop) == self._verdict


def _may_stop_tests(plan: Plan) -> bool:
    """An agent can allow only for answers like its own, and along one axis.

    With one test at a time, none is idle.
    """
    alike = plan.rule == "relay" and len({agent.error for agent in plan.agents}) == 1
    return alike and plan.parallel != 1 and not (plan.timing.finish_tests or plan.search.further)
