"""Several tags in one run, and tags that come, go and are away."""

import csv
import json
import math
import random
import sys

import pytest

import bisectnet
from bisectnet.errors import InputError
from bisectnet.lab.replay import Replay
from bisectnet.record.boxes import boxes
from bisectnet.record.database import Record
from bisectnet.record.one_tag import of_tag, tags_of
from bisectnet.scenario import load_plan
from bisectnet.scenario.readings.lines import LineReader

AT = {"keys": (2, 3), "dog": (8, 6)}
OTHER_RULES = "linear", "eager:Eager", "alone"
OWN_RULE = """
from bisectnet import Rule, mixture

class Eager(Rule):
    def publish(self, own):
        self.fresh = self.bayes(own)
        return self.fresh

    def update(self, own, heard):
        return mixture([self.fresh, *heard.values()], self.weights(heard))
"""


def recorded(room, rounds, tags, about=lambda t, sensor: AT, search=(), **keys):
    """`about` gives the place of each tag that a sensor hears in a second."""
    draw = random.Random(1)
    rows = [
        f"{t},{tag},{sensor},{math.dist(at, place) + draw.gauss(0, 0.2):.3f}"
        for t in range(rounds)
        for sensor, place in room.places.items()
        for tag, at in about(t, sensor).items()
    ]
    room.write("r.csv", "time,tag,sensor,range", *rows)
    truth = (f"{t},{tag},{x},{y}" for t in (0, rounds) for tag, (x, y) in AT.items())
    room.write("truth.csv", "time,tag,x,y", *truth)
    oracle = {"readings": "r.csv", "truth": "truth.csv"}
    scenario = room.scenario(speed=0.2, oracle=oracle, timing={"period": 1}, **keys)
    scenario["search"] |= ({"tags": tags} if tags else {}) | dict(search)
    return scenario


def lines_of(result, tag=None):
    lines = map(json.loads, (result.folder / "estimates.jsonl").read_text().splitlines())
    return [line for line in lines if tag in (None, line.get("tag"))]


def assert_found(result, within=0.8):
    for tag, place in AT.items():
        assert math.dist(result.summary["tags"][tag]["estimate"], place) < within


@pytest.mark.parametrize(
    "rule", ["relay", *(pytest.param(r, marks=pytest.mark.long) for r in OTHER_RULES)]
)
def test_each_tag_is_followed_and_replayed_under_every_rule(room, rule):
    room.write("eager.py", OWN_RULE)
    scenario = recorded(room, 20, list(AT), rule=rule, radius=10, sensor={"answer": "reading"})
    result = bisectnet.simulate(scenario, room.folder / "out")
    assert [(line["round"], line["tag"]) for line in lines_of(result)] == [
        (round, tag) for round in range(1, 21) for tag in AT
    ]
    assert result.estimate is None and not result.summary["checks"]
    assert all(tag["tracking"]["coverage"] > 0.8 for tag in result.summary["tags"].values())
    if rule != "alone":  # one range leaves an arc
        assert_found(result, 1.2)
    with Record.open(result.folder) as record:
        assert tags_of(record) == list(AT)
        assert boxes(of_tag(record, "dog")).shape == (20, 4, 2, 4)
        assert len(list(replay := Replay(record))) == 20 and replay.exact
    rows = list(csv.DictReader((result.folder / "rounds.csv").read_text().splitlines()))
    assert len(rows) == 160 and (rows[-1]["tag"], rows[-1]["target"]) == ("keys", "2.0")


def test_a_run_without_tags_refuses_several_and_names_the_key(room):
    with pytest.raises(InputError, match=r"several tags.*search\.tags"):
        load_plan(recorded(room, 5, None))


def test_a_tag_goes_away_sleeps_and_is_found_again_and_one_never_heard_is_named(room):
    def about(t, sensor):
        return AT if t < 10 else {"dog": AT["dog"]} | ({"keys": (3, 4)} if t >= 25 else {})

    scenario = recorded(room, 40, [*AT, "cat"], about, {"away": 5})
    result = bisectnet.simulate(scenario, room.folder / "out")
    keys = lines_of(result, "keys")
    assert [line["round"] for line in keys if line["away"]] == list(range(15, 26))
    gone = keys[20]
    assert (gone["last_heard"], gone["estimate"]) == (10, keys[9]["estimate"])
    assert (gone["low"], gone["high"]) == ([0, 0], [10, 8])
    assert math.dist(keys[-1]["estimate"], (3, 4)) < 0.8
    assert result.summary["tags"]["cat"]["estimate"] is None
    assert [found.get("tags") for found in result.summary["checks"]] == [["cat"]]
    with Record.open(result.folder) as record:
        assert [list(report.by_tag) for report in record.reports(23).values()] == [["dog"]] * 4


