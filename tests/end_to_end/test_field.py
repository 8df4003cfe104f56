"""Several axes and a moving target, from the scenario to the outputs."""

import math
import shutil

import numpy as np
import pytest
from lockstep import Lockstep, held
from support import CHECKOUT, cli, rows, save, scenario, summary

import bisectnet
from bisectnet.lab.replay import Replay
from bisectnet.plan.scene import Scene
from bisectnet.protocol import wire
from bisectnet.protocol.messages import Message, Report
from bisectnet.record.boxes import boxes, targets
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

FLOOR = {"low": [0, -8], "high": [41, 32]}
TARGET = [12.5, -7.25]
FAULTS = [
    {"kind": "drop", "probability": 0.2, "burst": 2, "to_round": 25},
    {"kind": "corrupt", "probability": 0.1, "to_round": 25},
    {"kind": "duplicate", "probability": 0.2, "links": ["belief", "oracle"]},
    {"kind": "delay", "probability": 0.1, "seconds": 0.2, "to_round": 25},
    {"kind": "partition", "agents": [0], "from_round": 4, "to_round": 9},
    {"kind": "crash", "agents": [1], "from_round": 6, "to_round": 12},
    {"kind": "freeze", "agents": [2], "from_round": 9, "to_round": 15},
    {"kind": "crash", "process": "oracle", "from_round": 17, "to_round": 18},
    {"kind": "crash", "process": "coordinator", "from_round": 20, "seconds": 0.5},
    {"kind": "silent", "agents": [3], "to_round": 8},
    {"kind": "stuck", "agents": [3], "from_round": 9, "to_round": 11},
    {"kind": "lie", "agents": [0], "from_round": 21, "to_round": 22},
]


def on_the_floor(rule="relay", drift=0, **more):
    more = {"size": 4, "error": 0.1} | more
    return scenario(rule=rule, search=FLOOR | {"drift": drift}, oracle={"target": TARGET}, **more)


@pytest.mark.parametrize("rule", ["relay", "linear", "geometric", "alone", "cautious:Cautious"])
def test_every_rule_finds_a_point(tmp_path, rule):
    shutil.copy(CHECKOUT / "examples" / "cautious.py", tmp_path)
    written, seen = on_the_floor(rule, rounds=400, tolerance=0.5), []
    result = bisectnet.simulate(save(tmp_path, written), tmp_path / "out", progress=seen.append)
    assert (result.status, result.target) == ("converged", TARGET)
    assert result.estimate == pytest.approx(TARGET, abs=0.5)
    assert seen[-1][1:4] == (result.estimate, result.low, result.high)
    for agent in result.summary["agents"].values():
        assert agent.keys() == {"median", "mean", "low", "high", "alive"}
        assert 0 < max(np.subtract(agent["high"], agent["low"])) <= 0.5
    assert {row["axis"] for row in rows(tmp_path / "out")} == {"0", "1"}


def test_each_axis_runs_the_papers_rule_as_if_it_were_alone(tmp_path):
    bisectnet.simulate(on_the_floor("linear", error=0, rounds=16), tmp_path / "both")
    for axis in (0, 1):
        line = scenario(size=4, error=0, rounds=8, oracle={"target": TARGET[axis]})
        line["search"] = {key: ends[axis] for key, ends in FLOOR.items()}
        line["stop"]["confidence"] = math.sqrt(0.95)
        bisectnet.simulate(line, tmp_path / str(axis))
        along = [row for row in rows(tmp_path / "both") if row.pop("axis") == str(axis)]
        alone = rows(tmp_path / str(axis))
        assert [row | {"round": 0} for row in along] == [row | {"round": 0} for row in alone]


@pytest.mark.parametrize(
    ("space", "high", "target", "stop"),
    [
        ("integer", [90, 9, 500], [17, 9, 1], {}),
        ("log", [1e6, 1e3, 10], [5e4, 2, 3], {"tolerance": 0.01, "relative": True}),
    ],
)
def test_three_axes_of_whole_numbers_or_ratios(tmp_path, space, high, target, stop):
    written = scenario(rule="relay", error=0.05, oracle={"target": target}, stop=stop)
    written["search"] = {"space": space, "low": [1, 1, 1], "high": high}
    result = bisectnet.simulate(written, tmp_path)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(target, rel=0.02)
    assert {type(x) for x in result.low} == {int if space == "integer" else float}


def test_the_outputs_follow_a_track(tmp_path):
    (tmp_path / "walk.csv").write_text("round,x,y\n1,5,0\n61,35,30\n")
    written = on_the_floor(drift=1, rounds=61) | {"oracle": {"track": "walk.csv"}}
    written["defaults"]["true_error"] = 0
    done = cli("simulate", save(tmp_path, written), "--out", tmp_path / "out")
    assert "Target    (35, 30)" in done.stdout and "Tracking  from round" in done.stdout
    for row in rows(tmp_path / "out"):
        target = (int(row["round"]) - 1) / 2 + 5 * (row["axis"] == "0")
        assert float(row["target"]) == pytest.approx(target)
        assert row["answer"] == str(int(target <= float(row["query"])))
    score = summary(tmp_path / "out")["tracking"]
    with Record.open(tmp_path / "out") as record:
        offsets = boxes(record) - targets(record.plan, 61)[:, None, :, None]
    offsets = offsets[score["from_round"] - 1 :]
    assert 3 < score["from_round"] < 25 and score["rmse"] < 2
    assert score["rmse"] == pytest.approx(math.sqrt(2 * np.mean(offsets[..., 0] ** 2)))
    assert score["coverage"] == pytest.approx(held(offsets).mean())


