"""A member that lies, and what each rule makes of it."""

import numpy as np
import pytest
from support import rows, scenario

import bisectnet
from bisectnet.lab.replay import Replay
from bisectnet.record.database import Record
from bisectnet.rules.pooling import trimmed
from bisectnet.scenario import load_plan

FORGER = {"kind": "forge", "agents": [0], "value": 0.9}


def forged(rule, topology="complete", size=5, rounds=150, fault=FORGER, **more):
    more = {"rule": rule, "faults": [fault], "oracle": {"target": 0.3}} | more
    return scenario(topology, size, 0.1, rounds, 1e-3, **more)


def check_named(result, name):
    return [each for each in result.summary["checks"] if each["check"] == name]


def test_a_forger_misleads_geometric_and_is_left_out_of_the_result(tmp_path):
    result = bisectnet.simulate(forged("geometric", size=3), tmp_path)
    assert result.status == "converged" and result.estimate == pytest.approx(0.9, abs=1e-3)
    honest = [result.summary["agents"][name] for name in "12"]
    assert result.low == min(agent["low"] for agent in honest)
    assert result.summary["counts"]["injected.forge"] == result.rounds
    with Record.open(tmp_path) as record:
        replay = Replay(record)
        assert list(replay) and replay.exact


def test_a_forger_that_learns_nothing_does_not_hold_up_the_end(tmp_path):
    faults = [FORGER, {"kind": "silent", "agents": [0]}]
    result = bisectnet.simulate(forged("alone", size=2, faults=faults), tmp_path)
    assert result.status == "converged" and result.high - result.low <= 1e-3
    assert [each["fault"] for each in check_named(result, "unstruck_fault")] == [0]


def test_trimmed_withstands_one_forger_among_eight(tmp_path):
    result = bisectnet.simulate(forged("trimmed", size=8), tmp_path)
    assert result.status == "converged" and result.low <= 0.3 <= result.high


def test_trimmed_drops_the_extremes_at_each_point_and_keeps_both_tails():
    theirs = np.array([[1, 0, 0], [1e-30, 1, 3e-30], [3e-30, 1, 1e-30], [0, 0, 1]])
    pooled = trimmed(np.array([0, 1.0, 0]), theirs, np.array([0.5, 0.125, 0.125, 0.125, 0.125]))
    assert pooled == pytest.approx([1e-30, 1, 1e-30], rel=1e-12, abs=0)


def test_check_names_the_agents_that_hear_too_few_to_trim():
    (warning,) = bisectnet.check(scenario("star", 4, rule="trimmed"))["warnings"]
    assert "agents 1, 2 and 3" in warning
    assert not bisectnet.check(scenario("complete", 4, rule="trimmed"))["warnings"]


@pytest.mark.parametrize("topology", ["star", "ring", "complete"])
def test_differing_copies_prove_a_forgery(topology, tmp_path):
    result = bisectnet.simulate(forged("relay", topology, rounds=30), tmp_path)
    assert (result.status, result.exit_code) == ("forged", 3)
    (found,) = check_named(result, "forgery")
    assert "0" in found["agents"] and "one from agent 0" in found["text"]
    if topology == "star":
        assert found["agents"] == ["0"]


def test_processes_forge_as_the_simulator_does(tmp_path):
    written = forged("relay", size=3, rounds=6, search={"low": [0, 0], "high": [1, 1]})
    written |= {"faults": [{"kind": "forge", "agents": [1], "probability": 0.5}], "oracle": {}}
    real = bisectnet.run(written, tmp_path / "real")
    assert real.status == "forged"
    assert rows(real.folder) == rows(bisectnet.simulate(written, tmp_path / "virtual").folder)


def test_losses_duplicates_and_restarts_prove_no_forgery(tmp_path):
    faults = [
        {"kind": "drop", "probability": 0.4, "burst": 10},
        {"kind": "duplicate", "probability": 0.3},
        {"kind": "crash", "agents": [1], "from_round": 8, "to_round": 9},
    ]
    search = {"space": "log", "low": 1e-3, "high": 1e4}
    written = scenario("ring", 4, 0.4, 60, rule="relay", faults=faults, search=search)
    agents = bisectnet.simulate(written, tmp_path).summary["agents"]
    assert not any("conflicts" in agent.get("findings", {}) for agent in agents.values())


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "forge"}, r"faults\[0\].agents: missing"),
        ({"kind": "forge", "agents": [0, 1, 2, 3, 4]}, "every agent forges"),
        (FORGER | {"value": 7}, r"faults\[0\].value"),
        (FORGER | {"value": "left"}, r"faults\[0\].value"),
    ],
)
def test_a_forge_fault_that_has_no_meaning_is_refused(fault, words):
    with pytest.raises(bisectnet.InputError, match=words):
        load_plan(forged("linear", fault=fault))


@pytest.mark.parametrize(("rule", "status"), [("trimmed", "converged"), ("relay", "forged")])
def test_a_forger_with_no_barrier(rule, status, tmp_path):
    result = bisectnet.simulate(forged(rule, timing={"barrier": False, "period": 1}), tmp_path)
    assert result.status == status and result.summary["counts"]["injected.forge"]
