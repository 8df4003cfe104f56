"""Whether the messages that arrive in a run agree with the ratios of a k7 trace.

    python benchmarks/traces.py FILE.k7.gz [ROUNDS [run]]

The rounds span the whole trace. With `run` they are played on real processes too. The ratios are
read here anew, and not by the package.
"""

import csv
import gzip
import math
import sys
import tempfile
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path

import bisectnet
from bisectnet.record.database import Record


def expected(rows, rounds, period):
    """By link, the mean and the variance of its count of messages."""
    ratios, channels = defaultdict(dict), len({row["channel"] for row in rows})
    means, variances, at, sweeping = Counter(), Counter(), 0, True
    for round in range(1, rounds + 1):
        for row in rows[at:]:
            known = ratios[row["src"], row["dst"]]
            sweeping &= row["channel"] not in known
            if not sweeping and row["time"] >= round * period:
                break
            known[row["channel"]], at = float(row["pdr"]), at + 1
        for link, known in ratios.items():
            means[link] += (chance := sum(known.values()) / channels)
            variances[link] += chance * (1 - chance)
    return means, variances


def main(file, rounds="100", real=""):
    with gzip.open(file, "rt") as lines:
        rows, rounds = list(csv.DictReader(lines.readlines()[1:])), int(rounds)
    first = datetime.fromisoformat(rows[0]["datetime"])
    for row in rows:
        row["time"] = (datetime.fromisoformat(row["datetime"]) - first).total_seconds()
    means, variances = expected(rows, rounds, period := math.ceil(rows[-1]["time"] / rounds))
    scenario = {"rule": "relay", "network": {"trace": file}, "stop": {"rounds": rounds}}
    scenario["timing"] = {"period": period, "grace": 0.5}
    tables = []
    for driver in [bisectnet.simulate, *[bisectnet.run] * bool(real)]:
        with tempfile.TemporaryDirectory() as out, Record.open(driver(scenario, out).folder) as run:
            ids, counts = [agent.id for agent in run.plan.agents], Counter()
            for i, heard in run.connection.execute("SELECT agent, heard FROM steps"):
                counts.update((ids[int(j)], ids[i]) for j in heard.split())
            tables.append(Path(out, "rounds.csv").read_bytes())
        sent, spread = rounds * len(means), math.sqrt(variances.total())
        squares = [(counts[k] - means[k]) ** 2 / variances[k] for k in means if variances[k] > 0.5]
        print(
            f"{driver.__name__}: {len(ids)} agents; {counts.total() / sent:.2%} arrived, against"
            f" {means.total() / sent:.2%} ± {spread / sent:.2%}; by link, the mean squared z-score"
            f" is {sum(squares) / len(squares):.2f}; same rounds.csv: {tables[-1] == tables[0]}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
