"""Relay with unknown error rates and a sharp step, for scenarios that are not `checked`.

Seeded runs and their records depend on every number here. rule.py is the rule of `find`.

Three accounts of the answers compete: a threshold, a threshold with the answers reversed, and no
threshold in the range. The belief is the first one's posterior. The run may converge only while
that account leads by convincing odds, at least 50 to 1 for a confidence of 0.95. Once another leads
by DAMNING ones, the answers are handed to the rule of `find`, which goes on from there. This model
cannot tell a threshold next to an end, or a rare failure, from none, so it gives no verdict itself.
"""

import math
from typing import Any

import numpy as np

from bisectnet.belief import Belief, Floats, from_log_mass
from bisectnet.rules.base import RuleContext
from bisectnet.rules.relay import spread
from bisectnet.rules.relay.ledger import UNKNOWN, UNTESTABLE, YES, Answers
from bisectnet.rules.relay.rule import Relay
from bisectnet.rules.response import checks, question, rates, verdicts
from bisectnet.rules.response.axis import Axis
from bisectnet.rules.response.curves import Curves, Steps
from bisectnet.rules.response.rule import Searcher
from bisectnet.rules.response.tally import Line, Transcript

DAMNING = math.log(2000)
SHORT_SEARCH = 36  # answers
TRUST = 0.96  # the power on the likelihood: a margin for rates that the prior finds unlikely

# The prior that one sensor among several is honest, lying, or unrelated to the query.
_KINDS = np.log([0.85, 0.05, 0.1])
_LEVELS = np.concatenate(([1e-3, 0.01], np.linspace(0.03, 0.97, 33), [0.99, 0.999]))
_HANDED_OVER = 20_000  # answers at the most, so that memory is bounded
_SHARPNESS = 6  # how closely parallel agents keep to the most informative questions


