"""The posterior over the midpoint, the width of the change and the rates.

Three accounts of the answers compete: a threshold in the range, a reversed one, and one rate of
yes everywhere. Under the first, the change is a step with the prior 1 - GRADUAL, and otherwise has
one of `Axis.widths`. So the posterior of a midpoint m is in proportion to

    prior(m) * ((1 - GRADUAL) * L(m, 0) + GRADUAL * sum over w of prior(w) * L(m, w))

with the likelihoods L of evidence.py. L(m, 0) is constant between the places that were asked
about, so steps are exact. Gradual changes are weighed on a grid of midpoints that follows the
posterior: fine where its mass lies, and ever coarser toward the ends of the range.

Real curves are not quite logistic, and a search stops when its answers happen to agree. As a margin
for both, the sum over w is raised to the power TRUST, and scaled back to its total.
Halving a gradual change looks just like halving a step, and a short search is kept from that error
only by the answers that prove its threshold. So once a step has been placed to b bits, more than
twice DEEP_BITS, gradual changes count b / DEEP_BITS - 1 times in the posterior of the midpoint.
"""

import math
from collections.abc import Sequence

import numpy as np

from bisectnet.belief import MIN_WIDTH, Belief, Floats, normalized
from bisectnet.rules.response import evidence
from bisectnet.rules.response.axis import LEVELS, WIDTH_RATIO, Axis, quantiles
from bisectnet.rules.response.curves import Curves, Slopes, Steps
from bisectnet.rules.response.evidence import log_sum
from bisectnet.rules.response.rate_priors import Sensor
from bisectnet.rules.response.tally import Line, Tally

GRADUAL = 0.58
TRUST = 0.85
DEEP_BITS = 5
_NEGLIGIBLE = 1e-4  # a slope of less weight is left out of the curves, though not of the belief
_MOST_PASSES = 30


