"""What it costs to have no barrier, by the simulator.

    python benchmarks/own_time.py ring [SEEDS]
    python benchmarks/own_time.py ble SEEDS CALIBRATION_FOLDER FOLDER...

Each folder has sensors.csv, readings.csv and truth.csv.
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

import bisectnet
from bisectnet.lab.simulator import Simulation
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan


def summary(written):
    with Record.create(None, load_plan(written)) as record:
        Simulation(record).run()
        return summarize(record)


def ring(seeds="1"):
    for faults in ([], [{"kind": "delay", "seconds": 0.2}]):
        written = {
            "rule": "relay",
            "network": {"topology": "ring", "size": 6},
            "stop": {"tolerance": 1e-4},
            "timing": {"barrier": False, "period": 0.1},
            "faults": faults,
        }
        rounds = [summary(written | {"seed": 1 + k})["rounds"] for k in range(int(seeds))]
        print(faults, f"seed 1: {rounds[0]} rounds; median {statistics.median(rounds)}")


def recording(folder):
    folder = Path(folder).resolve()
    return {
        "rule": "relay",
        "search": {"low": [0, 0], "high": [20.7, 17.7], "speed": 0.5},
        "network": {"positions": folder / "sensors.csv", "radius": 7},
        "sensor": {"kind": "signal", "height": 1.8},
        "oracle": {"readings": folder / "readings.csv", "truth": folder / "truth.csv"},
        "timing": {"period": 0.5},
    }


def troubles(ids):
    """The clocks start up to a second apart, jump as far in the run, and drift."""
    faults = [{"kind": "delay", "seconds": 0.1}, {"kind": "drop", "probability": 0.2}]
    for k, name in enumerate(ids):
        share = k / (len(ids) - 1) - 0.5
        clock = {"offset": share, "step": -share, "drift": share / 1000, "from_round": 12 + 2 * k}
        faults.append({"kind": "clock", "agents": [name], **clock})
    return faults


def ble(seeds, survey, *folders):
    with tempfile.TemporaryDirectory() as scratch:
        bisectnet.calibrate(recording(survey), file := Path(scratch, "calibrated.json"))
        fit = {key: json.loads(file.read_text())[key] for key in ("sensor", "agents")}
    for folder in folders:
        lockstep = recording(folder) | fit
        free = lockstep | {"timing": {"period": 0.5, "barrier": False}}
        faults = troubles([agent.id for agent in load_plan(free).agents])
        cases = {"lockstep": lockstep, "no barrier": free, "troubled": free | {"faults": faults}}
        for name, written in cases.items():
            scores = [summary(written | {"seed": 1 + k})["tracking"] for k in range(int(seeds))]
            error, held = (statistics.fmean(s[key] for s in scores) for key in ("rmse", "coverage"))
            print(f"{Path(folder).name:32} {name:11} {error:.2f} m, {held:.1%}", flush=True)


if __name__ == "__main__":
    {"ring": ring, "ble": ble}[sys.argv[1]](*sys.argv[2:])
