"""Whole runs with sensors: how well they track, under faults, resumed and reported."""

import csv
import json
import math
import re
import statistics
from dataclasses import replace

import pytest
from support import CHECKOUT, cli, rows, save

import bisectnet
from bisectnet.deploy.role_files import ROLE_VARIABLE, from_environment
from bisectnet.lab import replay
from bisectnet.lab.report import frames
from bisectnet.oracle.readings.sampler import Playback
from bisectnet.plan.roles import OracleConfig
from bisectnet.record.database import Record

long = pytest.mark.long
MAGNET = """
import bisectnet

class Magnet(bisectnet.Sensor):
    def expected(self, places):
        return self.options["moment"] / (3 + self.distance(places))
"""


def lines(folder):
    return list(map(json.loads, (folder / "estimates.jsonl").read_text().splitlines()))


def page(folder, **options):
    text = bisectnet.report(folder, **options).read_text()
    return json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', text, re.DOTALL)[1])


def test_a_recording_is_tracked_scored_and_written_round_by_round(room, tmp_path):
    scenario = room.record(30, agents={"a": {"sensor": {"answer": "reading"}}})
    readings = tmp_path / "readings.csv"
    readings.write_text(re.sub(r"\n7\.0,b,.*", "", readings.read_text()))
    result = bisectnet.simulate(scenario, tmp_path / "out")
    score, table = result.summary["tracking"], rows(result.folder)
    assert (result.rounds, result.summary["answers"], score["from_round"]) == (30, 119, 11)
    assert score["rmse"] < 0.5 and score["coverage"] >= 0.9
    assert {row["agent"] for row in table if row["reading"]} == {"a"}
    assert [(row["round"], row["agent"]) for row in table if not row["answer"]] == [("15", "b")]
    errors = [
        sum((float(row[f"median{k}"]) - float(row[f"target{k}"])) ** 2 for k in ("", "_y"))
        for row in table[40:]
    ]
    assert math.sqrt(statistics.mean(errors)) == pytest.approx(score["rmse"])
    last = {"estimate": result.estimate, "low": result.low, "high": result.high}
    last |= {"away": False, "last_heard": 15.0}
    assert lines(result.folder)[-1] == {"round": 30, "time": 15.0, "alive": 4} | last


@pytest.mark.parametrize("rule", ["relay", "linear"])
@long
def test_a_resumed_run_is_the_uninterrupted_one_and_mends_its_files(room, tmp_path, rule):
    crash = {"kind": "crash", "agents": "b", "from_round": 2, "to_round": 2}
    faults = [{"kind": "drop", "probability": 0.2}, crash]
    scenario = room.record(8, rule=rule, radius=10, sensor={"answer": "reading"}, faults=faults)
    whole = bisectnet.simulate(scenario, tmp_path / "whole").folder
    part = bisectnet.simulate(scenario | {"stop": {"rounds": 4}}, tmp_path / "part").folder
    (part / "rounds.csv").write_bytes((part / "rounds.csv").read_bytes()[:-200])
    (part / "estimates.jsonl").unlink()
    bisectnet.resume(part, rounds=8)
    assert rows(part) == rows(whole) and lines(part) == lines(whole)
    assert page(part)["replay"]["notes"] == []  # so the replay is exact
    room.record(9)
    with pytest.raises(bisectnet.InputError, match="has changed since this run began"):
        bisectnet.resume(part, rounds=9)


@long
def test_real_processes_give_the_simulators_rounds_and_print_each_estimate(room, tmp_path):
    scenario = room.record(12, radius=10, timing={"period": 0.5, "grace": 5, "timeout": 60})
    simulated = bisectnet.simulate(scenario, tmp_path / "simulated").folder
    done = cli("run", save(tmp_path, scenario), "--out", tmp_path / "real", "--jsonl")
    assert list(map(json.loads, done.stdout.splitlines())) == lines(simulated), done.stderr
    assert rows(tmp_path / "real") == rows(simulated)


@long
@pytest.mark.parametrize(
    ("kind", "noise", "answer"),
    [("range", 0.2, "bit"), ("signal", 2, "reading"), ("bearing", 4, "bit")],
)
def test_boxes_hold_a_simulated_target(room, tmp_path, kind, noise, answer):
    sensor = {"kind": kind, "noise": noise, "answer": answer}
    score = bisectnet.simulate(room.scenario(200, sensor=sensor), tmp_path / "out").summary
    assert score["tracking"]["coverage"] > 0.75
    assert score["tracking"]["rmse"] < {"range": 0.8, "signal": 2.5, "bearing": 1.0}[kind]


@long
def test_a_target_in_space_is_found_by_a_sensor_of_ones_own(room, tmp_path):
    (tmp_path / "magnet.py").write_text(MAGNET)
    room.write("sensors.csv", "a 0 0 0", "b 10 0 5", "c 10 8 0", "d 0 8 5", "e 5 4 5")
    sensor = {"kind": "magnet:Magnet", "noise": 0.05, "options": {"moment": 90}}
    search = {"low": [0, 0, 0], "high": [10, 8, 5]}
    scenario = room.scenario(60, sensor=sensor, search=search, oracle={"target": [3, 6, 1]})
    result = bisectnet.simulate(scenario, tmp_path / "out")
    assert result.estimate == pytest.approx([3, 6, 1], abs=0.3)
    assert "would run its code" in page(result.folder)["replay"]["notes"][0]
    assert set(page(result.folder, trust_rule=True)["replay"]["clouds"][0]) == {"xy", "xz", "yz"}
    scenario["sensor"]["options"] = {}
    with pytest.raises(bisectnet.InputError, match=r"KeyError: 'moment' \(.*magnet.py, line 6"):
        bisectnet.check(scenario)


