"""Searches on numbers that mislead: how often the commit is right, and its size's interval holds.

    python benchmarks/hard_numbers.py TIMINGS.csv [TRIALS] [PATTERN] [FIRST SEED]

The file is as for measured.py. A warm-up is the oracle's, so a cold run is measured here.
"""

import csv
import random
import re
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from measurements import HARD, Case, replayed, stepping, try_case


def main(timings: str, trials: int = 100, pattern: str = "", first: int = 0) -> None:
    with open(timings, newline="") as file:
        recording = [float(row["cpu"]) for row in csv.DictReader(file)]

    def recorded(factor):
        def case(rng):
            at = rng.randrange(1, 1024)
            number, noise = stepping((at, factor)), replayed(rng, recording)
            return Case(number, noise, at if factor != 1 else None, factor, 1024)

        return case

    cases = HARD | {f"recorded noise, times {k}": recorded(k) for k in (2, 1.3, 1.15, 1)}
    print("| case | trials | median tests | right | wrong exit 0 | size held | other endings |")
    for title in filter(re.compile(pattern).search, cases):
        began = time.process_time()
        seeds = range(first, first + trials)
        tried = [try_case(cases[title](random.Random(f"{title} {k}")), k) for k in seeds]
        tests, right, wrong, held, stops = zip(*tried, strict=True)
        cells = trials, median(tests), sum(right), sum(wrong), sum(held)
        others = dict(Counter(filter(None, stops)))
        print(f"| {title} |", *(f"{cell} |" for cell in cells), others, "|", flush=True)
        print(f"{time.process_time() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((str, int, str, int), sys.argv[1:], strict=False)))
