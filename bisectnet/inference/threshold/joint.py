"""The joint posterior of a target at rest and of its sensors' unknown rates and width.

Three models are compared by their marginal likelihoods (Kass and Raftery 1995), with equal prior
weights: a threshold, a reversed one, and one rate everywhere. Under the first, a midpoint m has

    L(m) = prior(a step) * L(m, step) + sum over widths w of prior(w) * L(m, w)

L(m, step) is constant between the places that were asked about, so it is exact, cell by cell.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.evidence import Evidence, told
from bisectnet.inference.findings import Findings, NoThreshold, Unshown
from bisectnet.inference.threshold import checks, priors
from bisectnet.inference.threshold.places.line import Line, below
from bisectnet.inference.threshold.posterior import Posterior
from bisectnet.inference.threshold.rivals import Rival, Side, of_verdicts
from bisectnet.inference.threshold.sensors import gradual
from bisectnet.inference.threshold.sensors.curves import Curves, joined, resampled, steps
from bisectnet.inference.threshold.sensors.likelihood import Fit, Sensors
from bisectnet.inference.threshold.sensors.rates import Shape
from bisectnet.inference.threshold.tally import Tally
from bisectnet.inference.threshold.verdicts import refutation

_NEGLIGIBLE = 1e-4  # a model of less weight is left out of the posterior predictive
_SLOPE_DRAWS = 96  # that stand for the gradual changes there
_MOST_PASSES = 30  # of refining the grid


class ModelPosterior(NamedTuple):
    """The posterior under one model, in which a threshold lies somewhere in the cells."""

    log_marginal: float
    mass: Floats  # (cells,)
    traits: Floats  # (4,): the own sensor's posterior means of `RatePrior.traits`
    steps: Floats  # (cells,): the part of the mass that is a step
    rates: Floats  # (2, cells): that step's mean rates of yes, below and above
    slopes: Curves | None = None  # draws from the rest of the mass
    widths: Floats = np.empty((2, 0))  # (2, widths): each width, and its probability


class Joint(Posterior):
    def __init__(self, line: Line, given: Belief, sensors: Sensors, may_be_gradual: bool) -> None:
        self.line, self.sensors, self._may_be_gradual = line, sensors, may_be_gradual
        self.tally, self._stated = Tally(line), sensors.groups[0][0] is not None
        self.lowest = self._stated and line.discrete  # the lowest value may be the target
        self.may_be_lowest = self.lowest and not line.space.search.git
        near_end = priors.NEAR_END * (sensors.groups[0][0] != 0)
        self._given, self.prior = given, line.prior(given, self.lowest, near_end)
        self.probed = self._guide = self.prior  # where the next grid should be fine
        self._fit()

    def after(self, answers: Evidence) -> Self:
        if not len(answers := told(answers)):
            return self
        other = copy.copy(self)
        other.sensors, groups = self.sensors.sorting(answers)
        other.tally = self.tally.adding(groups, answers["query"], answers["outcome"])
        other._fit()
        return other

    @property
    def log_odds(self) -> float:
        return float(self._log_marginals[0] - np.logaddexp(*self._log_marginals[1:]))

    @property
    def traits(self) -> Floats:
        return self._threshold.traits

    @property
    def if_threshold(self) -> Belief:
        return self._if_threshold

    def width(self, level: float) -> float:
        return gradual.width_at(level, *self._threshold.widths)

    def curves(self, points: Floats) -> Curves:
        model = self._threshold
        sharp = steps(self.line, points, self._cells.edges, model.steps, model.rates)
        return joined(sharp, model.slopes) if model.slopes else sharp

    def predictive(self, points: Floats) -> Curves:
        rivals = math.log(priors.NULL_ODDS_IF_STATED if self._stated else priors.NULL_ODDS)
        logs = self._log_marginals + np.array([0, rivals, rivals])
        weights = np.maximum(np.exp(logs - logs.max()), priors.LEAST_MODEL_WEIGHT)
        rate = np.array([self._level_rate])
        models = [self.curves(points), Curves(np.ones(1), points[:1], np.zeros(1), rate, rate)]
        if weights[2] > _NEGLIGIBLE:
            mass, rates = self._reversed.mass, self._reversed.rates[::-1]
            models.append(steps(self.line, points, self._cells.edges, mass, rates))
        weighed = zip(weights, models, strict=False)
        return joined(*(curves._replace(weights=s * curves.weights) for s, curves in weighed))

    def rivals(self, side: Side, failing: bool) -> list[Rival]:
        below, above = self.traits[:2].tolist()
        side = side._replace(rows=self.verdicts(side.rows))
        return of_verdicts(self.line, self.prior, side, failing, below if side.upper else 1 - above)

    def refutation(
        self, error: float | None, testable: Callable[[], Floats]
    ) -> NoThreshold | Unshown:
        if not len(ends := testable()):
            return Unshown()
        return refutation(self.tally, self.prior, self.log_odds, error, ends.min(), ends.max())

    def checked(
        self, found: Findings, rows: Evidence, error: float | None, low: float, high: float
    ) -> Findings:
        found, line = found.cautioning(checks.moved(self, rows)), self.line
        if found.zone:
            first, last = self.zone(0.5)
            found = found.cautioning("cut_off" if first < line.low or last > line.high else None)
            first, last = self.zone(0.9).clip(line.low, line.high)
            low, high = min(low, first), max(high, last)
        if error is not None:
            count = checks.contradicted(self.tally, low, high)
            found = found._replace(contradicted=count)
            found = found.cautioning(count if checks.is_misstated(count, error) else None)
        at_lowest = self.lowest and low == line.low == line.space.value(self.belief.median())
        return found.cautioning("lowest" if at_lowest else None)

    def _fit(self) -> None:
        # Many answers at once can move the posterior into a single cell of the grid.
        for _ in range(_MOST_PASSES):
            grid = gradual.grid_for(self.line, self._guide) if self._may_be_gradual else np.empty(0)
            self._cells = cells = self.prior.refined(np.concatenate((self.tally.places, grid)))
            forward, backward = self._step_likelihoods()
            if not self._may_be_gradual:
                self._threshold = _of_steps(cells, forward)
                break
            table = gradual.weigh(self.tally, self.sensors, grid, self._guide)
            self._threshold, self._guide = _of_any_width(cells, forward, table)
            if gradual.resolves(self.line, grid, below(self._guide, grid)):
                break
        self._reversed = _of_steps(cells, backward)
        level, self._level_rate = self.sensors.level(self.tally.totals, self.lowest)
        threshold, reverse = self._threshold.log_marginal, self._reversed.log_marginal
        if self.sensors.apart and reverse < threshold:
            reverse = -np.inf  # it is the same threshold with most sensors lying
        self._log_marginals = np.array([threshold, level, reverse])
        self.log_marginal = float(np.logaddexp.reduce(self._log_marginals))
        self._if_threshold = Belief(cells.edges, normalized(self._threshold.mass.copy()))
        self.belief = model_average(self._if_threshold, self._given, self.log_odds)

    def _step_likelihoods(self) -> tuple[Fit, Fit]:
        """The likelihood of a step in each cell, and of a reversed one."""
        shape: Shape = "step" if self._may_be_gradual else "only step"
        forward, backward = self.sensors.either_way(*self.tally.sides(self._cells.edges[1:]), shape)
        if self.line.discrete and not self.lowest:
            forward.log[0] = backward.log[0] = -np.inf
        return forward, backward


def _of_steps(prior: Belief, step: Fit) -> ModelPosterior:
    log_marginal, mass = _bayes(prior.mass, step.log)
    return ModelPosterior(log_marginal, mass, step.traits @ mass, mass, step.traits[:2])


def _of_any_width(prior: Belief, step: Fit, table: gradual.Slopes) -> tuple[ModelPosterior, Belief]:
    """The sum at the top of this file, and a guide for the next grid.

    That grid must also suit gradual changes while they are unlikely, or they would never come back.
    """
    column = table.grid[1:-1].searchsorted(prior.edges[1:])
    as_step = np.log(table.sharp)[column] + step.log
    as_slope = np.logaddexp.reduce(table.log)[column]
    log_marginal, mass = _bayes(prior.mass, np.logaddexp(as_step, as_slope))

    # The posterior of each step, and of each entry of the table.
    sharp = np.exp(np.log(prior.mass) + as_step - log_marginal)
    by_column = np.bincount(column, prior.mass, len(table.sharp)) + 1e-300
    sloped = np.exp(np.log(by_column) + table.log - log_marginal)
    traits = step.traits @ sharp + table.traits.reshape(4, -1) @ sloped.ravel()
    widths = np.array([table.widths, sloped.sum(axis=1)])

    repeats = np.bincount(resampled(sloped.ravel(), _SLOPE_DRAWS), minlength=sloped.size)
    rows, columns = drawn = repeats.reshape(sloped.shape).nonzero()
    weights = repeats.reshape(sloped.shape)[drawn] * (sloped.sum() / _SLOPE_DRAWS)
    rates = table.traits[:2, rows, columns]
    slopes = Curves(weights, table.midpoints[columns], table.widths[rows], *rates)
    guide = 0.7 * mass + (0.3 * _bayes(prior.mass, as_slope)[1] if sloped.any() else 0)
    model = ModelPosterior(log_marginal, mass, traits, sharp, step.traits[:2], slopes, widths)
    return model, Belief(prior.edges, normalized(guide))


def model_average(belief: Belief, prior: Belief, log_odds: float) -> Belief:
    """Model averaging: with no threshold, all that is known of the place is the prior."""
    if log_odds >= math.log(priors.DOUBTFUL_ODDS):
        return belief
    p_none, prior = 1 / (1 + math.exp(log_odds)), prior.refined(belief.edges)
    mass = (1 - p_none) * belief.refined(prior.edges).mass + p_none * prior.mass
    return Belief(prior.edges, normalized(mass))


def _bayes(prior: Floats, log_likelihood: Floats) -> tuple[float, Floats]:
    """The log marginal likelihood, and the posterior. Each array has shape (cells,)."""
    logs = np.log(prior) + log_likelihood
    mass = np.exp(logs - logs.max())
    return float(logs.max() + math.log(mass.sum())), mass / mass.sum()
