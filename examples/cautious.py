"""A pooling rule of your own: the paper's, but with less weight for neighbours who disagree.

Name it in a scenario that lies beside this file, as rule = "cautious:Cautious".
"""

from collections.abc import Mapping

from bisectnet import Belief, Observation, Rule, mixture


class Cautious(Rule):
    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        # `heard` has the in-neighbours whose beliefs arrived in this round.
        kept, *weights = self.weights(heard)
        trusted = [
            weight * self.agreement(theirs, own.query)
            for weight, theirs in zip(weights, heard.values(), strict=True)
        ]
        # The weight withheld from the neighbours goes to the agent's own updated belief.
        kept += sum(weights) - sum(trusted)
        return mixture([self.bayes(own), *heard.values()], [kept, *trusted])

    @staticmethod
    def agreement(theirs: Belief, median: float) -> float:
        """1 if they have the same median as we do, falling to 1/2 if they are sure it is wrong."""
        return 1 - abs(theirs.cdf(median) - 0.5)
