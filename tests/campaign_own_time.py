"""The fault campaign's schedules with no barrier. `campaign.py` draws one for every eighth seed.

    python tests/campaign_own_time.py FIRST_SEED [END_SEED [WORKERS]]

draws one for every seed.
"""

import random
import sys
from dataclasses import replace
from functools import partial

import campaign
from campaign import DOUBLINGS, HEALED, SETBACK, Checked

from bisectnet.agent.inbox import KEPT_MESSAGES
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.roles import COORDINATOR
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.record.progress import Progress
from bisectnet.scenario import load_plan

PERIOD = 1.0
OUTAGES = [0.2, 0.2, 2.0, 2.0, 6.0, 6.0, 15.0]  # seconds
SETTLING = 12  # rounds, in which links are rebuilt and whoever is back calls the coordinator
SHORT = HEALED + 2  # a third of the runs end here, with outages still under way


def random_scenario(seed):
    written, rng = campaign.random_scenario(seed), random.Random(f"clocks {seed}")
    faults = [fault for fault in written["faults"] if fault is not campaign.PAUSE]
    if rng.random() < 0.5:
        errors = {
            "offset": rng.choice([-1e9, 0.5, 3e7]),
            "step": rng.choice([-1e6, -5, -0.7, 0.7, 5, 1e6]),
            "drift": rng.choice([-0.2, 1e-4, 0.2]),
        }
        span = {"from_round": rng.randint(1, HEALED), "to_round": HEALED}
        victim = {"agents": [rng.randrange(written["network"]["size"])]}
        faults.append({"kind": "clock"} | span | victim | dict(rng.sample([*errors.items()], 2)))
    timing = {"barrier": False, "period": PERIOD}
    stop = {"rounds": SHORT if rng.random() < 1 / 3 else 1000}
    return written | {"timing": timing, "faults": faults, "stop": stop}


class OwnTime(Checked):
    def __init__(self, record, seed):
        super().__init__(record, seed)
        if not self.outages:
            self.set_apart()
        self.made = {}  # every report that an agent has kept, by round and agent
        self.void = set()  # but those that it made while its clock was far ahead
        ends = [HEALED + 5.0]
        for round, _, kind, nodes, _ in self.outages:
            at, seconds = (round + self.rng.random()) * PERIOD, self.rng.choice(OUTAGES)
            self._at(at, partial(getattr(self, kind), nodes, seconds))
            ends.append(at + seconds)
        self.healed = int(max(ends) / PERIOD) + SETTLING

    def oracle(self, *arguments):
        return Simulation.oracle(self, *arguments)

    def start(self, node):
        super().start(node)
        if node >= 0:
            self.nodes[node].endpoint.on_report = partial(self.note, node)

    def note(self, agent, round, report):
        if (round - 2) * PERIOD > self.now or (round, agent) in self.made:
            self.void.add((round, agent))
        self.made[round, agent] = report

    def after_round(self, news):
        assert not (isinstance(news, str) and " left: " in news), news
        if not isinstance(news, Progress) or self.stop or news.round <= self.healed:
            return
        reports, agents = self.record.reports(news.round), self.plan.agents
        assert len(reports) == len(agents), "an agent skips rounds after the faults"
        weight = 1 if self.plan.rule in ("relay", "alone") else min(a.self_reliance for a in agents)
        allowance = DOUBLINGS / weight + len(agents) + SETBACK * len(self.wrong)
        self.spent = (news.round - self.healed) / allowance
        assert self.spent <= 1, f"no recovery within {allowance:.0f} rounds"
        if all(self.has_recovered(i, reports[i]) for i in range(len(agents))):
            rounds = [self.nodes[i].endpoint.machine.round for i in range(len(agents))]
            assert max(rounds) - min(rounds) <= 1, "the agents are out of step"
            pace = self.nodes[COORDINATOR].endpoint.machine.pace
            self.stop = pace.stop = replace(pace.stop, tolerance=1)

    def observe(self, node):
        if node in self.nodes:
            machine = self.nodes[node].endpoint.machine
            if any(fault.step for fault in self.plan.faults) or node == COORDINATOR:
                self.rounds.pop(machine.incarnation, None)  # a clock that is ahead is set back
            waiting = machine._inbox.waiting.values() if node >= 0 else ()
            assert all(len(messages) <= KEPT_MESSAGES for messages in waiting)
        super().observe(node)


def check(seed):
    """Raise if the schedule fails. Returns the share of its allowance that it needed."""
    plan = load_plan(random_scenario(seed))
    with Record.create(None, plan) as record:
        run = OwnTime(record, seed)
        with campaign.complaints():
            run.run()
        result = summarize(record)
        steps = record.connection.execute("SELECT round, agent, median FROM steps").fetchall()
    short = plan.stop.rounds == SHORT
    endings = ("round_limit", "split") if short else ("converged",)  # a lie may not be undone yet
    assert result["status"] in endings, result.get("reason")
    last = SHORT if short else result["rounds"]
    made = [(*key, r.median) for key, r in run.made.items() if key[0] <= last]
    sound = [[step for step in each if step[:2] not in run.void] for each in (made, steps)]
    assert sorted(sound[0]) == sorted(sound[1]), f"the record differs in {set(made) ^ set(steps)}"
    struck = {plan.agents[i].id for f in plan.faults if f.kind == "clock" for i in f.agents}
    for found in result["checks"]:
        blamed = found["check"] == "out_of_step" and found["seconds"]
        assert found["check"] in ("out_of_step", "unstruck_fault", "split"), found["text"]
        assert not blamed or struck or run.outages, "a sound clock was blamed"
    return run.spent


if __name__ == "__main__":
    campaign.has_barrier = lambda seed: False
    sys.exit(campaign.main(*map(int, sys.argv[1:])))
