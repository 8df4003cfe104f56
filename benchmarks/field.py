"""The figures of docs/measurements.md#maps-and-moving-targets.

    python benchmarks/field.py axes|tracking|learning|long|jump|trust [TRIALS] [POSITIONS]

`trust` runs on a grid, or on a file of positions on a floor of 41 by 32.
"""

import json
import math
import pickle
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import bisectnet
from bisectnet import Belief
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.plan.resolved import Motion
from bisectnet.scenario import load_plan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from lockstep import Lockstep, held

FIRST_SEED = 1000  # nothing was tuned on these
SMALL_WORLD = {"topology": "small-world", "size": 30, "degree": 4}
SETTLING_ROUNDS = 30


def _plan(seed, network, error, rule="relay", **tables):
    written = {"rule": rule, "network": network, "defaults": {"error": error}} | tables
    return load_plan(written, seed=FIRST_SEED + seed)


def axes(trials=1000):
    """Rounds to a tolerance of a thousandth of each side, and how often the box holds."""
    for network, error in (
        ({"topology": "ring", "size": 1}, 0.2),
        ({"topology": "complete", "size": 4}, 0.2),
        ({"topology": "erdos-renyi", "size": 10}, 0.2),
        (SMALL_WORLD, 0.3),
        ({"topology": "erdos-renyi", "size": 100, "p": 0.05}, 0.45),
    ):
        for d in (1, 2, 3):
            stop = {"rounds": d * (200 if network["size"] == 1 else 80), "tolerance": 1e-3}
            written = _plan(0, network, error, search={"high": [1] * d}, stop=stop).scenario
            with tempfile.TemporaryDirectory() as folder:
                bisectnet.study(written, folder, trials=trials, early_stop=True, workers=1)
                (found,) = json.loads(Path(folder, "summary.json").read_text())["results"]
            if d == 1:
                one = found["median_rounds"]
            print(
                f"{network}, {d} axes: median {found['median_rounds']:g} rounds,"
                f" {found['median_rounds'] / one / d:.2f} d times one axis;"
                f" held {found['coverage']:.1%}",
                flush=True,
            )


class Central:
    """One filter that puts its own questions to all the sensors at once, and hears them at once.

    It spreads them over the middle half of its belief's mass.
    """

    def __init__(self, run):
        self.run, self.belief = run, Belief.flat(0, 1)

    def step(self):
        run, size = self.run, len(self.run.clients)
        prior = blurred(self.belief, run.plan.search.drift)
        queries = [prior.quantile(level) for level in np.linspace(0.25, 0.75, size).tolist()]
        asked = zip(run.clients, queries, strict=True)
        answers = [run.scene.answer(client, run.round, 0, query) for client, query in asked]
        errors = [agent.error for agent in run.plan.agents]
        self.belief = prior.observe_all(*map(np.array, (queries, answers, errors)))
        estimate = self.belief.median(), self.belief.mean(), *self.belief.interval(0.95)
        return np.array([[estimate]]) - run.scene.target_at(run.round)[0]


def tracking(trials=3, rounds=400):
    for rule, drift in (("relay", 0.002), ("relay", 0.01), ("linear", 0.002), ("geometric", 0.002)):
        ours, central = [], []
        for seed in range(trials if rule == "relay" else 1):
            run = Lockstep(_plan(seed, SMALL_WORLD, 0.3, rule, search={"drift": drift}))
            beside = Central(run)
            for _ in range(SETTLING_ROUNDS + rounds):
                run.step()
                best = beside.step()
                if run.round > SETTLING_ROUNDS:
                    ours.append(run.offsets())
                    central.append(best)
        for name, offsets in ((rule, np.array(ours)), ("central", np.array(central))):
            rmse = math.sqrt(np.mean(offsets[..., 0] ** 2)) / drift
            print(
                f"drift {drift}, {name}, {len(offsets)} rounds: RMSE {rmse:.3f} steps,"
                f" held {held(offsets).mean():.1%}",
                flush=True,
            )


