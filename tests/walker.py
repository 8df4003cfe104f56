"""A live stream for tests: the ranges from a room's corners to a target that circles in it.

Its place follows from the time of day, so any process can tell where it was.
"""

import math
import random
import time

CORNERS = {"a": (0, 0), "b": (10, 0), "c": (10, 8), "d": (0, 8)}
NOISE = 0.2


def place(unix):
    return 5 + 3 * math.cos(unix / 6), 4 + 2.5 * math.sin(unix / 6)


def scenario(script, period, rounds):
    return {
        "rule": "relay",
        "search": {"low": [0, 0], "high": [10, 8], "speed": 0.5},
        "network": {"edges": [*map(list, ["ab", "bc", "cd", "da"])], "coordinates": CORNERS},
        "sensor": {"kind": "range", "noise": NOISE, "answer": "reading"},
        "oracle": {"stream": script},
        "timing": {"barrier": False, "period": period},
        "stop": {"rounds": rounds},
    }


if __name__ == "__main__":
    draw = random.Random(1)
    while True:
        for name, corner in CORNERS.items():
            reading = math.dist(corner, place(time.time())) + draw.gauss(0, NOISE)
            print(f"{name},{reading:.3f}", flush=True)
        time.sleep(0.1)
