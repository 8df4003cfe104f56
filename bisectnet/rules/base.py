"""The interface that every rule has, built in or plugged in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from bisectnet.belief import Belief
from bisectnet.inference.estimator import Estimator, Turn, Unsupported
from bisectnet.inference.evidence import NUMBER, UNTESTABLE, Row
from bisectnet.plan.clock import Clock
from bisectnet.plan.resolved import Point
from bisectnet.plan.roles import Audience
from bisectnet.plan.space import Space
from bisectnet.plan.tags import TagAnswers


class Observation(NamedTuple):
    """An agent's own question in one round, and what came of it."""

    round: int
    query: float
    answer: bool | None  # True is "target <= query"; None is no answer
    untestable: bool = False  # the source said that it cannot tell at this query

    @property
    def number(self) -> float | None:
        """The reading or measurement, if one came. It is no field, so four values still unpack."""
        return getattr(self, "_number", None)

    @property
    def tags(self) -> TagAnswers:
        """Internal: a rule sees each tag's answer as an observation of its own."""
        return getattr(self, "_tags", ())

    def with_number(self, number: float | None, tags: TagAnswers = ()) -> "Observation":
        if number is None and not tags:
            return self
        other = _Numbered(*self)
        other._number, other._tags = number, tags
        return other


class _Numbered(Observation):
    _number: float | None
    _tags: TagAnswers


@dataclass(frozen=True)
class RuleContext:
    """What one agent knows from the start. Agents are numbered in the graph's order."""

    index: int
    size: int  # agents in the network
    error: float | None  # the paper's epsilon_i; None is "unknown"
    self_reliance: float  # the paper's a_ii
    weights: Mapping[int, float]  # in-neighbour j -> a_ij
    listeners: tuple[int, ...]  # out-neighbours
    prior: Belief
    space: Space
    confidence: float
    seed: int  # the same for every agent of a run
    axis: int = 0  # each axis has a rule of its own
    drift: float = 0.0  # the standard deviation of the target's expected step in a round
    reverse: bool = False  # "yes" is a test that passed; it matters only in words for the user
    estimator: Estimator[Any] = field(default=None, compare=False)  # type: ignore[arg-type]
    clock: Clock = field(default=Clock(0), compare=False)
    # The rounds in which a trace's contact with a listener begins -> since when it has been down.
    meetings: Mapping[int, int] = field(default_factory=dict, compare=False)
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)  # `rule_options`
    audience: Audience = field(default=(), compare=False)  # set only under gossip


def as_rows(observations: Iterable[Observation], context: RuleContext) -> Iterator[Row]:
    """Those of an agent's own that have an answer, or were skipped."""
    error = math.nan if context.error is None else context.error
    for own in observations:
        if own.untestable or own.answer is not None:
            when = context.index, own.round, context.clock.time(own.round)
            if own.number is None:
                outcome = UNTESTABLE if own.untestable else int(bool(own.answer))
                yield Row(*when, own.query, outcome, math.nan, error, context.axis)
            else:
                yield Row(*when, own.query, NUMBER, own.number, math.nan, context.axis)


class Rule(ABC):
    """One agent's way of learning. Each round calls `query`, `publish`, then `update`.

    A rule must be deterministic: a stopped run is resumed by calling it again with the recorded
    answers. Most rules define `update` alone.
    """

    shares = True  # False opens no links between agents

    def __init__(self, context: RuleContext) -> None:
        self.context = context
        self.belief = context.prior  # replaced, after each round, by what `update` returned

    def query(self, round: int) -> float | None:
        """The point to ask about: the median. None asks nothing in this round."""
        return self.belief.cut(round)

    def publish(self, own: Observation) -> Any:
        """This round's message: a Belief, or data that msgpack can carry, with Beliefs in it."""
        return self.belief

    def parse(self, payload: Any, round: int) -> Any:
        """Check a neighbour's message and return it as `update` wants it.

        Raise ValueError to have it counted and dropped. This must not change the rule's state.
        """
        return self.context.estimator.parse(payload)

    @abstractmethod
    def update(self, own: Observation, heard: Mapping[int, Any]) -> Belief:
        """The new belief, given the messages of the in-neighbours that were `heard` this round."""

    def blur(self, rounds: int) -> Belief:
        """The belief once the target has drifted for `rounds` more. Called only if it drifts."""
        return cast(Belief, self.context.estimator.moved(self.belief, rounds))

    def rejoin(self, past: Sequence[Observation]) -> Belief:
        """The belief to restart from after a crash, given the agent's own recorded answers."""
        for own in past:
            self.belief = self.bayes(own).merged(self.context.space.search.max_cells)
        return self.belief

    def findings(self) -> dict[str, Any]:
        """Plain data for the agent's entry in the summary; see docs/reference/api.md#rule."""
        return {}

    def bayes(self, own: Observation) -> Belief:
        """The current belief after Bayes' rule for the agent's own answer."""
        for row in as_rows([] if own.answer is None else [own], self.context):
            return cast(Belief, self.context.estimator.observed(self.belief, row))
        return self.belief

    def weights(self, heard: Mapping[int, Any]) -> list[float]:
        """This round's row of A: a_ii, which takes the weight of the unheard, then each a_ij."""
        row = self.context.weights
        unheard = sum([weight for j, weight in row.items() if j not in heard])
        return [self.context.self_reliance + unheard] + [row[j] for j in heard]

    # The rest is internal. Only a rule that hands all evidence to the estimator changes it.

    _takes_all = False  # of a speaker's messages that a round finds waiting, and not the newest

    def _brought_forward(self, earlier: Any, message: Any, sent: int, periods: int) -> Any:
        """A message of the round `sent` that is so late, as of now, when the target has moved."""
        estimator = self.context.estimator
        if periods and estimator.moves and isinstance(message, type(self.belief)):
            return estimator.moved(message, periods)
        return message

    def _choose_in_turn(self, turn: Turn) -> float | None:
        if (query := self.query(turn.round)) is None:
            return None
        estimator, query = self.context.estimator, float(query)
        if not estimator.queries[0] <= query <= estimator.queries[1]:
            raise Unsupported(f"query() returned {query}, outside the search range")
        return estimator.question(Turn(turn.round, proposal=query))

    def _forged(self, payload: Any, target: Point) -> Any:
        """The message with each belief in it sure of a false target. With none, it is unchanged."""
        if isinstance(payload, type(self.belief)):
            return self.context.estimator.sure_of(target)
        if not isinstance(payload, dict | tuple | list):
            return payload
        parts = dict(payload.items() if isinstance(payload, dict) else enumerate(payload))
        forged = {key: self._forged(part, target) for key, part in parts.items()}
        if all(forged[key] is part for key, part in parts.items()):
            return payload
        return forged if isinstance(payload, dict) else tuple(forged.values())

    def _tell_estimator(self, own: Sequence[Observation]) -> None:
        self.context.estimator.note(as_rows(own, self.context))

    def _learnt_at(self) -> float | None:
        """The time of the latest answer that its last update learnt, if it can tell."""
        return None

    def _origins_learnt(self, round: int) -> list[int] | None:
        """The agents whose answers of this round it has learnt, if it can tell."""
        return None
