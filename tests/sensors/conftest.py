"""Small scenarios with sensors, and recordings made to order."""

import math
import random

import pytest

PLACES = {"a": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}


def circling(time):
    return 5 + 3 * math.cos(time / 4), 4 + 2.5 * math.sin(time / 4)


class Room:
    """Four sensors at the corners of a room, with its files in a folder."""

    places, circling = PLACES, staticmethod(circling)

    def __init__(self, folder):
        self.folder = folder
        rows = [f"{name},{x},{y}" for name, (x, y) in PLACES.items()]
        self.write("sensors.csv", "id,x,y", *rows)

    def write(self, name, *rows):
        (self.folder / name).write_text("\n".join([*rows, ""]), encoding="utf-8")

    def scenario(self, rounds=None, speed=0.7, radius=20, sensor=(), **more):
        return {
            "folder": str(self.folder),
            "rule": "relay",
            "search": {"low": [0, 0], "high": [10, 8], "speed": speed},
            "network": {"positions": "sensors.csv", "radius": radius},
            "sensor": {"kind": "range", "noise": 0.2} | dict(sensor),
            "timing": {"period": 0.5},
            "stop": {"rounds": rounds} if rounds else {},
        } | more

    def record(self, rounds, read=None, path=circling, **keys):
        """The scenario of a recording. `read` gets a sensor, its way to the target, and a draw."""
        draw, times = random.Random(1), [k / 2 for k in range(rounds)]
        read = read or (lambda name, dx, dy, normal: math.hypot(dx, dy) + 0.2 * normal)
        rows = [
            f"{t},{name},{read(name, path(t)[0] - x, path(t)[1] - y, draw.gauss(0, 1)):.4f}"
            for t in times
            for name, (x, y) in PLACES.items()
        ]
        self.write("readings.csv", "time,sensor,reading", *rows)
        truth = ("{},{},{}".format(t + 0.5, *path(t)) for t in times)
        self.write("truth.csv", "time,x,y", *truth)
        return self.scenario(oracle={"readings": "readings.csv", "truth": "truth.csv"}, **keys)


@pytest.fixture
def room(tmp_path):
    return Room(tmp_path)
