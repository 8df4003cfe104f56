"""The tables of docs/measurements.md#tuned-weights: rounds of `linear` to a tolerance of 1e-6.

Name the tables to print (rows, survey, faults, time), and any graph files to add to the survey.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import bisectnet
from bisectnet.lab.study.engines import choose
from bisectnet.lab.study.scoring import score
from bisectnet.lab.study.trials import trial_of
from bisectnet.scenario import load_plan
from bisectnet.scenario.theory import USUAL_BITS
from bisectnet.scenario.tuning import tuned

Written = dict[str, Any]

PAPER = {"topology": "erdos-renyi", "size": 100, "p": 0.05}
ROWS: dict[str, tuple[Written, Written]] = {
    "G(100, 0.05), error 0.45": (PAPER, {}),
    "The same, one agent at 0.05": (PAPER, {"0": {"error": 0.05}}),
    "That agent's self-reliance given as 0.95": (
        PAPER,
        {"0": {"error": 0.05, "self_reliance": 0.95}},
    ),
    "7 by 7 grid at 0.45, three agents at 0.2": (
        {"topology": "grid", "size": 49},
        {name: {"error": 0.2} for name in ("8", "26", "37")},
    ),
}


def scenario(network: Written, errors: Written, weights: str, **more: Any) -> Written:
    return {
        "network": network | {"weights": weights},
        "defaults": {"error": 0.45},
        "agents": {name: {"error": error} for name, error in errors.items()},
        "stop": {"rounds": 40_000, "tolerance": 1e-6},
    } | more


def measure(written: Written, trials: int, timed: int | None = None) -> tuple[float, float]:
    """The median rounds of the first `timed` trials, or of all; and the coverage."""
    plan = load_plan(written)
    engine = choose(plan, plan.rule, early_stop=True)
    plays = (trial_of(plan, 0, k) for k in range(trials))
    rounds, coverage = np.array([score(engine.play(trial), trial)[1] for trial in plays]).T
    return float(np.median(rounds[:timed])), float(coverage.mean())


def rows() -> None:
    for title, (network, agents) in ROWS.items():
        written = [scenario(network, {}, kind, agents=agents) for kind in ("equal", "tuned")]
        equal, _ = measure(written[0], 24)
        rounds, coverage = measure(written[1], 400 if agents else 100)
        expected = bisectnet.check(written[0])["expected_rounds"]
        said = " and ".join(f"{expected[kind]['rounds']:,}" for kind in ("equal", "tuned"))
        print(f"| {title} | {equal:,.0f} | {rounds:,.0f} | {equal / rounds:.1f} |", end=" ")
        print(f"{coverage:.1%} | {said} |", flush=True)


def networks(files: list[str]) -> Iterator[tuple[str, Written]]:
    for topology, size in (("ring", 25), ("line", 60), ("star", 20), ("complete", 6)):
        yield topology, {"topology": topology, "size": size}
    yield "small world", {"topology": "small-world", "size": 40}
    yield "one-way ring", {"topology": "ring", "size": 20, "directed": True}
    yield "one-way line", {"topology": "line", "size": 12, "directed": True}
    tree = [list(edge) for edge in nx.balanced_tree(3, 2, nx.DiGraph).edges]
    yield "one-way tree", {"edges": tree, "directed": True}
    edges = [list(edge) for edge in nx.gnp_random_graph(30, 0.1, 5, directed=True).edges]
    yield "random directed", {"edges": edges, "directed": True}
    for file in files:
        yield Path(file).name, {"file": str(Path(file).resolve())}


def survey(files: list[str]) -> None:
    rng = np.random.default_rng(7)
    for title, network in networks(files):
        ids = [agent.id for agent in load_plan({"network": network}).agents]
        mixes = [np.full(len(ids), error) for error in (0.02, 0.2, 0.35)]
        mixes += [rng.uniform(*ends, len(ids)) for ends in ((0, 0.2), (0.02, 0.42), (0.25, 0.4))]
        mixes.append(rng.choice((0.1, 0.38), len(ids), p=(0.1, 0.9)))
        gains, coverages = [], []
        for mix in mixes:
            errors = dict(zip(ids, mix.round(3).tolist(), strict=True))
            stop = {"rounds": 3000, "tolerance": 1e-6}
            equal, _ = measure(scenario(network, errors, "equal", stop=stop), 31)
            rounds, coverage = measure(scenario(network, errors, "tuned", stop=stop), 100, 31)
            gains.append(equal / rounds)
            coverages.append(coverage)
        print(f"| {title} | {min(gains):.2f} to {max(gains):.1f} |", end=" ")
        print(f"{np.mean(coverages):.1%} | {min(coverages):.1%} |", flush=True)


def faults() -> None:
    for title, fault in {
        "Crashes in round 10, for good": {"kind": "crash", "from_round": 10},
        "Is down in rounds 10 to 60": {"kind": "crash", "from_round": 10, "to_round": 60},
        "Lies in rounds 10 to 20": {"kind": "lie", "from_round": 10, "to_round": 20},
        "Lies in rounds 10 to 30": {"kind": "lie", "from_round": 10, "to_round": 30},
        "Lies in rounds 10 to 60": {"kind": "lie", "from_round": 10, "to_round": 60},
    }.items():
        cells = []
        for weights in ("equal", "tuned"):
            written = scenario(PAPER, {"0": 0.05}, weights, faults=[fault | {"agents": [0]}])
            trials = 5 if "to_round" not in fault else 20 if weights == "equal" else 100
            rounds, coverage = measure(written, trials)
            cells.append(f"{rounds:,.0f} ({coverage:.0%})")
        print(f"| {title} |", " | ".join(cells), "|", flush=True)
    # The last of those again, in a run that is not allowed to stop during the lie.
    plan = load_plan(written | {"stop": {"rounds": 600, "tolerance": 1e-6}})
    engine, trials_of = choose(plan, plan.rule, False), (trial_of(plan, 0, k) for k in range(50))
    wrong = [np.abs(engine.play(t)[..., 0]).max(axis=(1, 2)) > 1e-6 for t in trials_of]
    last = [rounds.nonzero()[0][-1] + 1 for rounds in wrong]
    print(f"If it goes on, the last error over 1e-6: round {np.median(last)}, at most {max(last)}")


def timing() -> None:
    for size in (100, 10_000):
        rates = np.random.default_rng(1).uniform(0.05, 0.45, size).tolist()
        errors = {str(i): rate for i, rate in enumerate(rates)}
        network = {"topology": "erdos-renyi", "size": size}
        plan = load_plan(scenario(network, errors, "equal"))
        start = time.process_time()
        tuned(plan.agents, {}, USUAL_BITS)
        print(f"{size} agents: {time.process_time() - start:.3f} s")


def main() -> None:
    files = [word for word in sys.argv[1:] if Path(word).is_file()]
    tables = {"rows": rows, "survey": lambda: survey(files), "faults": faults, "time": timing}
    for name in [word for word in sys.argv[1:] if word not in files] or tables:
        tables[name]()


if __name__ == "__main__":
    main()
