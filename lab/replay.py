"""Rebuilding every agent's belief from a record, which holds answers and no beliefs.

The record says what was asked and who heard whom, and the replay follows it, whatever the rule
would ask now. On the machine and release that made the record it is exact to the bit, and on
another processor to rounding. The exception is an agent that was heard in a round and died before
reporting it: its answer is not in the record, and if its message depended on that, the beliefs
downstream are close, not equal.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import agent_configs
from bisectnet.plan.scene import following
from bisectnet.protocol import wire
from bisectnet.protocol.messages import Message, Report, Share, Standing
from bisectnet.record.database import Record
from bisectnet.rules.base import Observation
from bisectnet.rules.learner import Learner

SENSOR_STEPS = 12_000  # agents times rounds, up to which a run with sensors is replayed whole
SETTLING_ROUNDS = 200  # after which a belief over the plane owes little to how it began
_KEPT_MESSAGES = 128  # of each agent, for those that use them late


class Replay:
    """Iterate over it for the rounds; after each, `learners` hold the agents' beliefs."""

    def __init__(self, record: Record, after: int = 0) -> None:
        """Only agents with sensors can begin `after` some rounds: they find the target anew."""
        self._record = record
        self._configs = agent_configs(record.plan)
        self.learners = [Learner(config) for config in self._configs]
        self.played = after  # the last round
        self.exact = True  # every median so far is the recorded one, to rounding
        self._said: defaultdict[int, dict[int, Any]] = defaultdict(
            dict
        )  # with no barrier, by round
        self._questions: dict[int, Standing] = {}  # as they stood after the last round played

    def __iter__(self) -> Iterator[int]:
        return self.follow(self._record)

    def follow(self, record: Record) -> Iterator[int]:
        """The rounds not yet played. `record` may be a later view of a run that is still going."""
        self._record = record
        for round in range(self.played + 1, record.rounds + 1):
            self._play(round, record.reports(round))
            self.played = round
            yield round

    def _play(self, round: int, reports: dict[int, Report]) -> None:
        own, shared = {}, {}
        in_flight = [(i, q.round, q.query) for i, q in self._questions.items() if q.stage == "open"]
        self._questions = questions = self._record.questions(round)
        askers = tuple(i for i, q in questions.items() if q.round == round)
        for agent, report in reports.items():
            if report.rejoined:
                self.learners[agent] = Learner(self._configs[agent])
                self.learners[agent].rejoin([p for p in self._record.past(agent) if p[0] < round])
            learner = self.learners[agent]
            learner.clock.lose(round, self._record.clock.lost(round))
            if self._record.plan.timing.lockstep and len(askers) == len(questions):
                # A rule may keep something from its choice. If that is the recorded value, it is
                # also the very coordinate, which a logarithm of the value need not be.
                query = learner.query(round)
                if report.query is not None and learner.space.value(query) != report.query:
                    query = learner.space.coordinate(report.query)
            else:
                learner.begin(round, askers)
                if agent in askers:  # a rule may keep something from its choice
                    learner.query_beside(round, askers, in_flight)
                learner.turn_to(questions[agent].round)
                query = learner.space.coordinate(questions[agent].query)
            seen = Observation(round, query, report.answer, report.untestable)
            now = learner.clock.time(round)
            tags = tuple(
                (t.tag, t.query, t.answer, t.number, now - t.since)
                for t in report.tags
                if t.answer is not None
            )
            own[agent] = seen.with_number(report.number, tags)
            learner.tag_questions(round)
            if learner.shares:  # a message that goes early knows of no tag's answer
                shared[agent] = _as_heard(
                    learner.publish(seen if learner.shares_early else own[agent])
                )
        used = {i: r.used or [(j, round) for j in r.heard] for i, r in reports.items()}
        for agent in {j for each in used.values() for j, t in each if t == round} - reports.keys():
            if self.learners[agent].shares_early:
                shared[agent] = _as_heard(self.learners[agent].publish(Observation(round, 0, None)))
        kept = 1 if self._record.plan.timing.barrier else _KEPT_MESSAGES
        for agent, payload in shared.items():
            (said := self._said[agent])[round] = payload
            if len(said) > kept:
                del said[next(iter(said))]
        for agent, report in reports.items():
            learner = self.learners[agent]
            if agent in questions:
                learner.note_cost(own[agent].query, questions[agent].cost)
            heard: dict[int, Any] = {}
            for j, sent in used[agent]:
                if (payload := self._said[j].get(sent)) is not None:
                    learner.gather(heard, j, payload, sent, round)
            learner.update(own[agent], heard)
            self.exact = self.exact and learner.has_reported(report.median, report.tags)


def _as_heard(payload: Any) -> Any:
    """Through the codec, so that a rule meets its messages in the form that it did live."""
    frame = wire.encode(Message(0, 0, 0, 0, Share(payload)))
    return wire.decode(frame).body[0]  # type: ignore[misc]


def rehearse(plan: Plan) -> None:
    """Raise InputError if the rule needs what a belief about sensors' readings cannot give."""
    if not plan.search.sensors:
        return
    config = max(agent_configs(following(plan, "")), key=lambda each: len(each.agent.hears))
    try:
        learner = Learner(config)
        own = Observation(1, learner.query(1), True)
        said = learner.publish(own) if learner.shares else None
        heard = None if said is None else learner.parse(_as_heard(said), 1)
        learner.update(own, dict.fromkeys(() if heard is None else config.agent.hears, heard))
    except (BisectnetError, TypeError, ValueError) as error:
        problem = str(error).split(", round 1: ", 1)[-1]
        raise InputError(
            f'rule = "{plan.rule}": it cannot use sensors: {problem}; choose "relay" or "linear"'
        ) from None


def restore(record: Record, say: Callable[[str], None]) -> list[Learner]:
    """The agents as they were after the last recorded round; none if there is no such round."""
    if not record.rounds or record.plan.is_live:  # a live target has moved on
        return []
    total, after = record.rounds, 0
    if record.plan.search.sensors and total * len(record.plan.agents) > SENSOR_STEPS:
        after = max(total - SETTLING_ROUNDS, 0)
    replay = Replay(record, after)
    stride = max(20_000 // len(replay.learners), 1)
    for round in replay:
        if round % stride == 1 or stride == 1:
            say(f"rebuilding the agents' beliefs from the record: round {round} of {total}")
    return replay.learners
