"""Whether agents that share have ended in groups that are far apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.record.progress import progress
from bisectnet.wording.values import estimate_words, listed

from .finding import Finding

# Two intervals are far apart if the gap between them is either of these. A posterior of bisection
# has heavy tails, so a sound agent's interval now and then misses by several times its width.
_FAR_WIDTHS = 10.0  # so many times the wider one
_CLEAR_WIDTHS, _CLEAR_SHARE = 0.5, 0.05  # or so many times, and this share of the range too
# Pooled beliefs about a moving target stay so wide that they overlap. There it is enough that each
# leaves out the other's median, and that those differ by this share of the range.
_MOVING_SHARE = 0.25
_FINEST_SHARE = 1e-4  # of the range, which stands for the tolerance where there is none


@dataclass(frozen=True)
class Split(Finding):
    check = "split"
    groups: list[dict[str, Any]]  # the largest first, with agents, estimate, low and high


def split(record: Record, far_widths: float = _FAR_WIDTHS) -> Iterator[Split]:
    plan, reports = record.plan, record.plan.honest(record.reports(record.rounds))
    if not any(report.sent_bytes for report in reports.values()):  # the rule does not share
        return
    labels = group_labels(plan, np.array([r.sides for r in reports.values()]), far_widths)
    members: dict[int, dict[int, Report]] = {}
    for label, (agent, report) in zip(labels, reports.items(), strict=True):
        members.setdefault(label, {})[agent] = report
    if len(members) < 2:
        return
    groups, parts, discrete = [], [], space_of(plan.search).discrete
    for own in sorted(members.values(), key=len, reverse=True):
        ids, values = [plan.agents[i].id for i in own], progress(0, own, discrete)[1:4]
        groups.append({"agents": ids} | dict(zip(("estimate", "low", "high"), values, strict=True)))
        point, interval = estimate_words(plan, *values)
        parts.append(f"{listed(ids, 'agent')} at {point}, in {interval}")
    more = f"; and {len(parts) - 6} more groups" * (len(parts) > 6)
    yield Split(
        f"the agents disagree: {'; '.join(parts[:6])}{more}. Check the links between these groups,"
        " and each group's sensors or tests",
        [],
        groups,
    )


def group_labels(plan: Plan, boxes: Floats, far_widths: float = _FAR_WIDTHS) -> list[int]:
    """Each agent's group. `boxes` has shape (agents, axes, 4), as a report's sides.

    The surest agent that is far from all leaders so far leads a new group, and each agent joins
    the nearest leader. So one that is unsure, as after a restart, cannot join two groups into one.
    """
    medians, lows, highs, widths = _sides(plan, boxes)
    left = np.argsort(widths.sum(axis=1), kind="stable")
    labels, nearest = np.zeros(len(boxes), int), np.full(len(boxes), np.inf)
    while len(left):
        leader, left = left[0], left[1:]
        gaps = np.maximum(lows[left] - highs[leader], lows[leader] - highs[left])
        wider = np.maximum(widths[left], widths[leader])
        clear = (gaps > _CLEAR_WIDTHS * wider) & (gaps > _CLEAR_SHARE)
        if plan.search.speed or plan.search.drift:
            ours, theirs = medians[leader], medians[left]
            above = (theirs > highs[leader]) & (lows[left] > ours)
            below = (theirs < lows[leader]) & (highs[left] < ours)
            clear |= (above | below) & (abs(theirs - ours) > _MOVING_SHARE)
        left = left[(clear | (gaps > far_widths * wider)).any(axis=1)]
        distances = np.square(medians - medians[leader]).sum(axis=1)
        labels[distances < nearest], nearest = leader, np.minimum(nearest, distances)
    return list(labels)


def _sides(plan: Plan, boxes: Floats) -> Floats:
    """Shape (4, agents, axes), as shares of the range: medians, lows, highs and widths.

    No width counts as less than the tolerance. A whole number k stands for (k - 1, k].
    """
    stop, by_axis = plan.stop, []
    for axis, search in enumerate(axes_of(plan.search)):
        space, (medians, _, lows, highs) = space_of(search), boxes[:, axis].T
        allowed = (stop.tolerance or 0) * (lows if stop.relative else 1)
        values = medians, lows - space.discrete, highs, np.maximum(highs, lows + allowed)
        start, end = space.bounds()
        shares = np.vectorize(space.coordinate)(values) / (end - start)
        finest = _FINEST_SHARE if stop.tolerance is None else np.finfo(float).eps
        by_axis.append([*shares[:3], np.maximum(shares[3] - shares[1], finest)])
    return np.stack(by_axis, axis=2)
