"""The compiled paths beside batched numpy on a fixed grid of 1,000 cells, each on one core."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time

import numpy as np

from bisectnet.lab.study.design import Batch
from bisectnet.lab.study.paper import paper_design
from bisectnet.lab.study.trials import run_batch
from bisectnet.plan import as_json
from bisectnet.plan.resolved import Plan
from bisectnet.scenario.theory import interaction_matrix

CELLS = 1000


def fixed_grid(plan: Plan, trials: int, rounds: int) -> None:
    """`linear` as one would first write it: all trials at once, and only the medians' errors."""
    rng, size, error = np.random.default_rng(1), len(plan.agents), 0.45
    matrix = interaction_matrix(plan)
    kept = np.diag(matrix)[:, None]
    others, centres = matrix - np.diagflat(kept), (np.arange(CELLS) + 0.5) / CELLS
    targets, mass = rng.random((trials, 1)), np.full((trials, size, CELLS), 1 / CELLS)
    for _ in range(rounds):
        medians = centres[(mass.cumsum(axis=2) < 0.5).sum(axis=2)]
        np.mean((medians - targets) ** 2)
        yes = (targets <= medians) != (rng.random(medians.shape) < error)
        own = mass * np.where((centres <= medians[..., None]) == yes[..., None], 1 - error, error)
        mass = own * (kept / own.sum(axis=2, keepdims=True)) + others @ mass


def main() -> None:
    design = paper_design(quick=True, rounds=200, seed=1)
    start = time.process_time()
    fixed_grid(design.plan(0, 0, "linear"), trials=10, rounds=200)
    baseline = (time.process_time() - start) / 2000
    print(f"numpy, fixed grid  {baseline * 1e6:7.0f} us for a round of 100 agents")
    for rule in design.rules:
        run_batch(as_json.dumps(design), Batch(0, 0, rule, 0, 1))  # compiles
        start = time.process_time()
        run_batch(as_json.dumps(design), Batch(0, 0, rule, 0, 40))
        seconds = (time.process_time() - start) / (40 * 200)
        print(f"{rule:<18} {seconds * 1e6:7.0f} us, {baseline / seconds:.1f} times as fast")


if __name__ == "__main__":
    main()
