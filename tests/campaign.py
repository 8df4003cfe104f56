"""The fault campaign: random schedules against the production state machines.

    python tests/campaign.py FIRST_SEED [END_SEED [WORKERS]]

runs the seeds from the first up to the end, or replays just one. docs/how-it-works/architecture.md
gives the criterion, and docs/measurements.md its false-alarm rate.
"""

import gc
import logging
import math
import random
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from outages import Outages
from timed import Timed

from bisectnet.faults import schedules
from bisectnet.faults.processes import Action
from bisectnet.inference.threshold.estimator import ThresholdEstimator
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol.endpoint import MAX_DELAYED_FRAMES
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.record.progress import Progress
from bisectnet.rules.relay import Relay
from bisectnet.scenario import load_plan

HEALED = 10  # no fault lasts beyond this round
MAX_CELLS = 48
ERROR = 0.01
NEAR, SURE = 0.01, 0.75  # every belief must come to hold this much, this near to the target
# A right answer at the median multiplies the density at the target by 2(1 - ERROR), and a wrong
# one by 2 ERROR. So a wrong answer, of a sensor or a fault, takes this many right ones to undo.
SETBACK = math.log((1 - ERROR) / ERROR) / math.log(2 * (1 - ERROR))
DOUBLINGS = 12  # of that density; a belief that is flat over the near values has had 5.2
# Virtual rounds take next to no time, so a pause lets the outages that last seconds end too.
PAUSE = {"kind": "freeze", "process": "coordinator", "from_round": HEALED + 1, "seconds": 6.0}
# Seconds for a test. The longer ones outlast a grace period, which brings polls and retries.
QUICK = [0.0, 0.0, 0.0, 0.004, 0.01, 0.02]
SLOW = [*QUICK, 0.04, 0.1, 0.2]
SETTLING = 2.0  # for whoever is back to call the coordinator
# Seconds. The last two are beyond a local run's patience, and its wait for the roles to start.
OUTAGES = [0.2] * 6 + [2.0] * 6 + [8.0] * 8 + [40.0] * 9 + [320.0]


def random_fault(rng, size):
    kind = rng.choice(
        ["drop", "delay", "duplicate", "corrupt", "partition", "crash", "crash", "freeze", "sensor"]
    )
    # Agent 0 is spared outages: rounds, and so the faults' ends, need one agent to go on.
    fault = schedules.random_fault(rng, kind, range(1, size), size - 1, HEALED, HEALED - 4)
    if kind == "sensor":
        fault["to_round"] = min(fault["to_round"], fault["from_round"] + 2)
        fault["kind"] = rng.choice(["silent", "stuck", "lie"])
    return fault


def lasts_seconds(fault):
    return "seconds" in fault or fault.get("process") == "coordinator"


def is_apart(seed):
    """Whether the roles are started by themselves, on machines that have outages."""
    return seed % 3 == 1


def has_barrier(seed):
    return seed % 8 != 3


def random_outages(seed, size):
    """(round, seconds after it, kind, nodes, seconds). Any role may be on any of three machines."""
    rng = random.Random(f"outages {seed}")
    machines = defaultdict(list)
    for node in range(-2, size):
        machines[rng.randrange(3)].append(node)
    return [
        (
            rng.randint(1, HEALED - 1),
            rng.choice([0, rng.uniform(0, 0.02)]),
            rng.choice(["cut", "switch_off"]),
            rng.choice(list(machines.values())),
            rng.choice(OUTAGES),
        )
        for _ in range(rng.randint(1, 2))
    ]


