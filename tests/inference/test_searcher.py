"""Searches through `find`: gradual changes, verdicts on the range, and warnings."""

import json
import math
import random

import numpy as np
import pytest
from support import cli, rows, scenario, summary

import bisectnet
from bisectnet.cli.closing import closing_words
from bisectnet.lab.replay import Replay
from bisectnet.lab.report.fit import band
from bisectnet.record.database import Record

GRADUAL = """BEGIN {
    draw = (ENVIRON["BISECTNET_ROUND"] * 0.618034) % 1
    exit draw < 1 / (1 + exp((400 - x) / 20))
}"""


def logistic(x, midpoint=400, scale=10):
    return 0.5 + math.tanh((x - midpoint) / scale / 2) / 2


def find(out, chance, low=1, high=1000, **options):
    rng = random.Random(1)
    options = {"integer": True, "agents": 1} | options
    return bisectnet.find(lambda x: rng.random() < chance(x), low, high, out=out, **options)


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])


def replayed(folder):
    with Record.open(folder) as record:
        replay = Replay(record)
        assert list(replay) and replay.exact
    return replay.learners[0].rule.estimator


def test_a_gradual_change_gives_its_midpoint_its_zone_and_its_curve(tmp_path):
    result = find(tmp_path, logistic)
    first, last = result.summary["zone"]
    assert result.status == "converged" and result.low <= 400 <= result.high
    assert [first, last] == pytest.approx([378, 422], abs=18)
    assert result.high - result.low <= (last - first) / 2 and not result.summary["warnings"]
    points = np.array([100, 380, 400, 420, 900])
    mean, low, high = band(replayed(tmp_path), points)
    assert mean == pytest.approx([logistic(x) for x in points], abs=0.2)
    assert (low <= mean).all() and (mean <= high).all() and high[2] - low[2] > 0.1


@pytest.mark.parametrize(
    ("chance", "low", "high", "options", "midpoint"),
    [
        (lambda x: logistic(x, 3e15, 1e6), 0, 2**52, {}, 3e15),
        (lambda x: logistic(x, 0.3, 0.03), 0, 1, {"integer": False}, 0.3),
        (lambda x: 1 / (1 + (5000 / x) ** 4), 1, 1e9, {"log": True}, 5000),
        (lambda x: 1 / (1 + (5000 / x) ** 4), 1, 1e9, {"log": True, "integer": False}, 5000),
        (logistic, 1, 1000, {"agents": 4, "parallel": 1, "rates": "per-agent"}, 400),
        (logistic, 1, 1000, {"error": 0.02, "response": "learnt"}, 400),
    ],
)
def test_every_kind_of_range_has_a_zone(tmp_path, chance, low, high, options, midpoint):
    result = find(tmp_path, chance, low, high, **options)
    first, last = result.summary["zone"]
    assert result.status == "converged" and first < midpoint < last
    assert 0.01 < chance(first) < 0.35 and 0.65 < chance(last) < 0.99


@pytest.mark.parametrize(
    ("target", "high", "options", "most"),
    [
        (612, 1000, {}, 18),
        (700, 1e9, {}, 33),
        (700, 1e9, {"log": True}, 24),
        (2, 1e9, {}, 24),
        (2**52, 2**52, {}, 24),
        (612, 1024, {"error": 0}, 11),
    ],
)
def test_a_test_that_never_errs_is_found_soon(tmp_path, target, high, options, most):
    """Control runs may add 8 tests, or the two ends where the test is said never to err."""
    result = find(tmp_path, lambda x: x >= target, 1, high, **options)
    assert (result.status, result.low, result.high) == ("converged", target, target)
    assert result.summary["zone"] is None
    assert result.summary["queries"] <= most + (2 if "error" in options else 8)


def test_a_real_range_is_not_halved_far_past_its_tolerance(tmp_path):
    result = find(tmp_path, lambda x: x >= 0.3, 0, 1, integer=False)
    assert result.low <= 0.3 <= result.high and result.summary["queries"] <= 21 + 8


def test_a_failure_of_one_in_twenty_is_found(tmp_path):
    result = find(tmp_path, lambda x: 0.05 * (x >= 11), 1, 16, response="step")
    assert (result.status, result.estimate) == ("converged", 11)


@pytest.mark.long
@pytest.mark.parametrize(
    ("chance", "options", "words", "end", "times"),
    [
        (lambda x: 0, {}, "above the range", 1000, 150),  # 0.97 ** 150 is 1%
        (lambda x: 0, {"error": 0.1}, "above the range", 1000, 150),
        (lambda x: 0, {"error": 0}, "above the range", 1000, 1),
        (lambda x: 1, {}, "at or below low", 1, 9),
        (lambda x: x < 300, {}, "--reverse", 1, 0),
        (lambda x: x < 995, {"error": 0.1}, "--reverse", 1000, 1),
        (lambda x: 0.5, {}, "unrelated to x", 1, 30),
    ],
)
def test_a_verdict_on_the_range_rests_on_its_ends(tmp_path, chance, options, words, end, times):
    with pytest.raises(bisectnet.BisectnetError, match=words):
        find(tmp_path, chance, response="step", **options)
    assert sum(row["query"] == str(end) for row in rows(tmp_path)) >= times


