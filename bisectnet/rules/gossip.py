"""Gossip: in each round one agent asks, and pools with one neighbour.

The idea is from the paper's follow-up, arXiv 1511.03144. The details are this project's own.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bisectnet.belief import Belief, mixture
from bisectnet.plan.draws import uniform
from bisectnet.rules.base import Observation, Rule


class _Late(NamedTuple):
    """With no barrier, a belief may come after the round in which its sender was the partner."""

    belief: Belief
    round: int


class Gossip(Rule):
    """Both take a_ii * Bayes(p_i) + (1 - a_ii) * p_j, where i asks and j is one that i hears."""

    def query(self, round: int) -> float | None:
        return super().query(round) if self._draw(round)[0] == self.context.index else None

    def publish(self, own: Observation) -> Belief | None:
        return self.bayes(own) if self._partner(own.round) else None

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        belief = self.bayes(own)
        for speaker, message in heard.items():
            theirs, sent = message if isinstance(message, _Late) else (message, own.round)
            partner, weight = self._partner(sent) or (-1, 0.0)
            if partner == speaker:
                belief = mixture([belief, theirs], [1 - weight, weight])
        return belief

    def _brought_forward(self, earlier: Any, message: Any, sent: int, periods: int) -> Any:
        message = super()._brought_forward(earlier, message, sent, periods)
        return _Late(message, sent) if periods else message

    def _draw(self, round: int) -> tuple[int, float]:
        """The asker, and the draw from [0, 1) that picks among those that it hears."""
        asker, pick = divmod(uniform(self.context.seed, "gossip", round) * self.context.size, 1)
        return int(asker), pick

    def _partner(self, round: int) -> tuple[int, float] | None:
        """The other of the round's pair and the weight of its belief, if this agent is in it."""
        context, (asker, pick) = self.context, self._draw(round)
        if asker == context.index and context.weights:
            return [*context.weights][int(pick * len(context.weights))], 1 - context.self_reliance
        for listener, place, places, self_reliance in context.audience:
            if listener == asker and place == int(pick * places):
                return asker, self_reliance
        return None