def test_a_run_without_tags_says_when_its_target_is_away(room):
    scenario = recorded(room, 40, None, lambda t, s: {"keys": (2, 3)} if t < 3 or t > 37 else {})
    del scenario["oracle"]["truth"]
    lines = lines_of(bisectnet.simulate(scenario, room.folder / "out"))
    assert [line["round"] for line in lines if line["away"]] == list(range(33, 39))
    assert lines[35]["last_heard"] == 3 and "tag" not in lines[35]


@pytest.mark.long
@pytest.mark.parametrize("rule", ["relay", "linear"])
def test_passing_phones_neither_oust_a_tag_nor_keep_one_out(room, rule):
    def about(t, sensor):
        phones = {f"once {t} {sensor} {k}": (5, 5) for k in range(10)}
        phones |= {f"lingering {(t + k) // 6} {k}": (5, 1) for k in (0, 2, 4) if t}
        return phones | {"keys": AT["keys"]} | ({"dog": AT["dog"]} if t > 12 else {})

    own_oracles = {name: {"service": f"at-{name}"} for name in room.places}
    keys = {"rule": rule, "radius": 10, "agents": own_oracles, "sensor": {"answer": "reading"}}
    scenario = recorded(room, 36, "all", about, {"most_tags": 3}, **keys)
    result = bisectnet.simulate(scenario, room.folder / "out")
    assert_found(result, 1.2)
    lines = lines_of(result)
    assert not any(line["tag"].startswith("once") for line in lines)
    assert max(sum(line["round"] == t for line in lines) for t in range(37)) == 3
    assert [line["round"] for line in lines_of(result, "keys")] == list(range(4, 37))
    assert not any(line["away"] for line in lines_of(result, "keys"))


def test_agents_learn_of_tags_that_their_own_sensors_never_hear_and_tell_of_a_crowd(room):
    def about(t, sensor):
        return {
            "a": {"keys": (2, 3)},
            "c": {"dog": (8, 6)},
            "d": {"late": (1, 1)} if t else {},
        }.get(sensor, {})

    own_oracles = {name: {"service": f"at-{name}"} for name in room.places}
    scenario = recorded(room, 12, "all", about, {"most_tags": 2}, radius=10, agents=own_oracles)
    result = bisectnet.simulate(scenario, room.folder / "out")
    with Record.open(result.folder) as record:
        assert [list(r.by_tag) for r in record.reports(12).values()] == [["dog", "keys"]] * 4
    assert any("raise search.most_tags" in text for text in result.summary["warnings"])


def test_expectations_are_judged_for_each_tag(room):
    expect = {"error_below": 1.5, "agree": True, "interval_holds": True}
    scenario = recorded(room, 12, list(AT), lambda t, s: {"keys": AT["keys"]}, expect=expect)
    judged = bisectnet.simulate(scenario, room.folder / "out").summary["expect"]
    assert [(each["tag"], each["met"]) for each in judged] == [("keys", True)] * 3 + [
        ("dog", False)
    ] * 3


def test_a_calibration_uses_one_tags_readings_and_keeps_the_tags(room):
    found = bisectnet.calibrate(recorded(room, 40, list(AT)), room.folder / "fitted.toml")
    assert found["kinds"]["range"]["noise"] < 0.5 and not found["misfits"]
    assert load_plan(room.folder / "fitted.toml").search.tags == tuple(AT)


def simulated(room, rounds, **keys):
    scenario = room.scenario(rounds, speed=0, oracle={"target": {k: [*AT[k]] for k in AT}}, **keys)
    scenario["search"]["tags"] = list(AT)
    return scenario


def test_simulated_tags_are_found_under_faults(room):
    faults = [
        {"kind": "drop", "probability": 0.2},
        {"kind": "crash", "agents": ["b"], "from_round": 8, "to_round": 12},
        {"kind": "silent", "agents": ["c"], "to_round": 5},
    ]
    result = bisectnet.simulate(simulated(room, 40, faults=faults), room.folder / "out")
    assert_found(result)
    assert result.summary["counts"]["injected.silent"] == 5
    with Record.open(result.folder) as record:
        assert [tag.answer for tag in record.reports(3)[2].tags] == [None, None]


@pytest.mark.long
def test_tags_are_followed_and_replayed_with_no_barrier(room):
    scenario = recorded(room, 16, "all", radius=10, sensor={"answer": "reading"})
    scenario["timing"]["barrier"] = False
    scenario["faults"] = [{"kind": "delay", "seconds": 1.2, "agents": ["a"]}]
    assert_found(result := bisectnet.simulate(scenario, room.folder / "out"), 1.2)
    with Record.open(result.folder) as record:
        assert list(replay := Replay(record)) and replay.exact


