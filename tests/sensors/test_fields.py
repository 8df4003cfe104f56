"""Which field is read, and what is refused: several tags, another kind's readings, degrees."""

import json
import os
import re
import select
import subprocess
import sys
import termios
import tomllib
import tty
from pathlib import Path

import pytest
from support import cli, save

import bisectnet
from bisectnet import InputError, check
from bisectnet.scenario.readings.files import read_recording
from bisectnet.scenario.readings.lines import LineReader

PLACES = {"a": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}
DISTANCES = {"a": 3.606, "b": 8.544, "c": 9.434, "d": 5.385}  # of (2, 3)


def recorded(room, header, row, tags="A", **keys):
    rows = [
        row.format(t=t, s=s, x=x, tag=tag, n=100 * t + ord(s))
        for tag in tags
        for t in range(20)
        for s, x in DISTANCES.items()
    ]
    room.write("r.csv", header, *rows)
    return room.scenario(oracle={"readings": "r.csv"}, timing={"period": 1}, **keys)


def heard(form, tags, kind="signal"):
    reader = LineReader(["a", "b"], kinds=[kind] * 2)
    for t in range(3):
        for tag in tags:
            for k, s in enumerate("ab"):
                assert reader.read(form % {"t": t, "s": s, "tag": tag})[0][:3] == (k, -71, "")
    return reader


@pytest.mark.parametrize("name", ["tag", "Tag ID", "tagid", "device", "mac", "beacon_id", "id"])
def test_a_recording_of_several_tags_is_refused_and_they_are_listed(room, name):
    form = f"time,anchor,{name},distance", "{t},{s},{tag},{x}"
    with pytest.raises(InputError, match=f'several tags in column "{name}": "7", "A" and "B"'):
        check(recorded(room, *form, tags="AB7"))
    assert check(recorded(room, *form))["warnings"] == []


def test_tags_are_refused_in_a_wide_table_in_the_truth_and_by_calibrate(room, tmp_path):
    room.write("r.csv", "time,tag,a,b", "0,A,1,2", "1,B,3,4")
    with pytest.raises(InputError, match='"A" and "B"'):
        read_recording(room.folder / "r.csv", ["a", "b"], [])
    scenario = room.record(40)
    room.write("truth.csv", "time,id,x,y", "0,A,1,1", "0,B,5,5", "20,A,1,1", "20,B,5,5")
    with pytest.raises(InputError, match=r'oracle\.truth: .* several tags .* "A" and "B"'):
        bisectnet.calibrate(scenario, tmp_path / "fit.toml")
    assert not (tmp_path / "fit.toml").exists()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,time,anchor,distance", "{n},{t},{s},{x}"),
        ("time,anchor,mac,distance", "{t},{s},f{s}:01,{x}"),
        ("time,anchor,tx_power,distance", "{t},{s},{t},{x}"),
        ("time,tag,distance", "{t},{s},{x}"),
    ],
)
def test_a_row_number_or_a_sensors_other_name_is_no_tag(room, header, row):
    assert check(recorded(room, header, row))["warnings"] == []


def test_text_that_could_be_tags_is_warned_of(room):
    (warning,) = check(recorded(room, "time,anchor,who,range", "{t},{s},{tag},{x}", "AB"))[
        "warnings"
    ]
    assert 'column "who" has "A" and "B", which were all taken for one target' in warning


@pytest.mark.parametrize(
    "form",
    [
        '{"tag": "%(tag)s", "sensor": "%(s)s", "rssi": -71}',
        'espresense/devices/%(tag)s/%(s)s {"id": "%(tag)s", "rssi@1m": -59, "rssi": -71}',
        'home/%(s)s/BTtoMQTT/%(tag)s {"rssi": -71}',
        "home/%(tag)s/%(s)s/rssi -71",
        "%(t)s.5,%(tag)s,%(s)s,-71",
        "%(tag)s,%(s)s,-71",
        "%(tag)s %(s)s -71",
    ],
)
def test_a_stream_of_several_tags_is_refused_and_they_are_listed(form):
    heard(form, ["keys"]).require_one_tag()
    with pytest.raises(InputError, match=r"several tags .*cat.*dog.*keys"):
        heard(form, ["keys", "dog", "cat"]).require_one_tag()


@pytest.mark.parametrize(
    "form",
    [
        '{"id": %(tag)s%(t)s, "sensor": "%(s)s", "rssi": -71}',
        'home/%(s)s {"id": "phone", "mac": "f%(tag)s", "rssi": -71}',
        '2026/01/01 10:00:0%(t)s home/%(s)s {"rssi": -71}',
        "2026-01-01T10:00:0%(t)s %(s)s -71",
        "floor-%(s)s/%(s)s/rssi -71",
    ],
)
def test_a_counter_a_time_or_one_tags_addresses_are_no_tags(form):
    heard(form, "12").require_one_tag()


