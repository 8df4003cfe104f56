"""What only a replay can show: each agent's belief, their disagreement and their entropy."""

import base64
import math
import sys
import time
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.errors import BisectnetError
from bisectnet.lab.replay import Replay
from bisectnet.plan.space import Space, space_of
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.rules.registry import BUILT_IN

from .frames import Frames, rounded

SECONDS = 8.0  # of processor time, unless the user names a number of rounds
MAX_LINKS = 200_000  # links and agents; beyond this, a single round outlasts SECONDS
SIDE_BINS = 24  # on each side of the reference
CURVE_BINS = 60
_MORE = "`bisectnet report DIR --replay-rounds N` replays N rounds, however long that takes."


def replayed(
    record: Record, frames: Frames, reference: float, rounds: int | None, trust_rule: bool
) -> dict[str, Any]:
    """The page's data on beliefs, for the first frames; `notes` say why it is not for all."""
    plan = record.plan
    if refusal := _refusal(record, rounds, trust_rule):
        return {"notes": [refusal]}
    ruler = Ruler(space_of(plan.search), reference, frames)
    wanted = dict(zip(frames.rounds, frames.reports, strict=True))
    deadline = time.thread_time() + (SECONDS if rounds is None else math.inf)
    pictures, figures, notes, reached = [], [], [], 0
    try:
        replay = Replay(record)
        for reached in replay:
            if reports := wanted.get(reached):
                live = {i: replay.learners[i].belief for i in reports}
                pictures.append(
                    [ruler.picture(live[i]) if i in live else None for i in range(len(plan.agents))]
                )
                figures.append(ruler.figures(list(live.values())))
            if reached == rounds or time.thread_time() > deadline:
                break
        if reached < record.rounds:
            notes.append(f"The replay covers {reached:,} of {record.rounds:,} rounds. {_MORE}")
        if not replay.exact:
            notes.append("The replayed beliefs differ from the recorded medians in some rounds.")
    except BisectnetError as error:
        notes.append(f"The replay stopped after {reached:,} rounds: {error}")
    if not pictures:
        return {"notes": notes}
    largest, average, least, middle, most = map(rounded, np.array(figures).T)
    return {
        "notes": notes,
        "floor": ruler.floor,
        "span": ruler.span,
        "sideBins": SIDE_BINS,
        "pictures": pictures,
        "disagreement": {"largest": largest, "average": average},
        "entropy": {"min": least, "mid": middle, "max": most},
    }


def _refusal(record: Record, rounds: int | None, trust_rule: bool) -> str:
    plan = record.plan
    if plan.rule not in BUILT_IN and not trust_rule:
        return (
            f'Beliefs are not shown, since replaying the rule "{plan.rule}" would run its code.'
            " If you trust it, use `bisectnet report DIR --trust-rule`."
        )
    if rounds == 0:
        return "Beliefs are not shown, since no rounds were replayed."
    if rounds is None and sum(len(agent.hears) + 10 for agent in plan.agents) > MAX_LINKS:
        return f"Beliefs are not shown, since this network is slow to replay. {_MORE}"
    return ""


class Ruler:
    """Measures beliefs in bins that widen geometrically on both sides of the reference."""

    def __init__(self, space: Space, reference: float, frames: Frames) -> None:
        self._space = space
        low, high = space.bounds()
        centre = space.coordinate(reference) - space.discrete / 2
        span = max(high - centre, centre - low)
        finest = min(_detail(space, centre, reports.values()) for reports in frames.reports)
        floor = 0.5 if space.discrete else max(finest, math.ulp(centre), span * 1e-100)
        span = max(span, 2 * floor)
        side = np.geomspace(floor, span, SIDE_BINS + 1)
        self._edges = centre + np.concatenate((-side[::-1], side))
        self._points = np.concatenate((np.linspace(low, high, 65), self._edges.clip(low, high)))
        # The page measures in values, or in logarithms of them; `Space` may have rescaled those.
        self._unit = space.value(1.0) if space.search.space == "real" else 1.0
        self.floor, self.span = floor * self._unit, min(span * self._unit, sys.float_info.max)

    def picture(self, belief: Belief) -> list[Any]:
        """[mass by bin, density across a window, the window's ends]; shapes peak at 255."""
        left, right = belief.interval(0.99)
        margin = max((right - left) / 8, 4 * math.ulp(right))
        left, right = max(left - margin, belief.edges[0]), min(right + margin, belief.edges[-1])
        bins = CURVE_BINS
        if self._space.discrete:
            left, right = math.floor(left), math.ceil(right)
            bins = min(right - left, bins)
        window = np.linspace(float(left), float(right), bins + 1)
        shapes = [_shape(np.diff(_cdf(belief, edges))) for edges in (self._edges, window)]
        ends = (left, right) if self._space.discrete else map(self._space.value, (left, right))
        return [*shapes, *ends]

    def figures(self, beliefs: Sequence[Belief]) -> list[float]:
        """V_t([low, b]) at its largest and on average over b; least, median and most entropy."""
        few = beliefs[:: math.ceil(len(beliefs) / 50)]
        inner = [belief.quantile(level) for belief in few for level in (0.1, 0.3, 0.5, 0.7, 0.9)]
        points = np.unique(np.concatenate((self._points, inner)))
        gaps = np.ptp([_cdf(belief, points) for belief in beliefs], axis=0)
        average = (gaps[1:] + gaps[:-1]) @ np.diff(points) / 2 / (points[-1] - points[0])
        bits = np.array([belief.entropy() for belief in beliefs]) + math.log2(self._unit)
        return [gaps.max(), average, bits.min(), float(np.median(bits)), bits.max()]


def _detail(space: Space, centre: float, reports: Collection[Report]) -> float:
    """The smallest distance worth showing in one round. Medians often outrun their intervals."""
    narrowest = min(space.coordinate(r.high) - space.coordinate(r.low) for r in reports)
    furthest = max(abs(space.coordinate(r.median) - centre) for r in reports)
    return min(narrowest / 20, furthest or math.inf)


def _cdf(belief: Belief, points: Floats) -> Floats:
    return np.interp(points, belief.edges, np.concatenate(((0.0,), belief.cumulative)))


def _shape(mass: Floats) -> str:
    levels = np.rint(255 * mass.clip(0) / (mass.max() or 1)).astype(np.uint8)
    return base64.b64encode(levels.tobytes()).decode()
