"""Searches with unknown error rates, beside git-bayesect if it is installed.

    python benchmarks/unknown_rates.py [TRIALS] [WORD]

runs the rows whose title has the word. The rules are driven directly, on a complete graph.
"""

import math
import random
import statistics
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from bisectnet.plan.roles import agent_configs
from bisectnet.rules.base import Observation
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

Response = Callable[[int, float, float], float]  # (agent, x, target) -> the chance of "bad"
LIMIT = 2000  # tests


class Outcome(NamedTuple):
    rounds: int
    converged: bool
    right: bool
    warned: bool


def step(after: float, before: float, liars: int = 0) -> Response:
    return lambda agent, x, target: after if (x >= target) != (agent < liars) else before


def logistic(scale: float) -> Response:
    return lambda agent, x, target: 0.5 + math.tanh((x - target + 0.5) / scale / 2) / 2


def ours(
    size: int, response: Response, agents: int = 1, rates: str = "shared", tolerance: int = 0
) -> Callable[[int], Outcome]:
    written: dict[str, Any] = {
        "rule": "relay",
        "search": {"space": "integer", "low": 0, "high": size - 1, "rates": rates},
        "network": {"topology": "complete", "size": agents},
        "defaults": {"error": "unknown", "true_error": 0},
    }
    configs = agent_configs(load_plan(written))

    def trial(seed: int) -> Outcome:
        rng, learners = random.Random(seed), [Learner(config) for config in configs]
        target = rng.randrange(1, size)
        for round in range(1, LIMIT // agents + 1):
            asked = [(i, learner.query(round)) for i, learner in enumerate(learners)]
            own = [Observation(round, x, rng.random() < response(i, x, target)) for i, x in asked]
            said = [learner.publish(mine) for learner, mine in zip(learners, own, strict=True)]
            for i, learner in enumerate(learners):
                learner.update(own[i], {j: said[j] for j in range(agents) if j != i})
            found, estimate = learners[0].findings(), learners[0].estimate()  # all are alike
            converged = estimate.high - estimate.low <= tolerance and "unsure" not in found
            if converged or "stop" in found:
                break
        right = converged and estimate.low <= target <= estimate.high
        return Outcome(round, converged, right, "noisier" in str(found))

    return trial


def peer(size: int, response: Response) -> Callable[[int], Outcome]:
    def trial(seed: int) -> Outcome:
        import numpy as np
        from git_bayesect import Bisector

        rng, bisector = random.Random(seed), Bisector(np.ones(size))
        target = rng.randrange(1, size)
        for tests in range(1, LIMIT + 1):  # noqa: B007
            index = bisector.select()  # it counts from the newest commit
            bisector.record(index, rng.random() < response(0, size - 1 - index, target))
            if converged := bool(bisector.distribution.max() >= 0.95):
                break
        right = converged and size - 1 - bisector.distribution.argmax() == target
        return Outcome(tests, converged, bool(right), False)

    return trial


ROWS = {
    "128, 0.8/0.2, 1 agent": ours(128, step(0.8, 0.2)),
    "1024, 0.3/0, 1 agent": ours(1024, step(0.3, 0)),
    "128, 0.8/0.2, peer": peer(128, step(0.8, 0.2)),
    "1024, 0.3/0, peer": peer(1024, step(0.3, 0)),
    "128, 0.8/0.2, 8 agents": ours(128, step(0.8, 0.2), 8),
    "1024, 0.3/0, 8 agents": ours(1024, step(0.3, 0), 8),
    "128, 0.8/0.2, 2 of 10 lying": ours(128, step(0.8, 0.2, liars=2), 10, "per-agent"),
    "4096, never flaky": ours(4096, step(1, 0)),
    "128, a fair coin": ours(128, step(0.5, 0.5)),
    "1024, logistic of scale 10, tolerance 4": ours(1024, logistic(10), tolerance=4),
    "1024, logistic of scale 10, tolerance 40": ours(1024, logistic(10), tolerance=40),
}


def main(trials: int = 1000, word: str = "") -> None:
    print("| search | mean rounds | converged | right | warned |")
    for title, trial in ROWS.items():
        if word in title:
            try:
                rounds, *shares = map(
                    statistics.fmean, zip(*map(trial, range(trials)), strict=True)
                )
            except ImportError:
                print(f"| {title} | needs `pip install git-bayesect==1.2` |")
                continue
            print(f"| {title} | {rounds:.1f} |", *(f"{x:.1%} |" for x in shares), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])  # type: ignore[arg-type]