def test_a_live_run_ends_on_a_second_tag(room, tmp_path):
    lines = [f"home/{tag}/{s} {x}" for tag in ("dog", "keys") for s, x in DISTANCES.items()]
    room.write("lines", *lines)
    live = room.scenario(oracle={"stream": ["cat", "lines"]}, timing={"period": 0.1, "timeout": 60})
    done = cli("run", save(tmp_path, live), "--out", tmp_path / "out")
    assert done.returncode == 1 and '"home/dog/+" and "home/keys/+"' in done.stderr


def test_the_reading_is_chosen_by_kind_and_the_choice_is_said(room, tmp_path):
    header = "time,anchor,rssi,range_error,distance"
    scenario = recorded(room, header, "{t},{s},-70,0.1,{x}", speed=0)
    assert 'reading from column "distance"' in check(scenario)["columns"]
    assert bisectnet.simulate(scenario, tmp_path / "out").summary["estimate"] == pytest.approx(
        [2, 3], abs=0.4
    )
    with pytest.raises(InputError, match='"bearing" sensor does not read columns "rssi", '):
        check(scenario | {"sensor": {"kind": "bearing"}})


def test_sensors_of_different_kinds_each_read_their_own_column(room):
    room.write("r.csv", "time,sensor,distance,angle", "0,a,3,40", "0,b,5,170")
    recording = read_recording(room.folder / "r.csv", ["a", "b"], [], ["range", "bearing"])
    assert [recording.latest(i, 1) for i in (0, 1)] == [{1: 3}, {1: 170}]


def test_a_streams_field_or_topic_is_chosen_by_kind():
    reader = LineReader(["a", "b"], kinds=["range", "signal"], say=(said := []).append)
    both = '{"rssi": -71, "distance": 3.5}'
    assert [reader.read(f"esp/{s} {both}")[0][:3] for s in "aab"] == [
        (0, 3.5, ""),
        (0, 3.5, ""),
        (1, -71, ""),
    ]
    assert [text.split()[-1] for text in said] == ['"distance"', '"rssi"']
    assert reader.read("home/a/distance 3.5")[0][:3] == (0, 3.5, "")
    for line, why in (("home/a/rssi -71", "its topic"), ('esp/a {"rssi": -71}', '"distance"')):
        with pytest.raises(ValueError, match=why):
            reader.read(line)


def test_a_sensors_own_coordinates_are_not_passed_over_in_silence(room):
    scenario = recorded(room, "time,sensor,sensor_x,sensor_y,distance", "{t},{s},{t},0,{x}")
    (warning,) = check(scenario)["warnings"]
    assert '"sensor_x" and "sensor_y" are not read' in warning


def test_longitudes_and_latitudes_are_refused_wherever_they_stand(room):
    scenario = room.record(20)
    room.write("degrees.csv", "id,lat,lon", *(f"{s},{y},{x}" for s, (x, y) in PLACES.items()))
    nodes = [{"id": s, "lon": x, "lat": y} for s, (x, y) in PLACES.items()]
    room.write("net.json", json.dumps({"nodes": nodes, "links": []}))
    room.write("track.csv", "longitude,latitude", "1,2")
    room.write("walk.csv", "time,lat,lng", "0,1,2", "9,1,2")
    for keys in (
        {"network": {"positions": "degrees.csv", "radius": 20}},
        {"network": {"file": "net.json"}},
        {"oracle": {"track": "track.csv"}},
        {"oracle": {"readings": "readings.csv", "truth": "walk.csv"}},
        {"search": {"low": [13.40, 52.52], "high": [13.42, 52.53]}},
    ):
        with pytest.raises(InputError, match=r"longitudes and latitudes.* in metres"):
            check(scenario | keys)
    assert check({"folder": str(room.folder), "network": {"file": "net.json"}})["agents"] == 4


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' terminals keep no speed")
def test_the_guides_serial_recipe_sets_the_rate_and_sends_nothing_back():
    guide = (Path(__file__).parents[2] / "docs/guides/sensors.md").read_text()
    command = tomllib.loads(re.search(r"oracle = .*ttyUSB0.*", guide)[0])["oracle"]["stream"]
    device, port = os.openpty()
    command = [word.replace("/dev/ttyUSB0", os.ttyname(port)) for word in command]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            while termios.tcgetattr(port)[tty.LFLAG] & termios.ECHO and process.poll() is None:
                select.select([], [], [], 0.01)
            os.write(device, b"a,3.5\r\n")
            assert process.stdout.readline() == b"a,3.5\r\n"
            assert termios.tcgetattr(port)[tty.ISPEED] == termios.B115200
            assert select.select([device], [], [], 0)[0] == []
        finally:
            process.kill()
            os.close(device)
            os.close(port)
