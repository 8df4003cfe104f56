"""Tuned weights: what they keep, whom they make lead, and what they gain."""

import numpy as np
import pytest
from support import cli, save

import bisectnet
from bisectnet.lab.study.engines import choose
from bisectnet.lab.study.scoring import score
from bisectnet.lab.study.trials import trial_of
from bisectnet.scenario import load_plan, theory

RING = {"topology": "ring", "size": 8}
PAPER = {"topology": "erdos-renyi", "size": 100, "p": 0.05}
GOOD = {"0": {"error": 0.05}}


def written(network, error=0.4, agents=GOOD, weights="tuned", **more):
    return {
        "network": network | {"weights": weights},
        "defaults": {"error": error},
        "agents": agents,
        "stop": {"rounds": 20_000, "tolerance": 1e-6},
    } | more


def measured(scenario, trials):
    """The median rounds and the coverage."""
    plan = load_plan(scenario)
    engine = choose(plan, "linear", early_stop=True)
    plays = (trial_of(plan, 0, k) for k in range(trials))
    rounds, coverage = np.array([score(engine.play(trial), trial)[1] for trial in plays]).T
    return np.median(rounds), coverage.mean()


@pytest.mark.parametrize("error", [0, 0.3, 0.5 - 1e-12])
@pytest.mark.parametrize("agents", [{}, GOOD])
def test_the_matrix_is_stochastic_and_uses_every_link(error, agents):
    network = {"topology": "small-world", "size": 20}
    matrices = [
        theory.interaction_matrix(load_plan(written(network, error, agents, weights)))
        for weights in ("equal", "tuned")
    ]
    assert matrices[1].sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert ((matrices[0] > 0) == (matrices[1] > 0)).all()


def test_the_others_listen_toward_the_best_sensor():
    agents = load_plan(written(RING)).agents
    assert agents[0].self_reliance > 0.98 and agents[2].self_reliance < 0.2
    assert agents[2].hears == (1, 3) and agents[2].weights[0] > 0.8


def test_a_far_agent_leads_where_the_best_sensor_would_come_late():
    agents = GOOD | {"3": {"error": 0.15}, "99": {"error": 0.15}}
    line = {"topology": "line", "size": 100}
    found = bisectnet.check(written(line, agents=agents, stop={"tolerance": 0.01}))
    assert (found["weights"], found["leaders"][0], found["leaders"][-1]) == ("tuned", "0", "99")
    assert "3" not in found["leaders"]


def test_one_agents_self_reliance_is_kept_and_the_default_is_not():
    agents = {"0": {"error": 0.05, "self_reliance": 0.9}, "4": {"self_reliance": 0.7}}
    plan = load_plan(written(RING, agents=agents, defaults={"error": 0.4, "self_reliance": 0.6}))
    assert [plan.agents[i].self_reliance for i in (0, 4, 2)] == [0.9, 0.7, 0.1]


def test_a_finer_tolerance_calls_for_less_mixing():
    coarse, fine = (
        load_plan(written(RING, 0.1, {}, stop={"tolerance": tolerance})).agents[0].self_reliance
        for tolerance in (1e-2, 1e-12)
    )
    assert 0.8 < coarse < fine < 0.99


@pytest.mark.long
def test_agents_that_cannot_answer_back_do_not_lag_behind_their_source():
    network = {"edges": [[0, leaf] for leaf in range(1, 20)], "directed": True}
    for leaves in (0.38, 0.35):
        agents, stop = {"0": {"error": 0.38}}, {"rounds": 5000, "tolerance": 0.01}
        equal, tuned = (
            measured(written(network, leaves, agents, weights, stop=stop), 31)[0]
            for weights in ("equal", "tuned")
        )
        assert tuned <= 1.1 * equal


