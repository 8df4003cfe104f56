"""Searches with unknown rates and shapes, beside git-bayesect and questplus if they are installed.

    python benchmarks/unknown_rates.py [TRIALS] [PATTERN] [FIRST SEED]

runs the rows whose title matches the pattern.
"""

import math
import random
import re
import statistics
import sys
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bisectnet.inference.evidence import Row, table
from bisectnet.inference.findings import Contradicted, Findings, Moved
from bisectnet.inference.threshold.estimator import ThresholdEstimator

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from searches import Outcome, Response, drawn_search, plan_of, play, search

Trial = Callable[[random.Random], Outcome]
LIMIT = 2000  # tests
LOGISTIC_10 = Response(10 * 2 * math.log(9))  # a scale of 10


def ours(
    size: int, response: Response, /, how: dict[str, Any] | None = None, **options: Any
) -> Trial:
    return lambda rng: search(plan_of(size, **options), response, rng, **how or {})


def at_an_end(size: int, response: Response, /, **options: Any) -> Trial:
    plan = plan_of(size, **options)
    return lambda rng: search(plan, response, rng, rng.choice((0.5, size - 1.5)))


class Imitator:
    """Answers as the model expects if there is a threshold."""

    def __init__(self, rng: random.Random) -> None:
        self._rng, self.ratio = rng, 1.0  # of the answers' likelihood under a coin to that here

    def __call__(self, x: float, agent: int, model: ThresholdEstimator) -> bool:
        self._now = self._now.after(self._last) if agent else model.posterior
        curves = self._now.curves(point := np.array([x]))
        yes = np.average(curves.chances(self._now.line, point)[:, 0], weights=curves.weights)
        bad = self._rng.random() < yes
        self.ratio *= 0.5 / (yes if bad else 1 - yes)
        self._last = table([Row(agent, 1, 1.0, x, bad)])
        return bad


