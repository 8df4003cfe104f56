"""The rule of a real search: relay that learns the response, and checks what it assumes.

posterior.py holds the model, question.py chooses where to ask, verdicts.py decides whether there
is a threshold at all, and checks.py warns. The belief depends on the answers alone, so the
tolerance and the confidence can change when a run is resumed.
"""

import math
from typing import Any

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.rules.base import RuleContext
from bisectnet.rules.relay.ledger import UNKNOWN, UNTESTABLE, Answers
from bisectnet.rules.relay.rule import Relay
from bisectnet.rules.response import checks, question, verdicts
from bisectnet.rules.response.advice import advice
from bisectnet.rules.response.axis import Axis
from bisectnet.rules.response.posterior import Posterior
from bisectnet.rules.response.rate_priors import Sensor
from bisectnet.rules.response.tally import Line, Transcript

STEP_UNLIKELY = 0.15  # a zone is reported once a step is less likely than this
STEP_RULED_OUT = 0.015  # and can end the search once it is less likely than this
RIVALS = 0.3  # the prior odds of each other account, in choosing questions
RIVALS_IF_STATED = 0.01  # someone who knows the error rate has seen the test work
_DOUBTFUL = math.log(65)


class Searcher(Relay):
    """A search among candidates that are not on one line overrides `line` and `candidates`."""

    def __init__(self, context: RuleContext) -> None:
        super().__init__(context)
        search, self.axis = context.space.search, Axis(context.space)
        self._several = search.rates == "per-agent" and context.size > 1
        self._learnt = search.response == "learnt"
        self._proof = verdicts.proof(search.response, context.confidence)
        self._numbers: dict[tuple[float, int], int] = {}
        self._sensors: list[Sensor] = []
        self._sensor(UNKNOWN if context.error is None else context.error, context.index)
        self._transcript = Transcript()
        self._last_rounds: dict[int, int] = {}
        self._untestable_ends = np.zeros(2, bool)
        self._lowest = context.error is not None and self.axis.discrete
        self.posterior = Posterior(
            self.axis, self.line(), context.prior, self._learnt, self._lowest
        )
        assumes_step = not self._learnt and type(self.posterior.line) is Line
        self._sharpness = checks.Sharpness(self.axis, context.prior) if assumes_step else None
        self._refit()

    def line(self) -> Line:
        return Line()

    def candidates(self) -> Floats:
        """The coordinates to choose a question from."""
        posterior, at_once = self.posterior, len(self.in_flight) + len(self.askers)
        points = question.candidates(self.axis, posterior.belief, posterior.width(0.75), at_once)
        if self._odds < self._proof:
            points = question.coarsened(points, self.axis, posterior.prior)
        return np.concatenate((self._ends(), points[1:-1])) if len(points) > 2 else points

    def seconds(self, candidates: Floats) -> Floats | None:
        """How long this agent's test would take at each, if that differs."""
        return None

    def query(self, round: int) -> float:
        return self.best_of(self.candidates(), round)

    def best_of(self, points: Floats, round: int) -> float:
        turn = question.turn(self.context.index, self.askers, round)
        return question.choose(self._forecast, points, self.in_flight, turn, self.seconds(points))

    def learn(self, answers: Answers) -> Belief:
        told, begun = answers["answer"] != UNTESTABLE, self._begun(answers)
        for end, place in enumerate((self.axis.low, self.axis.high)):
            if (there := answers["query"] == place).any():
                self._untestable_ends[end] = not told[there].any()
        if len(answers := answers.compress(told)):
            names = zip(answers["error"].tolist(), answers["origin"].tolist(), strict=True)
            sensors = np.array([self._sensor(*name) for name in names])
            self.posterior.tally.add(sensors, answers["query"], answers["answer"])
            self._transcript.add(answers["query"], answers["answer"], begun[told])
            if self._sharpness:
                self._sharpness.add(answers)
            self._refit()
        return self._belief

    def curve(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean chance of yes at these coordinates, and the low and high ends of its band."""
        return self.posterior.curves.band(points, self._transcript, self.context.confidence)

    def findings(self) -> dict[str, Any]:
        found = self.progress()
        warnings = found.pop("warnings", [])
        if "unsure" not in found:
            warnings += self._warnings(found)
        return found | ({"warnings": warnings} if warnings else {})

    def progress(self) -> dict[str, Any]:
        """The findings, without the checks of the assumptions."""
        context, found = self.context, dict[str, Any]()
        below, above, lying, unrelated = self.posterior.traits.tolist()
        if context.error is None:
            found |= {"false_yes": round(below, 4), "false_no": round(1 - above, 4)}
        if self._odds > 0 and lying + unrelated > 0.5:
            found["suspect"] = "lying" if lying > unrelated else "stuck"
        if self._odds >= self._proof:
            return found | self._zone()
        found["unsure"] = True
        case = verdicts.Refutation(self.posterior, context.error, self._ends())
        if self._odds < 0 and (verdict := case.verdict()):
            return found | {"verdict": verdict, "stop": advice(verdict, context)}
        return found | {"warnings": [case.doubt(context.reverse)]}

    def _begun(self, answers: Answers) -> Floats:
        """The round after which each test began: that of the same agent's answer before it."""
        begun = []
        for origin, round in answers[["origin", "round"]].tolist():
            begun.append(self._last_rounds.get(origin, 0))
            self._last_rounds[origin] = round
        return np.array(begun, float)

    def _sensor(self, error: float, origin: int) -> int:
        """The number of the answers that share their rates with this one."""
        apart = self._several and error == UNKNOWN
        number = self._numbers.setdefault((error, origin * apart), len(self._sensors))
        if number == len(self._sensors):
            self._sensors.append(Sensor(None if error == UNKNOWN else error, apart))
        return number

    def _refit(self) -> None:
        self.posterior.fit(self._sensors)
        self._odds = verdicts.log_odds(self.posterior)
        self._belief = belief = self.posterior.belief
        if self._odds < _DOUBTFUL:  # the interval is as wide as the doubt is large
            doubt = 1 / (1 + math.exp(self._odds))
            prior = self.context.prior.refined(belief.edges)
            mass = (1 - doubt) * belief.refined(prior.edges).mass + doubt * prior.mass
            self._belief = Belief(prior.edges, normalized(mass))

    def _forecast(self, points: Floats) -> tuple[Floats, Floats]:
        """All three accounts, so that the ends are tested when a threshold is in doubt."""
        posterior = self.posterior
        logs = np.array([posterior.log_threshold, posterior.log_constant, posterior.log_reversed])
        logs[1:] += math.log(RIVALS if self.context.error is None else RIVALS_IF_STATED)
        shares = np.exp(np.maximum(logs - logs.max(), -12))
        parts = [
            posterior.curves.chances(points),
            (np.ones(1), np.full((1, len(points)), posterior.constant_rate)),
        ]
        if shares[2] > 1e-4:
            parts.append(posterior.reversed_steps(self._sensors).chances(points, posterior.line))
        weights = [share * part[0] for share, part in zip(shares, parts, strict=False)]
        return np.concatenate(weights), np.concatenate([chances for _, chances in parts])

    def _ends(self) -> Floats:
        """The ends of the range, or the furthest places with an answer if the test cannot tell."""
        ends, places = np.array([self.axis.low, self.axis.high]), self.posterior.tally.places
        return np.where(self._untestable_ends, places[[0, -1]], ends) if len(places) else ends

    def _zone_ends(self, level: float) -> Floats:
        """The coordinates of the zone, for a quantile of the width."""
        middle = np.array(max(self._belief.median(), self.axis.low))
        return self.axis.shift(middle, np.array([-0.5, 0.5]) * self.posterior.width(level))

    def _is_gradual(self, level: float) -> bool:
        """Whether a step has less than this chance. A change within one whole number is a step."""
        first, last = self._zone_ends(level).tolist()
        return bool(last - first > 0.8 * self.axis.discrete)

    def _zone(self) -> dict[str, Any]:
        space, axis = self.context.space, self.axis
        if not self._is_gradual(STEP_UNLIKELY):
            return {}
        ends = np.clip(self._zone_ends(0.5), axis.low, axis.high).tolist()
        half = (ends[1] - ends[0]) / 2
        zone = (
            [math.floor(ends[0]), math.ceil(ends[1])] if axis.discrete else map(space.value, ends)
        )
        _, _, low, high = space.estimate(self._belief, self.context.confidence)
        # The midpoint can lie between two whole numbers, and then no answers can part them.
        within = space.coordinate(high) - space.coordinate(low) <= max(half, axis.discrete)
        return {"zone": list(zone), "within_zone": within and self._is_gradual(STEP_RULED_OUT)}

    def _warnings(self, found: dict[str, Any]) -> list[str]:
        """Adds "contradicted" to `found`, where an error rate is stated."""
        context, axis, posterior = self.context, self.axis, self.posterior
        _, _, low, high = context.space.estimate(self._belief, context.confidence)
        low, high = map(context.space.coordinate, (low, high))
        warnings = [checks.drift(self._transcript, posterior.curves)]
        if "zone" in found:
            first, last = self._zone_ends(0.5)
            warnings += [checks.CUT_OFF] if first < axis.low or last > axis.high else []
            first, last = np.clip(self._zone_ends(0.9), axis.low, axis.high)
            low, high = min(low, first), max(high, last)
        if context.error is not None:
            # Only answers on which the whole interval agrees can contradict it.
            below, above = (side[0] for side in posterior.tally.sides(np.array([low, high])))
            agreed = np.array([below.min(axis=0), above.min(axis=0)], int)
            wrong, count = int(agreed[0, 1] + agreed[1, 0]), int(agreed.sum())
            found["contradicted"] = [wrong, count]
            warnings.append(checks.misstated(wrong, count, context.error))
        if self._lowest and low == axis.low == context.space.value(self._belief.median()):
            warnings.append(advice("lowest", context))
        if self._sharpness:
            warnings.append(self._sharpness.warning())
        return [warning for warning in warnings if warning]
