"""The compiled path of `linear`, `alone` and `centralized`, with no grid of cells.

Under these rules the CDF at any point evolves by itself, and the true answer is yes exactly when
the CDF at the target is at most 1/2. So it is enough to follow the target and, on each side of it,
points at logarithmically spaced distances. Left of the target a point holds F, and right of it
1 - F, so that both tails keep their relative precision.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from bisectnet.belief import Floats

POINTS = 128  # on each side; the first is the target and the last the end of the range
_FLOOR = 1e-200  # keeps the tails clear of denormals


def distances(target: float) -> Floats:
    """Shape (2, POINTS), on the unit range: down to float resolution, and closest at the top."""
    octaves = np.concatenate(
        (np.linspace(-54, -6, POINTS - 25, endpoint=False), np.linspace(-6, 0, 24))
    )
    return np.outer((target, 1 - target), np.concatenate(([0], 2.0**octaves)))


@njit(cache=True, fastmath=True, inline="always")
def _offset(tails: Floats, spans: Floats, level: float) -> float:
    """One agent's quantile, less the target."""
    side = 0 if tails[0, 0] >= level else 1
    mass = 1 - level if side else level
    near, far = 0, POINTS - 1
    while far - near > 1:
        middle = (near + far) // 2
        inside = tails[side, middle] >= mass
        near, far = (middle, far) if inside else (near, middle)
    drop = tails[side, near] - tails[side, far]
    part = (tails[side, near] - mass) / drop if drop > 0 else 0.0
    distance: float = spans[side, near] + part * (spans[side, far] - spans[side, near])
    return distance if side else -distance


@njit(cache=True, fastmath=True, inline="always")
def _bayes(old: Floats, new: Floats, kept: float, error: float, rates: Floats, draw: float) -> None:
    truth = old[0, 0] <= 0.5
    yes = truth != (draw < rates[1 if truth else 0])
    for side in range(2):
        gain = (1 - 2 * error) * (1.0 if yes == (side == 0) else -1.0)
        for k in range(POINTS):
            tail = old[side, k]
            new[side, k] = kept * max(tail + gain * min(tail, 1 - tail), _FLOOR)


@njit(cache=True, fastmath=True)
def advance(
    tails: Floats,
    spans: Floats,
    kept: Floats,
    starts: NDArray[np.int64],
    speakers: NDArray[np.int64],
    weights: Floats,
    errors: Floats,
    rates: Floats,
    draws: Floats,
    confidence: float,
    out: Floats,
) -> None:
    """Play one round for each row of `draws`, shape (rounds, agents), changing `tails` in place.

    `tails` has shape (agents, 2, POINTS), or (1, 2, POINTS) for one posterior that asks every
    sensor in turn. Row i of A is `kept[i]`, and `weights` from `starts[i]` to `starts[i + 1]`.
    `rates` are each sensor's true (false yes, false no). `out`, shape (rounds, beliefs, 4), gets
    each median, mean, low and high, less the target.
    """
    beliefs, tail = len(tails), (1 - confidence) / 2
    old, new = tails.copy(), tails.copy()
    areas = np.zeros((2, POINTS))  # the trapezoid rule for the mean
    for side in range(2):
        for k in range(POINTS):
            width = spans[side, min(k + 1, POINTS - 1)] - spans[side, max(k - 1, 0)]
            areas[side, k] = width / 2 if side else -width / 2
    for t in range(len(draws)):
        for i in range(len(errors)):
            row = min(i, beliefs - 1)
            _bayes(old[row], new[row], kept[row], errors[i], rates[i], draws[t, i])
            mixed = new[row].reshape(-1)
            for link in range(starts[row], starts[row + 1]):
                theirs, weight = old[speakers[link]].reshape(-1), weights[link]
                for k in range(2 * POINTS):
                    mixed[k] += weight * theirs[k]
            new[row, 1, 0] = 1 - new[row, 0, 0]
            if beliefs == 1 or i == beliefs - 1:
                old, new = new, old
        for i in range(beliefs):
            mean = 0.0
            for side in range(2):
                for k in range(POINTS):
                    mean += areas[side, k] * old[i, side, k]
            out[t, i, 0], out[t, i, 1] = _offset(old[i], spans, 0.5), mean
            out[t, i, 2], out[t, i, 3] = (
                _offset(old[i], spans, tail),
                _offset(old[i], spans, 1 - tail),
            )
    final, result = old.reshape(-1), tails.reshape(-1)
    for k in range(len(result)):  # assigning an array to a slice takes numba seconds to compile
        result[k] = final[k]
