"""Searches of 1 to 1,000 in which some tests cannot tell.

    python benchmarks/untestable.py [TRIALS [FIRST_SEED]]

Each is a default `bisectnet.find` with a function object, so four agents in lockstep.
"""

import json
import random
import statistics
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import bisectnet

Test = Callable[[int], bool | None]


def cases(seed: int) -> tuple[int, dict[str, Test]]:
    """A target, and the tests that have it."""
    chosen = random.Random(seed)
    target = chosen.randint(100, 900)
    first = target - chosen.randint(0, 39)
    streams: dict[int, random.Random] = {}

    def chance(x: int, rate: float) -> bool:
        """Each value has its own draws, so that the order of the threads does not matter."""
        return streams.setdefault(x, random.Random(f"{seed} {x}")).random() < rate

    def flaky(x: int) -> bool:
        return (x >= target) != chance(x, 0.15)

    return target, {
        "40 values round the target": lambda x: None if 0 <= x - first < 40 else x >= target,
        "the same, 15% wrong": lambda x: None if 0 <= x - first < 40 else flaky(x),
        "60 values above it, 15% wrong": lambda x: None if 0 < x - target <= 60 else flaky(x),
        "30% at random, 15% wrong": lambda x: None if chance(x, 0.3) else flaky(x),
        "every bad value": lambda x: None if x >= target else False,
        "half the bad runs": lambda x: None if x >= target and chance(x, 0.5) else False,
    }


def search(test: Test) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as out:
        with suppress(bisectnet.BisectnetError):
            bisectnet.find(test, 1, 1000, integer=True, out=out)
        return json.loads(Path(out, "summary.json").read_text())


def main(trials: int = 100, first_seed: int = 1000) -> None:
    for name in cases(0)[1]:
        counts, endings = [], Counter[str]()
        for seed in range(first_seed, first_seed + trials):
            target, tests = cases(seed)
            summary = search(tests[name])
            counts.append(summary["queries"])
            if summary["status"] == "failed":
                named = "--on-timeout" in summary["reason"] and "change" in summary["reason"]
                endings["stopped as one-sided" if named else summary["reason"][:40]] += 1
            else:
                right = summary["low"] <= target <= summary["high"]
                endings[f"{summary['status']}, {'right' if right else 'wrong'}"] += 1
        tests_used = f"median {statistics.median(counts):g} tests, most {max(counts)}"
        print(f"{name}: {tests_used}; {dict(endings.most_common())}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
