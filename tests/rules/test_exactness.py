"""Runs, held against the naive mathematics given the same queries and answers."""

import naive
import numpy as np
import pytest
from support import FIVE, rows, scenario

import bisectnet
from bisectnet.lab.replay import Replay
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan
from bisectnet.scenario.theory import interaction_matrix

ERRORS = [0.1, 0.2, 0.3, 0.4, 0.45]


def five(rounds, seed=1):
    agents = {str(i): {"error": error} for i, error in enumerate(ERRORS)}
    return {"seed": seed, "network": {"matrix": FIVE}, "agents": agents, "stop": {"rounds": rounds}}


def miss(edges, mass, query):
    """How far from half the mass lies below the query, beyond what rounding it explains.

    A median can reach float resolution while the interval is wide, and no float then halves it.
    """
    below, above = naive.cdf(edges, mass, np.nextafter(query, [0, 1]))
    return max(below - 0.5, 0.5 - above, 0)


def test_the_worked_case_mixes_the_neighbours_belief_from_before_the_answers(tmp_path):
    written = {
        "network": {"matrix": [[0.6, 0.4], [0.4, 0.6]]},
        "defaults": {"error": 0.2},
        "stop": {"rounds": 1},
        "faults": [
            {"kind": "stuck", "agents": ["0"], "answer": True},
            {"kind": "stuck", "agents": ["1"], "answer": False},
        ],
    }
    result = bisectnet.run(written, tmp_path)
    assert result.summary["agents"]["0"]["median"] == pytest.approx(0.5 / 1.36, abs=1e-15)
    with Record.open(tmp_path) as record:
        assert list(replay := Replay(record)) == [1]
    assert replay.learners[0].belief.density == pytest.approx([1.36, 0.64])


