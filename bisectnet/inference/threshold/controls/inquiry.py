"""The course of a search for changes of a number. The posterior proposes, and fresh runs decide.

Each part of the range is searched in the same way:

1. Once the posterior is nearly sure of a place, that is put on trial. It must differ from its
   parent, and stand out from its neighbours. The runs go back into the posterior.
2. If the posterior sees nothing or gets nowhere, the part's ends are compared. If they are alike,
   there is no change.
3. If they differ, the part is halved by fresh runs, and the place that is left is put on trial.

A confirmed change leaves two smaller parts.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference import findings as found
from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import NO_EVIDENCE, Evidence, in_run, told
from bisectnet.inference.threshold import priors, skips
from bisectnet.inference.threshold.costs import Costs
from bisectnet.inference.threshold.places.line import Line, below
from bisectnet.inference.threshold.posterior import Asker, Posterior
from bisectnet.inference.threshold.shift import Shift
from bisectnet.inference.threshold.survey import Survey
from bisectnet.plan.draws import uniform
from bisectnet.plan.space import Estimate

from . import trials
from .pairs import Comparison, Pair
from .trials import Block, Half
from .windows import Window

T = TypeVar("T")
# Besides blocks it yields None, for any question, and a Window, for a new posterior.
Steps = Generator[Block | Window | None, Any, T]
Outcome = found.Change | found.Reason | None

_MIDDLE = np.array([0.5])


class Inquiry:
    """It is driven as `Controls` is."""

    _survey: Survey

    def __init__(self, line: Line, asker: Asker, seed: int) -> None:
        assert asker.checks
        self._line, self._asker, self._seed, self._goal = line, asker, seed, asker.checks.stop
        self._search = line.space.search
        self.window, self.is_modelled = Window(), True  # or else the prior there is the belief
        self._rows, self._changes = NO_EVIDENCE, list[found.Change]()
        self._trials = self._steps_tried = 0  # against a parent, and against neighbours
        self._spread = 0.0  # between neighbours, where that has plainly shown
        self._noise, self._rejected = 0.0, list[Estimate]()
        self._cautions: list[found.Caution] = []
        self._doubt: found.Caution = found.Unshown()
        self._stop: found.Reason | None = None
        self._block: Block | None = None
        self._begun: dict[int, dict[float, float]] = {}  # each origin's numbers of the block
        self._unread: list[tuple[int, float, float]] = []
        self._has_news = self._is_over = False
        self._steps = self._course()
        self._go_on(None)

    @property
    def rows(self) -> Evidence:
        return self._held(self._rows)

    def begin(self, round: int, origins: Iterable[int]) -> None:
        """Tests that disturb each other are noise like any other to pairs in random order."""

    def admit(self, answers: Evidence) -> Evidence:
        self._rows, self._has_news = np.concatenate((self._rows, answers)), True
        self._unread = answers[in_run(answers)][["origin", "query", "value"]].tolist()
        return NO_EVIDENCE if self._is_over else self._held(answers)

    def weigh(self, answers: Evidence, before: Posterior, after: Posterior) -> None:
        """No verdict here rests on the posterior's surprise."""

    def review(self, survey: Survey) -> bool:
        """True if the posterior must first be built anew."""
        self._survey, unread, self._unread = survey, self._unread, []
        for origin, query, number in unread:
            numbers = self._begun.pop(origin, {})
            if self._block and query in self._block and query not in numbers:
                self._begun[origin] = numbers = numbers | {query: number}
                if len(numbers) == len(self._block):
                    del self._begun[origin]
                    if self._go_on((origin, [numbers[point] for point in self._block])):
                        return True
        return self._has_news and not self._block and self._go_on(None)

    def question(self, turn: Turn, costs: Costs | None) -> float | Turn:
        origin = self._asker.origin
        left = [point for point in self._block or () if point not in self._begun.get(origin, ())]
        draw = uniform(self._seed, "order", origin, turn.round)
        return left[int(draw * len(left))] if left else turn

    def amend(self, findings: found.Findings) -> found.Findings:
        cautions = [*self._cautions, *skips.stretches(self._line, self._rows)]
        if not self._is_over:
            cautions += ["unconfirmed" if self._changes else self._doubt, *self._swamped()]
        return findings._replace(
            unsure=not self._is_over or bool(self._stop),
            stop=self._stop if self._is_over else None,
            changes=tuple(sorted(self._changes)),
        ).cautioning(*(each for each in cautions if not isinstance(self._stop, found.OneSided)))

    def widened(self, estimate: Estimate) -> Estimate:
        """While it looks for further changes, any that it has found may yet be the result."""
        places = [estimate, *(each.estimate for each in self._changes if not self._is_over)]
        return estimate._replace(low=min(p.low for p in places), high=max(p.high for p in places))

    def _held(self, rows: Evidence) -> Evidence:
        return rows.compress(self.window.holds(self._line, rows["query"]) & self.is_modelled)

    def _go_on(self, result: object) -> bool:
        step = next(self._steps, None) if result is None else self._steps.send(result)
        block = None if isinstance(step, Window) else step
        self._begun = self._begun if block == self._block else {}
        self._block, self._has_news = block, isinstance(step, Window)
        return isinstance(step, Window)

    # The whole range

    def _course(self) -> Steps[None]:
        whole = yield from self._testable_part()
        waiting, first = [whole] if whole else [], None
        while waiting and len(self._changes) < priors.MOST_CHANGES:
            window = waiting.pop()
            outcome = yield from self._search_part(window)
            first = first or outcome
            if isinstance(outcome, found.Change):
                self._changes.append(outcome)
                low, high = self._bounds(outcome.estimate)
                sides = [Window(high, window.before), Window(window.after, low)]
                waiting += [side for side in sides if self._search.controls and self._ends(side)]
            elif outcome is not first and isinstance(outcome, found.Creeps | found.Hidden):
                self._cautions.append(outcome)
        self._cautions += ["more_changes"] if waiting else []
        self._changes = [each for each in self._changes if self._size(each) >= self._floor]
        if changes := self._losses() if self._search.worse else sorted(self._changes)[:1]:
            low, high = self._bounds(changes[0].estimate)
            space, self._stop = self._line.space, None
            yield from self._enter(Window(low - space.discrete, high + space.discrete), False)
        elif self._changes:
            self._stop = found.NoRegression(max(self._changes, key=self._size))
        elif not isinstance(first, found.Change):
            self._stop = (isinstance(first, found.NoShift | None) and self._stop) or first
        self._is_over = True
        yield None

    def _testable_part(self) -> Steps[Window | None]:
        """If an end gives no number, that is a result, unless a change shows."""
        line, ends = self._line, []
        for end in (line.low, line.high):
            ends.append((yield from trials.gives_a_number(end)))
        while not len(answered := told(self._rows)["query"]):
            if stop := self._survey.conclusion.stop:
                self._stop = stop
                return None
            yield None
        window = Window()
        for upper in (False, True):
            if not ends[upper]:
                good, end = (answered.max(), line.high) if upper else (answered.min(), line.low)
                good = yield from trials.edge(line, float(good), end, self._is_narrow)
                past = good + line.discrete if upper else good - line.discrete
                self._stop = found.OneSided(upper, line.space.value(past), True)
                before = past if line.discrete else math.nextafter(good, math.inf)
                window = Window(window.after, before) if upper else Window(good)
        return window if self._ends(window) else None

    def _losses(self) -> list[found.Change]:
        """The largest first. A rise counts as one, unless the user says otherwise."""
        lower = self._search.worse == "lower"
        losses = [each for each in self._changes if (each.after < each.before) == lower]
        return sorted(losses, key=self._size, reverse=True)

    # One part of it

    def _search_part(self, window: Window) -> Steps[Outcome]:
        ends = self._ends(window)
        assert ends
        for _ in range(priors.ATTEMPTS):
            yield from self._enter(window, True)
            outcome = yield from self._by_posterior(ends)
            if outcome or self._has_no_more():
                return outcome
            yield from self._enter(window, False)
            whole = yield from self._compare_ends(ends)
            if not isinstance(whole, Comparison):
                return whole
            means = whole.means
            if outcome := (yield from self._by_halving(Half(*ends, whole.size), whole)):
                return outcome
        return found.Unplaced(*means)

    def _by_posterior(self, ends: tuple[float, float]) -> Steps[Outcome]:
        start, line = len(self._rows), self._line
        while not self._has_no_more():
            survey, shift, spent = self._survey, self._shift, len(self._rows) - start
            if stop := survey.conclusion.stop:
                return stop
            self._doubt = "unconfirmed" if shift.log_odds > 0 else found.Unshown()
            self._noise, is_faint = shift.rerun_gap, 8 * shift.rerun_gap < abs(shift.size)
            patience = priors.PATIENCE[not is_faint] * self._halvings(*ends)
            sees_none = spent >= priors.BEFORE_NO_SHIFT and shift.log_odds < priors.UNSEEN
            if (sees_none or spent >= patience) and not survey.suspicion:
                break
            if nearly := survey.nearly(self._goal, priors.BEFORE_A_TRIAL):
                low, high = self._bounds(place := nearly.estimate)
                # A merge that is blamed for its whole branch is like that branch.
                parents = line.parents(low)[: None if nearly.bounds[0] == low else 1]
                change = yield from self._trial(parents, place, shift.size)
                if change or self._holds(low, high):
                    return change
            yield None
        return None

    def _holds(self, low: float, high: float) -> bool:
        """Whether the posterior still allows this place."""
        belief = self._line.blamed(self._survey.posterior.belief)
        first, last = below(belief, np.array([low - self._line.discrete, high]))
        return not self.is_modelled or bool(last - first > priors.ABANDONED)

    def _has_no_more(self) -> bool:
        """Beside a change, a far smaller one is not sought, nor one that could not stand out."""
        if not (size := self._floor / priors.SECOND_SIZES[1]):
            return False
        least = priors.STANDS_OUT[1] * self._spread
        sizes = (max(share * size, least) for share in priors.SECOND_SIZES)
        log, fainter = map(self._shift.log_bayes_factor, sizes)
        return log < math.log(priors.UNLIKELY_CHANGE) and fainter < math.log(priors.DOUBTED)

    def _compare_ends(self, ends: tuple[float, float]) -> Steps[Comparison | found.Reason]:
        """Their comparison, if they differ by enough to matter."""
        pairs, (low, high) = list[Pair](), map(self._line.space.value, ends)

        def unchanged() -> found.NoShift:
            now = self._compare(pairs)
            size = min(abs(now.size) + now.margin, 700 if now.by_ratio else math.inf)
            return found.NoShift(
                math.expm1(size) if now.by_ratio else size, now.by_ratio, low, high
            )

        def differ(now: Comparison) -> bool:
            # This only sets halving off, so Student's test may do it too.
            plain = now.count >= priors.FEWEST_AT_ENDS and abs(now.size) > 1.5 * now.margin
            is_shown = plain or now.e_value() > priors.ENDS_DIFFER
            return is_shown and abs(now.size) >= self._least(now)

        def is_over() -> bool:
            now = self._compare(pairs)
            self._doubt = unchanged() if now.count >= priors.FEWEST_AT_ENDS else self._doubt
            least = self._least(now) or priors.SLIGHT * now.by_ratio
            ruled_out = abs(now.size) + now.margin <= least
            if now.count >= priors.MOST_PAIRS and not self._search.min_change:
                ruled_out = now.e_value() < priors.HINTED or now.count >= 4 * priors.MOST_PAIRS
            return differ(now) or (now.count >= priors.FEWEST_AT_ENDS and ruled_out)

        if not (yield from trials.repeated(ends, pairs, is_over)):
            return found.Stalled(low, high)
        return now if differ(now := self._compare(pairs)) else unchanged()

    def _by_halving(self, part: Half, whole: Comparison) -> Steps[Outcome]:
        line, value, parts, half = self._line, self._line.space.value, [part], None
        self._doubt, least = "unconfirmed", max(priors.LEAST_STEP * abs(part.size), self._floor)
        while not self._is_narrow(part.low, part.high):
            half = yield from trials.larger_half(line, part, self._compare, not whole.noise, least)
            parts += [part := half] if half else []
            if not half or abs(half.size) < max(least, self._least(whole)) / 1.5:
                break
        else:
            is_one = line.discrete and not line.within(part.low, part.high, _MIDDLE)
            low = part.high if is_one else part.low + line.discrete
            middle = part.high if line.discrete else part.low / 2 + part.high / 2
            place = Estimate(*map(value, (middle, middle, low, part.high)))
            if change := (yield from self._trial(line.parents(low), place, part.size)):
                return change
        shrunk = sum(abs(each.size) < abs(whole.size) / 2 for each in parts)
        if (shrunk >= 2 or (shrunk and half)) and abs(whole.size) > 4 * self._spread:
            most = [each for each in parts if abs(each.size) > 0.75 * abs(whole.size)][-1]
            return found.Creeps(*whole.means, value(most.low), value(most.high))
        spread = math.expm1(self._spread) if whole.by_ratio else self._spread
        return found.Uneven(spread, whole.by_ratio) if spread else None

    def _trial(
        self, parents: Sequence[float], place: Estimate, size: float
    ) -> Steps[found.Change | None]:
        """A merge must differ from each of its parents. Each further trial has a higher bar."""
        self._trials, self._doubt = self._trials + 1, "unconfirmed"
        bar, (low, high) = self._trials / (1 - self._asker.confidence), self._bounds(place)
        line, pairs = self._line, list[Pair]()
        if place in self._rejected or high <= line.low:
            return None

        def is_confirmed() -> bool:
            now = self._compare(pairs)
            plain = abs(now.size) > max(now.margin, self._least(now))
            return plain and now.e_value(size, priors.EXPECTED_SIGN) >= bar

        def is_over() -> bool:
            now = self._compare(pairs)
            slight = abs(now.size) + now.margin < max(self._least(now), abs(size) / 10)
            slight &= now.count >= (priors.FEWEST_AT_ENDS if now.noise else 3)
            hopeless = slight or now.count >= priors.MOST_PAIRS * self._trials
            return is_confirmed() or hopeless or not self._holds(low, high)

        for parent in reversed(parents):
            pairs.clear()
            if not (
                (yield from trials.repeated((parent, high), pairs, is_over)) and is_confirmed()
            ):
                return None
        lower, upper = map(self._neighbours, (parent, high), line.beside(parent, high))
        standing = trials.Standing(True, 0.0)
        if lower[1:] or upper[1:]:
            self._steps_tried += 1
            bar = priors.REPEATED * self._steps_tried**2
            standing = yield from trials.among_neighbours(pairs, lower, upper, self._compare, bar)
        now, known = self._compare(pairs), self._spread
        if standing.spread > 2 * now.noise:
            self._spread = standing.spread
            self._rejected.append(place)
        if not standing.stands_out or abs(now.size) < priors.STANDS_OUT[1] * known:
            return None
        (before, after), margin = now.means, math.hypot(now.margin, standing.margin)
        least, most = (
            after * math.exp(m) if now.by_ratio else after + m for m in (-margin, margin)
        )
        return found.Change(place, before, after, (least, most))

    def _neighbours(self, own: float, points: Floats) -> list[float]:
        """Untried ones come first: the search was drawn to the place by the luck of the others."""
        points = points[self.window.holds(self._line, points)]
        is_tried = np.isin(points, self._rows["query"])
        points = np.append(points[~is_tried], points[np.isin(points, told(self._rows)["query"])])
        return [own, *points.tolist()]

    def _swamped(self) -> list[found.Caution]:
        """What it would take, once many tests have shown little."""
        if len(self._rows) < priors.BEFORE_SWAMPED or self._changes or not self._by_ratio:
            return []
        noise, size = self._noise, self._search.min_change or priors.USUAL_CHANGE
        if self._doubt == "unconfirmed" and self.is_modelled:
            size = abs(self._shift.size)
        each = priors.TESTS_A_HALVING[0] + priors.TESTS_A_HALVING[1] * (noise / size) ** 2
        tests = each * self._halvings(self._line.low, self._line.high)
        return [found.Swamped(math.expm1(noise), size, tests)] if noise > size else []

    # Small sums

    def _enter(self, window: Window, is_modelled: bool) -> Steps[None]:
        if (window, is_modelled) != (self.window, self.is_modelled):
            self.window, self.is_modelled = window, is_modelled
            yield window

    def _ends(self, window: Window) -> tuple[float, float] | None:
        """The outermost values there that have given a number, if there are two."""
        asked = told(self._rows)["query"]
        asked = asked[window.holds(self._line, asked)]
        return (asked.min().item(), asked.max().item()) if len(set(asked)) > 1 else None

    def _bounds(self, place: Estimate) -> tuple[float, float]:
        return self._line.space.coordinate(place.low), self._line.space.coordinate(place.high)

    def _is_narrow(self, low: float, high: float) -> bool:
        """Whether a change above `low`, and at or below `high`, is placed closely enough."""
        first, last = map(self._line.space.value, (low + self._line.discrete, high))
        return self._goal.is_met(first, last, False) or not self._line.within(low, high, _MIDDLE)

    def _halvings(self, low: float, high: float) -> float:
        return max(math.log2(high - low), 4) if self._line.discrete else 10

    @property
    def _shift(self) -> Shift:
        assert isinstance(self._survey.posterior, Shift)
        return self._survey.posterior

    @property
    def _by_ratio(self) -> bool:
        return not (self._rows["value"] <= 0).any()

    def _compare(self, pairs: Sequence[Pair]) -> Comparison:
        return Comparison(pairs, self._by_ratio, self._asker.confidence)

    def _size(self, change: found.Change) -> float:
        return abs(self._compare([Pair(0, change.before, change.after)]).size)

    @property
    def _floor(self) -> float:
        """The least size that is listed beside the changes so far. Any loss beats a gain."""
        changes = self._losses() if self._search.worse else self._changes
        return priors.SECOND_SIZES[1] * max(map(self._size, changes), default=0)

    def _least(self, now: Comparison) -> float:
        """The smallest change that matters, on the scale of the differences."""
        share = self._search.min_change
        floor = max(self._floor, priors.STANDS_OUT[1] * self._spread * bool(self._changes))
        if not now.by_ratio:
            return max(share * abs(now.means[0]), floor)
        return max(math.log1p(share) if now.size > 0 else -math.log1p(-min(share, 0.99)), floor)
