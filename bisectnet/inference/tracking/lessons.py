"""What a filter has learnt of the sensors: for the user, and for the filters of other tags."""

import math

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.findings import Findings

from .particle_filter import ParticleFilter

_SURE = 2.5  # posterior deviations from 0, beyond which an offset is no accident
_LARGE = 2.0  # times the other errors, beyond which the user is told of it
_ABSURD = 4.0  # times the greatest prior deviation, beyond which a bias shows a wrong unit or kind
_RELAPSES = 2  # so many searches of the whole range in a row show a wrong model
_PLACE = 0.25  # the share of a sensor's lasting variance that one tag's filter takes for an offset
_STALE = 1.02  # a lesson gives way to one with up to this times its variance, and so stays fresh


def findings(filter: ParticleFilter, sensor: int) -> Findings:
    """The sensor's own offset, and what it has in common with its kind, in a scenario's words."""
    search, model, levels = filter.model.common.search, filter.model.measurement, filter.levels
    plan, biases, loading = search.sensors[sensor], model.biases, model.loadings[sensor]
    learnt = {"speed": filter.total_speed} if search.learns_speed else {}
    misfit, large = filter.health[sensor].is_suspect, []
    if plan.learnt:
        means, variances = filter.moments
        own = {biases.role[j]: j for j in np.flatnonzero(loading * biases.usual)}
        error = learnt["noise"] = filter.noise(sensor)
        if "bias" in own:
            learnt["bias"] = plan.noise * math.sqrt(levels.variances[own["bias"]])
            error = math.hypot(error, learnt["bias"])
        if "scale" in own:
            share = means[own["scale"]] * loading[own["scale"]]
            learnt["path_loss" if plan.kind == "signal" else "scale"] = plan.scale * (1 + share)
        for role in sorted(own.keys() & {"offset", "shared_offset"}):
            learnt[role] = plan.noise * means[own[role]]
            doubt = plan.noise * math.sqrt(max(variances[own[role]], 0))
            large += [role] * bool(abs(learnt[role]) > max(_SURE * doubt, _LARGE * error))
        rows, grid = list(own.values()), model.noise_grid[model.family[sensor]]
        misfit |= bool((abs(means[rows]) > _ABSURD * biases.most[rows]).any())
        misfit |= filter.relapses >= _RELAPSES
        misfit |= bool(levels.noise[model.family[sensor]] > grid[-2] > grid[0])
    rounded = {key: float(f"{value:.3g}") for key, value in learnt.items()}
    return Findings(misfit=bool(misfit), learnt=rounded or None, large=tuple(large))


class Lessons:
    """The surest estimate of each sensor's offset that any of an agent's tags has given.

    A filter that is less sure takes it over. It is not multiplied in, since the filters' errors
    are correlated, and a lesson that came back would then count twice.
    """

    def __init__(self) -> None:
        self._best: Floats | None = None

    def exchange(self, filter: ParticleFilter) -> Floats:
        """Means and variances, shape (2, biases). A variance is infinite where there is none."""
        biases, (means, variances) = filter.model.measurement.biases, filter.moments
        lasting = np.bincount(biases.family, filter.levels.variances * (biases.role == "bias"))
        place = _PLACE * (lasting / np.bincount(filter.model.measurement.family))[biases.family]
        own = np.array([means, np.where(biases.role == "offset", variances + place, math.inf)])
        best = own if self._best is None else self._best
        self._best = np.where(own[1] < _STALE * best[1], own, best)
        return self._best
