"""The track of a recording that has none, found together with the sensors' offsets."""

import math
from dataclasses import replace

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.tracking.motion import MotionModel
from bisectnet.inference.tracking.sensors import Instrument, places
from bisectnet.lab.calibration import Comparison, fit
from bisectnet.lab.following import follow
from bisectnet.plan.roles import Common

_POINTS = 600  # of the grid
# The passes end once the offsets change by under this share of the errors. More would begin to take
# the walls' effects for the target's motion.
_SETTLED, _PASSES = 0.2, 10
_ALIKE_SECONDS = 2.5  # within which a signal's readings say about as much as one
_UNTOLD = 0.5  # the share of its prior variance, above which a value has not been learnt
_WORDS = {"offset": "some sensors' offsets", "shared_offset": "the offset", "scale": "the scale"}


def estimate_track(common: Common, readings: Floats) -> tuple[Floats, list[str]]:
    """Shape (rounds, axes), and what the recording cannot tell. `readings`: (rounds, sensors)."""
    search = common.search
    if all(sensor.kind == "signal" for sensor in search.sensors) and search.dimensions == 2:
        return _smoothed(common, readings), ["the offsets to better than about 2 dB"]
    learnt = "noise", "bias", "shared_bias", "persistence", "offset", "shared_offset"
    sensors = tuple(
        replace(
            each, answer="reading", learnt=learnt + ("scale",) * (each.kind in ("range", "signal"))
        )
        for each in search.sensors
    )
    search = replace(search, sensors=sensors, reading_age=0.0)
    boxes, last = follow(replace(common, search=search), readings)
    roles = last.model.measurement.biases.role[last.moments[1] > _UNTOLD * last.levels.variances]
    return boxes[..., 1], [words for role, words in _WORDS.items() if role in roles]


def _smoothed(common: Common, readings: Floats) -> Floats:
    """Signals say so little that a filter's offsets would keep it wherever it first went.

    So this alternates between a fit and the forward-backward smoother of a random walk on a grid.
    """
    motion, period, plans = MotionModel(common.search), common.timing.period, common.search.sensors
    step = math.sqrt(motion.size.prod() / _POINTS)
    shares = np.meshgrid(
        *(np.linspace(0, 1, math.ceil(size / step) + 1) for size in motion.size.flat)
    )
    grid = motion.low + motion.size * np.reshape(shares, (2, -1))
    reach = max(common.search.speed * math.sqrt(2 * period), step / 2)
    moves = np.exp(-0.5 * (((grid[..., None] - grid[:, None]) / reach) ** 2).sum(axis=0)) + 1e-9
    moves /= moves.sum(axis=1, keepdims=True)
    plain = [Instrument(replace(p, offset=0.0, scale=1.0, map=None), common.folder) for p in plans]

    def expected(points: Floats) -> Floats:
        return np.column_stack([s.expected(places(points, s.plan.height)) for s in plain])

    readings = readings.clip(*np.nanquantile(readings, (0.01, 0.99)))
    there, scale, variance = np.isfinite(readings), plans[0].scale, 2 * plans[0].noise ** 2
    offsets = np.full(len(plans), np.nanmean(readings) - scale * expected(grid).mean())
    for _ in range(_PASSES):
        means = offsets + scale * expected(grid)
        logs = (np.nan_to_num(readings) @ means.T - there @ (means**2).T / 2) / variance
        logs = (logs - logs.max(axis=1, keepdims=True)) * min(period / _ALIKE_SECONDS, 1)
        track = _forward_backward(np.exp(logs), moves) @ grid.T
        heard = there.any(axis=0)
        found = fit(
            Comparison(readings, expected(track.T), None).among([*np.flatnonzero(heard)]),
            scale,
            period,
            0,
        )
        change = (found.offsets - offsets[heard]).std()
        offsets[heard], scale = found.offsets, found.scale
        if change < _SETTLED * math.hypot(found.errors.noise, found.errors.bias):
            break
    return np.asarray(track)


def _forward_backward(likelihoods: Floats, moves: Floats) -> Floats:
    """Each round's posterior, shape (rounds, states): Rabiner (1989), Proc. IEEE 77."""
    posterior, later = likelihoods.copy(), np.ones(len(moves))
    for t in range(1, len(posterior)):
        posterior[t] *= posterior[t - 1] / posterior[t - 1].sum() @ moves
    for t in reversed(range(len(posterior) - 1)):
        later = moves @ (later / later.sum() * likelihoods[t + 1])
        posterior[t] *= later
    return np.asarray(posterior / posterior.sum(axis=1, keepdims=True))
