"""An assumed-density filter (Boyen and Koller 1998) for a moving target and its unknown sensors.

The posterior is kept as a product of the two. The target learns from each answer at its sensor's
mean rates. The sensor learns from where the *other* answers put the target, the cavity distribution
(Minka 2001), since an answer that vouched for itself would make any sensor look sound.
"""

import copy

import numpy as np

from bisectnet.belief import Belief, Floats, from_log_mass
from bisectnet.inference.evidence import YES, Evidence, told
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Indices, Line, quantiles
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.inference.threshold.posterior import Posterior
from bisectnet.inference.threshold.sensors import gradual
from bisectnet.inference.threshold.sensors.curves import Curves, resampled, rise
from bisectnet.inference.threshold.sensors.likelihood import Sensors
from bisectnet.inference.threshold.sensors.rates import rate_prior

_LEVELS = 8  # of each rate
_WIDTHS = 12  # of a gradual change, from the target's step up
_DRAWS = 24  # of the target, and as many of the own sensor, in the posterior predictive


class Following(Posterior):
    def __init__(self, line: Line, given: Belief, sensors: Sensors, narrowest: float) -> None:
        """`narrowest` is the least width of a gradual change, or 0 if only a step is considered."""
        self.line, self.belief, self._sensors = line, given, sensors
        powers = np.arange(1 + _WIDTHS * bool(narrowest), dtype=np.float64)
        bounds: Floats = (narrowest or 1) * gradual.WIDTH_RATIO**powers
        shares = gradual.width_prior(bounds, bounds[:1], bounds[-1:])[:, 0]
        self._widths = np.append(0, np.sqrt(bounds[1:] * bounds[:-1]))
        self._width_prior = np.append(1 - shares.sum(), shares)
        self._traits, self._prior = self._tables()
        self._weights = self._prior  # (sensors, widths, pairs of rates)
        self._totals, self._log_marginal = np.zeros((1, 2)), 0.0

    @property
    def log_odds(self) -> float:
        return float(self._log_marginal - self._sensors.level(self._totals)[0])

    @property
    def traits(self) -> Floats:
        return np.asarray(self._traits[0] @ self._weights[0].sum(axis=0))

    def after(self, answers: Evidence) -> "Following":
        if not len(answers := told(answers)):
            return self
        other, groups = self._meeting(answers)
        cells, weights = self.belief.refined(answers["query"]), other._weights[groups]
        # (answers, 1, pairs of rates): the likelihood far below the change, and far above it.
        rates = other._traits[groups, :2, None].swapaxes(0, 1)
        below, above = np.where((answers["outcome"] == YES)[:, None, None], rates, 1 - rates)
        centres, widths = np.meshgrid(cells.edges[1:] - cells.widths / 2, self._widths)
        rises = rise(self.line, centres.ravel(), widths.ravel(), answers["query"])
        rises = rises.reshape(*widths.shape, -1)

        # (cells, answers): the likelihood, with the sensor summed out.
        gaps = (weights * (above - below)).sum(axis=2)
        likelihood = (weights * below).sum(axis=(1, 2)) + np.einsum("aw,wca->ca", gaps, rises)
        logs = np.log(cells.mass) + np.log(likelihood).sum(axis=1)
        other.belief = from_log_mass(cells.edges, logs)
        other._log_marginal += float(np.logaddexp.reduce(logs))

        # (answers, widths, pairs of rates): the likelihood, with the target summed out.
        cavity = other.belief.mass[:, None] / likelihood
        risen = np.einsum("wca,ca->aw", rises, cavity / cavity.sum(axis=0))
        logs = np.zeros(other._weights.shape)
        np.add.at(logs, groups, np.log(below + (above - below) * risen[..., None]))
        weights = other._weights * np.exp(np.maximum(logs - logs.max((1, 2), keepdims=True), -300))
        other._weights = weights / weights.sum(axis=(1, 2), keepdims=True)
        return other

    def moved(self, drift: float, rounds: int) -> "Following":
        other = self.holding(blurred(self.belief, drift, rounds))
        kept = (1 - priors.RENEWAL) ** rounds
        other._weights = kept * self._weights + (1 - kept) * self._prior
        return other

    def holding(self, belief: Belief) -> "Following":
        other = copy.copy(self)
        other.belief = belief
        return other

    def width(self, level: float) -> float:
        return gradual.width_at(level, self._widths[1:], self._weights[0, 1:].sum(axis=1))

    def curves(self, points: Floats) -> Curves:
        """Every draw of the target with every draw of the sensor, so that both are asked about."""
        drawn = resampled(self._weights[0].ravel(), _DRAWS)
        widths, pairs = np.divmod(drawn, self._weights.shape[2])
        sensor = np.tile([self._widths[widths], *self._traits[0, :2, pairs].T], _DRAWS)
        targets = quantiles(self.belief, (np.arange(_DRAWS) + 0.5) / _DRAWS).repeat(_DRAWS)
        return Curves(np.full(len(targets), 1 / len(targets)), targets, *sensor)

    def _meeting(self, answers: Evidence) -> tuple["Following", Indices]:
        """A copy that has counted the answers and knows their sensors, and each one's sensor."""
        other, known = copy.copy(self), len(self._weights)
        other._sensors, groups = self._sensors.sorting(answers)
        other._totals = np.zeros((len(other._sensors.groups), 2))
        other._totals[:known] = self._totals
        np.add.at(other._totals, (groups, answers["outcome"]), 1)
        if len(other._totals) > known:
            other._traits, other._prior = other._tables()
            other._weights = np.concatenate((self._weights, other._prior[known:]))
        return other, groups

    def _tables(self) -> tuple[Floats, Floats]:
        """The traits, shape (sensors, 4, pairs of rates), and the prior of `_weights`."""
        apart = self._sensors.apart
        tables = [rate_prior(e, apart, _LEVELS, "only step") for e, _ in self._sensors.groups]
        pairs = np.array([table.pairs.mean(axis=0).ravel() for table in tables])
        prior = self._width_prior[:, None] * (pairs / pairs.sum(axis=1, keepdims=True))[:, None]
        return np.array([table.traits.reshape(4, -1) for table in tables]), prior