@pytest.mark.parametrize("error", [0, 0.15])
def test_with_a_stated_error_the_lowest_value_can_be_the_answer(tmp_path, error):
    result = find(tmp_path, lambda x: 1, error=error)
    assert (result.status, result.high) == ("converged", 1) and warned(result, "already bad")


def test_when_the_tests_run_out_it_says_what_rate_is_ruled_out(tmp_path):
    result = find(tmp_path, lambda x: 0, rounds=100, response="step")
    assert result.exit_code == 3 and warned(result, "rises from 0% to")


def test_a_scenario_that_is_not_checked_gives_no_false_verdict_either(tmp_path):
    written = scenario("complete", 1, rounds=300, rule="relay", oracle={"target": 700})
    written["defaults"] = {"error": "unknown", "true_error": 0}
    written["search"] = {"space": "integer", "low": 1, "high": 1e9}
    result = bisectnet.simulate(written, tmp_path)
    assert (result.status, result.estimate) == ("converged", 700)
    assert band(replayed(tmp_path), np.array([1, 700]))[0] == pytest.approx([0, 1], abs=0.1)


@pytest.mark.long
def test_a_long_run_on_a_step_brings_no_warning(tmp_path):
    written = scenario("complete", 2, rounds=500, rule="relay")
    written["defaults"] = {"error": "unknown", "true_error": 0.2}
    assert bisectnet.simulate(written, tmp_path).summary["warnings"] == []


def test_a_stated_error_that_is_too_low_is_noticed_and_outweighed(tmp_path):
    result = find(tmp_path, lambda x: 0.7 if x >= 40 else 0.3, 1, 100, error=0.05)
    wrong, count = result.summary["agents"]["0"]["findings"]["contradicted"]
    assert wrong == sum(
        (int(row["query"]) >= 40) != (row["answer"] == "1") for row in rows(tmp_path)
    )
    assert result.estimate == 40 and warned(result, f"{wrong} of {count} answers")


def test_a_threshold_that_moves_brings_a_warning(tmp_path):
    midpoints = iter(range(400, 10**4, 2))
    assert warned(find(tmp_path, lambda x: logistic(x, next(midpoints))), "moved up")


@pytest.mark.long
def test_a_step_model_warns_of_a_gradual_change(tmp_path):
    assert warned(find(tmp_path, logistic, response="step", rounds=300), "noisier near")


def test_a_zone_that_the_range_cuts_off_brings_a_warning(tmp_path):
    assert warned(find(tmp_path, lambda x: logistic(x, 60, 80), rounds=150), "reaches an end")


def test_a_lying_agent_is_named_on_a_gradual_change(tmp_path):
    written = scenario("complete", 5, rounds=60, rule="relay", oracle={"target": 0.3})
    written["defaults"] = {"error": "unknown", "true_error": 0.05}
    written["search"] = {"response": "learnt", "rates": "per-agent"}
    written |= {"faults": [{"kind": "lie", "agents": [3]}], "stop": {"tolerance": 1e-4}}
    result = bisectnet.simulate(written, tmp_path)
    assert result.low <= 0.3 <= result.high
    suspects = [agent["findings"].get("suspect") for agent in result.summary["agents"].values()]
    assert suspects == [None, None, None, "lying", None]


@pytest.mark.long
def test_the_command_names_the_zone_and_the_price_of_a_narrow_tolerance(tmp_path):
    options = "--low", 1, "--high", 1000, "--integer", "--agents", 1, "--out", "out"
    test = "--", "awk", "-v", "x={x}", GRADUAL
    first = cli("find", *options, "--tolerance", 2, "--rounds", 90, *test, cwd=tmp_path)
    assert first.returncode == 3 and first.stderr.count("a tolerance of 2 may take some") == 1
    zone = summary(tmp_path / "out")["zone"]
    assert f"reliable up to {zone[0]}, fails from {zone[1]} on" in first.stdout
    assert "warning: the change is gradual" in first.stdout
    second = cli("resume", "out", "--tolerance", 60, "--json", cwd=tmp_path)
    assert second.returncode == 0 and json.loads(second.stdout)["queries"] <= 90 + 12  # controls


def test_a_test_that_often_fails_below_the_zone_is_not_called_reliable(tmp_path):
    result = find(tmp_path, lambda x: 0.3 + 0.7 * logistic(x, scale=30))
    with Record.open(tmp_path) as record:
        words = closing_words(record.plan, result)
    assert "reliable" not in words and "at its best (still failing" in words


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"rule": "linear", "search": {"response": "learnt"}}, 'needs rule = "relay"'),
        ({"search": {"response": "learnt", "checked": False}}, "always checked"),
        ({"search": {"response": "smooth"}}, "search.response"),
        ({"search": {"log": True}}, "search.log"),
        ({"search": {"log": True, "space": "integer", "low": 0, "high": 9}}, "above 0"),
        ({"stop": {"half_zone": True}}, "stop.half_zone"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(tmp_path, more, words):
    with pytest.raises(bisectnet.InputError, match=words):
        bisectnet.simulate(scenario(rule="relay") | more, tmp_path)
