"""Devices' own lines, patterns and named columns, and the times that live readings carry."""

import json
import sys

import pytest
from support import cli, save

from bisectnet import InputError, check
from bisectnet.oracle.readings.clocks import DeviceClock
from bisectnet.plan.layout import Layout
from bisectnet.scenario import load_plan
from bisectnet.scenario.readings.files import read_recording
from bisectnet.scenario.readings.formats import FORMATS
from bisectnet.scenario.readings.lines import LineReader, NoReading

IDS = ["Living Room", "0CA8", "1E03", "CC:F9:57:8E:0D:89"]
LES = "0CA8[0.00,8.00,2.25]=6.51 77AA[1,1,1]=2.0 1E03[-5.00,0.00,2.25]=3.18 est[2.57,1.98,1.68,99]"
LEC = "DIST,2,AN0,0CA8,0.00,8.00,2.25,6.51,AN1,1E03,-5.00,0.00,2.25,3.18,POS,2.55,2.01,1.71,98"
UUDF = '+UUDF:F4CE5FC91A6A,-50,-20,7,0,37,"CCF9578E0D89","",15869'
ESP = '{"id": "irk:k", "rssi@1m": -59, "rssi": -71, "rssiVar": 3, "distance": 2.5, "var": 0.1}'
GATEWAY = '{"id": "F4:CE:5F:C9:1A:6A", "rssi": -71, "txpower": -59}'
TAGS = ["irk:k", "f4:ce:5f:c9:1a:6a"]


def reader(form, kind, tags=None):
    layout = FORMATS[form] if isinstance(form, str) else form
    return LineReader(IDS, kinds=[kind] * 4, tags=tags, layout=layout)


@pytest.mark.parametrize(
    ("form", "kind", "line", "expected"),
    [
        (
            "espresense",
            "signal",
            f"espresense/devices/irk:k/living_room {ESP}",
            [(0, -71, "irk:k")],
        ),
        ("espresense", "range", f"espresense/devices/irk:k/Living Room {ESP}", [(0, 2.5, "irk:k")]),
        ("espresense", "range", f"espresense/devices/other/living_room {ESP}", []),
        ("theengs", "signal", f"home/0CA8/BTtoMQTT/F4CE5FC91A6A {GATEWAY}", [(1, -71, TAGS[1])]),
        ("dwm1001", "range", f"dwm> {LES} le_us=2576", [(1, 6.51, ""), (2, 3.18, "")]),
        ("dwm1001", "range", LEC, [(1, 6.51, ""), (2, 3.18, "")]),
        ("u-blox", "bearing", UUDF, [(3, -20, TAGS[1])]),
        ("u-blox", "signal", f"{UUDF},7", [(3, -50, TAGS[1])]),
    ],
)
def test_a_devices_line_gives_its_readings_live_and_from_a_log(
    tmp_path, form, kind, line, expected
):
    tags = None if form == "dwm1001" else TAGS
    assert [each[:3] for each in reader(form, kind, tags).read(line)] == expected
    if expected:
        (log := tmp_path / "log").write_text(f"started\n2026-01-01 00:00:02.5 {line}\n")
        found = read_recording(log, IDS, [], [kind] * 4, tags, FORMATS[form])
        rows = zip(found.sensors, found.values, found.tags, strict=True)
        assert sorted(row for row in rows if row[0] >= 0) == expected
        assert {*found.times} == {1_767_225_602.5}


@pytest.mark.parametrize(
    ("form", "line"),
    [
        ("espresense", 'espresense/rooms/0CA8/telemetry {"uptime": 9, "rssi": -55}'),
        ("espresense", f"espresense/devices/node:hall/0CA8 {ESP}"),
        ("espresense", f"espresense/devices/irk:k/0CA8/battery {ESP}"),
        ("theengs", 'home/0CA8/SYStoMQTT {"uptime": 9, "rssi": -55}'),
        ("theengs", 'home/0CA8/BTtoMQTT/F4CE5FC91A6A {"hum": 52.6}'),
        ("dwm1001", "POS,0,0CA8,2.55,2.01,1.71,98,x03"),
        ("dwm1001", "0) 0CA8[2.55,2.01,1.71,98,x03]"),
        ("u-blox", "+STARTUP"),
        (Layout(), 'espresense/rooms/0CA8/telemetry {"uptime": 9, "rssi": -55}'),
        (Layout(missing=(127,)), "0CA8,127"),
    ],
)
def test_what_a_device_says_besides_is_no_reading(form, line):
    with pytest.raises(NoReading):
        reader(form, "signal").read(line)


@pytest.mark.parametrize(
    ("layout", "line", "time"),
    [
        (Layout(), "home/living room/rssi -71", None),
        (Layout(), "12.5 home/Living Room -71", 12.5),
        (Layout(), "12,living_room,-71", None),
        (Layout(), "1970-01-01 00:01:00 living-room -71", 60),
        (Layout(), '{"time_ms": 1500, "sensor": "living room", "rssi": -71}', 1.5),
        (Layout(sensor=1, reading=2, time=(4,)), "living_room -71 37 12", 12),
        (
            Layout(sensor="at.id", reading="p"),
            '{"id": 1, "at": {"id": "living room"}, "p": -71}',
            None,
        ),
        (Layout(r"(?P<sensor>\w+) hears (?P<reading>\S+)"), "x: living_room hears -71dBm", None),
    ],
)
def test_a_line_is_read_as_its_layout_says(layout, line, time):
    assert reader(layout, "signal").read(line) == [(0, -71, "", time)]


