"""The posterior of the place where a measured number crosses a limit.

Which side of the limit a number lies on is a verdict, and verdicts say whether there is a crossing
at all. Where it is follows from how far the numbers lie from the limit. At a distance d from the
crossing, that is expected to be

    mean(d) = height * d ** power

with a height and a power for each side, summed out on a grid. A power of 0 is a step. The errors
follow Student's t with 4 degrees of freedom, for a robust regression (Lange et al. 1989). No real
curve is so simple, so their scale has a share of the mean in it, besides the noise.
"""

from typing import Self

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.evidence import NO_EVIDENCE, NUMBER, Evidence, told
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.joint import Joint, model_average
from bisectnet.inference.threshold.places.line import Line, below
from bisectnet.inference.threshold.sensors import gradual
from bisectnet.inference.threshold.sensors.curves import ZONE, Curves
from bisectnet.inference.threshold.sensors.likelihood import Sensors
from bisectnet.inference.threshold.sensors.numbers import grain_of

_POWERS = np.array(list(priors.POWERS), np.float32)
_HEIGHTS, _NOISES = 20, 10  # grid points, with a log-uniform prior over the range of the data
_MOST_ROWS = 100  # the nearest to the crossing; further ones add little
_MOST_PASSES = 6


class Crossing(Joint):
    def __init__(
        self, line: Line, given: Belief, sensors: Sensors, may_be_gradual: bool, reverse: bool
    ) -> None:
        super().__init__(line, given, sensors, may_be_gradual)
        self._reverse, self._rows = reverse, NO_EVIDENCE
        self._limit = line.space.search.limit or 0.0
        self._is_bad = line.space.search.is_past_limit
        self._falls = reverse != (line.space.search.worse == "lower")
        self._widths = np.zeros(1), np.ones(1)  # ascending, with their weights

    def after(self, answers: Evidence) -> Self:
        if not len(answers := told(answers)):
            return self
        other = super().after(self.verdicts(answers))
        other._rows = np.concatenate((self._rows, answers))
        other._locate(self.if_threshold)
        return other

    def verdicts(self, answers: Evidence) -> Evidence:
        rows, numbered = answers.copy(), answers["outcome"] == NUMBER
        rows["outcome"][numbered] = (self._is_bad(rows["value"]) != self._reverse)[numbered]
        return rows

    def width(self, level: float) -> float:
        widths, weights = self._widths
        return float(widths[weights.cumsum().searchsorted(level)]) * self._may_be_gradual

    def curves(self, points: Floats) -> Curves:
        if self.log_odds < np.log(priors.REFUTATION):  # the verdicts have yet to show a crossing
            return super().curves(points)
        cells, rates = self._if_threshold.refined(points), self.traits[:2, None]
        same = np.ones(len(cells))
        return Curves(cells.mass, cells.edges[1:], self.width(0.5) * same, *(rates * same))

    @property
    def _level(self) -> float:
        """Where verdicts change: whole numbers pass a limit of 20 once they reach 20.5."""
        numbers = self._rows["value"]
        is_over = self._is_bad(numbers) == (self._falls == self._reverse)
        under = numbers.max(where=~is_over, initial=-np.inf)
        over = numbers.min(where=is_over, initial=np.inf)
        adjacent = over - under < 1.5 * grain_of(numbers, self._rows["query"])
        return float(under + over) / 2 if adjacent else self._limit

    def _locate(self, guide: Belief) -> None:
        line, rows, limit = self.line, self._rows, self._level
        nearest = abs(line.distance(rows["query"], np.array(max(guide.median(), line.low))))
        rows = rows[np.sort(nearest.argsort(kind="stable")[:_MOST_ROWS])]
        numbers, asked = rows["value"], rows["query"]
        by_ratio = limit > 0 and numbers.min() > 0
        excess = np.log(numbers / limit) if by_ratio else numbers - limit
        if not (excess := -excess if self._falls else excess).any():
            return
        for _ in range(_MOST_PASSES):
            grid = gradual.grid_for(line, guide)
            cells = self.prior.refined(np.concatenate((self.tally.places, grid)))
            logs, widths, weights = _regression(line, cells, asked, excess)
            if _is_plain(asked, excess):
                low, high = self.tally.sides(cells.edges[1:])
                logs += np.log(priors.PLAIN_SLIP) * (low[..., 1] + high[..., 0]).sum(axis=0)
            mass = cells.mass * np.exp(logs - logs.max())
            guide = Belief(cells.edges, normalized(mass))
            if gradual.resolves(line, grid, below(guide, grid)):
                break
        order = widths.argsort(axis=None)
        self._widths = widths.ravel()[order], normalized(guide.mass @ weights)[order]
        self._if_threshold = guide
        self.belief = model_average(guide, self._given, self.log_odds)


