"""One batch of trials, reduced to sums. Its result depends on the design and the batch alone."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan import as_json
from bisectnet.plan.draws import derive
from bisectnet.plan.resolved import Plan
from bisectnet.plan.scene import draw_target
from bisectnet.record.checks.expectations import JUDGES

from .design import CENTRALIZED, Batch, Design
from .engines import Engine, choose
from .scoring import MEASURES, met, score


class BatchSums(NamedTuple):
    sums: Floats  # shape (2, measures, rounds): of the squared errors, and of their squares
    stops: Floats  # shape (trials, 2): the round of the tolerance or inf, and the coverage then
    # With expectations, `stops` has a further column for each of JUDGES: 1 if met, NaN if not set.


@lru_cache(maxsize=2)
def prepared(design_json: str, case: int, graph: int, rule: str) -> tuple[Plan, Engine]:
    design = as_json.loads(Design, design_json)
    plan = design.plan(case, graph, rule)
    return plan, choose(plan, rule if rule == CENTRALIZED else plan.rule, design.early_stop)


def trial_of(plan: Plan, graph: int, number: int) -> Plan:
    """The plan with a trial's seed and target. Every rule and case meets the same targets."""
    seed = derive(plan.seed, "trial", graph, number)
    return replace(plan, seed=seed, target=draw_target(plan.search, seed))


def run_batch(design_json: str, batch: Batch) -> tuple[Batch, BatchSums]:
    plan, engine = prepared(design_json, batch.case, batch.graph, batch.rule)
    columns = 2 + len(JUDGES) * bool(plan.expect)
    tally = BatchSums(
        np.zeros((2, len(MEASURES), plan.stop.rounds)), np.empty((batch.trials, columns))
    )
    for k in range(batch.trials):
        trial = trial_of(plan, batch.graph, batch.first + k)
        squares, stop = score(offsets := engine.play(trial), trial)
        tally.stops[k] = *stop, *met(offsets, trial)
        tally.sums[0] += squares
        tally.sums[1] += squares**2
    return batch, tally
