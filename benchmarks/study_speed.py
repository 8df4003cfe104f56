"""The compiled paths' CPU time on one core: beside numpy, and under faults beside the simulator."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from dataclasses import replace

import numpy as np

from bisectnet.lab.study.design import Batch, Design
from bisectnet.lab.study.engines import simulate
from bisectnet.lab.study.paper import paper_design
from bisectnet.lab.study.trials import run_batch, trial_of
from bisectnet.plan import as_json
from bisectnet.plan.resolved import Plan
from bisectnet.scenario.theory import interaction_matrix

CELLS = 1000
FAULTS = [
    {"kind": "drop", "probability": 0.3, "burst": 4},
    {"kind": "crash", "agents": [1, 2, 3, 4, 5], "from_round": 20, "to_round": 40},
    {"kind": "crash", "agents": [6, 7], "from_round": 50},
]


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


def compiled(design: Design, rule: str) -> float:
    """Seconds for a round, with the drawing of the schedule and the scoring."""
    run_batch(as_json.dumps(design), Batch(0, 0, rule, 0, 1))  # compiles
    start = time.process_time()
    run_batch(as_json.dumps(design), Batch(0, 0, rule, 0, 40))
    return (time.process_time() - start) / (40 * design.scenario["stop"]["rounds"])


def main() -> None:
    design = paper_design(quick=True, rounds=200, seed=1)
    start = time.process_time()
    fixed_grid(design.plan(0, 0, "linear"), trials=10, rounds=200)
    baseline = (time.process_time() - start) / 2000
    print(f"No faults; numpy on a fixed grid takes {baseline * 1e6:.0f} us a round of 100 agents")
    for rule in (*design.rules, "geometric"):
        seconds = compiled(design, rule)
        print(f"{rule:<12} {seconds * 1e6:5.0f} us, {baseline / seconds:.0f} times as fast")

    print("Burst loss and crashes, 100 rounds")
    design = replace(design, scenario=design.scenario | {"faults": FAULTS, "stop": {"rounds": 100}})
    for rule in ("linear", "geometric", "relay"):
        seconds, start = compiled(design, rule), time.process_time()
        simulate(trial_of(design.plan(0, 0, rule), 0, 0), early_stop=False)
        slow = (time.process_time() - start) / 100
        times = f"{slow / seconds:.0f} times as fast as the simulator's {slow * 1e6:.0f} us"
        print(f"{rule:<12} {seconds * 1e6:5.0f} us, {times}", flush=True)


if __name__ == "__main__":
    main()
