"""A user's rule that relies on every documented part of Rule, RuleContext and Belief."""

from bisectnet import Belief, Rule, geometric_mixture, mixture


class Blend(Rule):
    def query(self, round):
        return self.belief.quantile(0.4 if round % 2 else 0.6)

    def publish(self, own):
        return [own.round, own.untestable, self.bayes(own)]

    def parse(self, payload, round):
        if payload[:2] != (round, False):
            raise ValueError("another round's")
        return super().parse(payload[2], round)

    def update(self, own, heard):
        mine = self.belief.observe(own.query, own.answer, self.context.error)
        pool = mixture if own.round % 2 else geometric_mixture
        return pool([mine, *heard.values()], self.weights(heard))

    def rejoin(self, past):
        return mixture(
            [super().rejoin(past), Belief.flat(0, 1), self.context.prior], [0.5, 0.3, 0.2]
        )

    def findings(self):
        context, belief = self.context, Belief.from_cells([0, 0.25, 1], [3, 1])
        return {
            "place": [context.index, context.size, sorted(context.weights), *context.listeners],
            "settings": [context.self_reliance, context.confidence, str(context.seed)],
            "arrays": [belief.edges.tolist(), belief.mass.tolist(), belief.density.tolist()],
            "figures": [belief.cdf(0.5), belief.median(), belief.mean(), belief.entropy()],
            "interval": list(belief.interval(0.9)),
        }