class LearningRelay(Relay):
    def __init__(self, context: RuleContext) -> None:
        super().__init__(context)
        self._several = context.space.search.rates == "per-agent" and context.size > 1
        self._sensor = context.index if self._several else 0
        self._anchored = False  # some answer came with a known error rate
        self._base = context.prior  # with those answers applied
        self._counts = np.zeros((2, context.size if self._several else 1, len(self._base) + 1), int)
        self._correction = np.zeros(len(self._base))  # for what merging has blurred, in logs
        self._transcript = Transcript()
        self._axis = Axis(context.space)
        self._sharpness = checks.Sharpness(self._axis, context.prior)
        self._early: list[Answers] = []  # the first answers, for the successor
        self._successor: Searcher | None = None
        self._assess()

    def query(self, round: int) -> float:
        """Where the agent's own answer says most about the target, and about there being one."""
        if successor := self._successor:
            successor.in_flight, successor.askers = self.in_flight, self.askers
            return successor.query(round)
        context = self.context
        top = max(self._forward.max(), self._reversed.max(), self._null)
        weights = np.exp(self._forward - top) + np.exp(self._reversed - top)
        null = math.exp(self._null - top)
        edges, mass = self._base.edges, np.append(0, weights.cumsum())
        points = np.interp(_LEVELS * mass[-1], mass, edges)
        if context.space.discrete:
            points = np.concatenate((np.floor(points), np.ceil(points)))
            points = np.unique(np.maximum(points, context.space.search.low))
        below, above = self._rates()
        if not self.lockstep:
            curves = Curves(self._axis, Line(), Steps(edges, weights, below, above))
            turn = question.turn(context.index, self.askers, round)
            return question.choose(curves.chances, points, self.in_flight, turn)

        def expected(if_above: Floats, if_below: Floats, if_null: Floats) -> Floats:
            running = np.append(0, (weights * (if_above - if_below)).cumsum())
            total = np.interp(points, edges, running) + weights @ if_below + null * if_null
            return np.asarray(total / (mass[-1] + null))

        flat = np.array(self._yes_rate(self._sensor))
        gain = _entropy(expected(above, below, flat))
        gain -= expected(_entropy(above), _entropy(below), _entropy(flat))
        if context.size == 1 or gain.max() <= 0:
            return float(points[gain.argmax()])
        shares = (np.maximum(gain / gain.max(), 0) ** _SHARPNESS).cumsum()
        place = spread.rank((context.index + round) % context.size, context.size)
        return float(
            points[shares.searchsorted(shares[-1] * (0.5 + place * (1 - 1 / context.size)))]
        )

    def learn(self, answers: Answers) -> Belief:
        if self._successor:
            return self._successor.learn(answers)
        if len(answers) and not self._anchored and self._counts.sum() < _HANDED_OVER:
            self._early.append(answers)
        belief = self._count(answers)
        if self._is_damned():
            self._successor = Searcher(self.context)
            self._successor.learn(np.concatenate(self._early))
        return belief

    def _count(self, answers: Answers) -> Belief:
        answers = answers.compress(answers["answer"] != UNTESTABLE)
        known, rest = (answers.compress((answers["error"] == UNKNOWN) == u) for u in (False, True))
        self._transcript.add(rest["query"], rest["answer"])
        self._sharpness.add(rest)
        old = self._base.edges
        self._base = self._base.refined(answers["query"])
        if len(known):
            self._anchored = True
            self._base = self._base.observe_all(
                known["query"], known["answer"] == YES, known["error"]
            )
        edges = self._base.edges
        self._correction = self._correction[old.searchsorted(edges[1:]) - 1]
        self._move_counts(np.minimum(edges.searchsorted(old), len(edges) - 1))
        places = np.minimum(edges.searchsorted(rest["query"]), len(edges) - 1)
        np.add.at(self._counts, (rest["answer"], rest["origin"] * self._several, places), 1)
        belief = self._assess()
        return self._merge(belief) if len(belief) > self.context.space.search.max_cells else belief

    def findings(self) -> dict[str, Any]:
        if self._successor:
            return self._successor.findings()
        found: dict[str, Any] = {}
        evidence, mass, sensor = self._evidence, self._posterior.mass, self._sensor
        if self.context.error is None:
            found["false_yes"] = round(float(mass @ evidence.yes_below[sensor]), 4)
            found["false_no"] = round(1 - float(mass @ evidence.yes_above[sensor]), 4)
        if self._several and self.context.error is None and self._lead > 0:
            kinds = np.array([self._kinds(evidence)[k][sensor] for k in range(3)])
            _, lying, unrelated = np.exp(kinds - np.logaddexp.reduce(kinds)) @ mass
            if lying + unrelated > 0.5:
                found["suspect"] = "lying" if lying > unrelated else "stuck"
        warnings = [noisier] if (noisier := self._sharpness.warning()) else []
        if self._lead < self._convincing:
            found["unsure"] = True
            warnings.append(verdicts.UNSHOWN)
        return found | {"warnings": warnings}

    def curve(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean chance of yes at these coordinates, and the low and high ends of its band."""
        if self._successor:
            return self._successor.curve(points)
        steps = Steps(self._posterior.edges, self._posterior.mass, *self._rates())
        curves = Curves(self._axis, Line(), steps)
        return curves.band(points, self._transcript, self.context.confidence)

    def _is_damned(self) -> bool:
        if self._lead >= self._convincing:
            return False
        # A few bad sensors are improbable beforehand, and that alone must not count.
        bar = -DAMNING - 1.5 * self.context.size * self._several
        # Nothing can be asked below the lowest value, so it can be neither shown nor refuted.
        lowest = self.context.space.discrete and self._base.widths[0] == 1
        return _log_sum(self._forward[int(lowest) :]) - self._against < bar

    def _rates(self) -> tuple[Floats, Floats]:
        """The agent's own rates of yes below and above a step in each cell."""
        evidence, error = self._evidence, self.context.error
        if error is None:
            return evidence.yes_below[self._sensor], evidence.yes_above[self._sensor]
        return np.full(len(self._base), error), np.full(len(self._base), 1 - error)

    def _assess(self) -> Belief:
        evidence = self._evidence = rates.weigh(self._counts)
        forward, backward, self._null = self._accounts(evidence)
        prior = np.log(self._base.mass) + self._correction
        self._forward, self._reversed = prior + forward, prior + backward
        if self._anchored:  # sensors of known worth vouch for the threshold and its direction
            self._reversed, self._null = np.full(len(prior), -np.inf), -math.inf
        self._against = max(_log_sum(self._reversed), self._null)
        self._lead = _log_sum(self._forward) - self._against
        # Chance imitates a sound test most easily at the start, when more proof costs least.
        haste = max(SHORT_SEARCH / max(int(self._counts.sum()), SHORT_SEARCH / 3), 1)
        self._convincing = math.log(2.5 / (1 - self.context.confidence) * haste**3)
        self._posterior = from_log_mass(
            self._base.edges, TRUST * self._forward + (1 - TRUST) * np.log(self._base.mass)
        )
        if self._lead >= self._convincing:
            return self._posterior
        # Until then the interval is as wide as the doubt is large.
        doubt = 1 / (1 + math.exp(self._lead))
        return Belief(
            self._base.edges, (1 - doubt) * self._posterior.mass + doubt * self._base.mass
        )

    def _accounts(self, evidence: rates.Evidence) -> tuple[Floats, Floats, float]:
        """Log likelihoods: of a threshold in each cell, of a reversed one, and of none."""
        forward, backward = evidence.honest, evidence.lying
        if self._several or self._anchored:
            mirrored = evidence._replace(honest=evidence.lying, lying=evidence.honest)
            forward, backward = (np.logaddexp.reduce(self._kinds(e)) for e in (evidence, mirrored))
        return forward.sum(axis=0), backward.sum(axis=0), float(evidence.unrelated.sum())

    @staticmethod
    def _kinds(evidence: rates.Evidence) -> Floats:
        return np.array(np.broadcast_arrays(*evidence[:3])) + _KINDS[:, None, None]

    def _merge(self, belief: Belief) -> Belief:
        """Fewer cells, each with the mass that it had. Counts move to the edge further out."""
        old, edges = belief.edges, belief.merged(self.context.space.search.max_cells).edges
        starts = old.searchsorted(edges[:-1])
        before = np.logaddexp.reduceat(self._forward, starts)
        self._base = Belief(edges, np.add.reduceat(self._base.mass, starts))
        outward = edges.searchsorted(old, side="right") - 1, edges.searchsorted(old)
        self._move_counts(np.where(old < belief.median(), *outward))
        self._correction = np.zeros(len(starts))
        self._assess()
        self._correction = before - self._forward
        return self._assess()

    def _move_counts(self, places: Any) -> None:
        counts = np.zeros((*self._counts.shape[:2], len(self._base) + 1), int)
        np.add.at(counts.T, places, self._counts.T)
        self._counts = counts

    def _yes_rate(self, sensor: int) -> float:
        counts = self._counts[:, sensor]
        return float((counts[1].sum() + 0.5) / (counts.sum() + 1))


def _entropy(chance: Floats) -> Floats:
    chance = np.clip(chance, 1e-12, 1 - 1e-12)
    return -(chance * np.log(chance) + (1 - chance) * np.log1p(-chance))


def _log_sum(logs: Floats) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if top > -math.inf else top
