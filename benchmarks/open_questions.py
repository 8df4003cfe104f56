"""Open questions beside lockstep: six agents, and tests of 0.1 s or 2 s, on 1,000 values.

    python benchmarks/open_questions.py real [SEARCHES [ROW ...]]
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
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from timed import Timed  # type: ignore[import-not-found]

AGENTS, HIGH = 6, 1000
QUICK, SLOW = 0.1, 2.0
FIRST_SEED = 1000  # lower ones served to choose the constants of coordinator/pace.py
SCRIPT = """began=$(date +%s.%N); note() { echo $1 $began $(date +%s.%N) >>LOG; }
trap 'note stopped; exit' TERM
set -- $(od -An -N4 -tu2 /dev/urandom) {x}
if [ $(($2 % 100)) -lt $(($3 < TARGET ? BELOW : ABOVE)) ]; then bad=1; else bad=0; fi
if [ $((BY_VERDICT ? bad : $1 % 5 == 0)) = 1 ]; then sleep SLOW; else sleep QUICK; fi
note finished; exit $bad"""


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
MODES: dict[str, dict[str, Any]] = {
    "lockstep": {"lockstep": True},
    "open": {"lockstep": False},
    "--finish-tests": {"lockstep": False, "finish_tests": True},
}


class Outcome(NamedTuple):
    summary: dict[str, Any]
    finished: float  # the seconds of the tests that gave an answer
    stopped: float  # and of those that the end cut short


def target_of(seed: int) -> int:
    return random.Random(seed).randint(2, HIGH)


def real(row: Row, seed: int, mode: str) -> Outcome:
    """The tests time themselves, so the search's own work counts as idle time."""
    with tempfile.TemporaryDirectory() as folder:
        script, log = SCRIPT, Path(folder, "log")
        settings = {"SLOW": SLOW, "QUICK": QUICK, "LOG": log, "TARGET": target_of(seed)}
        settings |= {"BELOW": round(100 * row.below), "ABOVE": round(100 * row.above)}
        for name, value in (settings | {"BY_VERDICT": int(row.slow_failures)}).items():
            script = script.replace(name, str(value))
        options = MODES[mode] | {"agents": AGENTS, "error": row.stated, "out": Path(folder, "out")}
        result = bisectnet.find(["sh", "-c", script], 1, HIGH, integer=True, **options)
        seconds = {"finished": 0.0, "stopped": 0.0}
        for how, *times in map(str.split, log.read_text().splitlines()):
            seconds[how] += float(times[-1]) - float(times[0])  # the end may stop `date` itself
    return Outcome(result.summary, **seconds)


def virtual(row: Row, seed: int, mode: str) -> Outcome:
    draw, target = random.Random(f"{seed} {mode}").random, target_of(seed)

    def test(job: Any) -> tuple[bool, float]:
        bad = draw() < (row.above if job.query >= target else row.below)
        return bad, SLOW if (bad if row.slow_failures else draw() < 0.2) else QUICK

    search = {"space": "integer", "low": 1, "high": HIGH}
    options = MODES[mode] | {"agents": AGENTS, "error": row.stated, "seed": seed}
    plan = search_plan({"command": ["true"]}, search, {"tolerance": None}, **options)
    # Nothing is lost here, and polls would only cost the benchmark's own time.
    plan = replace(plan, timing=replace(plan.timing, grace=5, timeout=60))
    with Record.create(None, plan) as record:
        (run := Timed(record, test)).run()
        finished = sum(test.seconds for test in run.journal.values())
        return Outcome(summarize(record), finished, sum(run.stopped.values()))


def compare(search: Callable[[Row, int, str], Outcome], name: str, searches: int) -> None:
    figures: dict[str, list[list[float]]] = {mode: [] for mode in MODES}
    for seed in range(FIRST_SEED, FIRST_SEED + searches):
        for mode, rows in figures.items():
            summary, finished, stopped = search(ROWS[name], seed, mode)
            held = summary["low"] <= target_of(seed) <= summary["high"]
            rows.append([summary["seconds"]["rounds"], finished, stopped, summary["queries"], held])
    for mode, rows in figures.items():
        seconds, finished, stopped, tests, coverage = np.mean(rows, axis=0)
        print(
            f"{name}, {mode}: {seconds:.1f} s, {(finished + stopped) / AGENTS / seconds:.0%} busy"
            f" ({finished / AGENTS / seconds:.0%} with tests that finished), {tests:.0f} tests,"
            f" {coverage:.1%} of {searches} intervals held",
            flush=True,
        )


if __name__ == "__main__":
    part, count, *names = sys.argv[1:] + ["real", "20"][len(sys.argv) - 1 :]
    for name in names or (list(ROWS)[:3] if part == "real" else ROWS):
        compare({"real": real, "virtual": virtual}[part], name, int(count))
