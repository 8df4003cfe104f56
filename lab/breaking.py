"""The search for the least schedule of faults under which a scenario fails an expectation.

Every schedule is tried in the simulator. Each fault has a name, and so draws of its own, which
stay as they are while the others are taken away. Mild faults come first: long outages and false
answers defeat any rule, and would hide the bugs that need neither.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import NamedTuple

from bisectnet.errors import BisectnetError, InputError
from bisectnet.faults.schedules import Table, fewer, random_fault, simpler
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.resolved import Plan
from bisectnet.record.checks.expectations import expectations
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.faults import FAULT_TAKES, with_faults

_MOST_FAULTS = 12
_PLAIN_FAULTS = 2
_MOST_FAILURES = 10  # among which a plain one is looked for
_SCHEDULES_A_SEED = 20
_GROWING_SCHEDULES = 100  # over which faults grow to the length of the run
_MILD = 2  # for so many times as long, or half of a shorter search, none misleads
_MISLEADING = ("stuck", "lie", "forge")
_ERROR = "error"  # stands for an expectation, where the user's own code raises one
_OTHER_SEEDS = 10  # on which the result is tried, to show how much of it is luck
_ENOUGH_SEEDS = 3  # that must fail too, for a failure to be taken at once

Failures = dict[str, str]  # each expectation that was not met, in words


class Found(NamedTuple):
    base: Plan  # without the new faults
    faults: list[Table]
    failed: str  # the expectation


@dataclass
class Hunt:
    """One search. Its fields say what it has tried."""

    plan: Plan
    kinds: Sequence[str]  # empty for all that the scenario can have
    most_agents: int | None
    say: Callable[[str], object]
    drawn: Counter[str] = field(default_factory=Counter)  # faults, by kind
    schedules: int = 0
    failures: int = 0
    broke_off: list[str] = field(default_factory=list)  # why runs did not come to their end
    seeds: int = 0
    passed_over: list[str] = field(default_factory=list)  # how seeds failed with no new faults

    def __post_init__(self) -> None:
        plan, self._ids = self.plan, [agent.id for agent in self.plan.agents]
        self._bases: dict[int, tuple[Plan, Failures, int]] = {}
        if not plan.expect:
            raise InputError("expect: missing; add an [expect] table, which says what must hold")
        if any(agent.source.kind not in ("simulated", "recording") for agent in plan.agents):
            raise InputError(
                "oracle: `break` makes many runs; simulate the answers, or record them"
            )
        for kind in set(self.kinds) - FAULT_TAKES.keys():
            raise InputError(
                f'--kinds: no fault is called "{kind}"; {suggestion(kind, FAULT_TAKES)}'
            )
        self.kinds = [kind for kind in self.kinds or FAULT_TAKES if self._suits(kind)]

    def _suits(self, kind: str) -> bool:
        """One that the user asked for and the scenario refuses is an error."""
        try:
            self._loaded(self.plan.seed, [random_fault(Random(0), kind, self._ids, 1, 1, 1)])
        except InputError:
            if self.kinds:
                raise
            return False
        return True

    def find(self, schedules: int, seconds: float) -> Found | None:
        """A failure that needs many faults, or just one seed, is mostly bad luck. So for as long
        as the faults are mild it looks on for a plainer one."""
        best, best_rank, has_mild = None, -math.inf, bool({*self.kinds} - {*_MISLEADING})
        for grown, found in self._trials(schedules, seconds):
            harsh = grown > _MILD and (best_rank >= 0 or has_mild)
            if best and (harsh or self.failures >= _MOST_FAILURES):
                break
            if found:
                found, self.failures = self._shrunk(found, fewer), self.failures + 1
                rank = _PLAIN_FAULTS - len(found.faults)
                if rank >= 0:
                    _, struck, spared = self.elsewhere(found)
                    rank = max(struck - spared, 0)
                best, best_rank = (found, rank) if rank > best_rank else (best, best_rank)
                if rank >= _ENOUGH_SEEDS:
                    break
        if not self.schedules and self.passed_over:
            problem = f"all {self.seeds} seeds tried fail with no new fault: {self.passed_over[0]}"
            raise InputError(f"expect: {problem}; loosen it")
        if not best and len(self.broke_off) >= self.schedules > 0:
            raise BisectnetError(f"no schedule could be judged, as: {self.broke_off[0]}")
        return best and self._shrunk(best, partial(simpler, agents=self._ids))

    def _trials(self, schedules: int, seconds: float) -> Iterator[tuple[float, Found | None]]:
        """For each schedule, how far the faults have grown, and any failure."""
        give_up = time.monotonic() + seconds
        while self.schedules < schedules and time.monotonic() < give_up:
            base, failures, rounds = self._alone(self.plan.seed + self.seeds)
            self.seeds += 1
            if _ERROR in failures:
                raise BisectnetError(failures[_ERROR])
            self.passed_over += list(failures.values())[:1]
            if len(self.passed_over) == self.seeds >= _OTHER_SEEDS:
                return
            rng = Random(f"break {base.seed}")
            last = max(rounds - int(dict(base.expect).get("recovers_within", 1)), 1)
            for _ in range(0 if failures else min(_SCHEDULES_A_SEED, schedules - self.schedules)):
                self.schedules += 1
                spent = max(self.schedules / schedules, 1 - (give_up - time.monotonic()) / seconds)
                grown = max(
                    self.schedules / _GROWING_SCHEDULES, 2 * _MILD * spent * (spent > 1 / 4)
                )
                faults = self._draw(rng, last, grown)
                self.drawn.update(fault["kind"] for fault in faults)
                self.say(f"trying schedule {self.schedules}, with seed {base.seed}")
                failed = next(iter(self._try(base, faults)), "")
                yield grown, Found(base, faults, failed) if failed else None
                if time.monotonic() >= give_up:
                    return

    def in_words(self) -> str:
        """What a search that found nothing has tried."""
        seeds = f"seeds {self.plan.seed} to {self.plan.seed + self.seeds - 1}"
        lines = [
            f"No expectation failed under {self.schedules} schedules of 1 to {_MOST_FAULTS} faults,"
            f" with {seeds}, striking up to {self.most_agents or len(self._ids)} of the agents.",
            "Faults drawn: " + ", ".join(f"{self.drawn[kind]} {kind}" for kind in self.kinds) + ".",
        ]
        if self.passed_over:
            lines.append(
                f"{len(self.passed_over)} seeds fail with no new fault, and were passed over."
            )
        if self.broke_off:
            lines.append(f"{len(self.broke_off)} runs could not be judged, as: {self.broke_off[0]}")
        return "\n".join(lines)

    def _draw(self, rng: Random, last: int, grown: float) -> list[Table]:
        """All the faults of a schedule strike among the same few agents, if those are limited."""
        limited = self.most_agents is not None and self.most_agents < len(self._ids)
        pool = rng.sample(self._ids, self.most_agents or 0) if limited else self._ids
        most = len(pool) if limited else max(len(pool) - 1, 1)
        taken, faults = {fault.name for fault in self.plan.faults}, []
        kinds = [
            kind for kind in self.kinds if grown > _MILD or kind not in _MISLEADING
        ] or self.kinds
        for k in range(rng.randint(1, _MOST_FAULTS)):
            fault = random_fault(rng, kind := rng.choice(kinds), pool, most, last, starts=last)
            if fault["to_round"]:
                longest = int(grown**2 * last)
                fault["to_round"] = min(fault["to_round"], fault["from_round"] + longest)
            if limited and "agents" not in fault:
                fault |= {"agents": pool} | ({"process": "agent"} if "process" in fault else {})
            if "answer" in FAULT_TAKES[kind]:
                fault["answer"] = rng.random() < 0.5
            name = f"{kind}-{k + 1}"
            while name in taken:
                name += "+"
            faults.append({"name": name} | {k: v for k, v in fault.items() if v is not None})
        return faults

    def _shrunk(self, found: Found, steps: Callable[[list[Table]], Iterable[list[Table]]]) -> Found:
        """Take steps that fail the same expectation, until none does.

        After one it goes on from the same place in their order, as the earlier have just failed to.
        """
        faults, tried, place = found.faults, [list[Table]()], 0
        while True:
            others = list(enumerate(steps(faults)))
            for at, other in others[place:] + others[:place]:
                if other not in tried:
                    tried.append(other)
                    self.say(f"shrinking, step {len(tried) - 1}; faults left: {len(faults)}")
                    if found.failed in self._try(found.base, other):
                        faults, place = other, at
                        break
            else:
                return found._replace(faults=faults)

    def written(self, found: Found) -> tuple[Plan, str]:
        """The plan as it is read from its scenario, and how that fails."""
        plan = self._loaded(found.base.seed, found.faults)
        return plan, _judged(plan)[0][found.failed]

    def elsewhere(self, found: Found) -> tuple[int, int, int]:
        """So many other seeds; and how many of them fail with the faults, and without."""
        struck = spared = 0
        for step in range(1, _OTHER_SEEDS + 1):
            base, failures, _ = self._alone(found.base.seed + step)
            self.say(f"trying a failure again, with seed {base.seed}")
            struck += found.failed in self._try(base, found.faults)
            spared += found.failed in failures
        return _OTHER_SEEDS, struck, spared

    def _alone(self, seed: int) -> tuple[Plan, Failures, int]:
        """The plan with this seed and no new fault, how it fails, and its rounds."""
        if seed not in self._bases:
            self._bases[seed] = (base := self._loaded(seed, [])), *_judged(base)
        return self._bases[seed]

    def _loaded(self, seed: int, faults: list[Table]) -> Plan:
        written = self.plan.scenario
        tables = [*written.get("faults", ()), *faults]
        return load_plan(written | {"faults": tables}, seed=seed, folder=self.plan.folder)

    def _try(self, base: Plan, faults: list[Table]) -> Failures:
        try:
            plan = with_faults(base, [*base.scenario["faults"], *faults])
        except InputError:  # a step too far
            return {}
        try:
            return _judged(plan)[0]
        except BisectnetError as error:
            self.broke_off.append(str(error))
            return {}


def _judged(plan: Plan) -> tuple[Failures, int]:
    """How a run fails, and its rounds. What the roles would say of the faults is no news here."""
    logging.getLogger("bisectnet").addFilter(quiet := lambda entry: False)
    try:
        with Record.create(None, plan) as record:
            try:
                Simulation(record).run()
            except BisectnetError as error:
                return {_ERROR: f"the run fails: {error}"}, record.rounds
            if record.get("status") == "failed":
                raise BisectnetError(
                    f"the run with seed {plan.seed} failed: {record.get('reason')}"
                )
            return {
                each.name: each.text for each in expectations(record) if not each.met
            }, record.rounds
    finally:
        logging.getLogger("bisectnet").removeFilter(quiet)
