"""Values at which the test cannot tell: asking round them, and saying when they hide the target.

Such values tend to come in stretches. When the rule wants to ask within one, the agent bisects
the room between the stretch and the nearest answer on either side, and tries the inside as well.
A stretch is fenced once both of its ends are known and the inside has been sampled. If it then
holds the target, it is the search's answer. If it runs to an end of the range, no change has been
seen at all, and the search fails.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from bisectnet.belief import Belief
from bisectnet.plan.space import Estimate
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.relay.ledger import UNTESTABLE, YES
from bisectnet.rules.relay.rule import Relay
from bisectnet.rules.response.rule import Searcher
from bisectnet.rules.skips.lopsided import suspicion
from bisectnet.rules.skips.tried import Stretch, Tried

SAMPLED_POINTS = 12  # of a stretch, or all of a shorter one
CHANCE_STRETCH = 0.002  # of as many skips in a row, at the rate that is seen elsewhere
HOPELESS_STREAK = 40
END_PRECISION = 0.01  # of a stretch of real values, as a share of its width
_END_ANSWERS = 12  # beside a stretch, after which more are not worth waiting for
_MOST_SHARING = 64  # agents; in a larger network each keeps to its own tests
_GOLDEN = 0.6180339887498949


class Untestable:
    """One agent's view. It heeds the skips of others, but gives up only where it was skipped too,
    since agents' sources may differ.
    """

    def __init__(self, context: RuleContext) -> None:
        self._context, self._space = context, context.space
        self._step = int(self._space.discrete)  # from a point to the next
        low, self._high = self._space.bounds()
        self._low = low + self._step
        self.tried = Tried()
        for known in self._space.search.known:
            self.tried.add(self._space.coordinate(known.value), known.answer, own=False)
        self._team = 1  # the agents whose tests it hears of
        self._streak = 0
        self._searcher: Searcher | None = None

    def note(self, own: Observation, rule: Rule | None = None) -> None:
        """Take in the agent's own test, and the others' tests that `rule` has just heard of."""
        if own.untestable or own.answer is not None:
            self.tried.add(own.query, own.answer, own=True)
            self._streak = self._streak + 1 if own.untestable else 0
        if isinstance(rule, Searcher):
            self._searcher = rule
        if isinstance(rule, Relay) and self._context.size <= _MOST_SHARING:
            self._team = self._context.size
            for point, answer in rule.news[["query", "answer"]].tolist():
                self.tried.add(point, None if answer == UNTESTABLE else answer == YES, own=False)

    def around(self, query: float, belief: Belief, round: int) -> float:
        """The point to ask about in place of the rule's."""
        if not self.tried.skips:
            return query
        # Agents that share a belief take different parts of [0, 1), and so different points.
        draw = ((self._context.index + round) % self._team + round * _GOLDEN % 1) / self._team
        doubt = suspicion(self.tried, self._low, self._high)
        if doubt and doubt.next is not None:
            return doubt.next
        if stretch := self._unexplored_end():
            return self._beside(stretch, (0, 1, 0), draw)
        if stretch := self.tried.stretch_at(query):
            masses = self._masses(stretch, belief)
            if self._searcher and masses[1] < self._context.confidence and self._fenced(stretch):
                return self._best_outside(stretch, self._searcher, round)
            return self._beside(stretch, masses, draw)
        if self._streak > 2 and self.tried.own_skips[query] > 2:  # only others can test it
            return self._space.askable(belief, belief.quantile(0.02 + 0.96 * draw))
        return query

    def fitted(self, estimate: Estimate, belief: Belief) -> Estimate:
        """A stretch that holds the target is the interval, with no value at its ends left out."""
        if self._context.drift or not (stretch := self._holding(belief)):
            return estimate
        low, high = self._candidates(stretch)
        return estimate._replace(low=low, high=high)

    def findings(self, belief: Belief, found: dict[str, Any]) -> dict[str, Any]:
        """The rule's findings, with what the skips add to them."""
        if not self.tried.skips or self._context.drift:  # a target that moves may come out again
            return found
        doubt = suspicion(self.tried, self._low, self._high)
        if doubt and doubt.next is not None:
            return _without_stop(found) | {"unsure": True}
        if doubt:
            stop = self._one_sided(doubt.upper, doubt.edge, "often cannot tell")
            return _without_stop(found) | {"stop": stop, "unsure": True}
        stretch = self._holding(belief)
        if stretch and not self._reaches_an_end(stretch) and not found.get("unsure"):
            low, high = self._candidates(stretch)
            stop = self._within(low, high)
            return found | {"stop": stop, "untestable": (low, high)}
        for end in (self._high, self._low):
            at_end = self.tried.stretch_at(end)
            if at_end and (at_end == stretch or self._hides_the_change(at_end, found)):
                return _without_stop(found) | {"stop": self._about_an_end(at_end), "unsure": True}
        if self._unexplored_end() and self._streak < HOPELESS_STREAK:
            return _without_stop(found)
        if self._streak >= HOPELESS_STREAK:
            low, high = map(self._space.value, belief.interval(self._context.confidence))
            stop = self._within(low, high)
            return found | {"stop": stop}
        return found

    # Where to ask

    def _beside(self, stretch: Stretch, masses: tuple[float, ...], draw: float) -> float:
        """Below the stretch, inside it or above it, each in proportion to the doubt about it."""
        below, held, above = masses
        open_below, open_above = self._open_sides(stretch)
        inside = 0.0 if self._sampled(stretch) else held / min(self._skips_in(stretch) + 1, 5)
        weights = [
            (below + held / 2 * open_below) * (stretch.first > self._low),
            inside,
            (above + held / 2 * open_above) * (stretch.last < self._high),
        ]
        left, part = draw * sum(weights), 1
        for k, weight in enumerate(weights):
            if left < weight:
                part, draw = k, left / weight
                break
            left -= weight
        if part == 1:
            return self._inside(stretch, draw)
        upper, share = part == 2, 0.5 + (draw - 0.5) * (1 - 1 / self._team) * 0.75
        answered = stretch.after if upper else stretch.before
        if answered is not None and not (open_above if upper else open_below):
            return answered
        end = self._high if upper else self._low
        if answered is None and len(stretch.skipped) >= 3:  # it may well run to the end
            return end
        outer = end + (self._step if upper else -self._step) if answered is None else answered
        low, high = (stretch.last, outer) if upper else (outer, stretch.first)
        return self._between(low, high, share)

    def _best_outside(self, stretch: Stretch, rule: Searcher, round: int) -> float:
        """A rule that learns the rates may have more use for a point far from the stretch."""
        points = [x for x in rule.candidates().tolist() if not self.tried.stretch_at(x)]
        points += [x for x in (stretch.before, stretch.after) if x is not None]
        return rule.best_of(np.unique(points or stretch.skipped), round)

    def _between(self, low: float, high: float, share: float) -> float:
        point = low + (high - low) * share
        return float(min(max(round(point), low + 1), high - 1)) if self._step else point

    def _inside(self, stretch: Stretch, draw: float) -> float:
        gaps = [(a, b) for a, b in pairwise(stretch.skipped) if b - a > self._step]
        if gaps:
            widest = sorted(gaps, key=lambda gap: gap[0] - gap[1])[: self._team]
            return self._between(*widest[int(draw * len(widest))], _GOLDEN)
        fewest = min(self.tried.skips[point] for point in stretch.skipped)
        points = [point for point in stretch.skipped if self.tried.skips[point] == fewest]
        return points[int(draw * len(points))]

    # What is known of a stretch

    def _masses(self, stretch: Stretch, belief: Belief) -> tuple[float, float, float]:
        """The chance that the target is below it, that only its points could tell, and above."""
        below = belief.cdf(stretch.first - self._step)
        above = max(1 - belief.cdf(stretch.last + self._step), 0)
        return below, max(1 - below - above, 0), above

    def _open_sides(self, stretch: Stretch) -> tuple[bool, bool]:
        """Whether it may reach further down, and further up, than its known points."""
        room = self._step or END_PRECISION * (stretch.last - stretch.first)
        before, after = stretch.before, stretch.after
        return (
            stretch.first > self._low and (before is None or stretch.first - before > room),
            stretch.last < self._high and (after is None or after - stretch.last > room),
        )

    def _size(self, stretch: Stretch) -> float:
        return stretch.last - stretch.first + 1 if self._step else math.inf

    def _skips_in(self, stretch: Stretch) -> int:
        return sum(self.tried.skips[point] for point in stretch.skipped)

    def _sampled(self, stretch: Stretch) -> bool:
        """Whether its skips are too many, and too well spread, to be chance."""
        tried, within = self.tried, self._skips_in(stretch)
        elsewhere = tried.skips.total() - within
        rate = (elsewhere + 0.5) / (elsewhere + tried.answers.total() + 1)
        return (
            len(stretch.skipped) >= min(self._size(stretch), SAMPLED_POINTS)
            and (rate**within <= CHANCE_STRETCH or within >= HOPELESS_STREAK)
            and any(tried.own_skips[point] for point in stretch.skipped)
        )

    def _fenced(self, stretch: Stretch) -> bool:
        return not any(self._open_sides(stretch)) and self._sampled(stretch)

    def _reaches_an_end(self, stretch: Stretch) -> bool:
        return stretch.before is None or stretch.after is None

    def _holding(self, belief: Belief) -> Stretch | None:
        """The fenced stretch that holds the target, if one does."""
        median = math.ceil(belief.median()) if self._step else belief.median()
        stretch = self.tried.stretch_at(median) or self.tried.stretch_at(median - self._step)
        if not (stretch and self._fenced(stretch)):
            return None
        below, held, above = self._masses(stretch, belief)
        # A wide stretch holds most of the mass by its width alone, even if the one answer that
        # rules out the value beside it was wrong. So the sides are weighed against a part of it.
        negligible = (1 - self._context.confidence) / min(self._size(stretch), 500)
        settled = all(
            point is None or mass <= negligible or self.tried.answers[point] >= _END_ANSWERS
            for point, mass in ((stretch.before, below), (stretch.after, above))
        )
        return stretch if settled and held >= self._context.confidence else None

    def _unexplored_end(self) -> Stretch | None:
        """An unfenced stretch at the end to which the answers point, if they are all of a kind.

        A rule may give up on that end after a skip or two, and then blame the range.
        """
        answers, yeses = self.tried.answers.total(), self.tried.yeses.total()
        if answers < _END_ANSWERS or answers / 5 < yeses < answers * 4 / 5:
            return None
        stretch = self.tried.stretch_at(self._high if yeses < answers / 2 else self._low)
        if not stretch or self._fenced(stretch):
            return None
        answers, contrary = self._answers_beside(stretch)
        return stretch if 2 * contrary < answers else None

    def _answers_beside(self, stretch: Stretch) -> tuple[int, int]:
        """Those next to a stretch at an end, and how many of them put the target outside it."""
        beside = stretch.before if stretch.after is None else stretch.after
        if beside is None:
            return 0, 0
        answers, yeses = self.tried.answers[beside], self.tried.yeses[beside]
        return answers, yeses if stretch.after is None else answers - yeses

    def _hides_the_change(self, stretch: Stretch, found: dict[str, Any]) -> bool:
        """Whether a rule that has seen no change has had enough answers beside an end's stretch."""
        if not (found.get("unsure") and self._fenced(stretch)):
            return False
        answers, contrary = self._answers_beside(stretch)
        # Beside a short stretch, a rare failure is the likelier reason for having seen none.
        short = stretch.last - stretch.first < (self._high - self._low) / 10
        enough = min(_END_ANSWERS * (3 if short else 1) + 6 * contrary, 8 * _END_ANSWERS)
        return 2 * contrary < answers and (answers >= enough or "stop" in found)

    # In words

    def _candidates(self, stretch: Stretch) -> tuple[float, float]:
        """The lowest and highest values that the target can have, if the stretch holds it."""
        low = self._low if stretch.before is None else stretch.before + self._step
        high = self._high if stretch.after is None else stretch.after
        return self._space.value(low), self._space.value(high)

    def _about_an_end(self, stretch: Stretch) -> str:
        if stretch.before is None and stretch.after is None:
            return f"the test cannot tell at any of the {len(stretch.skipped)} values tried"
        upper = stretch.after is None
        return self._one_sided(upper, stretch.first if upper else stretch.last, "cannot tell")

    def _one_sided(self, upper: bool, edge: float, trouble: str) -> str:
        value = self._text(self._space.value(edge))
        side, other = (f"from {value} on", "below") if upper else (f"up to {value}", "above")
        return (
            f"the test {trouble} {side}, though it can {other} that, and its answers show no"
            " change; so failing to tell may itself be the change"
        )

    def _within(self, low: float, high: float) -> str:
        values = f"from {self._text(low)} to {self._text(high)}"
        return f"the change is somewhere {values}, and the test cannot tell there"

    def _text(self, value: float) -> str:
        return self._space.text(value)


def _without_stop(found: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in found.items() if key not in ("stop", "verdict")}
