"""Recordings as people save them, the lines of a stream, and the scenario's keys."""

import json

import pytest

from bisectnet import InputError, check
from bisectnet.scenario import load_plan
from bisectnet.scenario.readings.files import read_recording
from bisectnet.scenario.readings.lines import LineReader

ROWS = [(0.0, "a", -70.5), (0.25, "b", -61), (0.4, "a", -72), (0.5, "b", -63), (1.75, "a", -74)]
EPOCH = 1_767_225_599  # a second before a new year, in UTC


def dated(t, form="{day}T{clock}"):
    day, clock = ("2025-12-31", f"23:59:{59 + t}") if t < 1 else ("2026-01-01", f"00:00:0{t - 1}")
    return form.format(day=day, clock=clock, us=f"{day[5:7]}/{day[8:]}/{day[:4]}")


SPELLINGS = {
    "plain": ("time,sensor,reading", lambda t, s, x: f"{t},{s},{x}"),
    "no header": ("", lambda t, s, x: f"{t} {s} {x}"),
    "reordered": ("RSSI (dBm),Receiver,channel,Timestamp", lambda t, s, x: f"{x},{s},37,{t}"),
    "decimal commas": ("Zeit;sensor;value", lambda t, s, x: f"{t};{s};{x}".replace(".", ",")),
    "epoch": ("ts\tanchor\trange", lambda t, s, x: f"{EPOCH + t}\t{s.upper()}\t{x}"),
    "epoch ms": ("time,id,rssi", lambda t, s, x: f"{int(1000 * (EPOCH + t))},{s},{x} dBm"),
    "ms": ("time_ms,id,rssi", lambda t, s, x: f"{1000 * t},{s},{x}"),
    "dates": ("time,sensor,reading", lambda t, s, x: f"{dated(t)}Z,{s},{x}"),
    "zones": ("time,sensor,reading", lambda t, s, x: f"{dated(t)}+02:00,{s},{x}"),
    "american": ("time,sensor,reading", lambda t, s, x: f"{dated(t, '{us} {clock}')},{s},{x}"),
    "apart": ("date,time,sensor,rssi", lambda t, s, x: f"{dated(t, '{day},{clock}')},{s},{x}"),
    "spaced": ("time sensor rssi", lambda t, s, x: f"{dated(t, '{day} {clock}')} {s} {x}"),
    "midnight": ("time,sensor,reading", lambda t, s, x: f"{dated(t, '{clock}')},{s},{x}"),
    "wide": ("time,a,b", lambda t, s, x: f"{t},{x}," if s == "a" else f"{t},,{x}"),
    "json": ("", lambda t, s, x: json.dumps({"t": t, "sensor": s, "data": {"rssi": x}})),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_round_takes_each_sensors_latest_reading(room, spelling):
    header, row = SPELLINGS[spelling]
    room.write("r.csv", header, *(row(*each) for each in ROWS[::-1]))
    recording = read_recording(room.folder / "r.csv", ["a", "b"], warnings := [])
    assert [recording.latest(i, 0.5) for i in (0, 1)] == [{1: -72, 4: -74}, {1: -61, 2: -63}]
    assert warnings == []


def test_jitter_does_not_throw_readings_that_come_once_a_period_into_other_rounds(room):
    room.write("r.csv", *(f"{k / 10 + 0.001 * (-1) ** k + 5},a,{k}" for k in range(30)))
    recording = read_recording(room.folder / "r.csv", ["a"], [])
    assert recording.latest(0, 0.1) == {k + 1: k for k in range(30)}


def test_what_is_left_out_of_a_recording_is_named(room):
    scenario = room.record(20)
    with (room.folder / "readings.csv").open("a") as file:
        file.write("3,e,1\n3,a,NaN\n9.9,a,4.x")
    first, second, third = check(scenario)["warnings"]
    assert "line 83: 1 row without a reading" in first and "line 84: '4.x' is no number" in second
    assert 'sensors that the network lacks: "e"' in third


def test_the_recording_gives_the_rounds_and_the_period_unless_the_scenario_does(room):
    plan = load_plan(room.record(20) | {"timing": {}})
    assert (plan.stop.rounds, plan.timing.period) == (20, 0.5)
    assert load_plan(room.record(20) | {"stop": {"rounds": 200}}).stop.rounds == 200


def test_only_the_rounds_that_the_truth_covers_are_known(room):
    scenario = room.record(20)
    room.write("truth.csv", "t,x (m),y (m)", "6,5,2", "2,1,2")
    motion = load_plan(scenario).motion
    assert motion.known == (4, 13) and motion.track[5] == (2, 2)
    room.write("truth.csv", "time,x,y", f"{EPOCH},5,2", f"{EPOCH + 9},1,2")
    with pytest.raises(InputError, match=r"oracle\.truth: .* give both files the same clock"):
        load_plan(scenario)


def test_an_agents_table_overrides_the_sensor_and_another_kind_keeps_its_own_units(room):
    room.write("sensors.csv", "id,x,y,z", "a,0,0,2", "b,9,0,2.5", "c,0,7,0")
    own = {"b": {"sensor": {"offset": -6, "noise": 3}}, "c": {"sensor": {"kind": "bearing"}}}
    shared = {"kind": "signal", "power": -50, "height": 1.8}
    a, b, c = load_plan(room.scenario(sensor=shared, agents=own)).search.sensors
    assert (a.offset, a.noise, a.position) == (-50, 0.2, (0, 0, 2))
    assert (b.offset, b.noise, b.position) == (-56, 3, (9, 0, 2.5))
    assert (c.offset, c.noise, c.height) == (0, 5, 1.8)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"sensor": {"kind": "singal"}}, 'did you mean "signal"'),
        ({"sensor": {"kind": "range", "path_loss": 2}}, "sensor.path_loss: .* no such setting"),
        ({"sensor": {"kind": "json:loads"}}, "subclass of bisectnet.Sensor"),
        ({"sensor": None}, "search.speed: it is for sensors"),
        ({"rule": "geometric"}, "cannot use sensors"),
        ({"search": {"low": 0, "high": 9}}, "sensors need a plane"),
        ({"search": {"low": [0, 0], "high": [9, 9], "drift": 1}}, "set search.speed"),
        ({"network": {"topology": "ring"}}, "no positions"),
        ({"defaults": {"error": 0.1}}, "defaults.error: .* set sensor.noise"),
        ({"oracle": {"truth": "t.csv"}}, "add oracle.readings"),
        ({"oracle": {"readings": "r.csv"}}, "oracle.readings: cannot read"),
        ({"oracle": {"stream": ["./absent"]}}, 'oracle.stream: cannot run "./absent"'),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(room, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        check(room.scenario() | keys)


@pytest.mark.parametrize(
    "line",
    [
        "12.5,b,-71",
        "b;-71,0",
        "2026-01-01 10:00:00 b -71",
        "2026/01/01 10:00:00,b,-71",
        '{"time": 3, "sensor": "b", "reading": -71}',
        '{"id": "phone", "receiver": "b", "rssi": "-71"}',
        "home/b/rssi -71",
        'home/b {"rssi": -71}',
        'espresense/devices/phone/b {"id": "phone", "rssi": -71}',
        "readings 3,b,-71",
        "readings b,-71",
        "b -71,0",
    ],
)
def test_a_streams_line_gives_its_sensor_and_reading(line):
    assert [each[:2] for each in LineReader(["a", "b"]).read(line)] == [(1, -71)]


def test_a_streams_header_orders_its_columns_and_a_bad_line_says_why():
    lines = LineReader(["a", "b"])
    assert lines.read("rssi,sensor,channel") == []
    assert lines.read("-71,a,37") == [(0, -71, "", None)]
    assert LineReader(["a", "b"], only=1).read("4.5") == [(1, 4.5, "", None)]
    for line, why in (("c,-71", "none of"), ("a,nan", "no number"), ('{"a": ', "JSON")):
        with pytest.raises(ValueError, match=why):
            lines.read(line)
