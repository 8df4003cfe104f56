"""Every agent's box, and the simulated target, round by round. One axis gives boxes of one side."""

import math
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.resolved import Plan
from bisectnet.plan.scene import Scene
from bisectnet.record.database import Record


def boxes(record: Record, first: int = 1, last: int | None = None) -> Floats:
    """Shape (rounds, agents, axes, 4): median, mean, low and high. NaN where an agent was down."""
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
    return result


def targets(plan: Plan, last: int, first: int = 1) -> Floats:
    """Shape (rounds, axes): where the target of a simulation was."""
    points = map(Scene.of(plan).target_at, range(first, last + 1))
    return np.fromiter(points, np.dtype((float, (plan.search.dimensions,))))


def tracking_score(record: Record) -> dict[str, Any]:
    """How far the live agents' medians were from the target, and how often their boxes held it.

    The first rounds go to finding the target, and would swamp the error of following it. So the
    score begins once the boxes are as small as in the run's median round, whatever they hold.
    """
    plan, rounds = record.plan, record.rounds
    stride, parts = max(50_000 // len(plan.agents), 1), []
    unit = plan.search.high - plan.search.low  # keeps the squares within the floats' range
    for first in range(1, rounds + 1, stride):
        last = min(first + stride - 1, rounds)
        offsets = (boxes(record, first, last) - targets(plan, last, first)[:, None, :, None]) / unit
        medians, _, lows, highs = np.moveaxis(offsets, 3, 0)
        held = ((lows <= 0) & (highs >= 0)).all(axis=2)
        each = np.isfinite(medians[..., 0]), (medians**2).sum(2), held, (highs - lows).sum(2)
        parts.append(np.nansum(each, axis=2))
    alive, squares, held, sizes = np.concatenate(parts, axis=1)
    start = int((sizes / alive <= np.median(sizes / alive)).argmax())
    count = alive[start:].sum()
    return {
        "rmse": math.sqrt(squares[start:].sum() / count) * unit,
        "coverage": float(held[start:].sum() / count),
        "from_round": start + 1,
    }
