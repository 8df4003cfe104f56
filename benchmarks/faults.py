"""The table of docs/measurements.md#faults, and the bytes that each rule sends."""

from tempfile import TemporaryDirectory
from typing import Any

import bisectnet
from bisectnet.lab.simulator import Simulation
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

RULES = ("linear", "geometric", "relay")
TRIALS = 400
LIMIT = 600


def cells(fault: dict[str, Any]) -> list[str]:
    """For each rule, the median rounds to the tolerance with its 95% interval, and the coverage."""
    scenario = {
        "network": {"topology": "small-world", "size": 10},
        "defaults": {"error": 0.2},
        "stop": {"rounds": LIMIT, "tolerance": 1e-4},
        "faults": [fault],
    }
    with TemporaryDirectory() as folder:
        summary = bisectnet.study(scenario, folder, trials=TRIALS, rules=RULES, early_stop=True)
    found = []
    for row in summary["results"]:
        rounds, (low, high) = row["median_rounds"], row["median_rounds_interval"]
        if high is None:
            found.append(f"only {row['reached']:.0%} stop")
        else:
            found.append(f"{rounds:.0f} ({low:.0f} to {high:.0f}), {row['coverage']:.0%}")
    return found


def message_bytes(rule: str) -> float:
    """The mean size of a belief message on the paper's network, over rounds 21 to 40."""
    network = {"topology": "erdos-renyi", "size": 100, "p": 0.05}
    written = {"network": network, "defaults": {"error": 0.45}, "stop": {"rounds": 40}}
    with Record.create(None, load_plan(written, rule=rule)) as record:
        Simulation(record).run()
        query = "SELECT avg(sent_bytes) FROM steps WHERE round > 20"
        return float(record.connection.execute(query).fetchone()[0])


def main() -> None:
    rows: dict[str, dict[str, Any]] = {
        f"{loss:.0%} loss": {"kind": "drop", "probability": loss}
        for loss in (0, 0.1, 0.3, 0.5, 0.8)
    }
    rows["50% loss, in bursts of 8"] = {"kind": "drop", "probability": 0.5, "burst": 8}
    outage = {"agents": [0, 1, 2], "from_round": 5, "to_round": 30}
    rows["3 agents down in rounds 5 to 30"] = {"kind": "crash"} | outage
    rows["3 agents cut off in rounds 5 to 30"] = {"kind": "partition"} | outage
    rows["2 sensors stuck"] = {"kind": "stuck", "agents": [0, 5]}
    rows |= {f"{n} sensors lie": {"kind": "lie", "agents": [0, 5, 2, 7][:n]} for n in (2, 4)}
    print("| |", " | ".join(RULES), "|")
    for title, fault in rows.items():
        print(f"| {title} |", " | ".join(cells(fault)), "|", flush=True)
    print("bytes per link and round:", {rule: message_bytes(rule) for rule in RULES})


if __name__ == "__main__":
    main()
