"""Whole searches with no network: `find`'s plan, the production model and its stopping rule.

On a complete graph in lockstep all agents hold one posterior, so one model takes each one's turn.
"""

import math
from typing import NamedTuple

import numpy as np

from bisectnet.api.searches import search_plan
from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import NUMBER, UNTESTABLE, Row, table
from bisectnet.inference.findings import Findings
from bisectnet.plan.roles import agent_configs
from bisectnet.protocol.messages import Report
from bisectnet.record.progress import verdict
from bisectnet.rules.findings import as_data
from bisectnet.rules.learner import Learner

# Each rises from 0 to 1. It is a half at 0, and goes from 10% to 90% over a distance of 1.
RISES = {
    "logistic": lambda z: (1 + np.tanh(z * math.log(9))) / 2,
    "normal": lambda z: (1 + np.vectorize(math.erf)(z * 1.8124)) / 2,
    "ramp": lambda z: np.clip(0.5 + 0.8 * z, 0, 1),
    "Gumbel": lambda z: 1 - 2 ** -np.exp(np.minimum(3.084 * z, 9)),
}


class Response(NamedTuple):
    """A flaky test. A width of 0 is a step."""

    width: float = 0
    after: float = 1  # the chance of "bad" far above the change
    before: float = 0
    shape: str = "logistic"
    margin: float = 0.1  # the share of the range at each end in which its midpoint never lies

    def chance(self, offsets):
        rise = RISES[self.shape](offsets / self.width) if self.width else offsets >= 0
        return self.before + (self.after - self.before) * rise


class Outcome(NamedTuple):
    tests: int
    status: str
    held: bool  # the interval holds the midpoint
    coverage: float  # the chance of that, given the answers and the true curve
    found: Findings


def plan_of(
    size,
    agents=1,
    error=None,
    tolerance=None,
    confidence=None,
    rounds=None,
    oracle=(),
    seed=1,
    **search,
):
    """That of `bisectnet find --low 0 --high size-1`, with `--integer` by default."""
    keys = {"space": "integer", "low": 0, "high": size - 1} | search
    stop = {"tolerance": tolerance, "confidence": confidence, "rounds": rounds}
    source = {"command": ["true"]} | dict(oracle)
    return search_plan(source, keys, stop, agents=agents, error=error, seed=seed, lockstep=True)


def play(plan, answer):
    """The status, the interval and the first agent's model. `answer(x, agent, model)` tests x."""
    size, error = len(plan.agents), plan.agents[0].error
    # With rates of their own, agents choose by different posteriors.
    configs = agent_configs(plan)[: size if plan.search.rates == "per-agent" else 1]
    axes, round, ending = [Learner(config) for config in configs], 0, None
    reports = {}
    while not ending:
        alone = [i for i, report in reports.items() if "alone" in report.findings]
        round, rows, reports = round + 1, [], {}
        askers = [alone[round % len(alone)]] if alone else range(size)
        for axis in axes:
            axis.estimator.begin(round, askers)
        for place, index in enumerate(askers):
            model = axes[index % len(axes)].estimator
            x = model.question(Turn(round, place, len(askers)))
            bad = answer(axes[0].space.value(x), index, model)
            rate = np.nan if error is None else error
            said = (NUMBER, bad) if plan.search.measured else (bad, np.nan, rate)
            said = (UNTESTABLE,) if bad is None else said
            rows.append(Row(index, round, round, x, *said))
        for index, axis in enumerate(axes):
            axis.estimator.learn(table(rows))
            estimate = axis.estimator.survey.estimate
            found = as_data(axis.estimator.findings(checked=False), axis.rule.context)
            reports[index] = Report(0, None, False, *estimate, (), False, 0, {}, found)
        ending = verdict(round, reports, plan.stop)
    low, high = min(r.low for r in reports.values()), max(r.high for r in reports.values())
    return ending[0], low, high, axes[0].estimator


def search(plan, response, rng, midpoint=None, liars=0, shift=lambda test: 0):
    """The midpoint is drawn unless it is given, and has moved by `shift` at each test."""
    whole, top = plan.search.space != "real", plan.search.high
    first, last = math.floor(top * response.margin), top - math.floor(top * response.margin)
    drawn, asked, answers = midpoint is None, [], []
    if drawn:
        midpoint = rng.randrange(first, int(last)) + 0.5 if whole else rng.uniform(first, last)

    def answer(x, agent, model):
        asked.append(x - shift(len(asked) + 1))
        answers.append(rng.random() < response.chance(np.float64(asked[-1] - midpoint)))
        return answers[-1] != (agent < liars)

    status, low, high, model = play(plan, answer)
    held = low - whole <= midpoint <= high
    # The posterior of a midpoint under the true curve. Its mass in the interval has the same mean
    # as `held`, and a fraction of its variance, so that fewer searches tell the coverage.
    near = midpoint + response.width * np.linspace(-3, 3, 300)
    edges = np.concatenate((near, asked, (first, last, low - whole, high)))
    edges = np.unique((edges.round() if whole else edges).clip(first, last))
    places, which = np.unique(asked, return_inverse=True)
    chances = response.chance(places - (centres := edges[1:] - np.diff(edges) / 2)[:, None])
    logs = np.log(np.diff(edges))
    for chance, given in ((chances, answers), (1 - chances, np.logical_not(answers))):
        logs += np.log(np.maximum(chance, 1e-300)) @ np.bincount(which, given)
    mass = np.exp(logs - logs.max())
    coverage = mass[(low - whole < centres) & (centres < high)].sum() / mass.sum()
    return Outcome(len(asked), status, held, coverage if drawn else held, model.findings())


def drawn_search(rng, real=None):
    """A search whose range, tolerance, curve, rates and agents are all drawn at random."""
    real = rng.random() < 0.5 if real is None else real
    size, agents = round(10 ** rng.uniform(2, 5)), rng.choice((1, 2, 3, 4, 4, 6, 8))
    width = (rng.random() < 0.75) * size * 10 ** rng.uniform(-2.3, -0.9)
    before, after = (
        rng.choice((0, 0, rng.uniform(0, 0.15))),
        rng.choice((1, 1, rng.uniform(0.7, 1))),
    )
    options = {"space": "real"} if real else {"tolerance": rng.choice((None, None, size // 100))}
    response = Response(width, after, before, rng.choice(list(RISES)), margin=0.15)
    return search(plan_of(size, agents, **options), response, rng)
