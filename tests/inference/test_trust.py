"""Learning whom to trust, by one agent that hears every sensor at once."""

import numpy as np
import pytest
from support import scenario

from bisectnet.inference.evidence import EVIDENCE
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan


def search(rng, false_yes, false_no, rounds=150):
    """The target, and the rule once its interval is narrow, it gives up, or the rounds run out."""
    size, target = len(false_yes), rng.uniform(0.05, 0.95)
    written = scenario(size=size, rule="relay", defaults={"error": "unknown", "true_error": 0})
    written["search"] = {"high": [1, 1], "rates": "per-agent", "max_cells": 64}
    rule = Learner(agent_configs(load_plan(written))[0]).rule
    for _ in range(rounds):
        answers = np.zeros(size, EVIDENCE)
        answers["origin"], answers["error"] = range(size), np.nan
        answers["query"] = [rule.belief.quantile(u) for u in rng.uniform(0.15, 0.85, size)]
        truths = target <= answers["query"]
        answers["outcome"] = truths != (rng.random(size) < np.where(truths, false_no, false_yes))
        rule.estimator.learn(answers)
        rule.belief = rule.estimator.belief
        low, high = rule.belief.interval(0.95)
        found = rule.estimator.survey.conclusion
        if found.stop or (high - low < 0.002 and not found.unsure):
            break
    return target, rule


@pytest.mark.long
def test_intervals_hold_though_most_sensors_are_coins():
    rng, holds = np.random.default_rng(1), []
    errors = 0.5 - 0.45 * np.exp(-np.arange(30) / 4)
    for _ in range(60):
        target, rule = search(rng, errors, errors)
        low, high = rule.belief.interval(0.95)
        holds.append(low <= target <= high and high - low < 0.002)
    assert np.mean(holds) > 0.86


@pytest.mark.parametrize("rates", [(0.95, 0.95), (1, 0)])
def test_a_lying_or_stuck_sensor_is_outvoted_and_suspected(rates):
    false_yes, false_no = ([rate] + [0.1] * 4 for rate in rates)
    target, rule = search(np.random.default_rng(2), false_yes, false_no)
    assert rule.belief.median() == pytest.approx(target, abs=0.003)
    assert rule.estimator.survey.conclusion.suspect


def test_coins_alone_convince_nobody():
    _, rule = search(np.random.default_rng(3), [0.5] * 12, [0.5] * 12, rounds=80)
    assert rule.estimator.survey.conclusion.unsure
