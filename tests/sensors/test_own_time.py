"""Sensors with no barrier."""

import json
from datetime import datetime

import numpy as np
import pytest
from support import rows
from test_tags import AT, recorded

import bisectnet
from bisectnet.agent.machine import Agent
from bisectnet.agent.process import Readout
from bisectnet.lab.replay import Replay
from bisectnet.plan.roles import agent_configs
from bisectnet.protocol.messages import Report
from bisectnet.record.boxes import boxes
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

OWN = {"barrier": False, "period": 0.5}


@pytest.mark.parametrize("rule", ["relay", pytest.param("linear", marks=pytest.mark.long)])
def test_the_sides_of_a_partition_widen_and_agree_within_ten_rounds_of_its_end(room, rule):
    cut = {"kind": "partition", "agents": ["a"], "from_round": 12, "to_round": 27}
    written = room.record(
        40, timing=OWN, rule=rule, faults=[cut, {"kind": "delay", "seconds": 0.1}]
    )
    result = bisectnet.simulate(written, room.folder / "out")
    with Record.open(result.folder) as record:
        medians, _, lows, highs = np.moveaxis(boxes(record), 3, 0)  # (rounds, agents, axes)
    widths = (highs - lows).max(axis=2)
    assert rule == "linear" or widths[26, 0] > 1.5 * widths[10, 0]  # whose boxes are wide anyway
    assert result.summary["tracking"]["coverage"] > 0.85
    assert np.ptp(medians[36], axis=0).max() < widths[36].min() / 2


def test_late_reports_about_tags_are_in_every_file_and_late_messages_are_replayed(room):
    cut = {"kind": "partition", "agents": ["b"], "links": "coordinator", "from_round": 2}
    faults = [cut | {"to_round": 10}, {"kind": "delay", "seconds": 1.2, "jitter": 1}]
    written = recorded(room, 14, list(AT), faults=faults) | {"timing": OWN | {"period": 1}}
    result = bisectnet.simulate(written, out := room.folder / "out")
    assert len(rows(out)) == 14 * 4 * 2 and result.summary["away"][0]["role"] == "agent b"
    for line in map(json.loads, (out / "estimates.jsonl").read_text().splitlines()[-2:]):
        assert line["estimate"] == pytest.approx(AT[line["tag"]], abs=1)
    with Record.open(out) as record:
        list(replay := Replay(record))
    assert replay.exact


@pytest.mark.long
def test_a_report_is_made_of_rounds_that_every_agent_skipped(room):
    faults = [{"kind": "freeze", "from_round": 8, "seconds": 3}]
    result = bisectnet.simulate(room.record(24, timing=OWN, faults=faults), room.folder / "out")
    assert {*range(1, 25)} - {int(row["round"]) for row in rows(result.folder)} >= {9, 10, 11}
    assert result.summary["tracking"]["coverage"] > 0.85
    assert bisectnet.report(result.folder).stat().st_size


def test_a_round_that_ends_after_a_pause_keeps_its_own_time_of_day(room, monkeypatch):
    config = agent_configs(load_plan(room.scenario(oracle={"stream": ["cat"]}, timing=OWN)))[0]
    agent, lines = Agent(config, 1, ""), []
    readout = Readout(config, agent, lines.extend)
    report = Report(
        1.0,
        True,
        False,
        heard=(),
        rejoined=False,
        sent_bytes=0,
        counts={},
        **agent.learner.report(),
    )
    for round, now in ((1, 1000.5), (2, 1031.0), (62, 1031.0)):
        monkeypatch.setattr("time.time", lambda now=now: now)
        readout(round, report)
    times = [datetime.fromisoformat(line["time_of_day"]).timestamp() for line in lines]
    assert times == [1000.5, 1001.0, 1031.0]
