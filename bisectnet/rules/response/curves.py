"""A posterior as weighted response curves, which give the chance of yes at any point."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bisectnet.belief import Floats
from bisectnet.rules.response.axis import Axis
from bisectnet.rules.response.evidence import ZONE
from bisectnet.rules.response.tally import Indices, Line, Transcript

_DRAWS = 400


class Steps(NamedTuple):
    """A step somewhere in each cell, with the mean rates of yes on its two sides."""

    edges: Floats
    weights: Floats
    below: Floats
    above: Floats

    def chances(self, points: Floats, line: Line) -> tuple[Floats, Floats]:
        """Weights (k,) and chances (k, points). Steps that no point tells apart make one row."""
        cuts = np.union1d(line.marks(points)[1], self.edges[-1:])
        edges = np.union1d(self.edges, cuts)
        cells = np.maximum(self.edges.searchsorted(edges[1:]) - 1, 0)
        weights = self.weights[cells] * (np.diff(edges) / np.diff(self.edges)[cells])
        rows = cuts.searchsorted(edges[1:])
        total = np.bincount(rows, weights, len(cuts)).astype(float) + 1e-300
        below, above = (
            (np.bincount(rows, weights * rate[cells], len(cuts)) / total)[:, None]
            for rate in (self.below, self.above)
        )
        return total, np.where(line.reaches(cuts, points), above, below)


class Slopes(NamedTuple):
    """Gradual changes, with their mean rates of yes far below and far above."""

    weights: Floats
    midpoints: Floats
    widths: Floats
    below: Floats
    above: Floats

    def take(self, rows: Indices) -> "Slopes":
        return Slopes(*(column[rows] for column in self))

    def chances(self, points: Floats, axis: Axis) -> Floats:
        """Shape (slopes, points)."""
        distances = axis.distance(points, self.midpoints[:, None])
        rise = 0.5 + 0.5 * np.tanh(distances * (ZONE / 2 / self.widths[:, None]))
        return self.below[:, None] + (self.above - self.below)[:, None] * rise


NO_SLOPES = Slopes(*np.empty((5, 0)))


class Curves(NamedTuple):
    """The responses that have a threshold in the range. The weights of both kinds sum to 1."""

    axis: Axis
    line: Line
    steps: Steps
    slopes: Slopes = NO_SLOPES

    def chances(self, points: Floats) -> tuple[Floats, Floats]:
        """Weights (k,) and chances of yes (k, points)."""
        weights, chances = self.steps.chances(points, self.line)
        return (
            np.concatenate((weights, self.slopes.weights)),
            np.concatenate((chances, self.slopes.chances(points, self.axis))),
        )

    def draws(self, points: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """`count` equally likely curves: their rates below and above, and s(x) at `points`."""
        steps, slopes = self.steps, self.slopes
        running = np.concatenate(([0], steps.weights, slopes.weights)).cumsum()
        levels = (np.arange(count) + 0.5) / count * running[-1]
        rows = running.searchsorted(levels) - 1
        sharp = rows < len(steps.weights)
        gradual, cells = slopes.take(rows[~sharp] - len(steps.weights)), rows[sharp]
        targets = np.interp(levels[sharp], running[: len(steps.edges)], steps.edges)
        targets = np.maximum(targets, np.nextafter(steps.edges[cells], np.inf))
        unit = gradual._replace(below=0 * gradual.below, above=1 + 0 * gradual.above)
        return (
            np.concatenate((steps.below[cells], gradual.below)),
            np.concatenate((steps.above[cells], gradual.above)),
            np.concatenate((self.line.reaches(targets, points), unit.chances(points, self.axis))),
        )

    def band(
        self, points: ArrayLike, transcript: Transcript, confidence: float
    ) -> tuple[Floats, Floats, Floats]:
        """The mean chance of yes at each point, and the ends of a central band round it.

        A curve holds only the means of its rates. For the band, each varies about its mean as a
        share of the n answers at that rate would: by 1 / (2 sqrt(n + 1)) in arcsin(sqrt(rate)).
        """
        below, above, rise = self.draws(np.asarray(points, float), _DRAWS)
        mean = (below[:, None] + (above - below)[:, None] * rise).mean(axis=0)
        places, repeats = np.unique(transcript.queries, return_counts=True)
        asked = self.draws(places, _DRAWS)[2]
        scores = np.array([NormalDist().inv_cdf((k + 0.5) / _DRAWS) for k in range(_DRAWS)])
        varied = []
        for rate, side, stride in ((below, asked < 0.1, 153), (above, asked > 0.9, 109)):
            shuffled = scores[np.arange(_DRAWS) * stride % _DRAWS]
            angle = np.arcsin(np.sqrt(rate)) + shuffled / (2 * np.sqrt(side @ repeats + 1))
            varied.append(np.sin(np.clip(angle, 0, np.pi / 2))[:, None] ** 2)
        tail, chances = (1 - confidence) / 2, varied[0] + (varied[1] - varied[0]) * rise
        low, high = np.quantile(chances, [tail, 1 - tail], axis=0)
        return mean, np.minimum(low, mean), np.maximum(high, mean)
