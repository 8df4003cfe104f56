"""The measurement model: the likelihood of a reading, or of a yes or no about one.

A reading is what its sensor expects, plus biases, plus noise. The biases are Gauss-Markov
processes: for each sensor and for each kind, with offsets and a scale if those are learnt. Given
the target's path they are taken as normal, and updated by the score and the Fisher information of
each answer's likelihood, as in the robust Kalman filter of Masreliez (1975), IEEE TAC 20.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NUMBER, YES
from bisectnet.inference.tracking.sensors import Instrument, places

_LOGISTIC = 1.7  # the slope at which the logistic curve is nearest the normal one
_TAILS = 6  # the degrees of freedom of the noise, which is Student's t; set by hand
_PEAK = math.gamma((_TAILS + 1) / 2) / math.gamma(_TAILS / 2) / math.sqrt(_TAILS * math.pi)
WILD_SPAN = 60.0  # the width of the uniform density of outliers, in standard deviations
_LEAST_WILD = 1e-4  # the least share of outliers, so that no answer rules a particle out
# Tempering: this share of a reading's variance between particles counts as noise. Without it one
# sharp answer could leave a wide belief with a single particle. Set by hand, on the recordings.
_AROUND_A_BIT, _AROUND_A_NUMBER = 0.1, 0.35
# The usual deviation of each bias that is learnt, in errors of a reading. A scale's is its effect
# over the span of the readings that the range can give. The last three fade only so slowly that a
# bad start is got over, and a device may drift.
_USUAL = {"bias": 1.5, "shared_bias": 0.4, "offset": 0.8, "shared_offset": 3.0, "scale": 8.0}
_OFFSET_SECONDS = 300.0
_BIAS_SECONDS = 5.0  # short, or what differs from place to place would pass for evidence of motion
_GRID, _LEAST_NOISE = 32, 0.05  # of the noises that may be learnt, in units of the plan's
_MOST_NOISE, _MOST_BIAS = 0.08, 0.15  # as shares of that span; a larger error is a mistake
_LEAST_MOST = 2.5  # times the plan's noise, which is never one
_AS_T, _AS_LOGISTIC = 0.6, 0.85  # a normal's variance, as the squared scale of heavier tails


class Likelihood(NamedTuple):
    """Of one answer; each has the shape (particles,). The unit is the reading's deviation."""

    value: Floats
    score: Floats  # the derivative of its logarithm in the expected reading, times `value`
    information: Floats  # Fisher's, times `value`


class Biases(NamedTuple):
    """The linear part of the state. Each field has the shape (biases,).

    The unit of one that is learnt is the plan's noise; of any other, its stated deviation.
    """

    role: NDArray[np.str_]  # a key of _USUAL
    group: NDArray[np.intp]  # those of one group have one prior variance
    family: NDArray[np.intp]  # of the noise that it follows
    fades: NDArray[np.bool_]  # or else it is an offset or a scale
    persistence: Floats
    usual: Floats  # the centre of its deviation's hyperprior, as in _USUAL; 0 if that is stated
    most: Floats  # the greatest deviation that may be learnt


