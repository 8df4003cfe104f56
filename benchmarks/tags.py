"""Tags and rooms: the error of tags that share a run, the rooms' calibration, and keeping up.

    python benchmarks/tags.py together DATA [--radius 30] [--unheard 0]
    python benchmarks/tags.py rooms DATA [--seeds 1] [--raw]
    python benchmarks/tags.py live [--tags 20] [--seconds 60] [--radius 30] [--recorded]

DATA has the folders ble-* and flat-*, each with sensors.csv, readings.csv and truth.csv.
"""

import argparse
import json
import math
import os
import random
import resource
import sys
import tempfile
import time
from itertools import count, pairwise
from pathlib import Path

import numpy as np

import bisectnet
from bisectnet.inference.tracking.rooms import Rooms
from bisectnet.plan.scene import Scene
from bisectnet.scenario import load_plan

WALKS = ("ble-straight-01", "ble-rectangular-with-rotation", "ble-zigzagging-with-rotation")
# Left, bottom, right and top. The office is open, so its six rooms are arbitrary.
OFFICE = {
    f"{row} {column}": (6.9 * i, 8.85 * j, 6.9 * i + 6.9, 8.85 * j + 8.85)
    for i, column in enumerate(("west", "middle", "east"))
    for j, row in enumerate(("south", "north"))
}
FLAT = {
    "south-west": (0, 0, 1.98, 2.1),
    "hall": (1.98, 0, 3.96, 2.1),
    "south-east": (3.96, 0, 6.22, 1.93),
    "north-west": (0, 2.1, 2.58, 7.1),
    "living room": (2.7, 2.1, 6.3, 7.1),
    "east": (6.3, 4.19, 9.07, 7.1),
}
SITES = {  # the far corner, the speed, the height, the period, the rooms, and what is calibrated on
    "ble": ([20.7, 17.7], 0.5, 1.8, 0.5, OFFICE, "ble-straight-05"),
    "flat": ([9.1, 7.1], 0.2, 0.5, 0.5, FLAT, "flat-survey"),
}
RECEIVERS = {f"r{i}{j}": (1 + 6 * i, 1 + 7 * j) for i in range(4) for j in range(3)}


def scenario(folder):
    high, speed, height, period, *_ = SITES[folder.name.split("-")[0]]
    return {
        "rule": "relay",
        "search": {"low": [0, 0], "high": high, "speed": speed},
        "network": {"positions": str(folder / "sensors.csv"), "radius": 1e6},
        "sensor": {"kind": "signal", "height": height},
        "oracle": {"readings": str(folder / "readings.csv"), "truth": str(folder / "truth.csv")},
        "timing": {"period": period},
    }


def fitted(options, site, scratch):
    if options.raw:
        return {}
    bisectnet.calibrate(scenario(options.data / SITES[site][5]), file := scratch / f"{site}.json")
    return {key: json.loads(file.read_text())[key] for key in ("sensor", "agents")}


def simulate(written, scratch):
    return bisectnet.simulate(written, tempfile.mkdtemp(dir=scratch))


def drawn(rooms, scratch):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[a, b], [c, b], [c, d], [a, d]]]},
        }
        for name, (a, b, c, d) in rooms.items()
    ]
    file = scratch / "rooms.geojson"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(file)


def together(options, scratch):
    fit, both = fitted(options, "ble", scratch), scenario(options.data / WALKS[0])
    for kind in ("readings", "truth"):
        rows = []
        for walk in WALKS:
            header, *own = (options.data / walk / f"{kind}.csv").read_text().splitlines()
            rows += [f"{row},{walk}" for row in own]
        (scratch / f"{kind}.csv").write_text("\n".join([f"{header},tag", *rows]))
        both["oracle"][kind] = str(scratch / f"{kind}.csv")
    both["search"]["tags"] = [*WALKS, *(f"unheard{k}" for k in range(options.unheard))]
    fit["network"] = both["network"] | {"radius": options.radius}
    for seed in range(options.first_seed, options.first_seed + options.seeds):
        tags = simulate(both | fit | {"seed": seed}, scratch).summary["tags"]
        for walk in WALKS:
            alone = simulate(scenario(options.data / walk) | fit | {"seed": seed}, scratch)
            a, b = alone.summary["tracking"]["rmse"], tags[walk]["tracking"]["rmse"]
            print(f"{walk:32} seed {seed}  alone {a:.3f}  together {b:.3f}  {b / a - 1:+.1%}")


