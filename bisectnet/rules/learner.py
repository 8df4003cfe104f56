"""The part of an agent that learns, with no thought of messages or clocks.

Live agents, the simulator and replays of a record all drive their rule through this class. It
keeps one rule and one estimator for each subject, hands each round to the right ones, and lets the
target move between rounds. plan/axes.py says whose turn it is. Tags are subjects that all step in
each round; tags.py keeps them, and the one subject here then stays at the prior.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bisectnet.errors import BisectnetError
from bisectnet.inference.estimator import Estimator, Turn, estimators_for
from bisectnet.inference.evidence import table
from bisectnet.plan.axes import axis_asked, staggered
from bisectnet.plan.clock import Clock
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, Space
from bisectnet.plan.tags import TagQuestions, TagReport
from bisectnet.rules.base import Observation, Rule, as_rows
from bisectnet.rules.findings import combined
from bisectnet.rules.runner import RuleRunner
from bisectnet.rules.tags import Tags

_KEPT_LAPSES = 512  # as many as the rounds for which relay keeps answers
_RECALLED_ANSWERS = 500  # of a moving target, after a restart; each costs a blur


class Learner:
    """`rule`, `estimator`, `belief` and `space` are those of the latest question's subject."""

    def __init__(self, config: AgentConfig) -> None:
        common = config.common
        self._common, self._index = common, config.index
        self.clock = Clock(common.timing.period, _KEPT_LAPSES)
        estimators = enumerate(estimators_for(config))
        self.subjects = [RuleRunner(config, each, k, self.clock) for k, each in estimators]
        self.tags = Tags(config, self.clock, self.subjects[0]) if common.search.has_tags else None
        self._several = len(self.subjects) > 1
        self._all_step = self._several and staggered(common.rule, common.timing.lockstep)
        self._asked = self.subjects[self._subject_in(1)]
        self._round = self._period = 1  # the beliefs are about where the target is then
        self.completed = 0  # the last round that it finished
        self.shares, self.shares_early = self.rule.shares, self._asked.shares_early
        self.stride = 1 if self._all_step else len(self.subjects)  # rounds until the same subjects
        self.takes_all = self.rule._takes_all

    @property
    def estimator(self) -> Estimator[Any]:
        return self._asked.estimator

    @property
    def rule(self) -> Rule:
        return self._asked.rule

    @property
    def asleep(self) -> bool:
        """Whether the latest query is only a stand-in, which is not to be asked."""
        return self._asked.asleep and (not self.tags or self.tags.all_asleep(self._round))

    @property
    def belief(self) -> Any:
        return self._asked.rule.belief

    @property
    def space(self) -> Space:
        return self.estimator.space

    def count_in(self, counts: Counter[str]) -> None:
        """Where to count its forged messages."""
        for subject in self.subjects:
            subject.counts = counts

    def begin(self, round: int, askers: Iterable[int]) -> None:
        """Note who asks in a round, if it may not be everyone."""
        self.estimator.begin(round, askers)

    def query(self, round: int) -> float:
        self._reach(round)
        self.begin(round, range(self._common.size))
        return self._asked.query(Turn(self._turn(round), self._index, self._common.size))

    def tag_questions(self, round: int) -> TagQuestions:
        return self.tags.questions(round) if self.tags else ()

    def query_beside(
        self, round: int, askers: Sequence[int], in_flight: Sequence[tuple[int, int, float]]
    ) -> float:
        """The value to ask about, while the tests `in_flight` (agent, round, value) go on."""
        self._reach(round)
        self.turn_to(round)
        subject, at = self._subject_in(round), self.space.coordinate
        askers = [i for i in askers if self._subject_in(round, i) == subject]
        others = tuple(at(x) for i, t, x in in_flight if self._subject_in(t, i) == subject)
        beside = Turn(round, askers.index(self._index), len(askers), others)
        return self.space.value(self._asked.query(beside if self._common.size > 1 else Turn(round)))

    def turn_to(self, asked: int) -> None:
        """Attend to the subject of the question of that round, which may still be open."""
        self._asked = self.subjects[self._subject_in(asked)]

    def note_cost(self, query: float, cost: tuple[float, ...]) -> None:
        """The seconds that its latest test took to build and to run, if they were measured."""
        if cost:
            self.estimator.note_cost(query, cost)

    def publish(self, own: Observation) -> Any:
        """The message for the neighbours, or None if there is nothing worth hearing."""
        self._reach(own.round)
        if self.tags:
            return self.tags.publish(own)
        if not self._several:
            return self._asked.publish(own)
        if self._all_step:
            return tuple(subject.publish(self._seen_by(subject, own)) for subject in self.subjects)
        return self._asked.publish(self._seen_by(self._asked, own))

    def parse(self, payload: Any, round: int) -> Any:
        """A neighbour's message of any round, checked. It raises if the message is not sound."""
        if self.tags:
            return self.tags.parse(payload, round)
        if not self._several:
            return self._asked.rule.parse(payload, round)
        if not self._all_step:
            return self.subjects[self._subject_in(round)].rule.parse(payload, self._turn(round))
        if not isinstance(payload, tuple):
            raise ValueError("not a message for each subject")
        return [
            None if part is None else subject.rule.parse(part, round)
            for subject, part in zip(self.subjects, payload, strict=True)
        ]

    def gather(
        self, heard: dict[int, Any], speaker: int, payload: Any, sent: int, round: int
    ) -> None:
        """Parse a message that may be late, and join it to the speaker's earlier one in `heard`."""
        message, earlier, age = self.parse(payload, sent), heard.get(speaker), round - sent
        if self.tags:
            heard[speaker] = self.tags.joined(earlier or {}, message, sent, age)
            return
        if not self._all_step:
            heard[speaker] = self._asked.rule._brought_forward(
                earlier, message, self._turn(sent), age
            )
            return
        parts = zip(self.subjects, earlier or [None] * len(message), message, strict=True)
        heard[speaker] = [
            old if new is None else subject.rule._brought_forward(old, new, sent, age)
            for subject, old, new in parts
        ]

    def update(self, own: Observation, heard: Mapping[int, Any]) -> None:
        self._reach(own.round)
        if self.tags:
            self.tags.update(own, heard)
        elif not self._several:
            self._asked.update(own, heard)
        elif self._all_step:
            for k, subject in enumerate(self.subjects):
                said = {j: parts[k] for j, parts in heard.items() if parts[k] is not None}
                subject.update(self._seen_by(subject, own), said)
        else:
            self._asked.update(self._seen_by(self._asked, own), heard)
        self.completed = own.round

    def rejoin(self, past: Sequence[tuple[Any, ...]]) -> None:
        """Restart from the agent's own recorded (round, value, answer, untestable).

        An open question about one of several axes ends with the round in which it was asked.
        """
        # A target that moves has done so between one answer and the next.
        spells = (
            [[row] for row in past[-_RECALLED_ANSWERS:]]
            if self.estimator.moves and past
            else [past]
        )
        for spell in spells:
            if spell:
                self._reach(spell[-1][0])
            for k, subject in enumerate(self.subjects):
                own = [row for row in spell if self._subject_in(row[4] if row[4:] else row[0]) == k]
                subject.rejoin([(self._turn(r[0]), *r[1:4], r[5] if r[5:] else None) for r in own])

    def estimate(self) -> Estimate:
        """Along the first axis of the subject."""
        return self.estimator.box()[0]

    def report(self) -> dict[str, Any]:
        """The fields of a Report that say what the agent believes."""
        if not self._several:
            box, found = self._asked.report()
            own = box[0]
        else:
            each = [s.report() if s.has_stepped else (s.estimator.box(), {}) for s in self.subjects]
            box, found = [sides[0] for sides, _ in each], combined([found for _, found in each])
            own = box[self.subjects.index(self._asked)]
        sides = tuple(tuple(map(float, side)) for side in box) if len(box) > 1 else ()
        tags: tuple[TagReport, ...] = ()
        if self.tags:
            tags, found = self.tags.report()
        elif self._common.search.rooms:
            tags = (TagReport("", self.estimator.rooms()),)
        return own._asdict() | {"findings": found, "box": sides, "tags": tags}

    def has_reported(self, median: float, tags: Iterable[TagReport]) -> bool:
        """Whether it now has these recorded medians, to rounding."""
        if not self.tags:
            return self.estimator.has_median(median)
        return all(self.tags.runner(t.tag).estimator.has_median(t.box[0][0]) for t in tags)

    def at_worst(
        self, own: Observation, in_flight: Sequence[tuple[int, int, float]]
    ) -> dict[str, Any] | None:
        """The worst case, after a round that began with these questions and asked no other.

        Each is an agent, a round and a value. The others are taken to have this agent's error rate.
        """
        if self._several or (done := self.rule._origins_learnt(own.round)) is None:
            return None
        if not (waiting := {i: x for i, _, x in in_flight if i not in done}):
            return None
        asked = (Observation(own.round, self.space.coordinate(x), False) for x in waiting.values())
        rows = table(list(as_rows(asked, self.rule.context)))
        rows["origin"] = list(waiting)
        worst = self.estimator.worst_case(rows)
        return worst._asdict() | {"agents": list(waiting)} if worst else None

    def failure(self, problem: str) -> BisectnetError:
        return self._asked.failure(problem)

    def _reach(self, round: int) -> None:
        if round > self._round:
            period = round + self.clock.lost(round)
            for subject in () if self.tags else self.subjects:
                subject.reach(round, period - self._period)
            self._round, self._period = round, period
            if self._several and self._common.timing.lockstep:
                self.turn_to(round)

    def _subject_in(self, round: int, agent: int | None = None) -> int:
        """Of the question that an agent, by default this one, asks in a round."""
        common, agent = self._common, self._index if agent is None else agent
        return axis_asked(common.rule, len(self.subjects), round, agent, common.timing.lockstep)

    def _turn(self, round: int) -> int:
        """The round as a rule counts it: only those in which its subject steps."""
        return round if self._all_step else (round - 1) // len(self.subjects) + 1

    def _seen_by(self, subject: RuleRunner, own: Observation) -> Observation:
        if subject is not self._asked:
            return Observation(own.round, subject.rule.belief.median(), None)
        turn = self._turn(own.round)
        return own if turn == own.round else own._replace(round=turn)
