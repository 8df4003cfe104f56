"""The interface that every rule has, built in or plugged in."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bisectnet.belief import Belief
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.plan.space import Space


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

    def with_number(self, number: float | None) -> "Observation":
        if number is None:
            return self
        other = _Numbered(*self)
        other._number = number
        return other


class _Numbered(Observation):
    _number: float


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


class Rule(ABC):
    """One agent's way of learning. Each round calls `query`, `publish`, then `update`.

    A rule must be deterministic: a stopped run is resumed by calling it again with the recorded
    answers. Most rules define `update` alone.
    """

    shares = True  # False opens no links between agents

    def __init__(self, context: RuleContext) -> None:
        self.context = context
        self.belief = context.prior  # replaced, after each round, by what `update` returned

    def query(self, round: int) -> float:
        """The point to ask about: the median."""
        return self.belief.cut(round)

    def publish(self, own: Observation) -> Any:
        """This round's message: a Belief, or data that msgpack can carry, with Beliefs in it."""
        return self.belief

    def parse(self, payload: Any, round: int) -> Any:
        """Check a neighbour's message and return it as `update` wants it.

        Raise ValueError to have it counted and dropped. This must not change the rule's state.
        """
        if not isinstance(payload, Belief):
            raise ValueError("not a belief")
        theirs, ours = payload.edges, self.belief.edges
        if theirs.item(0) != ours.item(0) or theirs.item(-1) != ours.item(-1):
            raise ValueError("a belief over another range")
        return payload

    @abstractmethod
    def update(self, own: Observation, heard: Mapping[int, Any]) -> Belief:
        """The new belief, given the messages of the in-neighbours that were `heard` this round."""

    def blur(self, rounds: int) -> Belief:
        """The belief once the target has drifted for `rounds` more. Called only if it drifts."""
        return blurred(self.belief, self.context.drift, rounds)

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
        if self.context.error is None:
            raise ValueError('Rule.bayes needs a known error rate, not "unknown"')
        return self.belief.observe(own.query, own.answer, self.context.error)

    def weights(self, heard: Mapping[int, Any]) -> list[float]:
        """This round's row of A: a_ii, which takes the weight of the unheard, then each a_ij."""
        return row_of_weights(self.context, heard)


def row_of_weights(context: RuleContext, heard: Mapping[int, Any]) -> list[float]:
    row = context.weights
    unheard = sum([weight for j, weight in row.items() if j not in heard])
    return [context.self_reliance + unheard] + [row[j] for j in heard]
