"""Searches on a measured number, beside the method of `asv find` with as many tests.

    python benchmarks/measured.py TIMINGS.csv [TRIALS] [PATTERN] [FIRST SEED]

The file's column `cpu` holds the times of one unchanged job, run again and again. It is replayed in
order, from a random start, as the noise of a benchmark.
"""

import csv
import math
import random
import re
import sys
from collections.abc import Callable, Iterator
from itertools import repeat
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from measurements import SIZE, measure, normal, replayed, stepping
from searches import plan_of, play

Noise = Callable[[random.Random], Iterator[float]]
Number = Callable[[float, int], float]


def halving(number: Number, noise: Iterator[float], tests: int) -> int:
    """Keep the half over which the number rises more. Each value is measured once, as the median of
    an equal share of the tests, and never again.
    """
    runs = max(round(tests / (math.log2(SIZE) + 2)), 1)

    def measured(x: int) -> float:
        return median(number(x, 0) * next(noise) for _ in range(runs))

    low, high = 0, SIZE - 1
    seen = {low: measured(low)}
    while high - low > 1:
        middle = (low + high) // 2
        seen[middle] = measured(middle)
        seen[high] = seen.get(high) or measured(high)
        first = seen[middle] - seen[low] >= seen[high] - seen[middle]
        low, high = (low, middle) if first else (middle, high)
    return high


def steps(recorded: Noise) -> dict[str, tuple[float, Noise]]:
    def slowing(rng: random.Random) -> Iterator[float]:
        """Halfway through a search of the usual length, give or take."""
        when = rng.randrange(3, 25)
        return (factor * (1 + (k >= when)) for k, factor in enumerate(recorded(rng)))

    return {
        "twice as slow, recorded noise": (2, recorded),
        "30% slower, recorded noise": (1.3, recorded),
        "no change, recorded noise": (1, recorded),
        "no change, the machine slows": (1, slowing),
        "20% slower, noise of 5%": (1.2, lambda rng: normal(rng, 0.05)),
        "10% slower, noise of 5%": (1.1, lambda rng: normal(rng, 0.05)),
        "an exact number": (1.01, lambda rng: repeat(1.0)),
    }


def report_step(title: str, factor: float, noise: Noise, seeds: range) -> None:
    tests, converged, right, sized, halved = [], 0, 0, 0, 0
    for seed in seeds:
        number = stepping((place := random.Random(f"{title} {seed}").randrange(1, SIZE), factor))
        found = measure(number, noise(random.Random(seed)))
        tests.append(found.tests)
        halved += halving(number, noise(random.Random(seed)), found.tests) == place
        if found.status == "converged":
            _, before, _, (least, most) = found.found.changes[0]
            converged, right = converged + 1, right + (found.low == place and factor != 1)
            sized += least <= before * factor * (1 + 1e-9) and before * factor <= most * (1 + 1e-9)
    cells = len(seeds), median(tests), converged, right, sized, halved if factor != 1 else ""
    print(f"| {title} |", *(f"{cell} |" for cell in cells), flush=True)


# Each is 200 at the place c.
CURVES: dict[str, Callable[[float, float], float]] = {
    "limit, a line": lambda x, c: 50 + 150 * x / c,
    "limit, a queue": lambda x, c: 40 / max(1 - 0.8 * x / c, 0.01),
}


def report_limit(title: str, seeds: range) -> None:
    """On 5,000 whole numbers with noise of 5%, beside the same search on verdicts."""
    rows = []
    for seed in seeds:
        place, noise = random.Random(seed).uniform(500, 4000), normal(random.Random(seed), 0.05)
        asked: list[float] = []

        def number(x: float, agent: int, place: float = place) -> float:
            return CURVES[title](x, place)

        def verdict(x: float, *_: object, asked: list[float] = asked, noise=noise) -> bool:
            asked.append(x)
            return number(x, 0) * next(noise) > 200

        found = measure(number, noise, 5000, limit=200)
        _, low, high, _ = play(plan_of(5000), verdict)
        rows.append(
            (
                found.tests,
                found.low - 1 <= place <= found.high,
                len(asked),
                low - 1 <= place <= high,
            )
        )
    tests, held, plain, plain_held = zip(*rows, strict=True)
    cells = len(seeds), median(tests), sum(held), median(plain), sum(plain_held)
    print(f"| {title} |", *(f"{cell} |" for cell in cells), flush=True)


def main(timings: str, trials: int = 100, pattern: str = "", first: int = 0) -> None:
    with open(timings, newline="") as file:
        recording = [float(row["cpu"]) for row in csv.DictReader(file)]
    seeds = range(first, first + trials)
    print("| search | trials | median tests | converged | right | size held | asv's right |")
    for title, (factor, noise) in steps(lambda rng: replayed(rng, recording)).items():
        if re.search(pattern, title):
            report_step(title, factor, noise, seeds)
    print("| search | trials | median tests | held | on verdicts | held |")
    for title in filter(re.compile(pattern).search, CURVES):
        report_limit(title, seeds)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((str, int, str, int), sys.argv[1:], strict=False)))
