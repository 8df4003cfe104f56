"""The rules side by side in studies: what they cost, and how fast a function of arrays runs.

python benchmarks/rules.py speed [TRIALS]
python benchmarks/rules.py agree [TRIALS]          # on the simulator; ten times as many compiled
python benchmarks/rules.py table [TRIALS] [TRACE]  # a tenth as many where it takes the simulator
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.lab.study.design import Batch, Design
from bisectnet.lab.study.engines import Costs, choose, simulate
from bisectnet.lab.study.scoring import score
from bisectnet.lab.study.trials import prepared, run_batch, trial_of
from bisectnet.plan import as_json
from bisectnet.scenario import load_plan

EXAMPLES = Path(__file__).parents[1] / "examples"
FORGER = tomllib.loads((EXAMPLES / "forger.toml").read_text()) | {"rule_options": {}}
HONEST = FORGER | {"faults": []}
RULES = ("relay", "geometric", "linear", "trimmed", "gossip", "alone")


def linear(own: Floats, theirs: Floats, weights: Floats) -> Floats:
    own *= weights[0]
    for k in range(len(theirs)):
        for c in range(len(own)):
            own[c] += weights[1 + k] * theirs[k, c]
    return own


def geometric(own: Floats, theirs: Floats, weights: Floats) -> Floats:
    logs = linear(np.log(own), np.log(theirs), weights)
    return np.exp(logs - logs.max())


geometric.shares_updated = True  # type: ignore[attr-defined]


def design_of(written: dict[str, Any], early_stop: bool, **stop: Any) -> str:
    written = written | {"stop": written["stop"] | stop}
    return as_json.dumps(Design(written, str(EXAMPLES), 1, (), 1, (("", {}),), early_stop))


def speed(trials: int) -> None:
    lossy = HONEST | {"faults": [{"kind": "drop", "probability": 0.2}]}
    rules = (
        "geometric",
        "trimmed_mean:pool",
        "trimmed",
        "rules:geometric",
        "linear",
        "rules:linear",
    )
    for name, written in (("no faults", HONEST), ("losses", lossy), ("a forger", FORGER)):
        for early_stop in (False, True):
            design, seconds = design_of(written, early_stop, rounds=100), []
            for rule in rules:
                assert not prepared(design, 0, 0, rule)[1].obstacle
                run_batch(design, Batch(0, 0, rule, 0, 1))
                start = time.process_time()
                run_batch(design, Batch(0, 0, rule, 0, trials))
                seconds.append((time.process_time() - start) / trials)
            times = ", ".join(f"{r} {1e3 * s:.2f}" for r, s in zip(rules, seconds, strict=True))
            print(f"{name}{', stopping early' * early_stop}; ms a trial: {times}", flush=True)


def agree(trials: int) -> None:
    plan = load_plan(FORGER, rule="trimmed_mean:pool", folder=EXAMPLES)
    compiled = choose(plan, plan.rule, early_stop=True).play
    for name, count in (("compiled", 10 * trials), ("simulator", trials)):
        rows, start = [], time.process_time()
        for trial in (trial_of(plan, 0, k) for k in range(count)):
            costs = Costs(np.zeros((2, plan.stop.rounds)))
            offsets = (
                compiled(trial, costs=costs)
                if name == "compiled"
                else simulate(trial, True, costs=costs)
            )
            squares, stop = score(offsets, trial)
            rows.append(
                [*stop, *np.log10(squares[1, [9, 29]]) / 2, costs.by_round[1, : len(offsets)].sum()]
            )
        means, errors = np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1) / count**0.5
        labels = "rounds", "coverage", "log error in round 10", "in round 30", "bytes"
        figures = (f"{a} {m:.4g} +- {e:.2g}" for a, m, e in zip(labels, means, errors, strict=True))
        print(
            f"{name}, {(time.process_time() - start) / count:.4f} s a trial: {', '.join(figures)}"
        )


def table(trials: int, trace: str = "") -> None:
    cases = {"no faults": (HONEST, 3000), "a forger": (FORGER, 1000)}
    if trace:
        cases = {
            "trace": (
                HONEST | {"network": {"trace": str(Path(trace).resolve())}},
                15_000,
            )
        }
    for name, (written, rounds) in cases.items():
        for rule in RULES:
            plan, engine = prepared(design := design_of(written, True, rounds=rounds), 0, 0, rule)
            count = max(trials // 10, 1) if engine.obstacle else trials
            _, tally = run_batch(design, Batch(0, 0, rule, 0, count))
            (stops, coverage), (questions, size, forged) = tally.stops.T, tally.spent.T
            print(
                f"{name}, {len(plan.agents)} agents, {rule}, {count} trials:"
                f" {np.isfinite(stops).mean():.1%} reached, {np.median(questions):,.0f} questions,"
                f" {np.median(size):,.0f} bytes, {coverage.mean():.1%} held,"
                f" {forged.mean():.0%} forged",
                flush=True,
            )


if __name__ == "__main__":
    part, count, *rest = [*sys.argv[1:], "100"][: max(len(sys.argv) - 1, 2)]
    {"speed": speed, "agree": agree, "table": table}[part](int(count), *rest)