class Posterior:
    """Call `fit` after adding to the tally. Rates are those of sensor 0, the agent's own."""

    belief: Belief  # of the midpoint, if there is a threshold
    curves: Curves
    traits: Floats  # the means of `RatePrior.traits`
    log_threshold: float  # the log likelihoods of the three accounts
    log_reversed: float
    log_constant: float
    constant_rate: float

    def __init__(self, axis: Axis, line: Line, prior: Belief, gradual: bool, lowest: bool) -> None:
        """`lowest` is as for `Axis.prior`."""
        self.axis, self.line, self.tally = axis, line, Tally(line)
        self.prior, self._lowest, self._gradual = axis.prior(prior, lowest), lowest, gradual
        self._guide = self.prior.edges, self.prior.mass
        self._widths, self._width_prior = axis.widths()
        self._by_width = np.ones(1)  # the posterior of width zero, and then of each other

    def fit(self, sensors: Sequence[Sensor]) -> None:
        self._fit_constant(sensors)
        if not self._gradual:
            self._fit_steps(sensors, self.prior.refined(self.tally.places))
            return
        # Many answers at once can move the posterior into a single cell of the grid.
        for _ in range(_MOST_PASSES):
            if self._fit_slopes(sensors, self._grid()):
                break

    def width(self, level: float) -> float:
        """A quantile of the width, which is 0 for a step."""
        running = self._by_width.cumsum()
        if running[0] >= level:
            return 0.0
        steps = np.interp(level, running, np.arange(len(running)) - 0.5)
        return float(self._widths[0] * WIDTH_RATIO**steps)

    def reversed_steps(self, sensors: Sequence[Sensor]) -> Steps:
        """The posterior if the threshold is reversed."""
        edges = self.belief.edges
        below, above = self.tally.sides(edges[1:])
        mirrored, _ = evidence.of_steps(above, below, sensors, self._gradual)
        return Steps(edges, self._if_reversed, mirrored.traits[1], mirrored.traits[0])

    def _fit_constant(self, sensors: Sequence[Sensor]) -> None:
        self.log_constant = 0.0
        for index, counts in reversed(list(enumerate(self.tally.totals))):
            prior = evidence.step_prior(sensors, index, self._gradual)
            # Mostly yes everywhere is a step at the lowest value, where that is possible.
            weights = prior.constant * (prior.levels < 0.6) if self._lowest else prior.constant
            log, levels = evidence.of_constant(counts, prior.logs, weights)
            self.log_constant += log
        self.constant_rate = float(levels @ prior.levels)

    def _fit_steps(self, sensors: Sequence[Sensor], fine: Belief) -> Floats:
        """The posterior if the change is a step. Returns the traits by cell."""
        edges, prior = fine.edges, np.log(fine.mass)
        sides = self.tally.sides(edges[1:])
        found, reverse = evidence.of_steps(*sides, sensors, self._gradual)
        if self.axis.discrete and not self._lowest:
            prior[0] = -np.inf
        self.log_threshold = log_sum(found.log + prior)
        self.log_reversed = log_sum(reverse + prior)
        mass = np.exp(found.log + prior - self.log_threshold)
        self.belief, self.traits = Belief(edges, normalized(mass)), found.traits @ mass
        self.curves = Curves(self.axis, self.line, Steps(edges, mass, *found.traits[:2]))
        self._if_reversed = np.exp(reverse + prior - self.log_reversed)
        return found.traits

    def _fit_slopes(self, sensors: Sequence[Sensor], grid: Floats) -> bool:
        """The whole posterior. Returns whether the grid was fine enough for it."""
        axis, fine = self.axis, self.prior.refined(np.concatenate((self.tally.places, grid)))
        step_traits, steps = self._fit_steps(sensors, fine), self.curves.steps
        owner = np.clip(grid.searchsorted(fine.edges[1:]) - 1, 0, len(grid) - 2)
        inside = fine.mass * (fine.edges[1:] > grid[0])
        prior = np.bincount(owner, inside, len(grid) - 1) + 1e-300
        # A change that is narrower than its cell of the grid counts as a step within that cell.
        wide = self._widths[:, None] >= axis.distance(grid[1:], grid[:-1])
        rows, cells = wide.nonzero()
        midpoints, widths = (grid[:-1] + np.diff(grid) / 2)[cells], self._widths[rows]
        found = self._weigh(sensors, midpoints, widths)
        logs = found.log + np.log(GRADUAL * self._width_prior[rows] * prior[cells])

        top = max(logs.max(initial=-np.inf), self.log_threshold)
        weights, sharp = np.exp(logs - top), steps.weights * math.exp(self.log_threshold - top)
        narrow = GRADUAL * self._width_prior[:, None] * ~wide
        by_width = np.bincount(rows, weights, len(wide)) + narrow @ np.bincount(owner, sharp)
        by_width = np.concatenate(([(1 - GRADUAL) * sharp.sum()], by_width))
        total = by_width.sum()
        weights, sharp = weights / total, sharp * (1 - GRADUAL + narrow.sum(axis=0))[owner] / total
        self.log_threshold, self._by_width = top + math.log(total), by_width / total

        summed = np.bincount(cells, np.exp(logs - logs.max(initial=-np.inf)), len(prior))
        by_cell = prior * (summed / prior) ** TRUST
        by_cell /= max(by_cell.sum(), 1e-300)
        gradual = by_cell[owner] * (inside / prior[owner])
        depth = steps.weights @ np.log2(steps.weights / fine.mass)
        caution = max(depth / DEEP_BITS - 1, 1)
        self.belief = Belief(fine.edges, normalized(sharp + gradual * (caution * weights.sum())))
        self.traits = step_traits @ sharp + found.traits @ weights
        slopes = Slopes(weights, midpoints, widths, *found.traits[:2])
        slopes = slopes.take((weights > _NEGLIGIBLE).nonzero()[0])
        self.curves = Curves(axis, self.line, steps._replace(weights=sharp), slopes)
        self._guide = fine.edges, 0.7 * self.belief.mass + 0.3 * gradual
        crowded = (np.bincount(owner, self.belief.mass) > 0.4) | (by_cell * weights.sum() > 0.2)
        return not (crowded & (np.diff(grid) > 2 * self._least_cell(grid[1:]))).any()

    def _weigh(
        self, sensors: Sequence[Sensor], midpoints: Floats, widths: Floats
    ) -> evidence.Evidence:
        """Midpoints that lie within a hundredth of their width are weighed once."""
        places = np.round(self.axis.distance(midpoints, midpoints[:1]) / widths * 100)
        fresh = np.ones(len(places), bool)
        fresh[1:] = (places[1:] != places[:-1]) | (widths[1:] != widths[:-1])
        fresh |= abs(places) > 2**50  # too far from the first to tell
        found = evidence.of_slopes(self.tally, sensors, self.axis, midpoints[fresh], widths[fresh])
        rows = fresh.cumsum() - 1
        return evidence.Evidence(found.log[rows], found.traits[:, rows])

    def _grid(self) -> Floats:
        """Edges at quantiles of the last posterior, and at tripling distances from its median.

        The latter leave no large cell next to the mass, whatever the quantiles have missed.
        """
        axis, inner = self.axis, quantiles(*self._guide, LEVELS)
        centre = len(inner) // 2
        middle = inner[centre]
        nearest = min(middle - inner[centre - 2], inner[centre + 2] - middle)
        nearest = max(2.5 * nearest, self._least_cell(middle), (axis.high - axis.low) * 3.0**-40)
        rungs = nearest * 3.0 ** np.arange(1, math.log((axis.high - axis.low) / nearest, 3))
        points = np.concatenate((inner, middle - rungs, middle + rungs))
        points = np.round(2 * points) / 2 if axis.discrete else points
        grid = np.unique(np.clip(np.append(points, (axis.low, axis.high)), axis.low, axis.high))
        return grid.compress(np.append(np.diff(grid) >= MIN_WIDTH, True))

    def _least_cell(self, near: Floats) -> Floats:
        return np.maximum(np.spacing(abs(near)), 0.5 if self.axis.discrete else 4 * MIN_WIDTH)
