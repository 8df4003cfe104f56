"""One batch of trials, reduced to sums. Its result depends on the design and the batch alone."""

import json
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
from .engines import Costs, Engine, choose
from .scoring import MEASURES, disagreement, met, score


class BatchSums(NamedTuple):
    sums: Floats  # shape (2, measures, rounds): of the squared errors, and of their squares
    stops: Floats  # shape (trials, 2): the round of the tolerance or inf, and the coverage then
    # With expectations, `stops` has a further column for each of JUDGES: 1 if met, NaN if not set.
    talk: Floats  # shape (3, rounds): of squared disagreement, and of questions and bytes so far
    spent: Floats  # shape (trials, 3): questions and bytes to the stop, and 1 if proved forged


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
    rounds, early_stop = plan.stop.rounds, json.loads(design_json)["early_stop"]
    shapes = (2, len(MEASURES), rounds), (batch.trials, columns), (3, rounds), (batch.trials, 3)
    tally = BatchSums(*map(np.zeros, shapes))
    for k in range(batch.trials):
        trial = trial_of(plan, batch.graph, batch.first + k)
        offsets = engine.play(trial, costs=(costs := Costs(np.zeros((2, rounds)))))
        squares, (stop, coverage) = score(offsets, trial)
        # A trial that has reached the floats' resolution is cut short, where a run would go on.
        played, stopped = len(offsets), early_stop and stop < np.inf
        costs.by_round[:, played:] = 0 if stopped else costs.by_round[:, played - 1 : played]
        so_far = costs.by_round.cumsum(axis=1)
        tally.stops[k] = (
            np.inf if costs.forged else stop,
            coverage,
            *met(offsets, trial, costs.forged),
        )
        tally.spent[k] = *so_far[:, int(min(stop, rounds)) - 1], costs.forged
        tally.talk[0] += disagreement(offsets, rounds)
        tally.talk[1:] += so_far
        tally.sums[0] += squares
        tally.sums[1] += squares**2
    return batch, tally
