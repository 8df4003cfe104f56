"""An oracle's worker on its own, and sources of answers for it."""

from contextlib import closing

from support import scenario

from bisectnet.oracle.machine import Measure
from bisectnet.oracle.worker import Measurer
from bisectnet.plan.roles import oracle_configs
from bisectnet.scenario import load_plan

INTEGERS = {"space": "integer", "low": 0, "high": 200}


def config(folder, oracle, **more):
    written = scenario(size=3, oracle=oracle, search={"low": 0, "high": 200}) | more
    return oracle_configs(load_plan(written, folder=folder))[0]


def worker(folder, oracle, run=1, **more):
    return closing(Measurer(config(folder, oracle, **more), folder / "out", lambda: run))


def ask(measurer, query, agent=0, round=1):
    (outcome,) = measurer.perform(Measure(agent, round, query)) or measurer.collect(wait=True)
    return outcome.answer


def shell(script):
    return {"command": ["sh", "-c", script, "test", "{x}"]}


def function(folder, body):
    (folder / "probe.py").write_text(f"import os, numpy\ndef test(x):\n    {body}\n")
    return {"python": "probe:test"}
