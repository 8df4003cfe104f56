"""The simulated target and sensors."""

import math

import numpy as np
import pytest

from bisectnet.plan.roles import oracle_configs
from bisectnet.plan.scene import Scene
from bisectnet.record.boxes import targets
from bisectnet.scenario import load_plan


def test_the_walk_takes_independent_normal_steps():
    search = {"low": [-1e3, -1e3], "high": [1e3, 1e3], "drift": 1}
    plan = load_plan({"search": search, "oracle": {"target": [1, 2], "true_drift": 0.5}})
    walk = targets(plan, 4001)
    steps = np.diff(walk, axis=0) / 0.5
    assert walk[0].tolist() == [1, 2]
    assert np.mean(abs(steps) < 1) == pytest.approx(0.683, abs=0.02)
    together = np.hstack((steps[2:], steps[1:-1], steps[:-2]))
    assert np.cov(together.T) == pytest.approx(np.eye(6), abs=0.08)


def test_the_walk_is_reflected_and_any_round_is_at_hand():
    plan = load_plan({"search": {"low": 2, "high": 3, "drift": 0.2}})
    walk = targets(plan, 4000)[:, 0]
    assert 2 < walk.min() < walk.max() < 3
    assert abs(np.diff(walk)).max() < 5 * 0.2  # it never wraps round
    assert np.histogram(walk, 5)[0] / 4000 == pytest.approx(0.2, abs=0.05)
    assert 2 < Scene.of(plan).target_at(10**9)[0] < 3


def test_error_rises_toward_a_half_with_distance():
    plan = load_plan(
        {
            "search": {"high": [9, 9, 9]},
            "network": {"topology": "grid", "rows": 1, "columns": 9},
            "defaults": {"true_error": [0.1, 0.2]},
            "oracle": {"target": [0, 0, 5], "sensing_range": 2},
        }
    )
    (oracle,) = oracle_configs(plan)
    scene = Scene.of(oracle)
    for distance, kept in ((0, 1), (2, 1 / math.e), (8, 0)):
        client, rounds = oracle.clients[distance], range(1, 3001)
        false_yes = np.mean([scene.answer(client, t, 2, 4) for t in rounds])
        false_no = 1 - np.mean([scene.answer(client, t, 2, 6) for t in rounds])
        assert (false_yes, false_no) == pytest.approx(
            (0.5 - 0.4 * kept, 0.5 - 0.3 * kept), abs=0.03
        )