def random_scenario(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 5)
    network = {"topology": rng.choice(["ring", "line", "star", "complete"]), "size": size}
    if network["topology"] == "ring":
        network["directed"] = rng.random() < 0.5
    faults = [random_fault(rng, size) for _ in range(rng.randint(1, 4))]
    # Slow rounds can stretch a partition beyond a local run's patience, and an agent then leaves.
    timing = {"patience": 600}
    if is_apart(seed):
        timing, faults = {}, faults[:2]
        for fault in faults:
            if fault.get("process") == "oracle":  # no rounds pass without it, to end its fault
                fault |= {"to_round": None, "seconds": fault.get("seconds", 5.0)}
    pause = any(map(lasts_seconds, faults)) and not is_apart(seed)  # which pauses by itself
    return {
        "seed": seed,
        "rule": rng.choice(["linear", "linear", "relay", "relay", "geometric", "alone"]),
        "search": {"max_cells": MAX_CELLS},
        "network": network,
        "defaults": {"error": ERROR},
        "stop": {"rounds": 1000},
        "timing": timing | {"lockstep": rng.random() < 2 / 3},
        "faults": [*faults, PAUSE] if pause else faults,
    }


class Once(ThresholdEstimator):
    def learn(self, answers):
        for name in answers[["origin", "sequence"]].tolist():
            assert name not in self.applied, f"agent {self.asker.origin} counted {name} twice"
            self.applied.add(name)
        return super().learn(answers)

    def supposing(self, answers):
        applied, self.applied = self.applied, set(self.applied)
        other, self.applied = super().supposing(answers), applied
        return other


