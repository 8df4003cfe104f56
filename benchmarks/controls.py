"""What control runs catch, and what they cost beside the same searches without them.

    python benchmarks/controls.py [TRIALS] [PATTERN] [FIRST SEED]

runs the rows whose title matches the pattern. Several agents run in lockstep.
"""

import math
import random
import re
import sys
from functools import partial
from pathlib import Path
from statistics import fmean, stdev

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from searches import Response, plan_of, search
from troubles import dying, reverted, shared_device, two_changes

STEP = {"response": "step"}  # as among commits or labels
TROUBLES = {
    "shared device": shared_device,
    "two changes": partial(two_changes, **STEP),
    "two changes, ten apart": partial(two_changes, apart=10, **STEP),
    "two changes, may be gradual": two_changes,
    "reverted": partial(reverted, **STEP),
    "reverted, fails 30%": partial(reverted, rate=0.3, **STEP),
    "dies after 12": dying,
    "dies after 30, wrong 20%": partial(dying, after=30, error=0.2),
    "always fails": partial(dying, after=0, **STEP),
}
# The positions, the chances of failing after the change and before it, and the search's options.
SOUND = {
    "never wrong": (1024, Response(margin=0), STEP),
    "never wrong, may be gradual": (1024, Response(margin=0), {}),
    "never wrong, real range": (1024, Response(), {"space": "real"}),
    "never wrong, stated": (1024, Response(margin=0), {"error": 0}),
    "0.9/0.1": (1024, Response(0, 0.9, 0.1, margin=0), STEP),
    "0.8/0.2": (128, Response(0, 0.8, 0.2, margin=0), STEP),
    "0.3/0": (1024, Response(0, 0.3, margin=0), STEP),
    "0.05/0": (1024, Response(0, 0.05, margin=0), STEP),
    "1/0.3": (1024, Response(0, 1, 0.3, margin=0), STEP),
    "logistic 10": (1024, Response(20 * math.log(9)), {}),
}


def mean(numbers: list[int]) -> str:
    return f"{fmean(numbers):.1f} +- {stdev(numbers) / math.sqrt(len(numbers)):.1f}"


def main(trials: int = 100, pattern: str = "", first: int = 0) -> None:
    def generators(title: str) -> list[random.Random]:
        return [random.Random(f"{title} {seed}") for seed in range(first, first + trials)]

    print("| trouble | right | mean tests | most |")
    for name, case in TROUBLES.items():
        for agents in (4,) if case is shared_device else (1, 4):
            if re.search(pattern, title := f"{name} x{agents}"):
                ends = [case(rng, agents=agents) for rng in generators(title)]
                right, tests = sum(end.right for end in ends), [end.tests for end in ends]
                print(
                    f"| {title} | {right} of {trials} | {mean(tests)} | {max(tests)} |", flush=True
                )
    print("| sound test | tests without | with | held | stopped | second change | disturbed |")
    for name, (size, response, options) in SOUND.items():
        for agents in (1, 4):
            if re.search(pattern, title := f"{name} x{agents}"):
                plans = (plan_of(size, agents, controls=c, **options) for c in (False, True))
                without, checked = (
                    [search(plan, response, rng) for rng in generators(title)] for plan in plans
                )
                cells = [
                    *(mean([each.tests for each in searches]) for searches in (without, checked)),
                    f"{fmean(s.coverage * (s.status == 'converged') for s in checked):.1%}",
                    sum(each.status == "failed" for each in checked),
                    sum(len(each.found.changes) > 1 for each in checked),
                    sum(each.found.one_at_a_time for each in checked),
                ]
                print(f"| {title} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((int, str, int), sys.argv[1:], strict=False)))