@pytest.mark.long
def test_agents_that_save_work_on_many_tags_still_find_them(room):
    tags = [*AT, *(f"unheard {k}" for k in range(40))]
    scenario = recorded(
        room, 20, tags, lambda t, s: AT if t > 4 else {"keys": AT["keys"]}, radius=10
    )
    assert load_plan(scenario).search.is_heavy
    assert_found(bisectnet.simulate(scenario, room.folder / "out"), 1.2)


@pytest.mark.long
def test_a_check_names_the_tag_that_it_is_about(room):
    scenario = recorded(room, 40, list(AT), lambda t, sensor: AT | {"dog": (15, 4)})
    checks = bisectnet.simulate(scenario, room.folder / "out").summary["checks"]
    assert {found["tag"] for found in checks} == {"dog"}
    assert "outside_range" in {found["check"] for found in checks}


@pytest.mark.long
def test_processes_give_the_simulators_lines_and_a_resumed_run_goes_on_alike(room):
    whole = bisectnet.simulate(simulated(room, 16), room.folder / "whole")
    part = bisectnet.run(simulated(room, 8), room.folder / "part")
    (part.folder / "estimates.jsonl").unlink()
    assert lines_of(bisectnet.resume(part.folder, rounds=16)) == lines_of(whole)


@pytest.mark.long
def test_a_live_stream_of_tags_has_the_time_of_day(room):
    rows = [
        f"home/{tag}/{sensor} {math.dist(at, place):.2f}"
        for tag, at in (AT | {"stranger": (5, 5)}).items()
        for sensor, place in room.places.items()
    ]
    program = f"import time\nwhile True: print(*{rows}, sep='\\n', flush=True); time.sleep(0.05)"
    oracle = {"stream": [sys.executable, "-c", program]}
    scenario = room.scenario(40, speed=0.1, oracle=oracle, timing={"period": 0.1})
    scenario["search"]["tags"] = list(AT)
    result = bisectnet.run(scenario, room.folder / "out")
    assert_found(result)
    assert lines_of(result)[-1]["time_of_day"] > lines_of(result)[0]["time_of_day"]


@pytest.mark.parametrize(
    "line",
    [
        '{"tag": "dog", "sensor": "b", "rssi": -71}',
        'espresense/devices/dog/b {"mac": "aa", "id": "dog", "rssi": -71}',
        "home/dog/b/rssi -71",
        "dog,b,-71",
        "12.5,dog,b,-71",
    ],
)
def test_a_streams_line_says_whose_it_is(line):
    for wanted in ((), ("keys", "dog")):
        assert LineReader(["a", "b"], tags=wanted).read(line)[0][:3] == (1, -71, "dog")
    assert LineReader(["a", "b"], tags=("keys",)).read(line) == []


@pytest.mark.parametrize(
    ("search", "more", "message"),
    [
        ({"tags": ["a", "a"]}, {}, "name each tag once"),
        ({"tags": []}, {}, "search.tags"),
        ({"tags": "all"}, {}, "simulated sensors need a list"),
        ({"tags": ["a"], "most_tags": 3}, {}, 'it is for search.tags = "all"'),
        ({"tags": ["a"]}, {"oracle": {"target": [1, 2]}}, "give any start by name"),
        ({"tags": ["a"]}, {"stop": {"tolerance": 1}}, "ends by stop.rounds alone"),
        ({"away": 5}, {"sensor": None, "timing": {}}, "it is for sensors"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(room, search, more, message):
    scenario = room.scenario(**{k: v for k, v in more.items() if v is not None})
    scenario["search"] |= search | {"speed": 0}
    with pytest.raises(InputError, match=message):
        load_plan({k: v for k, v in scenario.items() if more.get(k, v) is not None})


def test_a_forger_of_tags_answers_is_proved(room):
    scenario = recorded(room, 6, list(AT), faults=[{"kind": "forge", "agents": ["b"]}])
    result = bisectnet.simulate(scenario, room.folder / "out")
    assert result.status == "forged" and result.summary["counts"]["injected.forge"]
    assert [each["check"] for each in result.summary["checks"]] == ["forgery"]


def test_tags_gossip(room):
    scenario = recorded(room, 60, list(AT), rule="gossip", sensor={"answer": "reading"})
    assert_found(bisectnet.simulate(scenario, room.folder / "out"), within=1.5)


@pytest.mark.long
def test_a_fault_injected_into_a_run_with_tags_replays(room):
    scenario = recorded(room, 6, list(AT))
    scenario["timing"]["grace"] = 0.3
    with bisectnet.start(scenario, out := room.folder / "out") as network:
        network.wait(round=2)
        network.inject(kind="silent", agents=["a"], rounds=2)
        network.finish()
    again = bisectnet.simulate(out, room.folder / "again")
    assert (out / "rounds.csv").read_bytes() == (again.folder / "rounds.csv").read_bytes()
    assert again.summary["counts"]["injected.silent"] == 2
