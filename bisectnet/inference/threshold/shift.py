"""The posterior of a change point in a measured number, which shifts by an unknown size.

One step is compared with no change by a Bayes factor (Kass and Raftery 1995), summed over places
and sizes on a grid that is scaled to the data. `sensors/numbers.py` gives the likelihood. Numbers
above 0 are taken as logarithms. It only proposes a place, for `controls/inquiry.py` to try.
"""

import copy
import math
from collections.abc import Callable, Iterator

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.evidence import NO_EVIDENCE, Evidence, in_run, told
from bisectnet.inference.findings import Findings
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.joint import model_average
from bisectnet.inference.threshold.places.line import Indices, Line, union
from bisectnet.inference.threshold.posterior import Asker, Posterior
from bisectnet.inference.threshold.sensors.curves import Curves, joined, steps
from bisectnet.inference.threshold.sensors.numbers import (
    LAGS,
    SIZES,
    NoiseFilter,
    grain_of,
    lag_weights,
    rerun_gaps,
)

_LEVEL = -1  # the candidate place that no question reaches, which stands for no change
_SWING = 0.3  # of a chance of yes, for a change of the usual size


class Shift(Posterior):
    def __init__(self, line: Line, given: Belief, origin: int) -> None:
        self.line, self._given, self._origin = line, given, origin
        self.prior = line.prior(given, lowest=False)
        self._rows, self._numbers, self._scale = NO_EVIDENCE, np.empty(0), (True, 1.0)
        self._grain, self._grains = 0.0, np.empty(0)  # as printed; and each number's, as it is held
        self._targets, self._filter = np.array([math.inf]), NoiseFilter.new(1)
        self._fit()

    def after(self, answers: Evidence) -> "Shift":
        if not len(answers := told(answers)):
            return self
        other = copy.copy(self)
        other._learn(answers)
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
        return Findings(unsure=not shown)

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

    @property
    def size(self) -> float:
        """The likeliest, as a difference of the numbers or of their logarithms."""
        return float(SIZES[self._joint.sum(axis=0).argmax()] * self._scale[1])

    @property
    def rerun_gap(self) -> float:
        """The mean, on the same scale as `size`; NaN before any rerun."""
        gaps = rerun_gaps(self._numbers, self._tests)
        return float(gaps.mean() * self._scale[1]) if len(gaps) else math.nan

    def log_bayes_factor(self, least: float) -> float:
        """That of a change of at least this size, against none."""
        logs = self._log_factors[abs(SIZES) * self._scale[1] >= least]
        if not len(logs) or len(set(self._numbers)) < 2:
            return -math.inf
        return float(np.logaddexp.reduce(logs) - math.log(len(logs)))

    def _learn(self, answers: Evidence) -> None:
        known, self._rows = len(self._rows), np.concatenate((self._rows, answers))
        by_ratio = bool((numbers := self._rows["value"]).min() > 0)
        grain = grain_of(numbers, self._tests)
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
