"""The posterior of a change point in a measured number, which shifts by an unknown size.

One step is compared with no change by a Bayes factor (Kass and Raftery 1995), summed over places
and sizes on a grid that is scaled to the data. `sensors/numbers.py` gives the likelihood. A creep
is weighed only while no place stands out. Numbers above 0 are taken as logarithms.
"""

import copy
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.evidence import NO_EVIDENCE, Evidence, in_run, told
from bisectnet.inference.findings import Change, Creeps, Findings, NoShift
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.joint import model_average
from bisectnet.inference.threshold.places.line import Indices, Line, between, union
from bisectnet.inference.threshold.posterior import Asker, Posterior
from bisectnet.inference.threshold.rivals import Rival, Side
from bisectnet.inference.threshold.sensors.curves import Curves, joined, rise, steps
from bisectnet.inference.threshold.sensors.numbers import (
    LAGS,
    SIZES,
    NoiseFilter,
    grain_of,
    lag_weights,
    reruns_agree,
)
from bisectnet.inference.threshold.sensors.ranks import median_gap, pairs, sign_score
from bisectnet.plan.space import Estimate

_LEVEL = -1  # the candidate place that no question reaches, which stands for no change
_SWING = 0.3  # of a chance of yes, for a change of the usual size
_SIDES_KEPT = 4
_CHECK_EVERY = 1.3  # times the answers, for a creep