def test_a_second_tag_in_a_devices_lines_is_refused_without_search_tags():
    lines = reader("u-blox", "bearing")
    lines.read(UUDF), lines.read(UUDF.replace("F4CE", "0000"))
    with pytest.raises(InputError, match=r"several tags .*00005FC91A6A"):
        lines.require_one_tag()


@pytest.mark.parametrize(
    ("oracle", "complaint"),
    [
        ({"stream": ["cat"], "format": "espresence"}, 'format: .* did you mean "espresense"'),
        ({"stream": ["cat"], "pattern": "(?P<a"}, "oracle.pattern: missing >"),
        ({"stream": ["cat"], "pattern": r"(\d+)"}, "oracle.pattern: it has no named group"),
        ({"stream": ["cat"], "columns": {"sensr": 1}}, 'oracle.columns.sensr: .*"sensor"'),
        ({"format": "theengs"}, "oracle.format: .* add oracle.stream"),
        ({"readings": "r.csv", "columns": {"reading": "z"}}, 'no field "z".* has "time", "sensor"'),
        ({"readings": "r.csv", "columns": {"reading": 4}}, "only 3 columns"),
        ({"readings": "r.csv", "columns": {"time": 1, "reading": 1}}, "column 1 twice"),
        ({"readings": "r.csv", "format": "u-blox"}, "no line that matches"),
    ],
)
def test_a_wrong_layout_names_its_key(room, oracle, complaint):
    room.write("r.csv", "time,sensor,range", "0,a,1")
    with pytest.raises(InputError, match=complaint):
        check(room.scenario(oracle=oracle))


def test_each_agent_may_have_its_own_device(room):
    own = {"b": {"oracle": {"stream": ["cat"], "columns": ["reading", "", "sensor"]}}}
    plan = load_plan(room.scenario(oracle={"stream": ["cat"], "format": "theengs"}, agents=own))
    a, b, *_ = (agent.source.layout for agent in plan.agents)
    assert (a, b) == (FORMATS["theengs"], Layout(sensor=3, reading=1))


def ages(stamps, every=0.25, wall=1.8e9):
    clock = DeviceClock()
    return [clock.age(float(t), k * every, wall + k * every) for k, t in enumerate(stamps)]


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: t + 0.1,  # its uptime
        lambda t: 9e8 + 0.9999 * t,  # the wrong year, and slow
        lambda t: int(1.8e9 + t),  # whole seconds
        lambda t: (86_390.1 + t) % 86_400,  # the time of day
        lambda t: 1000 * t,  # milliseconds that are not called so
        lambda t: 0,
        lambda t: t // 60 * 60,
        lambda t: t + 3600 * (t > 50),  # set forward
        lambda t: t + 3600 * (t == 50),
    ],
)
def test_a_clock_that_is_wrong_costs_no_reading(clock):
    assert max(ages(clock(k / 4) for k in range(8000))) < 0.3


@pytest.mark.parametrize("start", [1.8e9 + 0.1, 7000.1])
def test_a_backlog_is_old_whether_it_comes_among_fresh_readings_or_after_a_silence(start):
    stamps = [start + k / 4 - 600 * (k > 20 and k % 2) for k in range(400)]
    assert [round(age) for age in ages(stamps)[20:]] == [0, 600] * 190
    clock = DeviceClock()
    for k in range(5):
        clock.age(start + k, k, 1.8e9 + k)
    flushed = [clock.age(start + k, 600 + k / 20, 0) for k in range(5, 620)]  # it takes 30 s
    assert flushed == pytest.approx([600 + k / 20 - k for k in range(5, 620)], abs=0.2)


def test_a_clock_that_is_set_back_is_followed_after_ten_seconds():
    found = ages(1000.1 + k / 4 - 900 * (k >= 40) for k in range(200))
    assert [k for k, age in enumerate(found) if age > 0.3] == list(range(40, 80))


BACKLOG = """
import math, time
while True:
    for name, place in {"a": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}.items():
        for age, tag in ((0, (2, 3)), (600, (8, 6))):
            print(f"{time.time() - age} {name}={math.dist(tag, place)}", flush=True)
    time.sleep(0.05)
"""


@pytest.mark.long
def test_old_readings_of_a_live_run_are_left_out_and_counted(room, tmp_path):
    oracle = {"stream": [sys.executable, "-c", BACKLOG], "pattern": r"(?P<id>\w)=(?P<range>\S+)"}
    timing, sensor = {"period": 0.2, "timeout": 60}, {"answer": "reading"}
    live = room.scenario(25, speed=0.1, sensor=sensor, oracle=oracle, timing=timing)
    done = cli("run", save(tmp_path, live), "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["estimate"] == pytest.approx([2, 3], abs=0.5)
    assert "600 s old" in done.stderr and summary["counts"]["rejected.old_reading"] > 0
