import numpy as np
import pytest
from support import rows, save, scenario

import bisectnet
from bisectnet.lab.replay import Replay
from bisectnet.record.database import Record


def search(rates, size=3, target=77, rounds=600, **more):
    written = scenario("complete", size, rounds=rounds, rule="relay", oracle={"target": target})
    written["defaults"] = {"error": "unknown", "true_error": rates}
    return written | {"search": {"space": "integer", "low": 1, "high": 256}} | more


def findings(result):
    return [agent["findings"] for agent in result.summary["agents"].values()]


@pytest.mark.parametrize("rates", [[0.2, 0.2], [0, 0.7], [0.6, 0], [0, 0]])
def test_the_value_and_the_rates_are_learnt_together(tmp_path, rates):
    result = bisectnet.simulate(search(rates), tmp_path)
    assert (result.status, result.low, result.high) == ("converged", 77, 77)
    learnt = findings(result)[0]
    assert [learnt["false_yes"], learnt["false_no"]] == pytest.approx(rates, abs=0.2)
    with Record.open(tmp_path) as record:
        assert len(list(replay := Replay(record))) == result.rounds and replay.exact


def test_the_highest_value_can_be_the_answer(tmp_path):
    assert bisectnet.simulate(search([0.1, 0.1], target=256), tmp_path).estimate == 256


@pytest.mark.long
@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([0.9, 0.9], "the other way"),
        ([0, 1], "above the range"),
        ([1, 0], "at or below low"),
        ([0.3, 0.7], "unrelated to x"),
    ],
)
def test_answers_that_show_no_threshold_stop_the_search_and_say_why(tmp_path, rates, words):
    with pytest.raises(bisectnet.BisectnetError, match=words):
        bisectnet.simulate(search(rates, rounds=2000), tmp_path)


def test_a_higher_confidence_asks_for_more_proof_that_there_is_a_threshold(tmp_path):
    def rounds(confidence):  # any interval would do, so only the doubt holds the search open
        stop = {"rounds": 500, "tolerance": 255, "confidence": confidence}
        result = bisectnet.simulate(search([0.2, 0.2], 1, stop=stop), tmp_path / str(confidence))
        assert result.status == "converged"
        return result.rounds

    assert 1 < rounds(0.95) < rounds(0.9999)


def test_lying_and_stuck_sensors_are_discounted_and_named(tmp_path):
    faults = [{"kind": "lie", "agents": [2]}, {"kind": "stuck", "agents": [5]}]
    written = search([0.1, 0.1], 7, 0.3, 25, faults=faults, search={"rates": "per-agent"})
    result = bisectnet.simulate(written, tmp_path)
    assert result.estimate == pytest.approx(0.3, abs=1e-5)
    suspects = {
        i: found["suspect"] for i, found in enumerate(findings(result)) if "suspect" in found
    }
    assert suspects == {2: "lying", 5: "stuck"}


@pytest.mark.parametrize(("space", "low"), [("real", -5), ("log", 1e-9)])
def test_a_small_grid_still_reaches_float_resolution_beside_a_known_sensor(tmp_path, space, low):
    table = {"space": space, "low": low, "high": 5, "max_cells": 32}
    written = search(
        [0.1, 0.3], 2, 0.003, 200, search=table, agents={"0": {"error": 0.2, "true_error": 0.2}}
    )
    assert bisectnet.simulate(written, tmp_path).estimate == pytest.approx(0.003, rel=1e-12)


def probe(tmp_path, name, body, rule="relay", error="unknown", **more):
    (tmp_path / f"{name}.py").write_text(
        f"import math, random\nrng = random.Random(1)\ndef ask(x):\n    {body}\n"
    )
    written = search(0, 1, rounds=400, rule=rule, defaults={"error": error}, **more)
    return bisectnet.simulate(
        save(tmp_path, written | {"oracle": {"python": f"{name}:ask"}}), tmp_path / "out"
    )


@pytest.mark.long
def test_a_response_that_is_noisier_near_the_threshold_brings_a_warning(tmp_path):
    body = "return rng.random() < 0.5 + math.tanh((x - 0.4) * 50) / 2"
    result = probe(tmp_path, "logistic", body, search={"low": 0, "high": 1, "response": "step"})
    assert any("noisier near" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize(("rule", "error"), [("relay", "unknown"), ("linear", 0.1)])
def test_values_that_cannot_be_tested_are_gone_round(tmp_path, rule, error):
    result = probe(tmp_path, "holes", "return None if 90 <= x <= 160 else x >= 77", rule, error)
    assert (result.status, result.estimate) == ("converged", 77)
    skipped = [row["query"] for row in rows(tmp_path / "out") if not row["answer"]]
    assert np.unique(skipped, return_counts=True)[1].max() <= 2