def imitation(size: int, seeds: range, **options: Any) -> tuple[float, float]:
    """How often a fair coin converges within 160 tests, and the standard error of that.

    That is too rare to count. So an Imitator answers, and a search that converges counts for its
    ratio of likelihoods.
    """
    plan, weights = plan_of(size, rounds=160 // options["agents"], **options), []
    for seed in seeds:
        test = Imitator(random.Random(seed))
        weights.append((play(plan, test)[0] == "converged") * test.ratio)
    return statistics.fmean(weights), statistics.stdev(weights) / math.sqrt(len(seeds))


def outcome(tests: int, converged: bool, held: bool) -> Outcome:
    return Outcome(tests, "converged" if converged else "round_limit", held, held, Findings())


def bayesect(size: int, response: Response) -> Trial:
    def trial(rng: random.Random) -> Outcome:
        from git_bayesect import Bisector

        bisector, target, tests = Bisector(np.ones(size)), rng.randrange(1, size), 0
        while tests < LIMIT and bisector.distribution.max() < 0.95:
            index, tests = bisector.select(), tests + 1  # it counts from the newest commit
            bisector.record(index, rng.random() < response.chance(size - 1 - index - target))
        named = size - 1 - bisector.distribution.argmax()
        return outcome(tests, bisector.distribution.max() >= 0.95, named == target)

    return trial


def questplus(size: int, response: Response, width: float) -> Trial:
    """It is told that the curve is a normal one between rates of 0 and 1, but not its width."""

    def trial(rng: random.Random) -> Outcome:
        from questplus import QuestPlus

        means = np.arange(2, size, 4)
        quest = QuestPlus(
            stim_domain={"intensity": np.arange(4, size, 8)},
            param_domain={"mean": means, "sd": 2.0 ** np.arange(1, 7)}
            | {"lower_asymptote": 1e-3, "lapse_rate": 1e-3},
            outcome_domain={"response": ["Yes", "No"]},
            func="norm_cdf",
            stim_scale="linear",
        )
        midpoint, low, high, tests = rng.randrange(size // 10, size - size // 10) - 0.5, 0, size, 0
        while tests < LIMIT and high - low > width:
            asked, tests = quest.next_stim, tests + 1
            bad = rng.random() < response.chance(asked["intensity"] - midpoint)
            quest.update(stim=asked, outcome={"response": "Yes" if bad else "No"})
            running = np.append(0, quest.marginal_posterior["mean"].cumsum())
            low, high = np.interp([0.025, 0.975], running, np.append(0, means + 2))
        return outcome(tests, high - low <= width, low <= midpoint <= high)

    return trial


def step(after: float, before: float) -> Response:
    return Response(0, after, before, margin=0)


GRADUAL = {
    "logistic 10": LOGISTIC_10,
    "ramp 60": Response(48, shape="ramp"),
    "Gumbel 16": Response(16 * 3.084, shape="Gumbel"),
    "logistic 10, 0.8/0.05": LOGISTIC_10._replace(after=0.8, before=0.05),
}
REAL = {"logistic 10": LOGISTIC_10, "never flaky": Response()} | {
    f"normal {deviation}": Response(2.563 * deviation, shape="normal") for deviation in (3, 10, 40)
}
STEPS = {
    "1024, never flaky": (1024, step(1, 0)),
    "128, 0.8/0.2": (128, step(0.8, 0.2)),
    "1024, 0.3/0": (1024, step(0.3, 0)),
    "1024, 0.05/0": (1024, step(0.05, 0)),
    "1024, 0.03/0": (1024, step(0.03, 0)),
}
NO_THRESHOLD = {
    "128, a fair coin": (128, step(0.5, 0.5)),
    "1024, a fair coin": (1024, step(0.5, 0.5)),
    "1024, always good": (1024, step(0, 0)),
    "1024, reversed": (1024, step(0.1, 0.9)),
}
MOVING = {
    "logistic 10, moving 1 a test": (LOGISTIC_10, float),
    "logistic 10, moving 60 at test 30": (LOGISTIC_10, lambda test: 60 * (test >= 30)),
    "never flaky, moving 60 at test 10": (Response(), lambda test: 60 * (test >= 10)),
}


def rows() -> dict[str, Trial]:
    """Titles give the positions, and the chances of "bad" from the change on and before it."""
    table: dict[str, Trial] = {"drawn at random": drawn_search}
    for agents in (1, 4):
        for title, response in GRADUAL.items():
            table[f"{title}: learnt x{agents}"] = ours(1024, response, agents=agents)
        for title, response in REAL.items():
            table[f"real, {title}: learnt x{agents}"] = ours(
                1024, response, agents=agents, space="real"
            )
        for width in (40, 4):
            trial = ours(1024, LOGISTIC_10, agents=agents, tolerance=width)
            table[f"logistic 10, tolerance {width}: learnt x{agents}"] = trial
        trial = ours(10**5, Response(4400), agents=agents, tolerance=1000)
        table[f"10^5, logistic 1000, tolerance 1000: learnt x{agents}"] = trial
        table[f"2^52, never flaky: learnt x{agents}"] = ours(2**52, step(1, 0), agents=agents)
        table[f"2^52, logistic 1e6: learnt x{agents}"] = ours(2**52, Response(4.4e6), agents=agents)
        for model in ("learnt", "step"):
            for title, row in (STEPS | NO_THRESHOLD).items():
                table[f"{title}: {model} x{agents}"] = ours(*row, agents=agents, response=model)
            for title, row in STEPS.items():
                trial = at_an_end(*row, agents=agents, response=model)
                table[f"{title}, next to an end: {model} x{agents}"] = trial
        for error, true in ((0.05, 0.05), (0.2, 0.2), (0.05, 0.15), (0.05, 0.3)):
            trial = ours(1024, step(1 - true, true), agents=agents, error=error)
            table[f"1024, error {true}: stated {error} x{agents}"] = trial
        for title, (response, shift) in MOVING.items():
            table[f"{title}: learnt x{agents}"] = ours(
                1024, response, {"shift": shift}, agents=agents
            )
    table["logistic 10, tolerance 40: step x1"] = ours(
        1024, LOGISTIC_10, tolerance=40, response="step"
    )
    table |= {f"{title}: bayesect": bayesect(*row) for title, row in STEPS.items()}
    table |= {f"{title}: questplus": questplus(1024, f, 22) for title, f in GRADUAL.items()}
    lying = {"how": {"liars": 2}, "agents": 10, "rates": "per-agent"}
    return table | {
        "logistic 10, tolerance 40: questplus": questplus(1024, LOGISTIC_10, 40),
        "128, 0.8/0.2, 2 lying: step x10": ours(128, step(0.8, 0.2), **lying, response="step"),
        "logistic 10, 2 lying: learnt x10": ours(1024, LOGISTIC_10, **lying),
    }


COLUMNS: dict[str, Callable[[Outcome], float]] = {
    "converged": lambda o: o.status == "converged",
    "held": lambda o: o.status == "converged" and o.held,
    "coverage": lambda o: (o.status == "converged") * o.coverage,
    "verdict": lambda o: o.status == "failed",
    "zone": lambda o: bool(o.found.zone),
    "noisier": lambda o: "gradual" in o.found.cautions,
    "drift": lambda o: Moved in map(type, o.found.cautions),
    "misstated": lambda o: Contradicted in map(type, o.found.cautions),
}


def main(trials: int = 200, pattern: str = "", first: int = 0) -> None:
    seeds = range(first, first + trials)
    print("| search | trials | mean tests |", *(f"{c} |" for c in COLUMNS), "CPU ms a test |")
    for title, trial in rows().items():
        if not re.search(pattern, title):
            continue
        began = time.process_time()
        try:
            outcomes = [trial(random.Random(f"{title} {seed}")) for seed in seeds]
        except ImportError:
            print(f"| {title} | needs `pip install git-bayesect==1.2 questplus==2023.1` |")
            continue
        tests = [outcome.tests for outcome in outcomes]
        milliseconds = 1000 * (time.process_time() - began) / sum(tests)
        mean = f"{statistics.fmean(tests):.1f} +- {statistics.stdev(tests) / math.sqrt(trials):.1f}"
        cells = (f"{statistics.fmean(map(share, outcomes)):.1%} |" for share in COLUMNS.values())
        print(f"| {title} | {trials} | {mean} |", *cells, f"{milliseconds:.1f} |", flush=True)
    for size, model, agents in product((128, 1024), ("learnt", "step"), (1, 4)):
        if re.search(pattern, title := f"{size}, chance convergence: {model} x{agents}"):
            share, error = imitation(size, seeds, agents=agents, response=model)
            print(f"| {title} | {trials} | | {share:.2%} +- {error:.2%} |", flush=True)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((int, str, int), sys.argv[1:], strict=False)))