class MeasurementModel:
    """All the sensors of a network. Those of one kind that learn the same things are a family."""

    def __init__(self, sensors: Sequence[Instrument], anywhere: Floats) -> None:
        """`anywhere` is a sample of the range: shape (dimensions, n)."""
        self.sensors, plans = sensors, [sensor.plan for sensor in sensors]
        self.learns = any(plan.learnt for plan in plans)
        keys = [(plan.kind, "noise" in plan.learnt) for plan in plans]
        self.family = np.array([list(dict.fromkeys(keys)).index(key) for key in keys])
        self.noises = np.array([plan.noise for plan in plans])
        own = [np.ptp(each.expected(places(anywhere, each.plan.height))) for each in sensors]
        spans = np.bincount(self.family, own / self.noises) / np.bincount(self.family)
        grid = np.geomspace(_LEAST_NOISE, np.maximum(_MOST_NOISE * spans, _LEAST_MOST), _GRID).T
        self.noise_grid = grid ** [[learns] for _, learns in dict.fromkeys(keys)]
        loadings, *columns = zip(*self._biases(np.maximum(spans, 1e-9)), strict=True)
        self.loadings = np.array(loadings).T.copy()  # (sensors, biases): what each adds to each
        self.biases = Biases(*map(np.array, columns))
        self._scales = np.flatnonzero(self.biases.role == "scale")

    def _biases(self, spans: Floats) -> Iterator[tuple[Any, ...]]:
        """Each one's loadings, and its fields of `Biases`. `spans` are by family, in noises."""
        plans, groups = [sensor.plan for sensor in self.sensors], dict[Any, int]()
        kinds = dict.fromkeys(plan.kind for plan in reversed(plans))
        alone = [[i] for i in range(len(plans))]
        alike = [[i for i, plan in enumerate(plans) if plan.kind == kind] for kind in kinds]
        for role, usual in _USUAL.items():
            for members in alone if role in ("bias", "offset") else alike:
                learners, fades = [i for i in members if role in plans[i].learnt], "bias" in role
                loading, first = np.zeros(len(plans)), (learners or members)[0]
                plan, family, doubts = plans[first], self.family[first], self.sensors[first].doubts
                most = doubts.get(role, max(_MOST_BIAS * spans[family], _LEAST_MOST))
                if fades and learners != members:
                    loading[members], learners = [getattr(plans[i], role) for i in members], []
                elif not learners:
                    continue
                elif role == "scale":  # a share of the expected reading
                    loading[learners], most = 1 / spans[family], most * spans[family]
                else:
                    loading[learners] = self.noises[learners]
                group = groups.setdefault((role, family, bool(learners)), len(groups))
                seconds = _BIAS_SECONDS if "persistence" in plan.learnt else plan.persistence
                seconds = seconds if fades else _OFFSET_SECONDS
                yield loading, role, group, family, fades, seconds, usual * bool(learners), most

    def expected(
        self, sensors: Sequence[int], positions: Floats, biases: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """The readings, shape (sensors, particles), and their mean derivatives in the biases.

        `positions` has the shape (dimensions, particles), and `biases` (biases, particles).
        """
        each, loadings = [self.sensors[i] for i in sensors], self.loadings[sensors]
        at = {z: places(positions, z) for z in {sensor.plan.height for sensor in each}}
        plain = np.array([sensor.expected(at[sensor.plan.height]) for sensor in each])
        if not len(scales := self._scales):
            return loadings @ biases + plain, loadings
        shares, loadings[:, scales] = loadings[:, scales], 0
        scaled = plain - [[sensor.plan.offset] for sensor in each]
        expected = loadings @ biases + plain + shares @ biases[scales] * scaled
        loadings[:, scales] = shares * (scaled @ weights)[:, None]
        return expected, loadings

    def kept(self, seconds: float) -> Floats:
        """The share of each bias that is left after the target has moved for so long."""
        return np.asarray(np.exp(-seconds / self.biases.persistence))

    def noise_likelihoods(
        self, sensors: list[int], outcomes: np.ndarray, moments: Floats, faulty: Floats
    ) -> Floats:
        """Each answer's predictive likelihood for each noise on the grid: shape (answers, grid).

        `moments`, shape (answers, 2), are the mean and variance of the innovation without noise.
        """
        noises = self.noise_grid[self.family[sensors]] * self.noises[sensors, None]
        number, (means, variances) = (outcomes == NUMBER)[:, None], moments.T[..., None]
        deviations = np.sqrt(noises**2 + variances * np.where(number, _AS_T, _AS_LOGISTIC))
        wild = (faulty + [self.sensors[i].plan.wild + _LEAST_WILD for i in sensors])[:, None]
        z, slopes = means / deviations, np.where(outcomes == YES, _LOGISTIC, -_LOGISTIC)[:, None]
        density = _PEAK * (1 + z * z / _TAILS) ** (-(_TAILS + 1) / 2) / deviations
        outliers = wild / (WILD_SPAN * deviations[:, -1:])
        return np.asarray(
            np.where(number, density + outliers, (1 + np.tanh(slopes / 2 * z) + wild) / 2)
        )


def tempering(outcomes: np.ndarray, innovations: Floats, weights: Floats) -> Floats:
    """The variance to add to each answer's noise. `innovations`: shape (answers, particles)."""
    between = np.square(innovations - (innovations @ weights)[:, None]) @ weights
    return np.asarray(np.where(outcomes == NUMBER, _AROUND_A_NUMBER, _AROUND_A_BIT) * between)


def likelihood(outcome: int, innovations: Floats, wild: float) -> Likelihood:
    """`innovations`, standardised: the reading, or else the question, less what is expected."""
    wild += _LEAST_WILD
    if outcome == NUMBER:
        widened = 1 / (1 + innovations * innovations / _TAILS)
        sound = (1 - wild) * _PEAK * widened ** ((_TAILS + 1) / 2)
        score = (1 + 1 / _TAILS) * innovations * widened * sound
        return Likelihood(sound + wild / WILD_SPAN, score, (_TAILS + 1) / (_TAILS + 3) * sound)
    sign = _LOGISTIC if outcome == YES else -_LOGISTIC
    leaning = np.tanh(sign / 2 * innovations)  # twice the answer's chance, less 1
    score = (leaning * leaning - 1) * ((1 - wild) * sign / 4)
    return Likelihood(0.5 + (1 - wild) / 2 * leaning, score, score * (leaning + 1) * (-sign / 2))