class Shift(Posterior):
    def __init__(self, line: Line, given: Belief, origin: int) -> None:
        self.line, self._given, self._origin = line, given, origin
        self.prior = line.prior(given, lowest=False)
        self._rows, self._numbers, self._scale = NO_EVIDENCE, np.empty(0), (True, 1.0)
        self._grain, self._grains = 0.0, np.empty(0)  # as printed; and each number's, as it is held
        self._targets, self._filter = np.array([math.inf]), NoiseFilter.new(1)
        self._creep: tuple[int, Creeps | None] = priors.BEFORE_A_CREEP, None
        self._sides: dict[tuple[float, ...], Shift] = {}
        self._fit()

    def after(self, answers: Evidence, grain: float = 0.0) -> "Shift":
        """`grain` is the step in which numbers are rounded, if others than these have shown it."""
        if not len(answers := told(answers)):
            return self
        other = copy.copy(self)
        other._learn(answers, grain)
        return other

    @property
    def log_odds(self) -> float:
        return self._log_odds

    @property
    def if_threshold(self) -> Belief:
        return self._if_threshold

    def verdicts(self, answers: Evidence) -> Evidence:
        return NO_EVIDENCE

    def readable(self, evidence: Evidence) -> Evidence:
        return evidence

    @property
    def proof(self) -> float:
        return priors.NUMBER_PROOF

    def findings(self, asker: Asker, shown: bool, testable: Callable[[], Floats]) -> Findings:
        case = self.case_against(asker.confidence)
        if isinstance(case, Creeps) or (case.final and not shown):
            return Findings(unsure=True, stop=case)
        return Findings() if shown else Findings(unsure=True).cautioning(case)

    def curves(self, points: Floats) -> Curves:
        """A stand-in for the chooser: a sensor that says yes if a number is above the latest."""
        own = self._rows["query"][self._machines == self._origin][-LAGS:]
        usual = self.line.reaches(self._targets, own) @ lag_weights(len(own))
        sizes = abs(SIZES) / math.exp(self._joint.sum(axis=0) @ np.log(abs(SIZES)))
        edges, parts = self._cells.edges, []
        for sign in (-1, 1):
            joint = self._joint * (sign * SIZES > 0)
            share = joint.sum(axis=1) + 1e-300
            swing = sign * _SWING * (joint @ sizes.clip(max=1.5)) / share
            rates = 0.5 + swing * np.array([-usual, 1 - usual])
            mass = self._within_row * share[self._row_of]
            parts.append(steps(self.line, points, edges, mass, rates[:, self._row_of]))
        return joined(*parts)

    def predictive(self, points: Floats) -> Curves:
        curves, half = self.curves(points), np.array([0.5])
        rival = priors.NULL_ODDS * math.exp(-min(max(self._log_odds, -30), 12))
        return joined(curves, Curves(np.array([rival]), points[:1], np.zeros(1), half, half))

    def case_against(self, confidence: float) -> Creeps | NoShift:
        """A size is ruled out once its Bayes factor against no change is below 1 - confidence."""
        if self._creep[1]:
            return self._creep[1]
        logs = np.maximum(self._log_factors, self._log_factors[::-1])[len(SIZES) // 2 :]
        asked = self._rows["query"] if len(self._rows) else np.array([self.line.low])
        ends = map(self.line.space.value, (asked.min().item(), asked.max().item()))
        sizes = SIZES[len(SIZES) // 2 :] * self._scale[1]

        def ruled_out(bayes_factor: float) -> float:
            if len(left := (logs > math.log(bayes_factor)).nonzero()[0]):
                return float(np.append(sizes, math.inf)[left[-1] + 1])
            return float(sizes[0]) * (len(set(self._numbers)) > 1)

        by_ratio, noise = self._scale[0], self._noise * self._scale[1]
        faint = max(priors.FAINT * noise, priors.SLIGHT * by_ratio)
        enough = len(self._rows) >= priors.BEFORE_NO_SHIFT and self._log_odds < 0 < np.ptp(asked)
        final = enough and ruled_out(1 / priors.REFUTATION) <= faint and not self._ends_differ()
        least = ruled_out(1 - confidence)
        return NoShift(math.expm1(least) if by_ratio else least, by_ratio, final, *ends)

    def change(self, estimate: Estimate, confidence: float) -> Change:
        """Its size is the median gap between the two sides, in pairs that ran one after another."""
        upper, numbers = self._upper, self._numbers * self._scale[1]
        paired = pairs(self._machines, ~upper, upper)
        size, *span = median_gap(numbers[paired], confidence)
        before = float(np.median((numbers - size * upper)[paired]))
        ends = np.array([0, size, *span]) + before
        before, after, least, most = (np.exp(ends) if self._scale[0] else ends).tolist()
        return Change(estimate, before, after, (least, most))

    def rivals(self, side: Side, failing: bool) -> list[Rival]:
        return self._second_change(side) + self._two_speeds(side)

    def _two_speeds(self, side: Side) -> list[Rival]:
        """The machine gives the lower or the higher number at random, whatever is tested.

        Halving fits any such numbers, so only reruns count against it. They go to the side that
        has had fewer, and on a tie to the last one, so that they do not simply alternate.
        """
        upper, machines, count = self._upper, self._machines, len(self._rows)
        is_turn = side.upper == (2 * upper.sum() + (0.5 - upper[-1]) < count)
        if not is_turn or count > priors.TWO_SPEEDS_TESTS:
            return []
        if not self._grain and reruns_agree(self._rows["value"], self._tests):
            return []  # the number is exact
        size, high = SIZES[self._joint.sum(axis=0).argmax()], np.zeros(count, np.int8)
        for own in (machines == machine for machine in set(machines)):
            level = np.median(self._numbers[own] - size * upper[own])
            high[own] = (self._numbers[own] - level) / size > 0.5
        logs, shares = self._filtered(high[None], SIZES).log_likelihood, np.bincount(high) / count
        log = np.logaddexp.reduce(logs[0]) - math.log(len(SIZES)) + np.log(shares[high]).sum()
        log += math.log(priors.TWO_SPEEDS) - self._log_no_change - self._log_odds
        return [Rival("change", min(float(log), 0), side.near, self._if_threshold)]

    @property
    def _upper(self) -> NDArray[np.bool_]:
        """Shape (numbers,): which are from the change on."""
        place = np.array([self._if_threshold.median()])
        return np.asarray(self.line.reaches(place, self._rows["query"])[0])

    def _second_change(self, side: Side) -> list[Rival]:
        """One that is not far smaller than this one."""
        asked = side.rows["query"]
        if asked.min() == asked.max():
            return []
        other = self._within(side)
        size = self._joint.sum(axis=0) @ abs(SIZES) * self._scale[1] / other._scale[1]
        log, fainter = (other._log_bayes_factor(share * size) for share in priors.SECOND_SIZES)
        log = fainter if fainter > math.log(priors.DOUBTED) else log
        ask = side.near if asked[-1] == side.far else side.far
        return [Rival("change", log, ask, other.if_threshold, unlikely=True)]

    def _ends_differ(self) -> bool:
        """By a sign test. Counts that go from none to erratic fit no step, but have changed."""
        asked = self._rows["query"]
        paired = pairs(self._machines, asked == asked.min(), asked == asked.max())
        return sign_score(self._numbers[paired]) > priors.ENDS_Z_SCORE

    def _log_bayes_factor(self, least: float) -> float:
        """The log Bayes factor of a change of at least this size, against none."""
        logs = self._log_factors[abs(SIZES) >= least]
        return float(np.logaddexp.reduce(logs) - math.log(len(logs))) if len(logs) else -math.inf

    def _within(self, side: Side) -> "Shift":
        """The posterior of one side's numbers alone. The last one is kept, to go on from."""
        ends = np.array([side.rows["query"].min(), side.rows["query"].max()])
        other = self._sides.get(key := tuple(ends))
        if not (other and side.rows.tobytes().startswith(other._rows.tobytes())):
            given = between(self._given, ends)
            (other := Shift(self.line, given, self._origin)).prior = given
        self._sides[key] = other = other.after(side.rows[len(other._rows) :], self._grain)
        while len(self._sides) > _SIDES_KEPT:
            del self._sides[next(iter(self._sides))]
        return other

    def _learn(self, answers: Evidence, grain: float) -> None:
        known, self._rows = len(self._rows), np.concatenate((self._rows, answers))
        by_ratio = bool((numbers := self._rows["value"]).min() > 0)
        grain = grain or grain_of(numbers, self._tests)
        grains = np.log1p(grain / numbers) if by_ratio else np.full(len(numbers), grain)
        numbers = np.log(numbers) if by_ratio else numbers
        spread = float(max(np.ptp(numbers[self._machines == m]) for m in set(self._machines)))
        # A new unit means going through every number again, which a late wild one is not worth.
        room = 1 if known < LAGS else 3
        fits = by_ratio == self._scale[0] and 0.5 < spread / self._scale[1] <= room
        if not (fits and math.isclose(grain, self._grain, rel_tol=0.1)):
            known, self._scale, self._grain = 0, (by_ratio, 1.3 * spread or 1.0), grain
            self._targets, self._filter = np.array([math.inf]), NoiseFilter.new(1)
        self._numbers, self._grains = numbers / self._scale[1], grains / self._scale[1]
        for lags in self._lags(known):
            asked = self._rows["query"][lags]
            targets = union(self._targets, self.line.marks(asked)[1])
            if len(targets) > len(self._targets):
                self._filter = self._filter.take(self._targets.searchsorted(targets))
            self._targets, shapes = targets, self.line.reaches(targets, asked).astype(np.int8)
            self._filter = self._update(self._filter, lags, shapes)
        self._fit()
        if len(self._rows) >= self._creep[0]:
            self._creep = math.ceil(_CHECK_EVERY * len(self._rows)), self._creeping()

    @property
    def _machines(self) -> Indices:
        """Each origin has a level of its own, and so have its results from before the run."""
        origins = self._rows["origin"].astype(np.intp)
        return np.where(in_run(self._rows), origins, -1 - origins)

    @property
    def _tests(self) -> Floats:
        """Shape (numbers, 2): each one's machine and question. Reruns have equal rows."""
        return np.column_stack((self._machines, self._rows["query"]))

    def _lags(self, first: int) -> Iterator[Indices]:
        """For each row from `first` on that has any, its machine's latest rows and then itself."""
        machines = self._machines
        for row in range(first, len(machines)):
            if len(lags := (machines[: row + 1] == machines[row]).nonzero()[0][-LAGS - 1 :]) > 1:
                yield lags

    def _filtered(self, shapes: np.ndarray, sizes: Floats) -> NoiseFilter:
        """Filter all the numbers for each candidate and size. `shapes`: (candidates, numbers)."""
        filtered = NoiseFilter.new(len(shapes), sizes)
        for lags in self._lags(0):
            filtered = self._update(filtered, lags, shapes[:, lags])
        return filtered

    def _update(self, filtered: NoiseFilter, lags: Indices, shapes: np.ndarray) -> NoiseFilter:
        numbers, rises = self._numbers[lags], shapes[:, -1:] - shapes[:, :-1]
        return filtered.after(numbers[-1] - numbers[:-1], rises, self._grains[lags[-1]])

    def _fit(self) -> None:
        """Bayes' rule. `_joint` is the posterior, with shape (candidate places, sizes)."""
        self._cells = cells = self.prior.refined(self._targets[:-1])
        self._row_of = self._targets.searchsorted(cells.edges[1:])
        prior = np.bincount(self._row_of, cells.mass, len(self._targets)) + 1e-300
        self._within_row = cells.mass / prior[self._row_of]
        order = self._machines.argsort(kind="stable")
        gaps = abs(np.diff(self._numbers[order]))[np.diff(self._machines[order]) == 0]
        self._noise = float(max(np.median(gaps), np.median(self._grains))) if len(gaps) else 0.0
        self._log_no_change = float(self._filter.log_likelihood[_LEVEL, 0])
        logs = self._filter.log_likelihood - self._log_no_change + np.log(prior)[:, None]
        # The log Bayes factor of each size, at a place that has answers on both sides.
        seen = slice(1, -1) if len(self._targets) > 2 else slice(None)
        self._log_factors = np.logaddexp.reduce(logs[seen]) - math.log(prior[seen].sum())
        sought = abs(SIZES) >= min(priors.FAINT * self._noise, 0.2)
        self._log_odds = float(np.logaddexp.reduce(logs[:, sought], None) - math.log(sought.sum()))
        self._joint = np.exp(np.where(sought, logs, -np.inf) - self._log_odds) / sought.sum()
        mass = self._within_row * self._joint.sum(axis=1)[self._row_of]
        self._if_threshold = Belief(cells.edges, normalized(mass))
        self.belief = model_average(self._if_threshold, self._given, self._log_odds)

    def _creeping(self) -> Creeps | None:
        """Whether the best of some gradual curves fits far better than a step, and than none."""
        if self._log_odds > 0 and self._joint.sum(axis=1).max() > priors.STANDS_OUT:
            return None
        line, asked = self.line, self._rows["query"]
        middle = np.array(np.median(asked[-LAGS:]))
        widths = np.repeat(line.span / 3.0 ** np.arange(4), 3)
        midpoints = line.shift(middle, widths * np.tile([-0.3, 0, 0.3], 4))
        midpoints[:3] = line.spread(3)
        shapes = rise(line, midpoints, widths, asked)
        slope = np.cov(shapes[0], self._numbers)[0, 1]
        sizes = np.geomspace(1.5, 0.13, 12) * math.copysign(1, slope)
        logs = self._filtered(shapes, sizes).log_likelihood
        log = logs.max() - math.log(logs.size) - self._log_no_change
        if log - max(self._log_odds, 0) < math.log(priors.CREEP_BAYES_FACTOR):
            return None
        best = logs.max(axis=1).argmax()
        numbers = self._rows["value"]
        first, last = (float(np.median(numbers[asked == x])) for x in (asked.min(), asked.max()))
        zone = line.shift(midpoints[best], np.array([-0.75, 0.75]) * widths[best])
        low, high = map(line.space.value, zone.clip(asked.min(), asked.max()).tolist())
        return Creeps(first, last, low, high)
