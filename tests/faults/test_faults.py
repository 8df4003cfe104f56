import json
import os
import signal
from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from support import CHECKOUT, rows, scenario

import bisectnet
from bisectnet.faults.links import LinkFaults
from bisectnet.plan.resolved import Fault
from bisectnet.record.database import Record

# A long grace period, so that a busy test machine is not mistaken for a lossy network.
PATIENT = {"grace": 0.2, "timeout": 2}
QUICK = {"grace": 0.01, "timeout": 1}


def events(folder):
    with Record.open(folder) as record:
        return [event[:3] for event in record.events() if event.kind != "counts"]


def heard(folder, round):
    with Record.open(folder) as record:
        return {agent: report.heard for agent, report in record.reports(round).items()}


def assert_found(result):
    assert result.status == "converged"
    assert abs(result.estimate - result.target) < 10 * result.summary["tolerance"]


@pytest.mark.long
@pytest.mark.parametrize("rule", ["linear", "relay"])
@pytest.mark.parametrize(
    ("fault", "alive"),
    [
        ({"kind": "drop", "probability": 0.3}, 6),
        ({"kind": "crash", "agents": [1, 4], "from_round": 3}, 4),
        ({"kind": "partition", "agents": [0, 1, 2], "from_round": 2, "to_round": 8}, 6),
    ],
    ids=["loss", "crash", "partition"],
)
def test_real_processes_find_the_target(tmp_path, rule, fault, alive):
    written = scenario("complete", 6, 0.15, 500, 1e-4, rule=rule, faults=[fault], timing=QUICK)
    if rule == "relay":
        written["defaults"]["error"] = 0.35
    result = bisectnet.run(written, tmp_path)
    assert_found(result)
    assert result.rounds > 8
    assert sum(agent["alive"] for agent in result.summary["agents"].values()) == alive


@pytest.mark.long
@pytest.mark.parametrize("rule", ["linear", "relay"])
def test_seeded_faults_give_the_same_rounds_under_both_drivers(tmp_path, rule):
    faults = [
        {"kind": "drop", "probability": 0.3, "to_round": 5},
        {"kind": "corrupt", "probability": 0.2, "to_round": 5},
        {"kind": "duplicate", "probability": 0.5},
        {"kind": "partition", "agents": [0], "direction": "out", "from_round": 6, "to_round": 8},
        {"kind": "crash", "agents": [2], "from_round": 10, "to_round": 13},
    ]
    written = scenario(rounds=20, rule=rule, faults=faults, timing=PATIENT)
    bisectnet.run(written, tmp_path / "run")
    counts = bisectnet.simulate(written, tmp_path / "sim").summary["counts"]
    assert rows(tmp_path / "run") == rows(tmp_path / "sim")
    assert {f"injected.{fault['kind']}" for fault in faults[:4]} <= counts.keys()
    assert heard(tmp_path / "run", 7) == {0: (1, 4), 1: (2,), 2: (1, 3), 3: (2, 4), 4: (3,)}
    assert events(tmp_path / "run") == events(tmp_path / "sim")
    present = [int(row["round"]) for row in rows(tmp_path / "run") if row["agent"] == "2"]
    assert present == [*range(1, 10), *range(14, 21)]


@pytest.mark.parametrize("kind", ["crash", "freeze"])
@pytest.mark.parametrize("process", ["coordinator", "oracle"])
def test_a_short_outage_of_the_coordinator_or_oracle_changes_nothing(tmp_path, kind, process):
    fault = {"kind": kind, "process": process, "from_round": 5, "seconds": 0.3}
    bisectnet.run(scenario(faults=[fault]), tmp_path / "run")
    bisectnet.simulate(scenario(), tmp_path / "calm")
    assert rows(tmp_path / "run") == rows(tmp_path / "calm")
    assert events(tmp_path / "run")[0][:2] == (5, "kill" if kind == "crash" else "freeze")


def test_a_frozen_agent_is_dropped_and_comes_back(tmp_path):
    fault = {"kind": "freeze", "agents": [3], "from_round": 4, "to_round": 60}
    result = bisectnet.run(scenario(rounds=80, faults=[fault], timing=QUICK), tmp_path)
    assert [kind for _, kind, _ in events(tmp_path)] == ["freeze", "dropped", "thaw", "returned"]
    assert result.summary["agents"]["3"]["alive"] and 3 in heard(tmp_path, 80)[2]


@pytest.mark.long
def test_processes_killed_by_hand_are_outlived_or_restarted(tmp_path):
    def kill(progress):
        if name := {2: "agent 1", 3: "oracle", 4: "coordinator"}.get(progress.round):
            os.kill(json.loads((tmp_path / "processes.json").read_text())[name], signal.SIGKILL)

    written = scenario("complete", 4, 0.4, 400, timing=QUICK)
    result = bisectnet.run(written, tmp_path, progress=kill)
    assert result.rounds == 400 and not result.summary["agents"]["1"]["alive"]


def test_a_coordinator_that_crashes_for_good_leaves_a_run_to_resume(tmp_path):
    written = scenario(faults=[{"kind": "crash", "process": "coordinator", "from_round": 6}])
    for driver in (bisectnet.run, bisectnet.simulate):
        with pytest.raises(bisectnet.BisectnetError, match="bisectnet resume"):
            driver(written, tmp_path / driver.__name__)
        assert bisectnet.resume(tmp_path / driver.__name__).rounds == 20
    assert rows(tmp_path / "run") == rows(tmp_path / "simulate")