def _regression(line: Line, cells: Belief, asked: Floats, excess: Floats) -> tuple[Floats, ...]:
    """Log marginal likelihoods, (cells,); the curves' zones; their posteriors, (cells, curves)."""
    middles = np.maximum(cells.edges[1:] - cells.widths / 2, line.low)
    upper = line.reaches(cells.edges[1:], asked)
    distances = abs(line.distance(asked, middles[:, None]))
    unit = np.quantile(abs(line.distance(asked, np.array(np.median(asked)))), 0.8) or line.span
    size = abs(excess).max()
    least = max(abs(excess[excess != 0]).min() / size, 1e-6)
    heights = np.geomspace(min(max(least / 2, 1e-4), 0.005), 4, _HEIGHTS, dtype=np.float32)
    noises = np.geomspace(
        min(max(least / 4, np.median(abs(excess)) / size / 100), 0.01), 1, _NOISES, dtype=np.float32
    )
    misfit = np.float32(max(priors.MODEL_ERROR, np.log(heights[1] / heights[0]) / 2))

    # The axes are cell, power, height, noise and number.
    shapes = (distances / unit).clip(1e-6, 1e6).astype(np.float32)[:, None] ** _POWERS[:, None]
    means = (heights[:, None] * shapes[:, :, None])[:, :, :, None]
    seen = (np.where(upper, excess, -excess) / size).astype(np.float32)[:, None, None, None]
    variances = noises[:, None] ** 2 + (misfit * means) ** 2
    logs = 2 * np.log(variances) - 2.5 * np.log(variances + (seen - means) ** 2 / 4)  # Student's, 4
    sides = np.stack((~upper, upper), axis=2).astype(np.float32)
    by_side = (logs.reshape(len(cells), -1, len(asked)) @ sides).reshape(*logs.shape[:4], 2)
    by_side = by_side + np.log(list(priors.POWERS.values()))[:, None, None, None]
    totals = np.logaddexp.reduce(by_side.reshape(len(cells), -1, _NOISES, 2), axis=1)
    both = totals.sum(axis=2)
    log = np.logaddexp.reduce(both, axis=1)
    given = by_side - totals[:, None, None] + (both - log[:, None])[:, None, None, :, None]

    # The zone ends where the mean is so many deviations from the limit.
    reach = (ZONE / 2 * noises / heights[:, None]).clip(max=1e3)
    halves = [unit * reach ** (1 / power) if power else 0 * reach for power in _POWERS.tolist()]
    widths = np.minimum(2 * np.array(halves, float), line.span)
    return log, widths, np.exp(given).sum(axis=4).reshape(len(cells), -1)


def _is_plain(asked: Floats, excess: Floats) -> bool:
    """Whether reruns differ by far less than any number differs from the limit."""
    order = asked.argsort(kind="stable")
    gaps = abs(np.diff(excess[order]))[np.diff(asked[order]) == 0]
    return bool(len(gaps) > 1 and priors.PLAINLY * gaps.max() <= abs(excess).min())
