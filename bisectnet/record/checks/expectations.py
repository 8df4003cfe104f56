"""The scenario's [expect]: checks with limits, which a run that has ended meets or fails.

They read a `Course`, so a study's compiled trials, which leave no record, are judged alike.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan
from bisectnet.record.boxes import boxes, targets, tracking_score
from bisectnet.record.database import RECENT_ROUNDS, Record
from bisectnet.record.one_tag import of_tag, tags_of

from .agreement import group_labels
from .finding import Finding
from .tags import about

_USUAL_ROUNDS = 50  # before the first fault, which show the usual error
_USUAL_FACTOR = 2.0  # so many times that error count as recovered


@dataclass(frozen=True)
class Expectation(Finding):
    check = "expect"
    name: str
    limit: float | bool
    value: float | None  # what was compared with the limit; None if it never came about
    met: bool


class Course(NamedTuple):
    """How a run went."""

    plan: Plan
    rounds: int
    converged: bool
    boxes: Callable[[int, int], Floats]  # from one round to another, as `boxes` gives them
    tracking: dict[str, Any] | None  # as in summary.json

    def offsets(self, first: int, last: int) -> Floats:
        return self.boxes(first, last) - targets(self.plan, last, first)[:, None, :, None]

    def errors(self, first: int, last: int) -> Floats:
        """Shape (rounds, agents): each median's distance from the target, or NaN."""
        return np.asarray(np.hypot.reduce(abs(self.offsets(first, last)[..., 0]), axis=2))

    @property
    def last_known(self) -> int:
        """The last round for which there is a true target."""
        return min(self.rounds, (self.plan.motion.known or (1, self.rounds))[1])


Judged = tuple[float | None, bool, str]  # the value, whether the limit is met, and that in words


def expectations(record: Record) -> list[Expectation]:
    """None is judged unless the run has come to its end."""
    plan, status = record.plan, record.get("status")
    if not (plan.expect and record.rounds and record.has_ended):
        return []
    if plan.search.has_tags:
        names = dict.fromkeys([*(motion.tag for _, motion in plan.motion.tags), *tags_of(record)])
        return [about(tag, each) for tag in names for each in _of_tag(of_tag(record, tag))]
    score = sums.tracking() if (sums := record.sums()) else None
    if not sums and plan.follows_target:
        score = tracking_score(record)
    course = Course(plan, record.rounds, status == "converged", lambda *a: boxes(record, *a), score)
    return judge(course)


def _of_tag(record: Record) -> Iterator[Expectation]:
    """A tag is judged up to the last round in which it was heard. With no truth, on `agree`."""
    plan = record.plan
    expect = tuple(pair for pair in plan.expect if plan.target is not None or pair[0] == "agree")
    query = "SELECT max(round) FROM steps WHERE answer IS NOT NULL"
    last, sums = record.connection.execute(query).fetchone()[0], record.sums()
    course = Course(replace(plan, expect=expect), last or 0, False, partial(boxes, record), None)
    if last and record.reports(course.last_known):
        yield from judge(course._replace(tracking=sums.tracking() if sums else None))
    else:
        for name, limit in expect:
            yield Expectation(f"{name}: it was not being followed", [], name, limit, None, False)


def judge(course: Course) -> list[Expectation]:
    found = []
    for name, limit in course.plan.expect:
        value, met, words = JUDGES[name](course, limit)
        text = f"{name} = {'true' if limit is True else f'{limit:g}'}: {words}"
        found.append(Expectation(text, [], name, limit, value, bool(met)))
    return found


def _error_below(course: Course, limit: float) -> Judged:
    if course.tracking:
        error, whose = course.tracking["rmse"], "the RMS error was"
    else:
        (errors,) = course.errors(course.last_known, course.last_known)
        error, worst = float(np.nanmax(errors)), course.plan.agents[np.nanargmax(errors)]
        whose = f"the worst estimate, of agent {worst.id}, was off by"
    excess = f", which is {error - limit:.3g} too much" * (error >= limit)
    return error, error < limit, f"{whose} {error:.3g}{excess}"


def _converged_by(course: Course, limit: float) -> Judged:
    rounds = course.rounds
    if not course.converged:
        sides = course.boxes(rounds, rounds)
        widest = f"the widest interval was {np.nanmax(sides[..., 3] - sides[..., 2]):.3g} wide"
        return None, False, f"it had not converged when it ended in round {rounds}; {widest}"
    late = f", which is {rounds - limit:g} too late" * (rounds > limit)
    return rounds, rounds <= limit, f"it converged in round {rounds}{late}"


def _interval_holds(course: Course, limit: float) -> Judged:
    """The run's own interval, which is the hull of the live agents'."""
    _, _, lows, highs = course.offsets(course.last_known, course.last_known)[0].T
    gaps = np.maximum(np.nanmin(lows, axis=1), -np.nanmax(highs, axis=1)).clip(min=0)
    miss = float(np.hypot.reduce(gaps))
    words = f"missed the target by {miss:.3g}" if miss else "held the target"
    return miss, not miss, f"the interval {words}"


def _agree(course: Course, limit: float) -> Judged:
    (sides,) = course.boxes(course.rounds, course.rounds)
    sides = sides[np.isfinite(sides[:, 0, 0])]
    groups = len(set(group_labels(course.plan, sides)))
    spread = f"estimates up to {np.ptp(sides[..., 0], axis=0).max():.3g} apart"
    words = f"ended in {groups} groups" if groups > 1 else "agreed"
    return groups, groups == 1, f"the agents {words}, with {spread}"


def _coverage_above(course: Course, limit: float) -> Judged:
    if not course.tracking:
        return None, False, "the run ended before any round was scored"
    share = course.tracking["coverage"]
    short = f", which is {100 * (limit - share):.3g} points too little" * (share <= limit)
    return (
        share,
        share > limit,
        f"an agent's interval held the target {share:.1%} of the time{short}",
    )


def _recovers_within(course: Course, limit: float) -> Judged:
    """Until every agent is there and within `error_below`, or else near its usual error."""
    plan, last = course.plan, course.last_known
    passing = [fault for fault in plan.faults if fault.last_round and fault.from_round <= last]
    if not passing:
        return 0, True, "no fault came and went"
    began, ended = min(f.from_round for f in passing), max(f.last_round or 0 for f in passing)
    if ended >= last:
        return None, False, f"the run ended with round {last}, before the faults were over"
    if (enough := dict(plan.expect).get("error_below")) is None:
        if began == 1:
            return None, False, "no round before the faults shows the usual error; add error_below"
        before = course.errors(max(began - _USUAL_ROUNDS, 1), began - 1)
        enough = _USUAL_FACTOR * float(np.median(np.nanmax(before, axis=1)))
    last = min(last, ended + int(limit) + RECENT_ROUNDS)
    well = np.delete(course.errors(ended + 1, last) <= enough, plan.forgers, axis=1).all(axis=1)
    words = f"after the faults ended in round {ended}, every agent was within {enough:.3g}"
    if not well.any():
        return None, False, f"in none of the {last - ended} rounds {words}"
    rounds = int(well.argmax()) + 1
    late = f", which is {rounds - limit:g} too late" * (rounds > limit)
    return rounds, rounds <= limit, f"{rounds} round{'s' * (rounds > 1)} {words}{late}"


JUDGES: dict[str, Callable[[Course, float], Judged]] = {
    "error_below": _error_below,
    "converged_by": _converged_by,
    "interval_holds": _interval_holds,
    "agree": _agree,
    "coverage_above": _coverage_above,
    "recovers_within": _recovers_within,
}
