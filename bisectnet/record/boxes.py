"""Every agent's box and the target, round by round, and how well the one followed the other."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan
from bisectnet.plan.scene import Scene

if TYPE_CHECKING:
    from bisectnet.record.database import Record


def boxes(record: "Record", first: int = 1, last: int | None = None) -> Floats:
    """Shape (rounds, agents, axes, 4): median, mean, low and high. NaN for the dead and forgers."""
    plan, last = record.plan, record.rounds if last is None else last
    dimensions = plan.search.dimensions
    axis, table = ("axis", "sides") if dimensions > 1 else ("0", "steps")
    rows = record.connection.execute(
        f"SELECT round, agent, {axis}, median, mean, low, high FROM {table}"
        " WHERE round BETWEEN ? AND ?",
        (first, last),
    )
    numbers = np.fromiter(rows, np.dtype((float, 7)))
    rounds, agents, axes = numbers[:, :3].astype(int).T
    result = np.full((last - first + 1, len(plan.agents), dimensions, 4), np.nan)
    result[rounds - first, agents, axes] = numbers[:, 3:]
    return leave_out_forgers(result, plan)


def leave_out_forgers(boxes: Floats, plan: Plan) -> Floats:
    """In place, as `Plan.honest` does."""
    if plan.forgers:
        others = np.isfinite(np.delete(boxes[:, :, 0, 0], plan.forgers, axis=1)).any(axis=1)
        boxes[np.flatnonzero(others)[:, None], plan.forgers] = np.nan
    return boxes


def targets(plan: Plan, last: int, first: int = 1) -> Floats:
    """Shape (rounds, axes): where the target of a simulation was."""
    points = map(Scene.of(plan).target_at, range(first, last + 1))
    return np.fromiter(points, np.dtype((float, (plan.search.dimensions,))))


@dataclass
class Score:
    """How far the live agents' medians were from the target, and how often their boxes held it."""

    from_round: int = 0  # the first that was scored
    scored: int = 0  # agents' reports
    squares: float = 0.0
    held: int = 0

    def count(self, first: int, offsets: Floats) -> None:
        """`offsets` are `boxes` less the target, from the round `first` on."""
        medians, _, lows, highs = np.moveaxis(offsets, 3, 0)
        self.from_round = self.from_round or first
        self.scored += int(np.isfinite(medians[..., 0]).sum())
        self.squares += float(np.nansum(medians**2))
        self.held += int(((lows <= 0) & (highs >= 0)).all(axis=2).sum())

    def tracking(self, unit: float = 1.0) -> dict[str, Any] | None:
        if not self.scored:
            return None
        rmse, coverage = unit * math.sqrt(self.squares / self.scored), self.held / self.scored
        return {"rmse": rmse, "coverage": coverage, "from_round": self.from_round}


def tracking_score(record: "Record") -> dict[str, Any] | None:
    """The score of a run that keeps no running one, since it has no period to settle by.

    The first rounds go to finding the target, and would swamp the error of following it. So the
    score begins once the boxes are as small as in the run's median round, whatever they hold.
    """
    plan, rounds, score = record.plan, record.rounds, Score()
    stride = max(50_000 // len(plan.agents), 1)
    unit = plan.search.high - plan.search.low  # keeps the squares within the floats' range
    widths = "SELECT avg(high - low) FROM {} GROUP BY round ORDER BY round"
    rows = record.connection.execute(widths.format("sides" if plan.search.further else "steps"))
    if not len(sizes := np.array([size for (size,) in rows])):
        return None
    for first in range(int((sizes <= np.median(sizes)).argmax()) + 1, rounds + 1, stride):
        last = min(first + stride - 1, rounds)
        offsets = boxes(record, first, last) - targets(plan, last, first)[:, None, :, None]
        score.count(first, offsets / unit)
    return score.tracking(unit)
