"""`calibrate` recovers the sensors that a recording was made with."""

import math
import random

import pytest

import bisectnet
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


def test_lasting_errors_are_told_from_noise(room, tmp_path):
    draw, lasting = random.Random(2), dict.fromkeys(OFFSETS, 0.0)

    def read(name, dx, dy, normal):
        kept = math.exp(-0.5 / 4)
        lasting[name] = kept * lasting[name] + draw.gauss(0, 0.3 * math.sqrt(1 - kept**2))
        return math.hypot(dx, dy) + lasting[name] + 0.15 * normal

    def everywhere(t):
        return 5 + 4.9 * math.sin(t / 5), 4 + 3.9 * math.sin(t / 3.1)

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


def test_it_needs_the_truth(room, tmp_path):
    with pytest.raises(bisectnet.InputError, match=r"set oracle\.readings and oracle\.truth"):
        bisectnet.calibrate(room.scenario(), tmp_path / "c.toml")
