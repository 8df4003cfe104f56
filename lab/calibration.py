"""Fitting sensors of one kind to a recording with its truth. See docs/how-it-works/inference.md.

Arrays are by round and sensor, with NaN where there was no reading.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.lab.surveys import Survey

LEAST_READINGS = 10
_MAD = 1.4826  # standard deviations of a normal error in one median deviation
_WILD_BEYOND = 4.0  # standard deviations
_LEAST_WILD = 0.01
_ALIKE = 10  # readings in a row that say about as much as one
_LONGEST_LAG_SECONDS = 60.0
_MISFIT = 2.5  # times the usual sensor's error
_DEAF = 0.25  # of the usual sensor's response to the target's motion
_ELSEWHERE = 2.0  # how much more the lasting errors vary away from the path that they were fit on
_ELSEWHERE_SECONDS = 30.0  # for which that part lasts; a fit takes such errors for offsets


class Errors(NamedTuple):
    noise: float
    bias: float
    shared_bias: float
    persistence: float
    wild: float


class KindFit(NamedTuple):
    scale: float
    offsets: Floats
    errors: Errors
    spreads: Floats  # of each sensor's own error
    misfits: dict[int, str]  # by sensor, what is wrong with it
    maps: Floats | None  # shape (sensors, x, y), on the survey's grid


class Comparison(NamedTuple):
    """What some sensors read, beside what their kind expects of the true track."""

    readings: Floats
    expected: Floats
    turn: float | None  # of `expected`, if it is an angle

    def among(self, sensors: Sequence[int]) -> "Comparison":
        return Comparison(self.readings[:, sensors], self.expected[:, sensors], self.turn)

    def residuals(self, scale: float) -> tuple[Floats, Floats]:
        """Each sensor's offset, and what is left. Angles are taken the shorter way round."""
        left = self.readings - scale * self.expected
        if not self.turn:
            offsets = _median(left)
        else:
            turn = self.turn * abs(scale)
            offsets = np.angle(np.nansum(np.exp(1j * math.tau / turn * left), axis=0))
            offsets *= turn / math.tau
            left -= turn * np.rint((left - offsets) / turn)
        reach = _WILD_BEYOND / 2 * _spread(left - offsets)
        offsets = offsets + np.nanmean((left - offsets).clip(-reach, reach), axis=0)
        return offsets, left - offsets


def fit(
    data: Comparison, scale: float, period: float, unvisited: float, survey: Survey | None = None
) -> KindFit:
    """`scale` is the scenario's, and `unvisited` the share of the range that the track misses."""
    everyone = list(range(data.readings.shape[1]))
    misfits = _misfits(data, _scale(data, scale))
    sound = [i for i in everyone if i not in misfits] or everyone
    scale = _scale(data.among(sound), scale)
    offsets, left = data.residuals(scale)
    maps = None
    if survey and (found := survey.fit(_tamed(left))):
        maps, left = found[0], found[1] + left - _tamed(left)
    errors = _errors(left[:, sound], period)
    # Part of an offset is the lasting error of this path, so it is drawn toward the others.
    unsure = errors.bias**2 * min(_ELSEWHERE * 2 * errors.persistence / period / len(left), 1)
    if not data.turn and (between := offsets[sound].var()):
        offsets += (offsets[sound].mean() - offsets) * min(unsure / between, 1)
    more = math.sqrt(1 + _ELSEWHERE * unvisited)
    slow = max(_ELSEWHERE_SECONDS / errors.persistence, 1) ** (1 - 1 / more**2)
    errors = errors._replace(
        bias=errors.bias * more,
        shared_bias=errors.shared_bias * more,
        persistence=errors.persistence * slow,
    )
    spreads = np.sqrt(np.nanmean(_tamed(left) ** 2, axis=0))
    return KindFit(scale, offsets, errors, spreads, misfits, maps)


def _scale(data: Comparison, given: float) -> float:
    """By least squares that give wild readings little weight. A still target leaves it as given.

    An angle's can only turn the other way, or be in radians.
    """
    if data.turn:
        options = given, -given, math.tau / data.turn, -math.tau / data.turn
        return min(options, key=lambda s: _spread(data.residuals(s)[1]).mean() / abs(s))
    scale, moves = given, _centred(data.expected + 0 * data.readings)
    for _ in range(20):
        left = data.residuals(scale)[1]
        spread = max(float(np.median(_spread(left))), 1e-9 * abs(scale))
        weights = 1 / (1 + (left / (2 * spread)) ** 2) / (_ALIKE * spread**2)
        trust = 1 / (0.3 * max(abs(given), abs(scale))) ** 2
        pull = np.nansum(weights * moves * left) + trust * (given - scale)
        scale += float(pull / (np.nansum(weights * moves**2) + trust))
    return scale


