"""What a rule is told beside the answers: the questions in flight, and what its tests cost.

Live agents and replays both go through these functions, so that a rule meets the same in each.
"""

from collections.abc import Iterable, Sequence

from bisectnet.rules.learner import Learner
from bisectnet.rules.relay.rule import Relay


def choose_beside(
    learner: Learner, round: int, askers: Sequence[int], in_flight: Iterable[float]
) -> float:
    """The value to ask about, while others' tests of the values `in_flight` go on."""
    if isinstance(rule := learner.rule, Relay):
        rule.lockstep, rule.askers = False, askers
        rule.in_flight = tuple(map(learner.space.coordinate, in_flight))
    return learner.space.value(learner.query(round))


def note_cost(learner: Learner, query: float, cost: tuple[float, ...]) -> None:
    if cost and isinstance(rule := learner.rule, Relay):
        rule.costs.append((query, *cost))
