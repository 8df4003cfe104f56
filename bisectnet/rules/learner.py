"""The part of an agent that learns, with no thought of messages or clocks.

Live agents, the simulator and replays of a record all drive their rule through this class. It
keeps one rule for each axis, hands each round to the right ones, and lets the target drift between
rounds. plan/axes.py says whose turn it is.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Belief
from bisectnet.errors import BisectnetError
from bisectnet.inference.threshold.chooser import Turn
from bisectnet.inference.threshold.worst_case import worst_case
from bisectnet.plan.axes import BOX, staggered
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, Space
from bisectnet.rules.axis import AxisRule
from bisectnet.rules.base import Observation, Rule
from bisectnet.rules.findings import AT_WORST, combined
from bisectnet.rules.relay import Relay, as_rows

_RECALLED_ANSWERS = 500  # of a moving target, after a restart; each costs a blur


class Learner:
    """`rule`, `belief`, `space` and `estimate` are those of the axis of the latest question."""

    def __init__(self, config: AgentConfig) -> None:
        common = config.common
        self._common, self._index = common, config.index
        self._drifts = bool(common.search.drift)
        self.axes = [AxisRule(config, k) for k in range(common.search.dimensions)]
        self._several = len(self.axes) > 1
        self._all_step = self._several and staggered(common.rule, common.timing.lockstep)
        self._asked = self.axes[self._axis_in(1)]
        self._round = 1  # the beliefs are about where the target is in this round
        self.completed = 0  # the last round that it finished
        self.shares, self.shares_early = self.rule.shares, self._asked.shares_early

    @property
    def rule(self) -> Rule:
        return self._asked.rule

    @property
    def belief(self) -> Belief:
        return self._asked.rule.belief

    @property
    def space(self) -> Space:
        return self._asked.space

    def begin(self, round: int, askers: Iterable[int]) -> None:
        """Note who asks in a round, if it may not be everyone."""
        if self._common.checks:
            self._asked.model.begin(round, askers)

    def query(self, round: int) -> float:
        self._reach(round)
        self.begin(round, range(self._common.size))
        return self._asked.query(self._turn(round) if self._several else round)

    def query_beside(
        self, round: int, askers: Sequence[int], in_flight: Sequence[tuple[int, int, float]]
    ) -> float:
        """The value to ask about, while the tests `in_flight` (agent, round, value) go on."""
        self._reach(round)
        self.turn_to(round)
        axis, axis_asked = self._axis_in(round), self._common.axis_asked
        askers = [i for i in askers if axis_asked(round, i) == axis]
        others = tuple(
            self.space.coordinate(x) for i, t, x in in_flight if axis_asked(t, i) == axis
        )
        beside = Turn(round, askers.index(self._index), len(askers), others)
        return self.space.value(self._asked.query(round, beside if self._common.size > 1 else None))

    def turn_to(self, asked: int) -> None:
        """Attend to the axis of the question of that round, which may still be open."""
        self._asked = self.axes[self._axis_in(asked)]

    def note_cost(self, query: float, cost: tuple[float, ...]) -> None:
        """The seconds that its latest test took to build and to run, if they were measured."""
        if cost and isinstance(self.rule, Relay):
            self._asked.model.costs.append((query, *cost))

    def publish(self, own: Observation) -> Any:
        """The message for the neighbours, or None if there is nothing worth hearing."""
        self._reach(own.round)
        if not self._several:
            return self._asked.publish(own)
        if self._all_step:
            return tuple(axis.publish(self._seen_by(axis, own)) for axis in self.axes)
        return self._asked.publish(self._seen_by(self._asked, own))

    def parse(self, payload: Any, round: int) -> Any:
        """A neighbour's message of any round, checked. It raises if the message is not sound."""
        if not self._several:
            return self._asked.rule.parse(payload, round)
        if not self._all_step:
            return self.axes[self._axis_in(round)].rule.parse(payload, self._turn(round))
        if not isinstance(payload, tuple):
            raise ValueError("not a message for each axis")
        return [
            None if part is None else axis.rule.parse(part, round)
            for axis, part in zip(self.axes, payload, strict=True)
        ]

    def update(self, own: Observation, heard: Mapping[int, Any]) -> None:
        self._reach(own.round)
        if not self._several:
            self._asked.update(own, heard)
        elif self._all_step:
            for k, axis in enumerate(self.axes):
                said = {j: parts[k] for j, parts in heard.items() if parts[k] is not None}
                axis.update(self._seen_by(axis, own), said)
        else:
            self._asked.update(self._seen_by(self._asked, own), heard)
        self.completed = own.round

    def rejoin(self, past: Sequence[tuple[Any, ...]]) -> None:
        """Restart from the agent's own recorded (round, value, answer, untestable).

        An open question about one of several axes ends with the round in which it was asked.
        """
        # A target that moves has done so between one answer and the next.
        spells = [[row] for row in past[-_RECALLED_ANSWERS:]] if self._drifts and past else [past]
        for spell in spells:
            if spell:
                self._reach(spell[-1][0])
            for k, axis in enumerate(self.axes):
                own = [row for row in spell if self._axis_in(row[4] if row[4:] else row[0]) == k]
                axis.rejoin([(self._turn(r[0]), *r[1:4], r[5] if r[5:] else None) for r in own])

    def estimate(self) -> Estimate:
        return self._asked.estimate()

    def findings(self) -> dict[str, Any]:
        """With several axes, they also carry the agent's box."""
        if not self._several:
            return self._asked.findings()
        found = combined([axis.findings() if axis.has_stepped else {} for axis in self.axes])
        return found | {BOX: tuple(tuple(map(float, axis.estimate())) for axis in self.axes)}

    def at_worst(
        self, own: Observation, in_flight: Sequence[tuple[int, int, float]]
    ) -> dict[str, Any]:
        """To add to the findings, after a round that began with these questions and asked no other.

        Each is an agent, a round and a value. The others are taken to have this agent's error rate.
        """
        if self._several or not isinstance(rule := self.rule, Relay):
            return {}
        answered = np.concatenate((rule.news, as_rows([own], rule.context)))
        done = answered["origin"][answered["round"] == own.round].tolist()
        if not (waiting := {i: x for i, _, x in in_flight if i not in done}):
            return {}
        questions = [
            Observation(own.round, self.space.coordinate(x), False) for x in waiting.values()
        ]
        rows = as_rows(questions, rule.context)
        rows["origin"] = list(waiting)
        worst = worst_case(rule.model, rows)
        return {AT_WORST: worst._asdict() | {"agents": list(waiting)}} if worst else {}

    def failure(self, problem: str) -> BisectnetError:
        return self._asked.failure(problem)

    def _reach(self, round: int) -> None:
        if round > self._round:
            for axis in self.axes:
                axis.reach(round)
            self._round = round
            if self._several and self._common.timing.lockstep:
                self.turn_to(round)

    def _axis_in(self, round: int) -> int:
        return self._common.axis_asked(round, self._index)

    def _turn(self, round: int) -> int:
        """The round as a rule counts it: only those in which its axis steps."""
        return round if self._all_step else (round - 1) // len(self.axes) + 1

    def _seen_by(self, axis: AxisRule, own: Observation) -> Observation:
        if axis is not self._asked:
            return Observation(own.round, axis.rule.belief.median(), None)
        turn = self._turn(own.round)
        return own if turn == own.round else own._replace(round=turn)