def rooms(options, scratch):
    print(f"{'':32}rounds  right  at 90%  right  changes: true  of room  of the likeliest   RMSE")
    for site, walks in ("ble", WALKS), ("flat", ["flat-walk"]):
        fit, file = fitted(options, site, scratch), drawn(SITES[site][4], scratch)
        for walk, seed in ((w, seed + 1) for w in walks for seed in range(options.seeds)):
            written = scenario(options.data / walk) | fit | {"seed": seed}
            written["search"]["rooms"] = file
            result, plan = simulate(written, scratch), load_plan(written)
            text = (result.folder / "estimates.jsonl").read_text()
            lines = [json.loads(line) for line in text.splitlines()]
            lines = [line for line in lines if plan.motion.is_known(line["round"])]
            places = np.array([Scene.of(plan).target_at(line["round"]) for line in lines])
            names = [*(located := Rooms(plan.search)).names, None]
            true = [names[k] for k in located.locate(places.T)]
            said = [line["room"] for line in lines]
            right = np.equal(np.array(said, object), np.array(true, object))
            sure = np.array([line["rooms"].get(line["room"], 0) >= 0.9 for line in lines])
            each = filter(None, true), said, [next(iter(line["rooms"]), None) for line in lines]
            changes = "".join(f"{sum(a != b for a, b in pairwise(own)):13}" for own in each)
            print(
                f"{walk:32}{len(lines):6}{right.mean():7.0%}{sure.sum():8}{right[sure].sum():7}"
                f"{changes}{result.summary['tracking']['rmse']:10.2f}"
            )


def heard(tags, step):
    """Every receiver hears every tag, twice a second."""
    draw = random.Random(step)
    for tag in range(tags):
        at = 10 + 8 * math.sin(step / 40 + tag), 8 + 6 * math.cos(step / 50 + 2 * tag)
        for name, place in RECEIVERS.items():
            level = -59 - 22 * math.log10(math.hypot(1, math.dist(at, place)))
            yield f"tag{tag},{name},{draw.gauss(level, 3):.0f}"


def stream(options, scratch):
    for step in count():
        print(*heard(options.tags, step), sep="\n", flush=True)
        time.sleep(0.5)


def live(options, scratch):
    command = [sys.executable, str(Path(__file__).resolve()), "stream", "--tags", str(options.tags)]
    search = {"low": [0, 0], "high": [20.7, 17.7], "speed": 0.5, "rooms": drawn(OFFICE, scratch)}
    places = [f"{name},{x},{y}" for name, (x, y) in RECEIVERS.items()]
    (scratch / "sensors.csv").write_text("\n".join(["id,x,y", *places]))
    written = {
        "rule": options.rule,
        "search": search | {"tags": [f"tag{k}" for k in range(options.tags)]},
        "network": {"positions": str(scratch / "sensors.csv"), "radius": options.radius},
        "sensor": {"kind": "signal"},
        "oracle": {"stream": command},
        "timing": {"period": 1},
        "stop": {"rounds": options.seconds},
    }
    if options.recorded:  # no period is then lost, however busy the machine is
        rows = (f"{k / 2},{r}" for k in range(2 * options.seconds) for r in heard(options.tags, k))
        (scratch / "r.csv").write_text("\n".join(["time,tag,sensor,rssi", *rows]))
        written["oracle"] = {"readings": str(scratch / "r.csv")}
    marks = {}

    def note(progress):
        if progress.round in (5, options.seconds - 1):
            pids = json.loads((scratch / "out/processes.json").read_text()).values()
            stats = [Path(f"/proc/{pid}/stat").read_text().rsplit(")")[1].split() for pid in pids]
            used = sum(int(s[11]) + int(s[12]) for s in stats) / os.sysconf("SC_CLK_TCK")
            marks[progress.round] = time.monotonic(), used, sum(int(s[21]) for s in stats)

    result = bisectnet.run(written, scratch / "out", progress=note)
    (wall, used, _), rounds = np.subtract(*reversed(marks.values())), options.seconds - 6
    memory = marks[options.seconds - 1][2] * resource.getpagesize() / 1e6
    size = sum(file.stat().st_size for file in result.folder.iterdir()) / options.seconds / 1e3
    print(f"{used / rounds:.2f} processor seconds and {wall / rounds:.2f} s of the clock a round")
    print(f"{memory:.0f} MB resident, with shared pages counted in each; {size:.0f} kB a round")
    print(*result.summary["warnings"], result.summary["counts"], sep="\n")


def main():
    jobs = {job.__name__: job for job in (together, rooms, live, stream)}
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("job", choices=jobs)
    parser.add_argument("data", nargs="?", type=lambda text: Path(text).resolve())
    for name, default in (
        ("seeds", 1),
        ("tags", 20),
        ("seconds", 60),
        ("radius", 30),
        ("unheard", 0),
    ):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--rule", default="relay")
    parser.add_argument("--first-seed", type=int, default=1, help="of `together`")
    parser.add_argument("--raw", action="store_true", help="do not calibrate")
    parser.add_argument("--recorded", action="store_true", help="play a file, as fast as it goes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        jobs[options.job](options, Path(scratch))


if __name__ == "__main__":
    main()
