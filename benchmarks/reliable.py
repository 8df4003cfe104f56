"""A test that never errs, among 1,000 commits, beside `git bisect run`, on a virtual clock.

    python benchmarks/reliable.py [TRIALS] [PATTERN]

Builds share two cores, so that with more than two agents each is slower. A hang uses no core.
`git bisect run` is taken to halve exactly, with one build and one test at a time.
"""

import random
import re
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from statistics import fmean

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from repositories import straight
from timed import Timed

from bisectnet.api.searches import search_plan
from bisectnet.oracle.machine import Measured
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize

COMMITS, CORES = 1000, 2
# Seconds to build, to pass and to fail; and the cores that one build can use.
ROWS = {
    "slow builds": (20, 1, 1, 1),
    "slow builds that use both cores": (20, 1, 1, 2),
    "time-outs": (0, 0.2, 10, 1),
}


class Search(Timed):
    def __init__(self, record, row, culprit, rng):
        super().__init__(record, self._test)
        self._row, self._culprit, self._rng = row, culprit, rng
        self._built, self._building_until, self._costs, self.builds = {}, {}, {}, 0

    def _test(self, job):
        (build, passing, failing, cores), bad = self._row, job.query >= self._culprit
        moved = self._built.get(job.agent) != job.query
        self._built[job.agent], self.builds = job.query, self.builds + moved
        others = sum(until > self.now for until in self._building_until.values())
        # Those that start together all run beside each other.
        others = max(others, (len(self.plan.agents) - 1) * (self.builds <= len(self.plan.agents)))
        slowed = max((others + 1) * cores / CORES, 1) * self._rng.uniform(0.9, 1.1)
        self._costs[job] = cost = (build * slowed + 0.02) * moved, failing if bad else passing
        self._building_until[job.agent] = self.now + cost[0]
        return bad, sum(cost)

    def _post(self, node, item, *more):
        if isinstance(item, Measured):
            item = replace(item, cost=self._costs[item.job])
        super()._post(node, item, *more)


def halving(row, culprit):
    low, high, seconds = 0, COMMITS - 1, 0
    while high - low > 1:
        middle = (low + high) // 2
        seconds += row[0] + row[1 + (middle >= culprit)]
        low, high = (low, middle) if middle >= culprit else (middle, high)
    return seconds


def main(trials=20, pattern="", agents=None):
    with tempfile.TemporaryDirectory() as folder:
        repository = straight(Path(folder, "repository"), count=COMMITS)
        print("| case | agents | right | builds | tests | time, over git bisect's |")
        for title in filter(re.compile(pattern).search, ROWS):
            row, results = ROWS[title], []
            oracle = {"command": ["true"], "build": "true" if row[0] else None}
            with chdir(repository.folder):
                search, stop = {"git": "c1..main"}, {"tolerance": None}
                plan = search_plan(oracle, search, stop, agents=agents, error=None, seed=1)
            timing = replace(plan.timing, timeout=1000, patience=4000, startup=4000)
            plan = replace(plan, timing=timing)
            for seed in range(trials):
                culprit = (rng := random.Random(seed)).randrange(1, COMMITS)
                with Record.create(None, plan) as record:
                    (run := Search(record, row, culprit, rng)).plan = plan
                    run.run()
                    summary = summarize(record)
                right = summary["status"] == "converged" and summary["estimate"] == culprit
                seconds = summary["seconds"]["rounds"], halving(row, culprit)
                results.append((right, run.builds, len(run.started), *seconds))
            right, builds, tests, ours, theirs = map(fmean, zip(*results, strict=True))
            cells = len(plan.agents), f"{right:.0%}", f"{builds:.1f}", f"{tests:.1f}"
            print(f"| {title} |", *(f"{c} |" for c in cells), f"{ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((int, str, int), sys.argv[1:], strict=False)))