def test_a_networked_run_is_algorithm_1_while_no_cells_are_merged(tmp_path):
    bisectnet.run(five(rounds=100), tmp_path)
    names = "query", "answer", "median", "mean", "low", "high"
    queries, answers, medians, means, lows, highs = naive.columns(rows(tmp_path), 5, *names)
    exact = list(naive.linear(np.array(FIVE), ERRORS, queries, answers))[1:]
    wide = (highs - lows > 1e-6).all(axis=1)
    assert wide.sum() >= 50
    for t in wide.nonzero()[0]:
        edges, masses = exact[t]
        for i, mass in enumerate(masses):
            found = naive.cdf(edges, mass, [lows[t, i], medians[t, i], highs[t, i]])
            assert found == pytest.approx([0.025, 0.5, 0.975], abs=1e-8)
            assert mass @ (edges[1:] + edges[:-1]) / 2 == pytest.approx(means[t, i], abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(
    "written", [five(rounds=600), scenario("erdos-renyi", 20, 0.3, rounds=400)], ids=["5", "20"]
)
def test_merged_grids_keep_queries_near_the_exact_half_mass(tmp_path, written):
    written = written | {"stop": written["stop"] | {"tolerance": 1e-9}}
    bisectnet.simulate(written, tmp_path)
    plan = load_plan(written)
    size, errors = len(plan.agents), [agent.error for agent in plan.agents]
    queries, answers, lows, highs = naive.columns(
        rows(tmp_path), size, "query", "answer", "low", "high"
    )
    assert queries.size > 2 * plan.search.max_cells
    exact = naive.linear(interaction_matrix(plan), errors, queries, answers)
    misses = [
        miss(edges, masses[i], queries[t, i])
        for t, (edges, masses) in zip(range(len(queries)), exact, strict=False)
        for i in range(size)
        if highs[t, i] - lows[t, i] > 1e-9
    ]
    assert np.quantile(misses, 0.99) <= 0.02


@pytest.mark.parametrize("topology", ["complete", "line"])
def test_a_relay_belief_is_the_posterior_of_the_answers_near_enough_to_have_arrived(
    tmp_path, topology
):
    agents = {str(i): {"error": error} for i, error in enumerate(ERRORS)}
    bisectnet.simulate(scenario(topology, rounds=12, rule="relay", agents=agents), tmp_path)
    queries, answers = naive.columns(rows(tmp_path), 5, "query", "answer")
    edges = naive.grid(queries)
    with Record.open(tmp_path) as record:
        for round in (replay := Replay(record)):
            for i, learner in enumerate(replay.learners):
                mass = np.diff(edges)
                for (t, j), query in np.ndenumerate(queries):
                    hops = 1 if topology == "complete" else max(abs(i - j), 1)
                    if t + hops <= round:
                        mass = naive.bayes(edges, mass, query, answers[t, j], ERRORS[j])
                found = [learner.belief.cdf(x) for x in edges]
                assert found == pytest.approx(naive.cdf(edges, mass, edges), abs=1e-10)
    assert replay.exact


def test_a_linear_replay_is_exact_though_an_agent_was_heard_and_never_reported(tmp_path):
    bisectnet.simulate(five(rounds=8), tmp_path)
    with Record.open(tmp_path, write=True) as record:
        record.connection.execute("DELETE FROM steps WHERE agent = 3 AND round = 8")
        assert 3 in record.reports(8)[0].heard
        assert len(list(replay := Replay(record))) == 8 and replay.exact


def test_geometric_pools_the_updated_beliefs(tmp_path):
    bisectnet.simulate(five(rounds=15) | {"rule": "geometric"}, tmp_path)
    queries, answers, medians = naive.columns(rows(tmp_path), 5, "query", "answer", "median")
    edges = naive.grid(queries)
    masses = np.tile(np.diff(edges), (5, 1))
    for t in range(15):
        steps = zip(masses, queries[t], answers[t], ERRORS, strict=True)
        masses = np.exp(np.array(FIVE) @ np.log([naive.bayes(edges, *step) for step in steps]))
        masses /= masses.sum(axis=1, keepdims=True)
        halves = [naive.cdf(edges, masses[i], medians[t, i]) for i in range(5)]
        assert halves == pytest.approx([0.5] * 5, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize(
    ("low", "high", "target"),
    [
        (-1e308, 1.7e308, 12345.678),
        (-5.0, 5.0, -1e-30),
        (1e-310, 9e-310, 3e-310),
        (1e9, 1e9 + 1, 1e9),
    ],
)
@pytest.mark.parametrize("rule", ["linear", "relay"])
def test_any_finite_range_is_searched_to_float_resolution(tmp_path, rule, low, high, target):
    rounds = 1900 if high > 1e300 else 300
    written = scenario("complete", 2, 0.0, rounds, rule=rule, oracle={"target": target})
    result = bisectnet.simulate(written | {"search": {"low": low, "high": high}}, tmp_path)
    assert abs(result.estimate - target) <= 2 * abs(np.spacing(target))


def test_each_agent_starts_from_its_own_prior(tmp_path):
    prior = {"edges": [0, 0.2, 1], "mass": [0.8, 0.2]}
    bisectnet.simulate(scenario(size=2, rounds=1, agents={"1": {"prior": prior}}), tmp_path)
    assert [float(row["query"]) for row in rows(tmp_path)] == pytest.approx([0.5, 0.125])


@pytest.mark.long
def test_the_oracle_is_wrong_at_each_agents_true_rate(tmp_path):
    agents = {"0": {"error": 0.1}, "1": {"error": 0.45}, "2": {"error": 0.2, "true_error": 0.35}}
    result = bisectnet.simulate(
        scenario(size=3, rounds=2000, rule="alone", agents=agents), tmp_path
    )
    queries, answers = naive.columns(rows(tmp_path), 3, "query", "answer")
    flips = ((result.target <= queries) != answers).mean(axis=0)
    assert flips == pytest.approx([0.1, 0.45, 0.35], abs=0.03)