@pytest.mark.parametrize("drift", [0, 0.1])
@pytest.mark.parametrize("rule", ["relay", "linear"])
def test_it_survives_every_fault(tmp_path, rule, drift):
    rounds = 45 if rule == "relay" else 120
    result = bisectnet.simulate(on_the_floor(rule, drift, rounds=rounds, faults=FAULTS), tmp_path)
    for agent in result.summary["agents"].values():
        assert agent["alive"] and agent["median"] == pytest.approx(result.target, abs=1.5)
    assert "rejected.invalid" not in result.summary["counts"]
    with Record.open(tmp_path) as record:
        # The thawed agent finishes a round too late to report it, which no replay can know.
        replay = Replay(record)
        assert next((t for t in replay if not replay.exact), rounds) > 15


@pytest.mark.long
@pytest.mark.parametrize("rule", ["relay", "linear"])
def test_real_processes_that_stop_and_resume_match_one_simulation(tmp_path, rule):
    timing = {"grace": 1, "timeout": 30}
    whole = bisectnet.simulate(on_the_floor(rule, 0.1, rounds=14), tmp_path / "whole")
    bisectnet.run(on_the_floor(rule, 0.1, rounds=7, timing=timing), tmp_path / "parts")
    result = bisectnet.resume(tmp_path / "parts", rounds=14)
    assert rows(tmp_path / "parts") == rows(tmp_path / "whole")
    assert (result.low, result.summary["tracking"]) == (whole.low, whole.summary["tracking"])
    run = Lockstep(load_plan(on_the_floor(rule, 0.1)))
    queries = [own.query for _ in range(14) for own in run.step()]
    assert queries == [float(row["query"]) for row in rows(tmp_path / "whole")]


def test_a_new_confidence_restates_every_box(tmp_path):
    sure = on_the_floor(drift=0.1, stop={"rounds": 12, "confidence": 0.5})
    whole = bisectnet.simulate(sure, tmp_path / "whole")
    bisectnet.simulate(on_the_floor(drift=0.1, rounds=8), tmp_path / "parts")
    result = bisectnet.resume(tmp_path / "parts", rounds=12, confidence=0.5)
    assert rows(tmp_path / "parts") == rows(tmp_path / "whole")
    assert result.summary["tracking"] == whole.summary["tracking"]


@pytest.mark.parametrize("box", [None, 7, ((0.5,) * 4,), ((0.5,) * 4, ("x",) * 4), ((), ())])
def test_a_report_with_a_damaged_box_is_told_from_a_sound_one(box):
    def is_sound(box):
        report = Report(0.5, True, False, *(0.5,) * 4, (), False, 0, {}, {"bisectnet.box": box})
        try:
            return len(wire.decode(wire.encode(Message(1, 0, 1, 1, report))).body.sides) == 2
        except wire.Rejected:
            return False

    assert is_sound(((0.5,) * 4,) * 2) and not is_sound(box)


@pytest.mark.long
def test_the_field_example_learns_whom_to_trust(tmp_path):
    path = CHECKOUT / "examples" / "field.toml"
    result, near, far = bisectnet.simulate(path, tmp_path), [], []
    assert result.status == "converged"
    assert result.estimate == pytest.approx(result.target, abs=0.02)
    scene = Scene.of(plan := load_plan(path))
    for agent in plan.agents:
        found = result.summary["agents"][agent.id]["findings"]
        group = near if math.dist(agent.position, result.target) < 2 else far
        true = scene.rates(agent.source, agent.position, 1)[0]
        group.append(((found["false_yes"] + found["false_no"]) / 2, true))
    (learnt_near, _), (learnt_far, true_far) = np.mean(near, axis=0), np.mean(far, axis=0)
    assert learnt_near < 0.25 < 0.3 < learnt_far == pytest.approx(true_far, abs=0.05)


@pytest.mark.long
def test_a_box_holds_as_a_whole_and_costs_little_more_than_its_axes():
    """At a true 95%, under 88% of 150 boxes hold for fewer than 3 in 10,000 sets of seeds."""
    rounds, holds = {1: [], 3: []}, []
    for dimensions, taken in rounds.items():
        for seed in range(40 if dimensions == 1 else 150):
            written = scenario(size=8, rule="relay", rounds=300, tolerance=1e-3)
            run = Lockstep(load_plan(written | {"search": {"high": [1] * dimensions}}, seed=seed))
            holds.append(held(run.converge()).mean())
            taken.append(run.round / dimensions)
    assert np.median(rounds[3]) <= 1.2 * np.median(rounds[1])
    assert np.mean(holds[40:]) >= 0.88
