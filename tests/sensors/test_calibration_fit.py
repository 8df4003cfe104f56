"""`calibrate` recovers the sensors that a recording was made with."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

import bisectnet
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.scenario import load_plan

OFFSETS = {"a": 0, "b": 7, "c": -6, "d": 2}


def strength(name, dx, dy, normal):
    return -55 + OFFSETS[name] - 26 * math.log10(math.hypot(dx, dy)) + 2 * normal


def fitted(scenario, folder):
    found = bisectnet.calibrate(scenario, folder / "fit" / "calibrated.toml")
    return found["misfits"], load_plan(folder / "fit" / "calibrated.toml").search.sensors


def test_offsets_path_loss_and_noise_are_found_despite_wild_readings(room, tmp_path):
    def read(name, dx, dy, normal):
        return 42 if abs(normal) < 0.04 else strength(name, dx, dy, normal)

    faults = [{"kind": "drop", "probability": 0.1}]
    scenario = room.record(400, read, sensor={"kind": "signal", "offset": 9}, faults=faults)
    misfits, sensors = fitted(scenario, tmp_path)
    assert misfits == {}
    assert [s.offset + 55 for s in sensors] == pytest.approx(list(OFFSETS.values()), abs=1)
    assert (sensors[0].scale, sensors[0].noise) == pytest.approx((2.6, 2), rel=0.07)
    assert sensors[0].bias < 0.7 and sensors[0].wild == pytest.approx(0.03, abs=0.015)


@pytest.mark.long
def test_lasting_errors_are_told_from_noise(room, tmp_path):
    draw, lasting = random.Random(2), dict.fromkeys(OFFSETS, 0.0)

    def read(name, dx, dy, normal):
        kept = math.exp(-0.5 / 4)
        lasting[name] = kept * lasting[name] + draw.gauss(0, 0.3 * math.sqrt(1 - kept**2))
        return math.hypot(dx, dy) + lasting[name] + 0.15 * normal

    sensor = fitted(room.record(1200, read, everywhere), tmp_path)[1][0]
    assert (sensor.noise, sensor.bias, sensor.persistence) == pytest.approx((0.15, 0.3, 4), rel=0.3)


def test_a_compass_is_told_from_its_readings(room, tmp_path):
    def read(name, dx, dy, normal):
        return (math.degrees(math.atan2(dx, dy)) + 30 * OFFSETS[name] + 3 * normal) % 360

    _, sensors = fitted(room.record(100, read, sensor={"kind": "bearing"}), tmp_path)
    gaps = [
        math.remainder(s.offset - 90 - 30 * x, 360)
        for s, x in zip(sensors, OFFSETS.values(), strict=True)
    ]
    assert gaps == pytest.approx([0] * 4, abs=1.5)
    assert (sensors[0].scale, sensors[0].noise) == pytest.approx((-1, 3), rel=0.15)


@pytest.mark.parametrize(
    ("broken", "why"),
    [
        (lambda dx, dy, normal: -70, "never changes"),
        (lambda dx, dy, normal: strength("c", dx + 10, dy + 8, normal), "do not follow"),
        (lambda dx, dy, normal: strength("c", dx, dy, 6 * normal), "times the others'"),
    ],
)
def test_a_sensor_that_does_not_fit_is_named_and_trusted_less(room, tmp_path, broken, why):
    def read(name, *rest):
        return broken(*rest) if name == "c" else strength(name, *rest)

    misfits, sensors = fitted(room.record(200, read, sensor={"kind": "signal"}), tmp_path)
    assert list(misfits) == ["c"] and why in misfits["c"]
    assert sensors[2].noise >= 2.9 * sensors[0].noise
    assert sensors[0].scale == pytest.approx(2.6, rel=0.1)


def test_it_needs_a_recording(room, tmp_path):
    with pytest.raises(bisectnet.InputError, match=r"set oracle\.readings and oracle\.truth"):
        bisectnet.calibrate(room.scenario(), tmp_path / "c.toml")


def everywhere(t):
    return 5 + 4.9 * math.sin(t / 5), 4 + 3.9 * math.sin(t / 3.1)


def test_with_no_track_it_finds_the_offsets_and_says_what_it_cannot_tell(room, tmp_path):
    scenario = room.record(300, strength, everywhere, sensor={"kind": "signal", "noise": None})
    del scenario["oracle"]["truth"]
    found = bisectnet.calibrate(scenario, tmp_path / "c.toml")
    sensors = load_plan(tmp_path / "c.toml").search.sensors
    gaps = np.array([s.offset for s in sensors]) - list(OFFSETS.values())
    assert np.ptp(gaps) < np.ptp(list(OFFSETS.values())) / 3 and "noise" in sensors[0].learnt
    assert found["expected"] is None and "cannot tell" in found["warnings"][-1]


def test_with_no_track_a_target_at_rest_is_refused(room, tmp_path):
    scenario = room.record(60, path=lambda t: (3, 5))
    del scenario["oracle"]["truth"]
    with pytest.raises(bisectnet.InputError, match="hardly to have moved"):
        bisectnet.calibrate(scenario, tmp_path / "c.toml")


@pytest.mark.parametrize("code", [127, 42])
def test_a_frequent_code_throws_nothing_and_the_speed_is_fitted(room, tmp_path, code):
    def read(name, dx, dy, normal):
        return code if 1000 * normal % 1 < 0.15 else strength(name, dx, dy, normal)

    scenario = room.record(200, read, sensor={"kind": "signal"}, speed="unknown")
    found = bisectnet.calibrate(scenario, tmp_path / "c.toml")
    search = load_plan(tmp_path / "c.toml").search
    assert (search.sensors[0].scale, search.sensors[0].noise) == pytest.approx((2.6, 2), rel=0.15)
    assert search.speed == found["speed"] == pytest.approx(0.69, abs=0.03)
    assert not search.learns_speed and not found["misfits"]


@pytest.mark.long
def test_errors_that_look_like_a_move_are_widened_until_the_boxes_hold(room, tmp_path):
    rows = itertools.count()

    def read(name, dx, dy, normal):  # in the last quarter, the antenna is off to one side
        return math.hypot(dx + 0.15 * (next(rows) >= 360), dy) + 0.02 * normal

    scenario = room.record(120, read, sensor={"answer": "reading"})
    expected = bisectnet.calibrate(scenario, tmp_path / "c.toml")["expected"]
    score = bisectnet.simulate(tmp_path / "c.toml", tmp_path / "out").summary["tracking"]
    assert expected["widened"] > 0 and min(expected["coverage"], score["coverage"]) >= 0.9
    assert score["rmse"] == pytest.approx(expected["rmse"], rel=0.3)


@pytest.mark.long
def test_a_dense_survey_maps_a_wall_and_the_map_fades_beyond_it(room, tmp_path):
    def read(name, dx, dy, normal):
        return strength(name, dx, dy, normal) - 10 * (name == "a" and dy > 4)

    def western(t):
        return 3.4 + 3.2 * math.sin(t / 5), 4 + 3.9 * math.sin(t / 3.1)

    found = bisectnet.calibrate(
        room.record(900, read, western, sensor={"kind": "signal"}), tmp_path / "c.toml"
    )
    assert found["map"] == str(tmp_path / "c-map.csv")
    sensor = load_plan(tmp_path / "c.toml").search.sensors[0]
    places = np.array([(3, 2, 0), (3, 6, 0), (10, 6, 0)], float)
    south, north, beyond = Instrument(sensor, "").expected(places) - Instrument(
        replace(sensor, map=None), ""
    ).expected(places)
    assert south - north > 5 and abs(beyond) < 0.3
    (tmp_path / "c-map.csv").write_text("x,y,a\n0,0,1\n1,1,1\n")
    with pytest.raises(bisectnet.InputError, match=r"sensor\.map: .*every x with every y"):
        load_plan(tmp_path / "c.toml")
