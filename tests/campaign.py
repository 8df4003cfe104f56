"""The fault campaign: random schedules against the production state machines.

    python tests/campaign.py FIRST_SEED [END_SEED]

runs the seeds from the first up to the end, or replays just one.
"""

import random
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from bisectnet.lab.simulator import Simulation
from bisectnet.protocol.endpoint import MAX_DELAYED_FRAMES
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.rules.relay.rule import Relay
from bisectnet.scenario import load_plan

HEALED = 10  # no fault lasts beyond this round
ROUNDS = 32
MAX_CELLS = 48
# Virtual rounds take next to no time, so a pause lets the outages that last seconds end too.
PAUSE = {"kind": "freeze", "process": "coordinator", "from_round": HEALED + 1, "seconds": 6.0}
LINKS = ["belief", "oracle", "coordinator"]


def random_fault(rng, size):
    kind = rng.choice(
        ["drop", "delay", "duplicate", "corrupt", "partition", "crash", "crash", "freeze", "sensor"]
    )
    first = rng.randint(1, HEALED - 4)
    # Agent 0 is spared outages: rounds, and so the faults' ends, need one agent to go on.
    victims = rng.sample(range(1, size), rng.randint(1, size - 1))
    fault = {"kind": kind, "from_round": first, "to_round": rng.randint(first, HEALED)}
    if kind == "sensor":
        fault["to_round"] = min(fault["to_round"], first + 2)
        return fault | {"kind": rng.choice(["silent", "stuck", "lie"]), "agents": victims}
    if kind in ("crash", "freeze"):
        fault["process"] = rng.choice(["agent", "agent", "oracle", "coordinator"])
        if rng.random() < 0.4:
            fault |= {"to_round": None, "seconds": rng.choice([0.01, 0.5, 5.0])}
        return fault | ({"agents": victims} if fault["process"] == "agent" else {})
    fault["links"] = rng.sample(LINKS, rng.randint(1, 3))
    fault["direction"] = rng.choice(["both", "in", "out"])
    if kind == "partition" or rng.random() < 0.5:
        fault["agents"] = victims
    if kind != "partition":
        total = "agents" in fault or "coordinator" not in fault["links"]
        fault["probability"] = rng.choice([0.1, 0.3, 1.0 if total else 0.2])
    if kind == "drop" and fault["probability"] < 1 and rng.random() < 0.4:
        fault["burst"] = 3
    if kind == "delay":
        fault |= {"seconds": rng.choice([0.001, 0.04, 0.4]), "jitter": rng.choice([0, 0.1, 1])}
    return fault


def random_scenario(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 5)
    network = {"topology": rng.choice(["ring", "line", "star", "complete"]), "size": size}
    if network["topology"] == "ring":
        network["directed"] = rng.random() < 0.5
    faults = [random_fault(rng, size) for _ in range(rng.randint(1, 4))]
    # An agent that trusts its sensor takes about seven rounds to unlearn one false answer.
    rounds = ROUNDS + 45 * sum(fault["kind"] in ("stuck", "lie") for fault in faults)
    return {
        "seed": seed,
        "rule": rng.choice(["linear", "linear", "relay", "relay", "geometric", "alone"]),
        "search": {"max_cells": MAX_CELLS},
        "network": network,
        "defaults": {"error": 0.01},
        "stop": {"rounds": rounds},
        "faults": [*faults, PAUSE],
    }


class Checked(Simulation):
    """A simulation that checks the invariants after every step, with uneven latencies."""

    def __init__(self, record, seed):
        super().__init__(record)
        self.rng = random.Random(seed)
        self.rounds = defaultdict(int)
        self.valid = {}
        self.undecoded = set()  # every frame meets the codec's checks, as on real sockets

    def latency(self):
        return self.rng.uniform(1e-4, 3e-3)

    def start(self, node):
        super().start(node)
        if node >= 0 and isinstance(rule := self.nodes[node].endpoint.machine.learner.rule, Relay):
            learn, applied = rule.learn, set()

            def learn_once(answers):
                for name in answers[["origin", "round"]].tolist():
                    assert name not in applied, f"agent {node} counted {name} twice"
                    applied.add(name)
                return learn(answers)

            rule.learn = learn_once

    def observe(self, node):
        assert self.now < 3600, "the run hangs"
        if not (process := self.nodes.get(node)):
            return
        machine = process.endpoint.machine
        assert machine.round >= self.rounds[machine.incarnation], "a round went back"
        self.rounds[machine.incarnation] = machine.round
        assert len(process.endpoint.delayed) <= MAX_DELAYED_FRAMES
        if node >= 0:
            assert len(machine.early) <= len(self.plan.agents[node].hears)
            belief = machine.learner.belief
            if belief is not self.valid.get(node):
                self.valid[node] = belief
                assert len(belief) <= MAX_CELLS
                assert (belief.edges[0], belief.edges[-1]) == (0, 1)
                assert belief.widths.min() > 0 and belief.mass.min() > 0
                assert abs(belief.mass.sum() - 1) < 1e-9


def check(seed, patience=1):
    written = random_scenario(seed)
    written["stop"]["rounds"] *= patience
    plan = load_plan(written)
    with Record.create(None, plan) as record:
        Checked(record, seed).run()
        result = summarize(record)
        (recorded,) = record.connection.execute("SELECT count(*) FROM rounds").fetchone()
    assert (result["status"], recorded) == ("round_limit", plan.stop.rounds), result.get("reason")
    for name, agent in result["agents"].items():
        assert agent["alive"], f"agent {name} never came back"
    errors = {name: abs(agent["median"] - plan.target) for name, agent in result["agents"].items()}
    astray = [name for name, error in errors.items() if not error < 0.01]
    if astray and patience == 1:  # a run of honest wrong answers can outlast any fixed length
        return check(seed, patience=3)
    assert not astray, f"agents {astray} did not converge"


def failure(seed):
    try:
        check(seed)
    except Exception as error:
        return f"{error!r}; replay it with: python tests/campaign.py {seed}"
    return None


if __name__ == "__main__":
    seeds = [int(argument) for argument in sys.argv[1:]]
    if len(seeds) == 1:
        print(random_scenario(seeds[0]))
        check(seeds[0])
        sys.exit()
    failed = 0
    with ProcessPoolExecutor() as pool:
        for found in filter(None, pool.map(failure, range(*seeds), chunksize=20)):
            failed += 1
            print(found, flush=True)
    print(f"{len(range(*seeds)) - failed} passed, {failed} failed")
    sys.exit(failed > 0)
