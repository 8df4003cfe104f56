"""Searches with unknown rates and shapes, beside git-bayesect and questplus if they are installed.

    python benchmarks/unknown_rates.py [TRIALS] [PATTERN] [FIRST SEED]

runs the rows whose title matches the pattern. On a complete graph in lockstep all agents hold one
posterior, so one rule stands for them all and takes each of their turns.
"""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bisectnet.api.searches import search_plan
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.rules.relay.ledger import ANSWER, UNKNOWN
from bisectnet.rules.response.rule import Searcher

Response = Callable[[float, int], float]  # (x - target, the test's number) -> the chance of "bad"
Place = Callable[[random.Random, int], int]  # (a generator, positions) -> the target
LIMIT = 2000  # tests


class Outcome(NamedTuple):
    tests: int
    converged: bool
    right: bool  # it converged, and the interval holds the midpoint
    verdict: bool  # it said that the range holds no threshold, or a reversed one
    warnings: str = ""


Trial = Callable[[int], Outcome]


def step(after: float, before: float) -> Response:
    return lambda offset, _: after if offset >= 0 else before


def logistic(scale: float, after: float = 1, before: float = 0) -> Response:
    return lambda offset, _: (
        before + (after - before) * (1 + math.tanh((offset + 0.5) / scale / 2)) / 2
    )


def ramp(width: float) -> Response:
    return lambda offset, _: min(max(0.5 + (offset + 0.5) / width, 0), 1)


def gumbel(scale: float) -> Response:
    return lambda offset, _: 1 - 2 ** -math.exp(min((offset + 0.5) / scale, 9))


def moving(response: Response, shift: Callable[[int], float]) -> Response:
    return lambda offset, test: response(offset - shift(test), test)


def anywhere(rng: random.Random, size: int) -> int:
    return rng.randrange(1, size)


def inside(rng: random.Random, size: int) -> int:
    """A gradual change has a midpoint only if the range holds all of it."""
    return rng.randrange(size // 10, size - size // 10)


def at_an_end(rng: random.Random, size: int) -> int:
    return rng.choice((1, size - 1))


def ours(
    size: int,
    response: Response,
    place: Place = anywhere,
    /,
    *,
    agents: int = 1,
    liars: int = 0,
    tolerance: float | None = None,
    error: float | None = None,
    limit: int = LIMIT,
    **search: Any,
) -> Trial:
    """What `bisectnet find --low 0 --high size-1 --integer` does."""
    table = {"space": "integer", "low": 0, "high": size - 1} | search
    stop = {"tolerance": tolerance}
    plan = search_plan({"command": ["true"]}, table, stop, agents=agents, error=error, seed=1)
    # With rates of their own, agents choose by different posteriors.
    configs = agent_configs(plan)[: agents if plan.search.rates == "per-agent" else 1]

    def trial(seed: int) -> Outcome:
        rng, learners = random.Random(seed), [Learner(config) for config in configs]
        rules = [learner.rule for learner in learners if isinstance(learner.rule, Searcher)]
        target, tests = place(rng, size), 0
        for round in range(1, limit // agents + 1):
            answers = []
            for index in range(agents):
                rule = rules[index % len(rules)]
                rule.context = replace(rule.context, index=index)
                x, tests = rule.query(round), tests + 1
                bad = (rng.random() < response(x - target, tests)) != (index < liars)
                answers.append((index, round, x, UNKNOWN if error is None else error, bad))
            for rule in rules:
                rule.belief = rule.learn(np.array(answers, ANSWER))
            found, (_, _, low, high) = rule.progress(), learners[-1].estimate()
            narrow = found.get("within_zone") if plan.stop.half_zone else False
            converged = (narrow or high - low <= (tolerance or 0)) and "unsure" not in found
            if converged or "stop" in found:
                break
        warnings = " ".join(rule.findings().get("warnings", ())) + " ZONE" * ("zone" in found)
        right = converged and low <= target <= high
        return Outcome(tests, converged, right, "stop" in found, warnings)

    return trial


def bayesect(size: int, response: Response, place: Place = anywhere) -> Trial:
    def trial(seed: int) -> Outcome:
        from git_bayesect import Bisector

        rng, bisector = random.Random(seed), Bisector(np.ones(size))
        target = place(rng, size)
        for tests in range(1, LIMIT + 1):
            index = bisector.select()  # it counts from the newest commit
            bisector.record(index, rng.random() < response(size - 1 - index - target, tests))
            if converged := bool(bisector.distribution.max() >= 0.95):
                break
        right = converged and size - 1 - bisector.distribution.argmax() == target
        return Outcome(tests, converged, bool(right), False)

    return trial