def learning(trials=3, rounds=200):
    """Tracking with unknown rates, where every third sensor is a coin."""
    for network, error in (
        ({"topology": "complete", "size": 6}, 0.1),
        ({"topology": "ring", "size": 9}, 0.2),
    ):
        coins, offsets = {str(k): {"true_error": 0.5} for k in range(0, network["size"], 3)}, []
        for seed in range(trials):
            tables = {"search": {"drift": 0.005, "rates": "per-agent"}, "agents": coins}
            defaults = {"error": "unknown", "true_error": error}
            run = Lockstep(_plan(seed, network, error, defaults=defaults, **tables))
            for _ in range(SETTLING_ROUNDS + rounds):
                run.step()
                offsets += [run.offsets()] * (run.round > SETTLING_ROUNDS)
        rmse = math.sqrt(np.mean(np.array(offsets)[..., 0] ** 2)) / 0.005
        print(f"{network}: RMSE {rmse:.2f} steps, held {held(np.array(offsets)).mean():.1%}")


def long(rounds=10_000):
    """CPU time and the size of an agent's whole state, in each tenth of a long run."""
    run = Lockstep(_plan(0, {"topology": "ring", "size": 6}, 0.3, search={"drift": 0.002}))
    for _ in range(10):
        began = time.process_time()
        for _ in range(rounds // 10):
            run.step()
        each = (time.process_time() - began) / (rounds // 10) / len(run.learners)
        size = len(pickle.dumps(run.learners[0]))
        print(f"to round {run.round}: {each * 1e3:.2f} ms an agent and round, {size // 1000} KB")


def jump(trials=10, before=30):
    """Rounds from a jump of half the range until every median is within five steps of it."""
    for rule in ("relay", "linear"):
        took = []
        for seed in range(trials):
            start = 0.05 + 0.4 * seed / trials
            plan = _plan(seed, SMALL_WORLD, 0.3, rule, search={"drift": 0.002})
            track = ((start,),) * before + ((start + 0.5,),)
            run = Lockstep(replace(plan, motion=Motion(track=track)))
            while run.round < before + 2000:
                run.step()
                if run.round > before and abs(run.offsets()[..., 0]).max() < 5 * 0.002:
                    break
            took.append(run.round - before)
        print(f"{rule}: median {np.median(took):g} rounds, at most {max(took)}", flush=True)


def trust(trials=40, positions=None):
    """Sensors that see only nearby: with their rates learnt, and wrongly stated as their best."""
    network, high, reach = {"topology": "grid", "rows": 6, "columns": 8}, [7, 5], 3
    if positions:
        network, high, reach = {"positions": positions, "radius": 7.25}, [41, 32], 15
    for error in ("unknown", 0.05):
        rounds, holds, rates = [], [], []
        for seed in range(trials):
            plan = _plan(
                *(seed, network, error),
                defaults={"error": error, "true_error": 0.05},
                search={"high": high, "rates": "per-agent", "max_cells": 128},
                oracle={"sensing_range": reach},
                stop={"rounds": 150, "tolerance": high[0] / 400},
            )
            run = Lockstep(plan)
            holds.append(held(run.converge()).mean())
            rounds.append(run.round)
            for agent, learner in zip(plan.agents, run.learners, strict=True):
                if "false_yes" in (found := learner.report()["findings"]):
                    true = run.scene.rates(agent.source, agent.position, 1)[0]
                    rates.append((true, (found["false_yes"] + found["false_no"]) / 2))
        print(f"error {error}: median {np.median(rounds):g} rounds, held {np.mean(holds):.1%}")
        for low, top in ((0, 0.15), (0.15, 0.3), (0.3, 0.45), (0.45, 0.5)) if rates else ():
            true, learnt = np.array([pair for pair in rates if low < pair[0] <= top]).T
            print(f"  {len(true)} sensors wrong {true.mean():.2f}: learnt {learnt.mean():.2f}")


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    figures = {figure.__name__: figure for figure in (axes, tracking, learning, long, jump, trust)}
    figures[name](*(int(word) if word.isdigit() else word for word in arguments))
