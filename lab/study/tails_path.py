"""The quickest path of `linear`, `alone` and `centralized`, for honest sensors and no faults.

Under these rules the CDF at any point evolves by itself, and the true answer is yes exactly when
the CDF at the target is at most 1/2. So it is enough to follow the target and, on each side of it,
points at logarithmically spaced distances. Left of the target a point holds F, and right of it
1 - F, so that both tails keep their relative precision.

A row holds the left points outward and then the right points inward. Those closest to the target
join only once a belief has some mass there, so the points in use are the middle of the row, and
the first and last of them stand for the target.
"""

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats

from .beliefs import Setting
from .compiled import kernel
from .grid import Flags
from .pooling_path import Matrix
from .schedule import YES, Schedule

POINTS = 128  # on each side
_OCTAVES = np.concatenate((np.linspace(-54, -6, POINTS - 25, False), np.linspace(-6, 0, 24)))
_DISTANCES = np.concatenate(([0], 2.0**_OCTAVES))
GAP = 0.4  # the most between two points, as a share of the nearer one's distance from the target
_FIRST_UNUSED = 88
_FAINT = 1e-4  # the mass next to the target above which more points join
_FLOOR = 1e-200  # keeps the tails clear of denormals


class TailsPath:
    def __init__(self, setting: Setting, target: float, matrix: Matrix) -> None:
        """With a `matrix` of one row, one posterior asks every sensor in turn."""
        self._setting, self._matrix = setting, matrix
        self._offsets = np.concatenate((-target * _DISTANCES, (1 - target) * _DISTANCES[::-1]))
        priors = setting.priors[: len(matrix.kept)]
        flat = all(len(prior) == 1 for prior in set(priors))
        self._unused = _FIRST_UNUSED if flat else 0  # on each side
        points = target + _in_use(self._offsets, self._unused)[0]
        rows = {}
        for prior in set(priors):
            cdf = np.interp(points, prior.edges, np.append(0, prior.cumulative))
            cdf[len(cdf) // 2 :] = 1 - cdf[len(cdf) // 2 :]
            rows[prior] = np.pad(np.maximum(cdf, 0), self._unused)
        self._tails = np.array([rows[prior] for prior in priors])

    def advance(self, schedule: Schedule, out: Floats) -> None:
        """Fill `out`, shape (rounds, beliefs, 4), with the estimates after each round."""
        errors, tail = self._setting.errors, self._setting.tail
        state = self._tails, self._offsets, self._unused
        self._tails, self._unused = _play(
            *state, self._matrix, errors, tail, schedule.plays, schedule.says, out
        )


@kernel()
def _in_use(offsets: Floats, unused: int) -> tuple[Floats, Floats]:
    """The points' offsets from the target, and their weights in the mean by the trapezoid rule."""
    used = offsets[unused : len(offsets) - unused].copy()
    used[0] = used[-1] = 0.0
    areas, half = np.empty(len(used)), len(used) // 2
    for k in range(half):
        near, far = max(k - 1, 0), min(k + 1, half - 1)
        areas[k] = (used[far] - used[near]) / 2
        areas[-1 - k] = (used[-1 - far] - used[-1 - near]) / 2
    return used, areas


@kernel()
def _deepen(tails: Floats, offsets: Floats, unused: int) -> int:
    """Take more points into use. Next to the target, each belief is as good as flat."""
    fewer = max(unused - 4, 0)
    for row in tails:
        for side in range(2):
            start, step = side * (len(row) - 1), 1 - 2 * side
            target, nearest = start + step * unused, start + step * (unused + 1)
            at_target = row[target]
            slope = (row[nearest] - at_target) / (offsets[nearest] or 1.0)
            for k in range(fewer + 1, unused + 1):
                row[start + step * k] = at_target + slope * offsets[start + step * k]
            row[start + step * fewer] = at_target
    return fewer


@kernel(fastmath=True, inline="always")
def _offset(tails: Floats, offsets: Floats, level: float) -> float:
    """One belief's quantile, less the target."""
    left = tails[0] >= level
    near, step, mass = (0, 1, level) if left else (len(tails) - 1, -1, 1 - level)
    span = len(tails) // 2 - 1
    while span > 1:
        half = span >> 1
        near += step * half * (tails[np.uint64(near + step * half)] >= mass)
        span -= half
    inner, outer = np.uint64(near), np.uint64(near + step)
    part = (tails[inner] - mass) / max(tails[inner] - tails[outer], 1e-300)
    offset: float = offsets[inner] + min(max(part, 0.0), 1.0) * (offsets[outer] - offsets[inner])
    return offset


@kernel(fastmath=True)
def _estimate(
    tails: Floats, unused: int, used: Floats, areas: Floats, tail: float, out: Floats
) -> None:
    for i in range(len(tails)):
        row, mean = tails[i, unused : 2 * POINTS - unused], 0.0
        for k in range(len(row)):
            mean += areas[k] * row[k]
        out[i, 0], out[i, 1] = _offset(row, used, 0.5), mean
        out[i, 2], out[i, 3] = _offset(row, used, tail), _offset(row, used, 1 - tail)


@kernel(fastmath=True)
def _step(
    old: Floats,
    new: Floats,
    unused: int,
    matrix: Matrix,
    errors: Floats,
    says: NDArray[np.uint8],
) -> bool:
    """Algorithm 1 for each row, with the sensor of its number. True if more points should join."""
    kept, starts, speakers, weights = matrix
    end, heaviest = 2 * POINTS - unused, 0.0
    for i in range(len(old)):
        before, after = old[i, unused:end], new[i, unused:end]
        gain = (1 - 2 * errors[i]) * (1.0 if says[i, int(before[0] <= 0.5)] == YES else -1.0)
        own, half = kept[i], len(before) // 2
        for k in range(len(before)):
            change = (gain if k < half else -gain) * min(before[k], 1 - before[k])
            after[k] = own * max(before[k] + change, _FLOOR)
        for link in range(starts[i], starts[i + 1], 2):  # two at a time, for half the writes
            pair = min(link + 1, starts[i + 1] - 1)
            one, other = old[speakers[link], unused:end], old[speakers[pair], unused:end]
            weight, other_weight = weights[link], weights[pair] * (pair > link)
            for k in range(len(after)):
                after[k] += weight * one[k] + other_weight * other[k]
        after[-1] = 1 - after[0]
        heaviest = max(heaviest, 1 - after[1] - after[-2])
    return unused > 0 and heaviest > _FAINT


@kernel()
def _play(
    tails: Floats,
    offsets: Floats,
    unused: int,
    matrix: Matrix,
    errors: Floats,
    tail: float,
    plays: Flags,
    says: NDArray[np.uint8],
    out: Floats,
) -> tuple[Floats, int]:
    spare, (used, areas) = np.empty_like(tails), _in_use(offsets, unused)
    for t in range(len(says)):
        for sensor in range(0, len(errors) * plays[t, 0], len(tails)):
            deeper = _step(tails, spare, unused, matrix, errors[sensor:], says[t, sensor:])
            tails, spare = spare, tails
            if deeper:
                unused = _deepen(tails, offsets, unused)
                used, areas = _in_use(offsets, unused)
        _estimate(tails, unused, used, areas, tail, out[t])
    return tails, unused