def _misfits(data: Comparison, scale: float) -> dict[int, str]:
    left, found = data.residuals(scale)[1], {}
    spreads = _spread(_own(left)) if left.shape[1] > 3 else _spread(left)
    usual, moves = np.median(spreads), _centred(scale * data.expected + 0 * left)
    for i, (errors, motion) in enumerate(zip(_tamed(left).T, moves.T, strict=True)):
        squares = np.nansum(motion**2)
        response = 1 + np.nansum(motion * errors) / squares if squares and not data.turn else 1
        clear = squares > 9 * _ALIKE / 3 * np.nanvar(errors)  # a response of 0 is no accident
        wild = np.nanmean(0 * errors + (abs(left[:, i]) > _WILD_BEYOND * np.median(_spread(left))))
        if np.nanstd(data.readings[:, i]) == 0 and np.nanstd(data.readings, axis=0).any():
            found[i] = "its reading never changes"
        elif response < _DEAF and clear:
            found[i] = "its readings do not follow the target's motion"
        elif spreads[i] > _MISFIT * usual > 0:
            found[i] = f"its errors are {spreads[i] / usual:.1f} times the others'"
        elif wild > 0.2:
            found[i] = f"{wild:.0%} of its readings are wild"
    return found


def _errors(left: Floats, period: float) -> Errors:
    """From how the errors go together, between sensors and from one round to a later one."""
    wild = abs(left) > _WILD_BEYOND * _spread(left)
    if left.shape[1] > 2:
        own = _own(left)
        wild |= abs(own) > 1.5 * _WILD_BEYOND * _spread(own)
    there = ~np.isnan(left) & ~wild
    errors, counts = np.where(there, left, 0), there.astype(float)
    longest = max(min(_LONGEST_LAG_SECONDS / period, len(left) / 4), 1)
    lags = np.unique(np.geomspace(1, longest, 24).round().astype(int))
    alike, between = np.array([_covariances(errors, counts, lag) for lag in (0, *lags)]).T
    bias, persistence = _decay(lags * period, (alike - between)[1:])
    shared = _decay(lags * period, between[1:])[0]
    least = max(0.1 * (alike[0] - between[0]), 1e-4 * alike[0], 1e-18)
    noise = math.sqrt(max(alike[0] - between[0] - bias**2, least) + max(between[0] - shared**2, 0))
    share = max(float(wild.sum() / (there | wild).sum()), _LEAST_WILD)
    return Errors(noise, bias, shared, persistence, min(share, 0.5))


def _covariances(errors: Floats, counts: Floats, lag: int) -> tuple[float, float]:
    """Of an error with the same sensor's so many rounds later, and with another sensor's."""
    sums = []
    for each in (errors, counts):
        early, late = each[: len(each) - lag], each[lag:]
        same = (early * late).sum()
        sums.append((same, early.sum(axis=1) @ late.sum(axis=1) - same))
    (alike, between), (pairs, crossed) = sums
    return alike / max(pairs, 1), between / max(crossed, 1)


def _decay(seconds: Floats, covariances: Floats) -> tuple[float, float]:
    """The standard deviation and the time of the exponential that is nearest."""
    times = np.geomspace(2 * seconds[0], 2 * seconds[-1], 40)
    curves = np.exp(-seconds / times[:, None])
    heights = np.maximum(curves @ covariances / (curves**2).sum(axis=1), 0)
    best = ((heights[:, None] * curves - covariances) ** 2).sum(axis=1).argmin()
    return math.sqrt(heights[best]), float(times[best])


def _own(left: Floats) -> Floats:
    """Each sensor's errors, less what the others' have in common in that round."""
    others = (_median(np.delete(left, i, axis=1).T) for i in range(left.shape[1]))
    return left - np.nan_to_num(np.column_stack(list(others)))


def _tamed(left: Floats) -> Floats:
    reach = _WILD_BEYOND * np.maximum(_spread(left), np.median(_spread(left)))
    return left.clip(-reach, reach)


def _centred(values: Floats) -> Floats:
    return np.asarray(values - np.nanmean(values, axis=0))


def _spread(left: Floats) -> Floats:
    """Each column's standard deviation, were there no wild values."""
    return _MAD * _median(abs(left - _median(left)))


def _median(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # of a round with no reading
        return np.asarray(np.nanmedian(values, axis=0))
