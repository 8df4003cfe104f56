"""The keys for several axes, a moving target and sensors that see only nearby."""

import re

import pytest

from bisectnet import InputError
from bisectnet.plan import as_json
from bisectnet.plan.additions import format_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import agent_configs, oracle_configs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

FLOOR = {"low": [0, 0], "high": [41, 32]}
GRID = {"topology": "grid", "size": 4}
UNKNOWN = {"rule": "relay", "defaults": {"error": "unknown", "true_error": 0.1}}
HALVES = {"edges": [0, 16, 32], "mass": [3, 1]}


@pytest.mark.parametrize(
    ("written", "problem"),
    [
        ({"search": {"low": 0, "high": [1, 2]}}, "give both a number for each axis"),
        ({"search": {"high": [1, 2, 3, 4]}}, "search.high: give one number, or a list of two"),
        ({"search": {"high": []}}, "search.high: give one number"),
        ({"search": {"high": [1, "2"]}}, "search.high[1] = '2'"),
        ({"search": {"high": [1, float("inf")]}}, "search.high[1]"),
        ({"search": {"low": [0, 5], "high": [1, 2]}}, "search.low[1] = 5.0: it must be below"),
        ({"search": {"high": [4, 2.5], "space": "integer"}}, "search.high[1] = 2.5: give a whole"),
        ({"search": FLOOR, "oracle": {"target": 3}}, "a list of 2 numbers"),
        ({"search": FLOOR, "oracle": {"target": [3, 33]}}, "oracle.target[1] = 33"),
        ({"oracle": {"target": [0.1, 0.2]}}, "give one value"),
        ({"search": FLOOR, "defaults": {"prior": HALVES}}, "a table for each of the axes x, y"),
        ({"search": FLOOR, "defaults": {"prior": {"z": HALVES}}}, "prior.z"),
        ({"search": FLOOR, "defaults": {"prior": {"x": HALVES}}}, "prior.x.edges: begin with"),
        ({"defaults": {"prior": {"x": HALVES}}}, "the search has one axis"),
        ({"search": {"low": [1, 0], "high": [2, 2]}, "stop": {"relative": True}}, "stop.relative"),
        ({"search": {"drift": -1}}, "search.drift"),
        ({"search": {"drift": 2}}, "one step would cross the range"),
        ({"search": {"drift": 1e-20}}, "lost in rounding"),
        ({"search": {"drift": 1, "high": 9, "space": "integer"}}, 'only in space = "real"'),
        ({"search": {"labels": ["a", "b"]}, "oracle": {"true_drift": 1}}, "oracle.true_drift"),
        ({"search": {"drift": 0.01}, "timing": {"lockstep": False}}, "timing.lockstep"),
        ({"oracle": {"true_drift": 0.1, "command": ["true"]}}, "no agent's answers are simulated"),
        ({"oracle": {"sensing_range": 1}}, "agent 0 has no position"),
        ({"oracle": {"sensing_range": 0}, "network": GRID}, "oracle.sensing_range"),
    ],
)
def test_a_mistake_is_named(written, problem):
    with pytest.raises(InputError, match=re.escape(problem)):
        load_plan(written)


@pytest.mark.parametrize(
    ("written", "warning"),
    [
        ({"oracle": {"true_drift": 0.01}}, "set search.drift"),
        ({"oracle": {"sensing_range": 1}, "network": GRID}, "intervals may be too narrow"),
        ({"oracle": {"sensing_range": 1}, "network": GRID} | UNKNOWN, "learn whom to trust"),
    ],
)
def test_agents_that_are_told_wrongly_draw_a_warning(written, warning):
    assert [warning in text for text in load_plan(written).warnings] == [True]


def test_a_list_of_one_is_one_axis():
    plan = load_plan({"search": {"low": [2], "high": [3]}, "oracle": {"target": [2.5]}})
    assert (plan.search.high, plan.target, format_of(plan)) == (3, 2.5, 1)


def test_each_axis_takes_its_own_prior():
    plan = load_plan({"search": FLOOR, "defaults": {"prior": {"y": HALVES}}})
    x, y = (each.rule for each in Learner(agent_configs(plan)[0]).subjects)
    assert (x.belief.cdf(20.5), y.belief.cdf(16)) == pytest.approx((0.5, 0.75))


def test_the_plan_is_stored_whole_and_no_agent_is_told_the_truth():
    oracle = {"target": [12.5, 27.25], "true_drift": 0.375, "sensing_range": 9.75}
    written = {"search": FLOOR | {"drift": 0.1}, "network": GRID, "oracle": oracle}
    plan = load_plan(written | {"defaults": {"prior": {"y": HALVES}}})
    assert format_of(plan) == 2
    assert as_json.loads(Plan, as_json.dumps(plan)) == plan
    for secret in ("27.25", "0.375", "9.75"):
        assert secret in as_json.dumps(oracle_configs(plan)[0])
        assert secret not in as_json.dumps(agent_configs(plan)[0])
