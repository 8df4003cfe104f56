"""Beliefs along one axis, reduced to the few numbers that the page draws."""

import base64
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.plan.space import Space

from .frames import Frames

SIDE_BINS = 24  # on each side of the reference
CURVE_BINS = 60


def density(space: Space, belief: Belief) -> list[Any]:
    """[the density across a window that holds 99% of the mass, peaking at 255; its two ends]."""
    left, right = belief.interval(0.99)
    margin = max((right - left) / 8, 4 * math.ulp(right))
    left, right = max(left - margin, belief.edges[0]), min(right + margin, belief.edges[-1])
    bins = CURVE_BINS
    if space.discrete:
        left, right = math.floor(left), math.ceil(right)
        bins = min(right - left, bins)
    window = np.linspace(float(left), float(right), bins + 1)
    ends = (left, right) if space.discrete else map(space.value, (left, right))
    return [_shape(np.diff(_cdf(belief, window))), *ends]


class Ruler:
    """Measures beliefs in bins that widen geometrically on both sides of a frame's reference."""

    def __init__(self, space: Space, axis: int, frames: Frames) -> None:
        self._bounds = low, high = space.bounds()
        self._centres = [
            space.coordinate(at[axis]) - space.discrete / 2 for at in frames.references
        ]
        span = max(high - min(self._centres), max(self._centres) - low)
        finest = min(
            _detail(space, centre, [report.sides[axis] for report in reports.values()])
            for centre, reports in zip(self._centres, frames.reports, strict=True)
        )
        floor = 0.5 if space.discrete else max(finest, *map(math.ulp, self._centres), span * 1e-100)
        span = max(span, 2 * floor)
        side = np.geomspace(floor, span, SIDE_BINS + 1)
        self._offsets = np.concatenate((-side[::-1], side))
        # The page measures in values, or in logarithms of them; `Space` may have rescaled those.
        self._unit = space.value(1.0) if space.search.space == "real" else 1.0
        self.floor, self.span = floor * self._unit, min(span * self._unit, sys.float_info.max)

    def by_distance(self, frame: int, belief: Belief) -> str:
        """The mass in each bin, peaking at 255."""
        return _shape(np.diff(_cdf(belief, self._centres[frame] + self._offsets)))

    def disagreement(self, frame: int, beliefs: Sequence[Belief]) -> tuple[float, float]:
        """V_t([low, b]) at its largest and on average over b."""
        few = beliefs[:: math.ceil(len(beliefs) / 50)]
        inner = [belief.quantile(level) for belief in few for level in (0.1, 0.3, 0.5, 0.7, 0.9)]
        near = (self._centres[frame] + self._offsets).clip(*self._bounds)
        points = np.unique(np.concatenate((np.linspace(*self._bounds, 65), near, inner)))
        gaps = np.ptp([_cdf(belief, points) for belief in beliefs], axis=0)
        return gaps.max(), (gaps[1:] + gaps[:-1]) @ np.diff(points) / 2 / (points[-1] - points[0])

    def bits(self, beliefs: Sequence[Belief]) -> Floats:
        return np.array([belief.entropy() + math.log2(self._unit) for belief in beliefs])


def _detail(space: Space, centre: float, sides: Sequence[Sequence[float]]) -> float:
    """The smallest distance worth showing in one round. Medians often outrun their intervals."""
    narrowest = min(space.coordinate(high) - space.coordinate(low) for _, _, low, high in sides)
    furthest = max(abs(space.coordinate(side[0]) - centre) for side in sides)
    return min(narrowest / 20, furthest or math.inf)


def _cdf(belief: Belief, points: Floats) -> Floats:
    return np.interp(points, belief.edges, np.concatenate(((0.0,), belief.cumulative)))


def _shape(mass: Floats) -> str:
    levels = np.rint(255 * mass.clip(0) / (mass.max() or 1)).astype(np.uint8)
    return base64.b64encode(levels.tobytes()).decode()
