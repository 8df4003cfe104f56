"""What one trial's estimates amount to: errors by round, and where the run would have stopped.

`offsets` has shape (rounds, beliefs, axes, 4): each median, mean, low and high, less the target.
It is NaN where an agent was down.
"""

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan
from bisectnet.record.boxes import Score, targets
from bisectnet.record.checks.expectations import JUDGES, Course, judge
from bisectnet.record.sums import scored_target

from .compiled import kernel

MEASURES = ("min", "avg", "max", "mean")  # over agents; the last is the average for their means


def first_narrow(offsets: Floats, trial: Plan, gap: float = 0.0) -> int | None:
    """The first row in which every interval is within the tolerance, as `progress.verdict` has it.

    An interval that misses the target also counts if it is within `gap` times its distance.
    """
    stop = trial.stop
    if stop.tolerance is None:
        return None
    shape = len(offsets), offsets.shape[2]
    origins = targets(trial, len(offsets)) if stop.relative else np.zeros(shape)
    row = _first_narrow(offsets, origins, stop.tolerance, stop.relative, gap)
    return None if row < 0 else row


def score(offsets: Floats, trial: Plan) -> tuple[Floats, tuple[float, float]]:
    """The squared errors, shape (measures, rounds); and the round of the stop, and the coverage.

    A trial that ended early keeps its last errors. Coverage is at the stop, or else at the end.
    """
    row = first_narrow(offsets, trial)
    _, _, lows, highs = offsets[-1 if row is None else row].T
    covered = ((lows <= 0) & (highs >= 0)).all(axis=0).sum() / np.isfinite(lows[0]).sum()
    return _squares(offsets, trial.stop.rounds), (np.inf if row is None else row + 1, covered)


def met(offsets: Floats, trial: Plan, forged: bool = False) -> list[float]:
    """For each of JUDGES, whether a run that stopped at its tolerance would have met it."""
    if not trial.expect:
        return []
    row, tracking = first_narrow(offsets, trial), Score()
    offsets = offsets[: None if row is None else row + 1]
    if trial.search.sensors:
        tracking.count(1, offsets[[bool(scored_target(trial, t + 1)) for t in range(len(offsets))]])
    elif trial.follows_target:
        sizes = np.nanmean(offsets[..., 3] - offsets[..., 2], axis=(1, 2))
        tracking.count(1, offsets[(sizes <= np.median(sizes)).argmax() :])

    def boxes(first: int, last: int) -> Floats:
        return offsets[first - 1 : last] + targets(trial, last, first)[:, None, :, None]

    course = Course(trial, len(offsets), row is not None and not forged, boxes, tracking.tracking())
    found = {each.name: float(each.met) for each in judge(course)}
    return [found.get(name, np.nan) for name in JUDGES]


@kernel()
def _first_narrow(
    offsets: Floats, origins: Floats, tolerance: float, relative: bool, gap: float
) -> int:
    rounds, beliefs, axes, _ = offsets.shape
    for t in range(rounds):
        for side in range(beliefs * axes):
            i, axis = divmod(side, axes)
            low, high = offsets[t, i, axis, 2], offsets[t, i, axis, 3]
            allowed = tolerance * (low + origins[t, axis]) if relative else tolerance
            if high - low > max(allowed, gap * max(low, -high)):
                break
        else:
            return t
    return -1


@kernel()
def _squares(offsets: Floats, rounds: int) -> Floats:
    played, beliefs, axes, _ = offsets.shape
    squares = np.empty((len(MEASURES), rounds))
    least = average = most = of_means = 0.0
    for t in range(rounds):
        if t < played:
            least, total, most, means, alive = np.inf, 0.0, 0.0, 0.0, 0
            for i in range(beliefs):
                if not np.isnan(offsets[t, i, 0, 0]):
                    square = 0.0
                    for axis in range(axes):
                        square += offsets[t, i, axis, 0] ** 2
                        means += offsets[t, i, axis, 1] ** 2
                    least, most = min(least, square), max(most, square)
                    total, alive = total + square, alive + 1
            average, of_means = total / alive, means / alive
        squares[0, t], squares[1, t], squares[2, t], squares[3, t] = least, average, most, of_means
    return squares


@kernel()
def disagreement(offsets: Floats, rounds: int) -> Floats:
    """By round, the mean squared distance of the agents' medians from their centre."""
    (played, _, axes, _), spreads = offsets.shape, np.zeros(rounds)
    for t in range(played):
        for axis in range(axes):
            origin, total, squares, alive = np.nan, 0.0, 0.0, 0
            for median in offsets[t, :, axis, 0]:
                if not np.isnan(median):
                    origin = origin if alive else median  # so that a common error does not cancel
                    total, squares = total + (median - origin), squares + (median - origin) ** 2
                    alive += 1
            spreads[t] += max(squares / alive - (total / alive) ** 2, 0.0)
    spreads[played:] = spreads[played - 1]
    return spreads