@pytest.mark.parametrize("rule", ["linear", "geometric"])
def test_total_loss_is_a_round_alone(tmp_path, rule):
    bisectnet.simulate(
        scenario(rule=rule, faults=[{"kind": "drop", "probability": 1}]), tmp_path / "a"
    )
    bisectnet.simulate(scenario(rule="alone"), tmp_path / "b")
    assert rows(tmp_path / "a") == rows(tmp_path / "b")


def test_a_missing_neighbours_weight_goes_to_self_reliance(tmp_path):
    faults = [{"kind": "partition", "agents": [2]}, {"kind": "stuck"}]
    written = scenario("complete", 3, rounds=1, faults=faults)
    median = bisectnet.simulate(written, tmp_path).summary["agents"]["0"]["median"]
    assert median == pytest.approx(0.5 / (0.8 * 1.6 + 0.2))


def test_a_dead_agent_costs_one_timeout_and_a_lost_belief_a_short_wait(tmp_path):
    faults = [
        {"kind": "crash", "agents": [1], "from_round": 2},
        {"kind": "drop", "probability": 1, "from_round": 5, "to_round": 5},
    ]
    bisectnet.simulate(scenario(rounds=6, faults=faults), tmp_path)
    with Record.open(tmp_path) as record:  # seconds of the virtual clock
        seconds = [s for (s,) in record.connection.execute("SELECT seconds FROM rounds")]
    assert seconds == pytest.approx([0, 3.2, 0, 0, 0.1, 0], abs=0.01, rel=0.1)


def test_with_the_oracle_down_there_are_no_answers_until_it_is_back(tmp_path):
    fault = {"kind": "crash", "process": "oracle", "from_round": 3, "to_round": 5}
    bisectnet.simulate(scenario(size=2, rounds=7, rule="alone", faults=[fault]), tmp_path)
    own = rows(tmp_path)[::2]
    assert [row["answer"] == "" for row in own] == [False] * 2 + [True] * 3 + [False] * 2
    assert len({row["median"] for row in own[1:5]}) == 1


def test_lossy_oracle_and_coordinator_links_change_no_result(tmp_path):
    links = ["oracle", "coordinator"]
    faults = [{"kind": kind, "probability": 0.1, "links": links} for kind in ("drop", "duplicate")]
    result = bisectnet.simulate(scenario(faults=faults), tmp_path / "a")
    bisectnet.simulate(scenario(), tmp_path / "b")
    assert rows(tmp_path / "a") == rows(tmp_path / "b")
    assert result.summary["counts"]["injected.drop"] > 20


@pytest.mark.parametrize("rule", ["linear", "geometric", "relay", "alone"])
def test_a_restarted_agent_catches_up(tmp_path, rule):
    fault = {"kind": "crash", "agents": [2], "from_round": 150, "to_round": 152}
    result = bisectnet.simulate(
        scenario(error=0.1, rounds=156, rule=rule, faults=[fault]), tmp_path
    )
    agent = result.summary["agents"]["2"]
    assert agent["alive"] and agent["high"] - agent["low"] < 1e-4


def test_with_every_agent_dead_the_run_fails_and_says_so(tmp_path):
    with pytest.raises(bisectnet.BisectnetError, match="no agent is alive"):
        bisectnet.simulate(scenario(faults=[{"kind": "crash", "from_round": 3}]), tmp_path)
    assert len(rows(tmp_path)) == 10


def test_sensor_faults(tmp_path):
    faults = [{"kind": kind, "agents": [i]} for i, kind in enumerate(("silent", "stuck", "lie"))]
    result = bisectnet.simulate(scenario(size=4, error=0, rounds=6, faults=faults), tmp_path)
    for row in rows(tmp_path):
        truth = int(result.target <= float(row["query"]))
        assert row["answer"] == ["", "1", str(1 - truth), str(truth)][int(row["agent"])]


@pytest.mark.parametrize(("burst", "length"), [(None, 1 / 0.8), (5.0, 5.0)])
def test_loss_has_the_stated_rate_and_burst_length(burst, length):
    link = LinkFaults([Fault("drop", probability=0.2, burst=burst)], "belief", 1, Counter())
    lost = [not link.fate(b"x", 0, 1, round) for round in range(1, 20_000)]
    assert np.mean(lost) == pytest.approx(0.2, abs=0.02)
    runs = [len(list(run)) for gone, run in groupby(lost) if gone]
    assert np.mean(runs) == pytest.approx(length, rel=0.1)


def test_a_belief_delayed_within_the_grace_period_counts_and_a_later_one_is_stale(tmp_path):
    for seconds, neighbours in ((0.03, "2"), (0.15, "0")):
        fault = {"kind": "delay", "seconds": seconds, "jitter": 0.02}
        result = bisectnet.simulate(scenario(faults=[fault]), tmp_path / neighbours)
        assert {row["heard"] for row in rows(tmp_path / neighbours)} == {neighbours}
    assert result.summary["counts"]["rejected.stale"] > 0


@pytest.mark.parametrize("name", ["lossy", "outages"])
def test_the_examples_converge(tmp_path, name):
    assert_found(bisectnet.simulate(CHECKOUT / f"examples/{name}.toml", tmp_path))
