"""Searches in which some tests cannot tell."""

import random
import time

import pytest
from support import rows, scenario

import bisectnet
from bisectnet import BisectnetError, Observation
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan


def find(tmp_path, test, **options):
    return bisectnet.find(test, 1, 1000, out=tmp_path, **{"integer": True} | options)


def failure(tmp_path, test, **options):
    with pytest.raises(BisectnetError) as caught:
        find(tmp_path, test, **options)
    return str(caught.value), len(rows(tmp_path))


def seeded(test):
    """`test(x, draw)`, with draws that do not depend on the order of the agents' threads."""
    draws = {}
    return lambda x: test(x, draws.setdefault(x, random.Random(x)).random())


@pytest.mark.parametrize(("agents", "error"), [(1, None), (4, None), (4, 0)])
@pytest.mark.parametrize("last", [400, 440, pytest.param(800, marks=pytest.mark.long)])
def test_the_stretch_that_holds_the_target_is_the_answer(tmp_path, agents, error, last):
    def test(x):
        return None if 400 <= x <= last else x > last

    result = find(tmp_path, test, agents=agents, error=error)
    assert (result.status, result.low, result.high) == ("untestable", 400, last + 1)
    assert result.exit_code == 3 and f"from 400 to {last + 1}" in result.summary["reason"]
    assert result.summary["queries"] <= 80
    assert bisectnet.resume(tmp_path).summary == result.summary


def test_a_stretch_of_real_values_is_fenced_to_a_hundredth_of_its_width(tmp_path):
    result = find(tmp_path, lambda x: None if 400 <= x <= 500 else x > 450, integer=False)
    assert result.status == "untestable" and 398.9 < result.low < 400 and 500 < result.high < 501.1


def test_a_stretch_within_the_tolerance_is_no_obstacle(tmp_path):
    result = find(tmp_path, lambda x: None if 400 <= x <= 440 else x > 420, tolerance=100)
    assert result.status == "converged" and result.low <= 420 <= result.high


@pytest.mark.parametrize("target", [399, 442])
def test_a_target_right_beside_a_stretch_is_found(tmp_path, target):
    result = find(tmp_path, lambda x: None if 400 <= x <= 440 else x >= target)
    assert (result.status, result.estimate) == ("converged", target)


@pytest.mark.long
def test_a_rare_failure_is_found_although_the_top_of_the_range_cannot_be_tested(tmp_path):
    test = seeded(lambda x, draw: None if x >= 450 else x >= 400 and draw < 0.4)
    result = find(tmp_path, test, agents=1)
    assert (result.status, result.estimate) == ("converged", 400)


def test_testable_values_among_the_others_are_not_overlooked(tmp_path):
    result = find(tmp_path, lambda x: None if x % 2 and 100 < x < 900 else x >= 612)
    assert (result.status, result.low, result.high) == ("untestable", 611, 612)


def test_skips_by_chance_are_not_taken_for_a_stretch(tmp_path):
    result = find(tmp_path, seeded(lambda x, draw: None if draw < 0.4 else x >= 612))
    assert (result.status, result.estimate) == ("converged", 612)


@pytest.mark.parametrize("error", [None, 0, pytest.param(0.1, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("test", "words"),
    [
        (lambda x: None if x >= 612 else False, "cannot tell from 612 on"),
        (lambda x: None if x >= 990 else False, "cannot tell from 990 on"),
        (lambda x: None if x < 612 else True, "cannot tell up to 611"),
        (lambda x: None, "cannot tell at any"),
    ],
)
def test_skips_on_one_side_stop_the_search(tmp_path, test, words, error):
    reason, tests = failure(tmp_path, test, error=error)
    assert words in reason and "--on-timeout" in reason and tests <= 100


@pytest.mark.parametrize("error", [None, 0.05])
def test_a_bad_side_that_only_skips_now_and_then_is_noticed(tmp_path, error):
    test = seeded(lambda x, draw: None if x >= 312 and draw < 0.5 else False)
    reason, tests = failure(tmp_path, test, error=error)
    assert "often cannot tell" in reason and tests <= 100


@pytest.mark.parametrize(("reverse", "flag"), [(False, "bad"), (True, "good")])
def test_a_side_that_hangs_names_the_flag_that_then_finds_it(tmp_path, reverse, flag):
    def test(x):
        time.sleep(5 * (x >= 612))
        return reverse

    options = {"timeout": 0.3, "reverse": reverse, "error": 0, "agents": 8}
    assert f"use --on-timeout {flag}" in failure(tmp_path / "a", test, **options)[0]
    result = find(tmp_path / "b", test, on_timeout=flag, known=tmp_path / "a", **options)
    assert result.estimate == 612
    assert result.summary["queries"] <= 8 + 2  # one round, and the two sides alone


@pytest.mark.parametrize("rule", ["linear", "geometric", "alone"])
def test_rules_that_pass_on_no_answers_fence_a_stretch_too(tmp_path, rule):
    (tmp_path / "holed.py").write_text("def test(x):\n  return None if 75 <= x <= 79 else x > 77")
    (tmp_path / "s.toml").write_text(
        f'rule = "{rule}"\nsearch = {{space = "integer", low = 1, high = 256}}\n'
        'network = {topology = "ring", size = 3}\ndefaults.error = 0.05\n'
        'oracle.python = "holed:test"'
    )
    result = bisectnet.simulate(tmp_path / "s.toml", tmp_path / "out")
    assert (result.status, result.low, result.high) == ("untestable", 75, 80)


def test_skips_are_shared_in_a_network_of_any_size():
    search = {"space": "integer", "low": 1, "high": 1000}
    written = scenario("ring", 100, 0.1, rule="relay", search=search, oracle={"command": ["true"]})
    first, second = map(Learner, agent_configs(load_plan(written))[:2])
    assert second.query(1) == 500
    said, silent = first.publish(Observation(1, 500.0, None, True)), Observation(1, 500.0, None)
    second.publish(silent)
    second.update(silent, {0: said})
    assert second.query(2) != 500


def test_known_skips_are_no_sign_that_the_test_has_broken(tmp_path):
    known = [(x, "skip") for x in range(100, 150)]
    result = find(tmp_path, lambda x: None if 100 <= x < 700 else x >= 800, agents=1, known=known)
    assert (result.status, result.estimate) == ("converged", 800)