class Checked(Outages, Timed):
    """A simulation that checks the invariants after every step, and ends once all is well again.

    Latencies are uneven, and with open questions so are the tests' lengths.
    """

    def __init__(self, record, seed):
        super().__init__(record, self.slow_test, watch=self.after_round)
        self.rng = random.Random(seed)
        self.rounds = defaultdict(int)
        self.valid = {}
        self.undecoded = set()  # every frame meets the codec's checks, as on real sockets
        self.wrong = set()  # the questions that got a wrong answer
        self.asked = Counter()  # each agent's questions since the faults ended
        self.spent = 0.0  # the largest share of the allowance that was in use
        self.stop = None  # what the coordinator was given, to end the run
        self.healed = HEALED + 1  # the last round that a fault or an outage may have touched
        self.outages, self.slowest = [], 3e-3
        if is_apart(seed):
            self.set_apart()
            self.outages = random_outages(seed, len(self.plan.agents))
            self.slowest = self.rng.choice([3e-3, 3e-3, 0.1])
        self.due = list(self.outages)

    def oracle(self, *arguments):
        return (Simulation if self.plan.timing.lockstep else Timed).oracle(self, *arguments)

    def slow_test(self, job):
        answer = (self.plan.target <= job.query) != (self.rng.random() < ERROR)
        return answer, self.rng.choice(SLOW if job.round <= HEALED else QUICK)

    def after_round(self, news):
        assert not (isinstance(news, str) and " left: " in news) or self.stop, news
        if not isinstance(news, Progress) or self.stop:
            return
        self.bring_outages(news.round)
        if news.round <= self.healed:
            return
        reports, agents = self.record.reports(news.round), self.plan.agents
        self.asked.update(i for i, report in reports.items() if report.query is not None)
        # An agent's answer counts by its self-reliance, and then has the network to cross.
        weight = 1 if self.plan.rule in ("relay", "alone") else min(a.self_reliance for a in agents)
        allowance = DOUBLINGS / weight + len(agents) + SETBACK * len(self.wrong)
        self.spent = max(self.spent, min(self.asked[i] for i in range(len(agents))) / allowance)
        assert self.spent <= 1, f"no recovery within {allowance:.0f} questions an agent"
        if all(self.has_recovered(i, reports.get(i)) for i in range(len(agents))):
            self.end(news.round)

    def bring_outages(self, round):
        """They strike within a round. One that outlasts the faults' rounds is sat out."""
        for outage in [outage for outage in self.due if outage[0] <= round]:
            _, after, kind, nodes, seconds = outage
            self.due.remove(outage)
            self.calm_at = max(self.calm_at, self.now + after + seconds)
            self._at(self.now + after, partial(getattr(self, kind), nodes, seconds))
        if not self.outages or round < HEALED:
            return
        rests = self.nodes[COORDINATOR].endpoint.machine._rests
        waits = [rests.left(agent, self.now) for agent in range(len(self.plan.agents))]
        if round == HEALED and any(f.seconds or f.process != "agent" for f in self.plan.faults):
            waits.append(PAUSE["seconds"])
        if max(waits):
            self.calm_at = max(self.calm_at, self.now + max(waits))
        if self.now < self.calm_at + SETTLING:
            self.healed = round + 2
            self._at(self.now, partial(self._act, Action("freeze", COORDINATOR)))
            self._at(self.calm_at + SETTLING, partial(self._act, Action("thaw", COORDINATOR)))

    def has_recovered(self, agent, report):
        hears = () if self.plan.rule == "alone" else self.plan.agents[agent].hears
        if not report or report.heard != hears:
            return False
        belief, target = self.nodes[agent].endpoint.machine.learner.belief, self.plan.target
        return belief.cdf(target + NEAR) - belief.cdf(target - NEAR) >= SURE

    def end(self, round):
        """By a tolerance that is met, or by a limit that is one question away."""
        pace = self.nodes[COORDINATOR].endpoint.machine.pace
        most = max(self.record.ended_before(round + 1).values())
        limit = {"rounds": (round if self.plan.timing.lockstep else most) + 1}
        pace.slow_seconds = self.rng.choice([0, 0.01])  # as the tests here are short
        self.stop = pace.stop = replace(pace.stop, **self.rng.choice([limit, {"tolerance": 1}]))

    def latency(self):
        return self.slowest * self.rng.uniform(1 / 30, 1)

    def start(self, node):
        super().start(node)
        if node >= 0 and isinstance(rule := self.nodes[node].endpoint.machine.learner.rule, Relay):
            rule.estimator.applied, rule.estimator.__class__ = set(), Once

    def observe(self, node):
        assert self.now < 3600, "the run hangs"
        if not (process := self.nodes.get(node)):
            return
        machine = process.endpoint.machine
        assert machine.round >= self.rounds[machine.incarnation], "a round went back"
        self.rounds[machine.incarnation] = machine.round
        assert len(process.endpoint.delayed) <= MAX_DELAYED_FRAMES
        if node < COORDINATOR:
            for case in machine._cases.values():
                if case.answer and case.answer.answer == (self.plan.target > case.job.query):
                    self.wrong.add(case.job)
        elif node >= 0:
            assert len(machine.early) <= len(self.plan.agents[node].hears)
            belief = machine.learner.belief
            if belief is not self.valid.get(node):
                self.valid[node] = belief
                assert len(belief) <= MAX_CELLS
                assert (belief.edges[0], belief.edges[-1]) == (0, 1)
                assert belief.widths.min() > 0 and belief.mass.min() > 0
                assert abs(belief.mass.sum() - 1) < 1e-9


def unforeseen(result):
    """The warnings, but for those that only say what became of the declared faults."""
    kinds = "unstruck_fault", "late_links"
    foreseen = [each["text"] for each in result["checks"] if each["check"] in kinds]
    return [text for text in result["warnings"] if text not in foreseen]


def check(seed):
    """Raise if the schedule fails. Returns the share of its allowance that it needed."""
    if not has_barrier(seed):
        import campaign_own_time  # which builds on this module

        return campaign_own_time.check(seed)
    plan = load_plan(random_scenario(seed))
    with Record.create(None, plan) as record:
        run = Checked(record, seed)
        with complaints() as said:
            run.run()
        result = summarize(record)
        (recorded,) = record.connection.execute("SELECT count(*) FROM rounds").fetchone()
        assert run.stop, result.get("reason", "the agents never recovered")
        check_absences(record, run, result["away"])
        if not plan.timing.lockstep:
            check_questions(record, run)
    status = "converged" if run.stop.tolerance else "round_limit"
    assert (result["status"], result["rounds"]) == (status, recorded), result.get("reason")
    assert all(agent["alive"] for agent in result["agents"].values()), "an agent was lost"
    warnings = unforeseen(result)
    if run.outages:
        assert all("for a while" in text for text in warnings), "a link stayed down"
    else:
        assert not warnings + said, "a declared fault was taken for an undeclared one"
    return run.spent