def test_followers_go_round_a_poor_link(tmp_path):
    (tmp_path / "links.txt").write_text("a b 1\nb c 1\na c 0.05\n")
    network = {"file": "links.txt", "delivery": 3, "directed": True}
    plan = load_plan(written(network, agents={"a": {"error": 0.05}}), folder=tmp_path)
    from_a, from_b = plan.agents[2].weights
    assert from_b > 5 * from_a


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (written({"matrix": [[0.5, 0.5], [0.5, 0.5]]}), "network.matrix already sets"),
        (written(RING, agents={"1": {"error": "unknown", "true_error": 0}}, rule="relay"), '"1"'),
        (written(RING, weights="tunde"), "tuned"),
    ],
)
def test_what_cannot_be_tuned_is_refused(scenario, words):
    with pytest.raises(bisectnet.InputError, match=words):
        load_plan(scenario)


@pytest.mark.long
@pytest.mark.parametrize(
    "network",
    [RING, RING | {"directed": True}, {"topology": "line", "size": 30}, {"topology": "star"}],
)
@pytest.mark.parametrize("errors", [(0.02, 0.02), (0.3, 0.3), (0.05, 0.4)])
def test_tuned_weights_are_quicker_and_still_cover(network, errors):
    rates = np.random.default_rng(1).uniform(*errors, network.get("size", 10)).tolist()
    agents = {str(i): {"error": error} for i, error in enumerate(rates)}
    stop = {"rounds": 2000, "tolerance": 1e-6}
    equal, _ = measured(written(network, agents=agents, weights="equal", stop=stop), 9)
    rounds, coverage = measured(written(network, agents=agents, stop=stop), 40)
    assert rounds < 0.9 * equal and coverage >= 0.93


@pytest.mark.parametrize(("kind", "ends"), [("crash", {}), ("lie", {"to_round": 18})])
def test_a_run_converges_though_its_leader_fails(kind, ends, tmp_path):
    fault = {"kind": kind, "agents": [0], "from_round": 6} | ends
    scenario = written(RING | {"size": 5}, 0.25, faults=[fault], search={"max_cells": 128})
    result = bisectnet.simulate(scenario, tmp_path)
    assert result.status == "converged" and result.low <= result.target <= result.high


def test_check_names_the_leader_and_both_forecasts(tmp_path):
    text = cli("check", save(tmp_path, written(RING, 0.3))).stdout
    assert "the leaders are: 0" in text and "not a forecast" in text
    assert "with equal weights" in text and "with tuned weights" in text


@pytest.mark.long
@pytest.mark.parametrize("search", [{}, {"low": [0, 0], "high": [1, 1]}])
def test_the_forecast_is_near_a_study(search):
    expected = bisectnet.check(written(RING, 0.35, search=search))["expected_rounds"]
    for weights, found in expected.items():
        rounds, _ = measured(written(RING, 0.35, weights=weights, search=search), 31)
        assert found["reached"] and found["rounds"] == pytest.approx(rounds, rel=0.3)


def test_a_forecast_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("bisectnet.scenario.forecast._MOST_ROUNDS", 50)
    expected = bisectnet.check(written(RING))["expected_rounds"]
    assert expected["equal"] == {"rounds": 50, "reached": False} and expected["tuned"]["reached"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("agents", "gain"), [({}, 3.3), ({"0": {"error": 0.05, "self_reliance": 0.95}}, 15)]
)
def test_the_gain_on_the_papers_network(agents, gain):
    equal, _ = measured(written(PAPER, 0.45, agents, "equal"), 5)
    assert equal >= gain * measured(written(PAPER, 0.45, agents), 15)[0]


def test_tuned_weights_and_a_lying_sensor_bring_a_warning():
    lie = {"kind": "lie", "agents": [0], "from_round": 10}
    for weights, warned in (("tuned", True), ("equal", False)):
        plan = load_plan({"network": {"size": 5, "weights": weights}, "faults": [lie]})
        assert any("wrong value" in warning for warning in plan.warnings) == warned
