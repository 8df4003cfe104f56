"""The tables of docs/faults.md and the bytes of docs/rules.md, from the simulator."""

import statistics
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from bisectnet.lab.simulator import Simulation
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan

RULES = ("linear", "geometric", "relay")
SEEDS = range(5)
LIMIT = 600


def trial(rule: str, fault: dict[str, Any], seed: int) -> tuple[float, bool]:
    """Rounds to the tolerance, and whether the search stopped at the right value."""
    plan = load_plan(
        {
            "seed": seed,
            "rule": rule,
            "search": {"max_cells": 128},
            "network": {"topology": "small-world", "size": 10},
            "defaults": {"error": 0.2},
            "stop": {"rounds": LIMIT, "tolerance": 1e-4},
            "faults": [fault],
        }
    )
    with Record.create(None, plan) as record:
        Simulation(record).run()
        found = summarize(record)
    converged = found["status"] == "converged"
    right = converged and abs(found["estimate"] - found["target"]) < 1e-3
    return found["rounds"] if converged else float("inf"), right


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
    rows |= {f"{n} lying": {"kind": "lie", "agents": [0, 5, 2, 7][:n]} for n in (2, 4)}
    with ProcessPoolExecutor() as pool:
        print("| |", " | ".join(RULES), "|")
        for title, fault in rows.items():
            cells = []
            for rule in RULES:
                futures = [pool.submit(trial, rule, fault, seed) for seed in SEEDS]
                rounds, right = zip(*(future.result() for future in futures), strict=True)
                cells.append(f"{statistics.median(rounds):g} ({sum(right)})")
            print(f"| {title} |", " | ".join(cells), "|", flush=True)
        print(
            "bytes per link and round:",
            dict(zip(RULES, pool.map(message_bytes, RULES), strict=True)),
        )


if __name__ == "__main__":
    main()