@long
@pytest.mark.parametrize("answer", ["bit", "reading"])
def test_a_lost_target_is_found_again(room, tmp_path, answer):
    sensor = {"noise": 0.05, "answer": answer}
    scenario = room.record(
        110,
        lambda name, dx, dy, normal: math.hypot(dx, dy) + 0.05 * normal,
        lambda t: (1, 1) if t < 15 else (9, 6),
        speed=0.05,
        sensor=sensor,
    )
    assert bisectnet.simulate(scenario, tmp_path / "out").estimate == pytest.approx([9, 6], abs=0.3)


@long
@pytest.mark.parametrize("rule", ["relay", "linear", "alone"])
def test_a_run_goes_on_under_every_fault_and_is_drawn(room, tmp_path, rule):
    faults = [
        {"kind": "drop", "probability": 0.2},
        {"kind": "corrupt", "probability": 0.05, "links": ["belief", "oracle"]},
        {"kind": "duplicate", "probability": 0.2},
        {"kind": "delay", "seconds": 0.01, "jitter": 0.1, "probability": 0.2},
        {"kind": "partition", "agents": "a", "from_round": 5, "to_round": 9},
        {"kind": "crash", "agents": "b", "from_round": 10, "to_round": 14},
        {"kind": "freeze", "agents": "c", "from_round": 16, "to_round": 18},
        {"kind": "crash", "process": "oracle", "from_round": 20, "to_round": 22},
        {"kind": "crash", "process": "coordinator", "from_round": 25, "seconds": 1},
        *({"kind": kind, "probability": 0.03} for kind in ("silent", "stuck", "lie")),
    ]
    sensor = {"answer": "reading"}
    result = bisectnet.simulate(
        room.record(45, rule=rule, sensor=sensor, faults=faults), tmp_path / "o"
    )
    assert [line["round"] for line in lines(result.folder)] == list(range(1, 46))
    assert math.dist(result.estimate, result.target) < (4 if rule == "alone" else 1.5)
    assert result.summary["counts"]["injected.lie"] > 0
    shown = page(result.folder)["replay"]
    assert len(shown["fields"]) == 4
    assert None not in shown["cloudOf"][-1] and shown["cloudOf"][11][1] is None


@long
def test_a_stuck_sensor_among_many_is_named_and_does_not_mislead(room, tmp_path):
    room.write("sensors.csv", *(f"s{k} {k % 3 * 5} {k // 3 * 4}" for k in range(9)))
    faults = [{"kind": "stuck", "agents": "s2"}]
    summary = bisectnet.simulate(room.scenario(120, faults=faults), tmp_path / "out").summary
    assert summary["tracking"]["rmse"] < 0.6
    assert [text[:24] for text in summary["warnings"]] == ["the readings of s2 often"]


@long
def test_only_the_end_of_a_long_run_is_read_to_resume_and_report_it(room, tmp_path, monkeypatch):
    for module in (replay, frames):
        monkeypatch.setattr(module, "SENSOR_STEPS", 80)
    for module in ("replay", "report.plane"):
        monkeypatch.setattr(f"bisectnet.lab.{module}.SETTLING_ROUNDS", 20)
    folder = bisectnet.simulate(room.record(100) | {"stop": {"rounds": 90}}, tmp_path / "o").folder
    read, reports = [], Record.reports
    monkeypatch.setattr(Record, "reports", lambda self, t: read.append(t) or reports(self, t))
    result = bisectnet.resume(folder, rounds=100)
    assert min(read) == 71 and math.dist(result.estimate, result.target) < 0.7
    data = page(folder)
    assert min(read) == 61 and data["frames"] == list(range(81, 101))
    assert data["total"]["queries"] == len(rows(folder)) == 400


@long
def test_a_study_ranks_the_rules(room, tmp_path):
    out, rules = tmp_path / "out", ["relay", "alone"]
    bisectnet.study(room.scenario(12), out, trials=3, rules=rules, workers=1)
    with (out / "rmse.csv").open() as file:
        last = {row["rule"]: float(row["rmse_avg"]) for row in csv.DictReader(file)}
    assert last["relay"] < 0.8 < last["alone"]


@long
def test_a_bundle_carries_the_recording_and_the_sensors_module(room, tmp_path, monkeypatch):
    (tmp_path / "magnet.py").write_text(MAGNET)
    scenario = room.record(4, sensor={"kind": "magnet:Magnet", "options": {"moment": 90}})
    scenario["oracle"]["readings"] = str(tmp_path / "readings.csv")
    assert cli("compose", save(tmp_path, scenario), "--out", tmp_path / "b").returncode == 0
    code = tmp_path / "b" / "image" / "code"
    assert {path.name for path in code.iterdir()} == {"magnet.py", "readings.csv"}
    (tmp_path / "readings.csv").unlink()
    handed = (tmp_path / "b" / "roles" / "oracle.env").read_text().split()[0]
    monkeypatch.setenv(*handed.split("=", 1))
    _, config = from_environment(OracleConfig, ROLE_VARIABLE)
    playback = Playback(replace(config, common=replace(config.common, folder=str(code))))
    playback.start()
    assert playback.readings(0, 1)[""] == pytest.approx(math.hypot(8, 4), abs=0.6)


@long
def test_the_example_is_calibrated_as_it_was_made_and_then_tracked(tmp_path):
    done = cli("calibrate", CHECKOUT / "examples/walk/walk.toml", "--out", tmp_path / "c.toml")
    assert re.search(r"window +-[56]\.", done.stdout) and done.stderr == ""
    score = bisectnet.simulate(tmp_path / "c.toml", tmp_path / "out").summary["tracking"]
    assert score["rmse"] < 1.5 and score["coverage"] > 0.8
