"""Steering an agent's questions round the values at which its source cannot tell."""

from collections import Counter

from bisectnet.belief import Belief
from bisectnet.plan.space import Space
from bisectnet.rules.base import Observation

STRIKES = 2  # a discrete value is given up after this many failures to tell
HOPELESS_STREAK = 40
_REMEMBERED = 10_000
_GOLDEN = 0.6180339887498949


class Detour:
    """Each agent keeps its own, since sources differ. It is made at the first such answer."""

    def __init__(self, space: Space, confidence: float) -> None:
        self._space, self._confidence = space, confidence
        self._strikes: Counter[float] = Counter()
        self._streak = 0
        self._last = 0.0

    def note(self, own: Observation) -> None:
        if own.untestable:
            self._streak, self._last = self._streak + 1, own.query
            self._strikes[own.query] += 1
            if len(self._strikes) > _REMEMBERED:
                del self._strikes[next(iter(self._strikes))]
        elif own.answer is not None:
            self._streak = 0

    def around(self, query: float, belief: Belief, round: int) -> float:
        # Untestable values tend to come in stretches, so a repeated failure jumps well away.
        stuck = self._streak >= STRIKES
        if stuck or (
            not self._space.discrete and abs(belief.cdf(query) - belief.cdf(self._last)) < 0.05
        ):
            level = 0.02 + 0.96 * (round * _GOLDEN % 1)
            query = self._space.askable(belief, belief.quantile(level))
        if not (self._space.discrete and self._strikes[query] >= STRIKES):
            return query
        low, high = self._stretch(query)
        choices = [
            x for x in (low - 1, high + 1) if self._space.search.low <= x <= self._space.search.high
        ]
        return min(choices, key=lambda x: abs(belief.cdf(x) - 0.5), default=query)

    def dead_end(self, belief: Belief) -> str | None:
        """Why the search cannot go on, if only untestable values could narrow it."""
        space, (low, high) = self._space, belief.interval(self._confidence)
        cornered = self._streak >= HOPELESS_STREAK
        if space.discrete:
            median = space.value(belief.median())
            for value in (median, median - 1):
                first, last = self._stretch(value)
                held = belief.cdf(last + 1) - belief.cdf(first - 1)
                alone = belief.cdf(median) - belief.cdf(median - 1)
                if self._strikes[value] >= STRIKES and alone < self._confidence <= held:
                    low, high, cornered = first, min(last + 1, space.search.high), True
        if not cornered:
            return None
        return (
            f"the target is from {space.text(space.value(low))} to {space.text(space.value(high))},"
            " and the test cannot tell there; make those values testable, or widen the tolerance"
        )

    def _stretch(self, value: float) -> tuple[float, float]:
        low = high = value
        while self._strikes[low - 1] >= STRIKES:
            low -= 1
        while self._strikes[high + 1] >= STRIKES:
            high += 1
        return low, high
