"""Rules that are one function, their options, and what a study counts of their talk."""

import csv
import json
import re
import sqlite3

import numpy as np
import pytest
from support import CHECKOUT, rows, scenario

import bisectnet
from bisectnet.lab.study import engines
from bisectnet.lab.study.trials import trial_of
from bisectnet.scenario import load_plan

OWN = """
import numpy as np
from bisectnet import Rule

def linear(own, theirs, weights):
    for k in range(len(theirs)):
        own += weights[1 + k] / weights[0] * theirs[k]
    return own

def geometric(own, theirs, weights):
    logs = weights[0] * np.log(own)
    for k in range(len(theirs)):
        logs += weights[1 + k] * np.log(theirs[k])
    return np.exp(logs - logs.max())

geometric.shares_updated = True

def leaning(own, theirs, weights, share):
    return (1 - share) * own + share * np.mean(theirs, axis=0)

def averaged(own, theirs, weights):
    return np.einsum("k,kc->c", weights, np.vstack((own, theirs)))

def squared(own, theirs, weights):
    return own * theirs[0]

def short(own, theirs, weights):
    return own[:8].copy()

class Fixed(Rule):
    def query(self, round):
        return self.context.options["at"]

    def update(self, own, heard):
        return self.bayes(own)
"""


@pytest.fixture
def written(tmp_path):
    (tmp_path / "pools.py").write_text(OWN)
    return scenario("complete", 4, rounds=10, folder=str(tmp_path))


@pytest.mark.parametrize("rule", ["linear", "geometric"])
def test_a_function_gives_the_rounds_of_the_built_in_rule(written, tmp_path, rule):
    ours, theirs = (
        [
            float(row["median"])
            for row in rows(bisectnet.simulate(written | {"rule": r}, out).folder)
        ]
        for r, out in ((rule, tmp_path / "a"), (f"pools:{rule}", tmp_path / "b"))
    )
    assert theirs == pytest.approx(ours, rel=1e-9)


def test_a_function_and_its_options_reach_real_agents(written, tmp_path):
    written |= {"rule": "pools:leaning", "rule_options": {"share": 0.3}}
    real = bisectnet.run(written, tmp_path / "real")
    assert rows(real.folder) == rows(bisectnet.simulate(written, tmp_path / "virtual").folder)


def test_a_class_gets_the_options(written, tmp_path):
    result = bisectnet.simulate(
        written | {"rule": "pools:Fixed", "rule_options": {"at": 0.25}}, tmp_path / "a"
    )
    assert {row["query"] for row in rows(result.folder)} == {"0.25"}


@pytest.mark.parametrize(
    ("rule", "options", "words"),
    [
        ("linear", {"trim": 1}, 'rule_options.trim: the rule "linear" has no options'),
        ("trimmed", {"trimm": 1}, "rule_options.trimm: .* takes only trim"),
        ("trimmed", {"trim": 0.5}, "rule_options.trim = 0.5: give a whole number"),
        ("pools:leaning", {}, "rule_options.share: missing"),
        ("pools:leaning", {"share": float("inf")}, "rule_options"),
        ("pools:short", {}, "must return .* masses, one for each cell"),
    ],
)
def test_mistakes_are_named(written, tmp_path, rule, options, words):
    with pytest.raises(bisectnet.BisectnetError, match=words):
        bisectnet.simulate(written | {"rule": rule, "rule_options": options}, tmp_path / "out")


@pytest.mark.long
@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("averaged", r"numba cannot compile it \(.*pools.py, line 22\): .*einsum"),
        ("squared", "depends on how the range is cut"),
        ("Fixed", "your own class"),
    ],
)
def test_a_study_says_why_a_rule_is_not_compiled(written, rule, words):
    plan = load_plan(written, rule=f"pools:{rule}")
    assert re.search(words, engines.choose(plan, plan.rule, False).obstacle)


@pytest.mark.long
def test_a_sweep_varies_the_option_of_the_rule_that_has_it(written, tmp_path):
    rules, sweep = ["pools:leaning", "alone"], {"rule_options.share": [0, 0.5]}
    found = bisectnet.study(written, tmp_path / "s", trials=20, rules=rules, sweep=sweep, workers=1)
    deaf, alone, hearing, again = found["results"]
    assert {row["path"] for row in found["results"]} == {"compiled"}
    assert deaf["final_rmse"] == pytest.approx(alone["final_rmse"], rel=0.05)
    assert hearing["final_disagreement"] < deaf["final_disagreement"] / 2
    assert (alone["median_bytes"], again["median_questions"]) == (0, 40)
    assert (tmp_path / "s/bytes.png").exists()
    with pytest.raises(bisectnet.InputError, match="shear"):
        bisectnet.study(written, tmp_path / "t", rules=rules, sweep={"rule_options.shear": [0]})


@pytest.mark.long
def test_the_example_withstands_a_forger_as_the_built_in_rule_does(tmp_path):
    rules, path = ["geometric", "trimmed", "trimmed_mean:pool"], CHECKOUT / "examples/forger.toml"
    assert len(path.with_name("trimmed_mean.py").read_text().splitlines()) <= 10
    found = bisectnet.study(path, tmp_path, trials=40, rules=rules, early_stop=True, workers=1)
    misled, *trimming = found["results"]
    assert misled["coverage"] == 0
    for row in trimming:
        assert (row["path"], row["reached"]) == ("compiled", 1) and row["coverage"] >= 0.95


@pytest.mark.long
def test_a_trial_with_a_proved_forgery_has_not_reached_its_tolerance(tmp_path):
    written = scenario("complete", 3, 0.05, 30, 0.01, faults=[{"kind": "forge", "agents": [0]}])
    found = bisectnet.study(written, tmp_path, trials=2, rules=["relay"], workers=1)
    assert [(row["forged"], row["reached"]) for row in found["results"]] == [(1, 0)]


@pytest.mark.long
@pytest.mark.parametrize("rule", ["linear", "geometric", "relay", "gossip", "alone"])
@pytest.mark.parametrize(
    "more",
    [
        {"network": {"topology": "ring", "size": 5, "directed": True}},
        {"faults": [{"kind": "drop", "probability": 0.3}], "search": {"max_cells": 48}},
        {"search": {"low": [0, 0], "high": [1, 1]}},
    ],
)
def test_compiled_costs_are_near_those_of_the_simulator(rule, more):
    trial = trial_of(load_plan(scenario("ring", 5, 0.3, 40, rule=rule) | more), 0, 0)
    fast, exact = (engines.Costs(np.zeros((2, 40))) for _ in range(2))
    engines.Compiled(trial, rule, False).play(trial, costs=fast)
    engines.simulate(trial, False, costs=exact)
    assert (fast.by_round[0] == exact.by_round[0]).all()
    assert fast.by_round[1].sum() == pytest.approx(exact.by_round[1].sum(), rel=0.12)


@pytest.mark.long
def test_batches_that_were_stored_without_costs_give_none(tmp_path):
    bisectnet.study(scenario(), tmp_path, trials=2, workers=1)
    with sqlite3.connect(tmp_path / "study.sqlite") as connection:
        connection.execute("DROP TABLE costs")
    connection.close()
    bisectnet.study(scenario(), tmp_path, trials=2, rules=["linear", "relay"], workers=1)
    old, new = json.loads((tmp_path / "summary.json").read_text())["results"]
    assert old["median_bytes"] is None and new["median_bytes"] > 0
    table = list(csv.DictReader((tmp_path / "rmse.csv").read_text().splitlines()))
    assert (table[0]["bytes"], table[-1]["questions"]) == ("", "100.0")
