"""Whole searches of a real repository's commits, with builds and tests on the virtual clock."""

import random
from dataclasses import replace
from functools import cache
from pathlib import Path

from timed import Timed

from bisectnet.oracle.machine import Measured
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan


def plan_of(repository, written, agents=1, error="unknown", lockstep=False, **search):
    scenario = {
        "rule": "relay",
        "search": {"git": written} | search,
        "network": {"topology": "complete", "size": agents},
        "defaults": {"error": error},
        "oracle": {"command": ["true"], "build": "true"},
        "stop": {"rounds": 1000},
        "timing": {"lockstep": lockstep, "timeout": 1000},
    }
    return load_plan(scenario, folder=Path(repository.folder))


class Search(Timed):
    """A test takes a second. `chance(name)` is that of failing, or None if the build fails."""

    def __init__(self, repository, plan, chance, build=0.0, seed=0, costs=True):
        self.names = [repository.names[commit] for commit in plan.search.labels]
        self.tested, self.builds = [], 0
        self._chance, self._build, self._tells_costs = cache(chance), build, costs
        self._rng, self._built, self._costs = random.Random(seed), {}, {}
        with Record.create(None, plan) as record:
            super().__init__(record, self._test)
            self.run()
            self.summary = summarize(record)
        self.status, self.culprit = self.summary["status"], self.names[self.summary["estimate"]]
        self.named = {self.names[commit["position"]] for commit in self.summary["commits"]}

    def _test(self, job):
        name = self.names[int(job.query)]
        moved, chance = self._built.get(job.agent) != name, self._chance(name)
        self._built[job.agent], self.builds = name, self.builds + moved
        self.tested.append(name)
        jitter = self._rng.uniform(0.9, 1.1)
        self._costs[job] = cost = self._build * moved * jitter, jitter * (chance is not None)
        return None if chance is None else self._rng.random() < chance, sum(cost) + 0.001

    def _post(self, node, item, *more):
        if isinstance(item, Measured) and self._tells_costs:
            item = replace(item, cost=self._costs[item.job])
        super()._post(node, item, *more)


def flaky(repository, culprit, after=1.0, before=0.0):
    return lambda name: after if culprit in repository.ancestors(name) else before
