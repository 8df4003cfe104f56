"""Open questions beside lockstep: six agents, and tests of 0.1 s or 2 s, on 1,000 values.

    python benchmarks/open_questions.py real [SEARCHES]
    python benchmarks/open_questions.py virtual [SEARCHES [ROW ...]]

`real` runs `bisectnet.find` on a script that sleeps. `virtual` runs the same state machines on a
virtual clock, on which only the tests take time, and so can afford to measure coverage.
"""

import random
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bisectnet
from bisectnet.api.searches import search_plan
from bisectnet.oracle.journal import read_journal
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from timed import Timed  # type: ignore[import-not-found]

AGENTS, HIGH = 6, 1000
QUICK, SLOW = 0.1, 2.0
SCRIPT = """set -- $(od -An -N4 -tu2 /dev/urandom) {x}
if [ $(($1 % 5)) = 0 ]; then sleep SLOW; else sleep QUICK; fi
if [ $(($2 % 100)) -lt FLAKY ]; then test $3 -ge TARGET; else test $3 -lt TARGET; fi"""


class Row(NamedTuple):
    below: float  # the chance of "bad" below the target
    above: float
    stated: float | None  # the error rate that the search is told
    slow_failures: bool  # otherwise one test in five is slow, whatever it says


ROWS = {
    "sound": Row(0, 1, None, False),
    "flaky": Row(0.1, 0.9, None, False),
    "noisy": Row(0.2, 0.8, None, False),
    "stated": Row(0.2, 0.8, 0.2, False),
    "stated-slow-failures": Row(0.2, 0.8, 0.2, True),
    "rare-slow-failures": Row(0, 0.4, None, True),
}
Search = Callable[[Row, int, bool], tuple[dict[str, Any], float]]  # the summary; seconds of tests


def target_of(seed: int) -> int:
    return random.Random(seed).randint(2, HIGH)


def real(row: Row, seed: int, lockstep: bool) -> tuple[dict[str, Any], float]:
    script = SCRIPT
    settings = {"SLOW": SLOW, "QUICK": QUICK, "FLAKY": round(100 * row.below)}
    for name, value in (settings | {"TARGET": target_of(seed)}).items():
        script = script.replace(name, str(value))
    with tempfile.TemporaryDirectory() as out:
        command = ["sh", "-c", script]
        result = bisectnet.find(
            command, 1, HIGH, integer=True, agents=AGENTS, lockstep=lockstep, out=out
        )
        return result.summary, sum(t["seconds"] for t in read_journal(Path(out, "answers.jsonl")))


def virtual(row: Row, seed: int, lockstep: bool) -> tuple[dict[str, Any], float]:
    draw, target = random.Random(f"{seed} {lockstep}").random, target_of(seed)

    def test(job: Any) -> tuple[bool, float]:
        bad = draw() < (row.above if job.query >= target else row.below)
        return bad, SLOW if (bad if row.slow_failures else draw() < 0.2) else QUICK

    search = {"space": "integer", "low": 1, "high": HIGH}
    plan = search_plan(
        {"command": ["true"]},
        search,
        {"tolerance": None},
        agents=AGENTS,
        error=row.stated,
        seed=seed,
        lockstep=lockstep,
    )
    # Nothing is lost here, and polls would only cost the benchmark's own time.
    plan = replace(plan, timing=replace(plan.timing, grace=5, timeout=60))
    with Record.create(None, plan) as record:
        (run := Timed(record, test)).run()
        return summarize(record), sum(finished.seconds for finished in run.journal.values())


def compare(search: Search, name: str, searches: int) -> None:
    figures: dict[bool, list[list[float]]] = {True: [], False: []}
    for seed in range(searches):
        for lockstep, rows in figures.items():
            summary, work = search(ROWS[name], seed, lockstep)
            held = summary["low"] <= target_of(seed) <= summary["high"]
            rows.append([summary["seconds"]["rounds"], work / AGENTS, summary["queries"], held])
    for lockstep, rows in figures.items():
        seconds, work, tests, coverage = np.mean(rows, axis=0)
        print(
            f"{name}, {'lockstep' if lockstep else 'open'}: {seconds:.1f} s, {work / seconds:.0%}"
            f" busy, {tests:.0f} tests, {coverage:.1%} of {searches} intervals held",
            flush=True,
        )


if __name__ == "__main__":
    part, count, *names = sys.argv[1:] + ["real", "20"][len(sys.argv) - 1 :]
    for name in names or (list(ROWS)[:3] if part == "real" else ROWS):
        compare({"real": real, "virtual": virtual}[part], name, int(count))
