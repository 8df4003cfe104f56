"""The paper's quantities, and what `bisectnet check` says of a plan."""

import json
import math

import numpy as np
import pytest

from bisectnet.scenario import load_plan, theory
from bisectnet.scenario.description import as_text, describe

PAIR = {"network": {"matrix": [[0.6, 0.4], [0.3, 0.7]]}, "agents": {"0": {"error": 0}}}


@pytest.mark.parametrize("error", [1e-9, 0.05, 0.2, 0.45])
def test_capacity_is_one_minus_the_entropy(error):
    entropy = -sum(p * math.log2(p) for p in (error, 1 - error))
    assert theory.capacity(error) == pytest.approx(1 - entropy)


def test_capacity_at_the_ends():
    assert (theory.capacity(0), theory.capacity(0.5)) == (1, 0)
    assert theory.capacity(0.5 - 2**-40) == pytest.approx(2**-79 / math.log(2), rel=1e-9, abs=0)


def test_two_agents_by_hand():
    plan = load_plan(PAIR)
    v = theory.left_eigenvector(plan)
    assert v == pytest.approx([3 / 7, 4 / 7])
    assert theory.ergodicity(theory.interaction_matrix(plan)) == pytest.approx(0.3)
    assert theory.rate_bound(plan, v) == pytest.approx(3 / 7 * 0.6 + 4 / 7 * 0.7 * 0.2780719)
    assert theory.centralized_rate(plan) == pytest.approx(1.2780719)


def test_the_papers_ergodicity_of_a_complete_graph():
    plan = load_plan({"network": {"topology": "complete", "size": 5}})
    assert theory.ergodicity(theory.interaction_matrix(plan)) == pytest.approx(0.6 - 0.4 / 4)


def test_the_sparse_eigenvector_matches_the_dense(monkeypatch):
    matrix = np.random.default_rng(1).dirichlet(np.ones(6), size=6)
    plan = load_plan({"network": {"matrix": matrix}})
    dense = theory.left_eigenvector(plan)
    monkeypatch.setattr(theory, "DENSE_AGENTS", 0)
    assert dense @ matrix == pytest.approx(dense)
    assert theory.left_eigenvector(plan) == pytest.approx(dense)


@pytest.mark.parametrize(
    "scenario",
    [{"network": {"edges": [[1, 2], [3, 4]]}}, {"agents": {"0": {"self_reliance": 1}}}],
)
def test_no_eigenvector_unless_beliefs_reach_everyone(scenario):
    assert theory.left_eigenvector(load_plan(scenario)) is None


def test_unknown_errors_have_no_rates():
    plan = load_plan({"rule": "relay", "defaults": {"error": "unknown", "true_error": 0.1}})
    assert theory.rate_bound(plan, theory.left_eigenvector(plan)) is None
    assert theory.centralized_rate(plan) is None
    assert "Rate bound" not in as_text(describe(plan))


def test_the_description_is_plain_data():
    description = describe(load_plan(PAIR | {"stop": {"tolerance": 2**-20}}))
    assert json.loads(json.dumps(description, allow_nan=False)) == description
    counts = [description[key] for key in ("agents", "links", "strongly_connected", "diameter")]
    assert counts == [2, 2, True, 1]
    assert "55 rounds" in as_text(description)  # 20 bits at 0.368 a round


def test_a_split_graph_is_described():
    description = describe(load_plan({"network": {"nodes": ["c"], "edges": [["a", "b"]]}}))
    assert (description["strongly_connected"], description["parts"]) == (False, [["a", "b"], ["c"]])
    assert "not strongly connected" in as_text(description)


def test_ten_thousand_agents_need_no_dense_matrix(monkeypatch):
    monkeypatch.delattr(theory, "interaction_matrix")
    description = describe(load_plan({"network": {"topology": "ring", "size": 10_000}}))
    assert description["theory"]["rate_bound"] == pytest.approx(0.6 * theory.capacity(0.2))
