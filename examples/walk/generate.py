"""Writes this folder's recording: a minute's walk among six Bluetooth receivers. It is made up."""

import math
import random
from pathlib import Path

HERE = Path(__file__).parent
HEIGHT = 1.2
# Where each receiver hangs, and how many dB more than the usual it reads.
RECEIVERS = {
    "door": ((0.5, 0.5, 2.2), 0),
    "desk": ((6.0, 0.3, 1.0), 5),
    "window": ((11.5, 0.5, 2.2), -6),
    "shelf": ((11.5, 8.5, 2.2), 2),
    "printer": ((6.0, 8.7, 1.0), -3),
    "kitchen": ((0.5, 8.5, 2.2), 1),
}


def position(time):
    angle = math.tau * time / 60
    return 6 + 4.5 * math.sin(angle), 4.5 + 3 * math.sin(2 * angle)


def write(name, header, rows):
    (HERE / name).write_text("\n".join([header, *rows, ""]))


draw = random.Random(1)
readings, lasting = [], {name: draw.gauss(0, 1.5) for name in RECEIVERS}
for step in range(120):
    for name, (place, offset) in RECEIVERS.items():
        time = step / 2 + draw.uniform(0.05, 0.3) * bool(readings)
        lasting[name] = 0.9 * lasting[name] + draw.gauss(0, 1.5 * math.sqrt(1 - 0.9**2))
        distance = math.dist(place, (*position(time), HEIGHT))
        strength = -58 + offset - 22 * math.log10(distance) + lasting[name] + draw.gauss(0, 2)
        if draw.random() < 0.95 or not readings:
            readings.append(f"{time:.2f},{name},{42 if draw.random() < 0.005 else round(strength)}")

write("readings.csv", "time,sensor,reading", readings)
write("truth.csv", "time,x,y", ("{},{:.2f},{:.2f}".format(t, *position(t)) for t in range(61)))
places = ("{},{},{},{}".format(name, *place) for name, (place, _) in RECEIVERS.items())
write("sensors.csv", "id,x,y,z", places)
