"""How often each check on a run speaks up, on sound runs and on runs that it is meant for.

python benchmarks/checks.py [FIRST_SEED]
"""

import sys
from collections import Counter
from itertools import product

from bisectnet.lab.simulator import Simulation
from bisectnet.record.checks import run_checks
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

FIRST_SEED = int(sys.argv[1]) if sys.argv[1:] else 100_000
CORNERS = {"a": [0, 0], "b": [10, 0], "c": [10, 8], "d": [0, 8]}
LOSS = [{"kind": "drop", "probability": 0.3}]
STOPS = [{"rounds": 150, "tolerance": 1e-3}, {"rounds": 12}, {"rounds": 50}]


def thresholds(faults, trials, **more):
    for rule, topology, error, stop, _ in product(
        ("relay", "linear", "geometric"), ("ring", "line"), (0.1, 0.25), STOPS, range(trials)
    ):
        network = {"topology": topology, "size": 6}
        written = {"rule": rule, "network": network, "defaults": {"error": error}, "stop": stop}
        yield written | {"faults": faults} | more


def sensors(faults, trials, speeds=(0, 0.5), **more):
    edges = [["a", "b"], ["b", "c"], ["c", "d"], ["d", "a"]]
    for rule, kind, speed, _ in product(
        ("relay", "linear"), ("range", "signal", "bearing"), speeds, range(trials)
    ):
        yield {
            "rule": rule,
            "search": {"low": [0, 0], "high": [10, 8]} | ({"speed": speed} if speed else {}),
            "network": {"edges": edges, "coordinates": CORNERS},
            "sensor": {"kind": kind},
            "timing": {"period": 0.5},
            "stop": {"rounds": 40},
            "faults": faults,
        } | more


def row(title, scenarios):
    found, runs = Counter(), 0
    for seed, written in enumerate(scenarios, FIRST_SEED):
        with Record.create(None, load_plan(written | {"seed": seed})) as record:
            Simulation(record).run()
            found.update({finding.check for finding in run_checks(record)})
        runs += 1
    print(f"| {title} | {runs} | {dict(found) or 'none'} |", flush=True)


def halves(agents):
    return [{"kind": kind, "agents": agents} for kind in ("partition", "stuck")]


def main():
    row("A threshold", thresholds([], 20))
    row("A threshold, 30% loss", thresholds(LOSS, 3))
    row("A drifting threshold", thresholds([], 1, search={"drift": 0.01}))
    row("Whole numbers", thresholds([], 2, search={"space": "integer", "low": 0, "high": 100}))
    row("Sound halves, cut apart", thresholds([{"kind": "partition", "agents": [0, 1, 2]}], 3))
    row("Halves, one stuck", thresholds(halves([0, 1, 2]), 1, oracle={"target": 0.4}))
    row("Sensors", sensors([], 5))
    row(
        "Sensors, 30% loss, half silent",
        sensors([*LOSS, {"kind": "silent", "probability": 0.5}], 2),
    )
    row("Sound sensors, cut apart", sensors([{"kind": "partition", "agents": ["a", "b"]}], 2))
    row("At rest 0.3 from an edge", sensors([], 2, (0,), oracle={"target": [9.7, 4]}))
    row("Sensors in halves, one stuck", sensors(halves(["a", "b"]), 1, oracle={"target": [6, 5]}))


if __name__ == "__main__":
    main()
