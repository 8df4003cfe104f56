"""One batch of trials, reduced to sums. Its result depends on the design and the batch alone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan import as_json
from bisectnet.plan.draws import derive, uniform
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of

from .design import Batch, Design
from .engines import Engine, choose

MEASURES = ("min", "avg", "max", "mean")  # over agents; the last is the average for their means


class Tally(NamedTuple):
    sums: Floats  # shape (2, measures, rounds): of the squared errors, and of their squares
    stops: Floats  # shape (trials, 2): the round of the tolerance or inf, and the coverage then


@lru_cache(maxsize=2)
def prepared(design_json: str, case: int, graph: int, rule: str) -> tuple[Plan, Engine, bool]:
    design = as_json.loads(Design, design_json)
    plan = design.plan(case, graph, rule)
    return plan, *choose(plan, rule, design.early_stop)


def run_batch(design_json: str, batch: Batch) -> tuple[Batch, Tally]:
    plan, engine, _ = prepared(design_json, batch.case, batch.graph, batch.rule)
    tally = Tally(np.zeros((2, len(MEASURES), plan.stop.rounds)), np.empty((batch.trials, 2)))
    for k in range(batch.trials):
        # Every rule and case meets the same targets.
        seed = derive(plan.seed, "trial", batch.graph, batch.first + k)
        target = space_of(plan.search).draw(uniform(seed, "target"))
        squares, tally.stops[k] = _score(_play(plan, engine, seed, target), plan, target)
        tally.sums[0] += squares
        tally.sums[1] += squares**2
    return batch, tally


def _play(plan: Plan, engine: Engine, seed: int, target: float) -> Floats:
    rng = np.random.default_rng(seed)
    return engine(seed, target, lambda first, rounds: rng.random((rounds, len(plan.agents))))


def _score(offsets: Floats, plan: Plan, target: float) -> tuple[Floats, tuple[float, float]]:
    """A trial that ended early keeps its last errors. Coverage is at the stop, or else the end."""
    medians, means, lows, highs = np.moveaxis(offsets, 2, 0)
    errors, stop = medians**2, plan.stop
    average = np.nanmean if plan.faults else np.mean
    squares = np.array(
        [
            np.fmin.reduce(errors, 1),
            average(errors, 1),
            np.fmax.reduce(errors, 1),
            average(means**2, 1),
        ]
    )
    reached = np.zeros(len(offsets), dtype=bool)
    if stop.tolerance is not None:
        allowed = stop.tolerance * (lows + target) if stop.relative else stop.tolerance
        reached = ~(highs - lows > allowed).any(axis=1)
    end = int(reached.argmax()) if reached.any() else -1
    covered = ((lows[end] <= 0) & (highs[end] >= 0)).sum() / np.isfinite(lows[end]).sum()
    padded = np.pad(squares, ((0, 0), (0, stop.rounds - len(offsets))), mode="edge")
    return padded, (end + 1 or np.inf, covered)