@contextmanager
def complaints():
    """What the roles themselves log."""
    said, logger = [], logging.getLogger("bisectnet")
    logger.addFilter(hear := lambda entry: said.append(entry.getMessage()))
    try:
        yield said
    finally:
        logger.removeFilter(hear)


def check_absences(record, run, away):
    query = "SELECT agent FROM steps GROUP BY agent HAVING count(*) = ?"
    always = {f"agent {i}" for (i,) in record.connection.execute(query, (record.rounds,))}
    named = {entry["role"]: entry for entry in away}
    assert {f"agent {a.id}" for a in run.plan.agents} <= always | named.keys(), "one is not named"
    assert all(entry["returned"] for entry in away), "one is said not to be back"
    assert all(0 <= entry["seconds"] <= run.now for entry in away), "an impossible absence"
    for _, _, kind, nodes, seconds in run.outages:
        if kind == "switch_off" and COORDINATOR in nodes and len(run.outages) == 1:
            restarted = any(fault.process == "coordinator" for fault in run.plan.faults)
            assert restarted or named["coordinator"]["seconds"] >= seconds, "too short an absence"


def check_questions(record, run):
    rows = record.connection.execute(
        "SELECT agent, asked, query FROM questions WHERE stage = 'ended'"
    ).fetchall()
    assert len(rows) == len(set(rows)), "a question was counted twice"
    last = record.questions(record.rounds)
    unfinished = {(i, q.round, q.query) for i, q in last.items() if q.stage == "open"}
    for found in map(record.findings().get, last) if unfinished else ():
        allowed_for = set(found["at_worst"]["agents"])
        assert run.stop.tolerance and {row[0] for row in unfinished} <= allowed_for, "ended early"
    late = {(job.agent, job.round, job.query) for job in run.started if job.round > run.healed}
    counted = {row for row in (*rows, *unfinished) if row[1] > run.healed}
    assert late == counted, "a test went uncounted"
    assert max(Counter(row[0] for row in rows).values()) <= run.stop.rounds, "over the limit"


def outcome(seed):
    """The share of the allowance, and the failure if there was one."""
    try:
        return check(seed), None
    except Exception as error:
        script = "campaign" if has_barrier(seed) else "campaign_own_time"
        return 0.0, f"{error!r}; replay it with: python tests/{script}.py {seed}"


def failure(seed):
    return outcome(seed)[1]


def collect_seldom():
    """The collector's usual pace takes a sixth of the time."""
    gc.freeze()
    gc.set_threshold(100_000)


def main(first, end=None, workers=None):
    if end is None:
        from campaign_own_time import random_scenario as with_own_time

        print(written := (random_scenario if has_barrier(first) else with_own_time)(first))
        if is_apart(first):
            print("outages:", random_outages(first, written["network"]["size"]))
        print(f"passed, with {check(first):.0%} of the allowance")
        return 0
    failed = most = 0
    with ProcessPoolExecutor(workers, initializer=collect_seldom) as pool:
        for done, (spent, found) in enumerate(
            pool.map(outcome, range(first, end), chunksize=20), 1
        ):
            failed, most = failed + bool(found), max(most, spent)
            if found:
                print(found, flush=True)
            if done % 1000 == 0 or done == end - first:
                tally = f"{done - failed} passed, {failed} failed"
                print(f"{tally}; none needed over {most:.0%} of its allowance", flush=True)
    return failed > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
