"""The rules that exchange whole beliefs, and the one that exchanges nothing."""

from collections.abc import Mapping

from bisectnet.belief import Belief, geometric_mixture, mixture
from bisectnet.rules.base import Observation, Rule


class Linear(Rule):
    """Algorithm 1 of the paper: p_i <- a_ii * Bayes(p_i) + sum_j a_ij * p_j.

    Each p_j is the neighbour's belief from before this round's answers.
    """

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        return mixture([self.bayes(own), *heard.values()], self.weights(heard))


class Alone(Rule):
    """Probabilistic bisection with no sharing."""

    shares = False

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        return self.bayes(own)


class Geometric(Rule):
    """Log-linear social learning: p_i <- prod_j Bayes(p_j) ** a_ij, normalized."""

    def publish(self, own: Observation) -> Belief:
        return self.bayes(own)

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        return geometric_mixture([self.bayes(own), *heard.values()], self.weights(heard))
