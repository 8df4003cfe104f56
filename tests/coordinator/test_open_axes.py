"""Open questions on several axes: an answer belongs to the axis about which it was asked."""

import json
import random
from collections import Counter

import pytest
from support import rows, scenario
from timed import Timed

import bisectnet
from bisectnet.lab.replay import Replay, restore
from bisectnet.lab.report.results import results
from bisectnet.plan.axes import axis_asked
from bisectnet.plan.roles import agent_configs
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize, write_outputs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

# The ranges are apart, so a value shows its axis.
SEARCH, TARGET = {"low": [0, 100, 200], "high": [10, 110, 210]}, [7.3, 102.1, 205.6]
RULES = ["relay", "linear", "geometric", "alone"]
RESTARTS = [
    {"kind": "crash", "agents": [1], "from_round": 12, "to_round": 15},
    {"kind": "crash", "agents": [2], "from_round": 25, "to_round": 25},
]


def written(rule, **more):
    timing = {"lockstep": False, "grace": 0.5, "timeout": 20}
    return scenario("ring", 3, 0.05, 200, 2, rule=rule, search=SEARCH, timing=timing) | more


def record_of(rule, **more):
    return Record.create(None, load_plan(written(rule, oracle={"command": ["true"]}, **more)))


def never_wrong(seed=1):
    draw = random.Random(seed).uniform
    return lambda job: (job.query >= TARGET[int(job.query // 100)], draw(0.1, 2))


def assert_found(summary):
    assert (summary["status"], summary["unfinished"]) == ("converged", 0)
    assert all(a <= x <= b for a, x, b in zip(summary["low"], TARGET, summary["high"], strict=True))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_no_axis_is_starved_whichever_rounds_an_agent_asks_in(dimensions):
    for stride in range(1, 25):
        rounds = range(5, 5 + 300 * stride, stride)
        asked = Counter(axis_asked("relay", dimensions, t, 3, lockstep=False) for t in rounds)
        assert min(asked[k] for k in range(dimensions)) > 0.85 * 300 / dimensions


@pytest.mark.long
@pytest.mark.parametrize("rule", RULES)
def test_every_output_and_the_replay_follow_the_axis_through_restarts(rule, tmp_path):
    with record_of(rule, faults=RESTARTS) as record:
        (run := Timed(record, never_wrong())).run()
        assert_found(write_outputs(record, tmp_path).summary)
        assert not run.stopped and "rejected.invalid" not in summarize(record)["counts"]
        assert all(test.axis == test.value // 100 for test in results(record, tmp_path)[0])
        steps = [record.reports(t) for t in range(1, record.rounds + 1)]
        assert sum(report.rejoined for step in steps for report in step.values()) == 2
        replay = Replay(record)
        assert list(replay) and replay.exact
    for row in rows(tmp_path):
        assert {float(row[key]) // 100 for key in ("query", "low", "high")} == {int(row["axis"])}


def test_a_restarted_agent_has_all_its_own_answers_back_on_their_axes():
    with record_of("alone") as record:
        Timed(record, never_wrong()).run()
        restarted = Learner(agent_configs(record.plan)[1])
        restarted.rejoin(record.past(1))
        assert restarted.report()["box"] == restore(record, lambda text: None)[1].report()["box"]


@pytest.mark.parametrize("replayed", [True, False])
@pytest.mark.parametrize("rule", ["relay", pytest.param("linear", marks=pytest.mark.long)])
def test_a_stopped_run_takes_up_its_open_questions_on_their_own_axes(rule, replayed):
    def watch(news):
        if getattr(news, "round", 0) == 14:
            raise KeyboardInterrupt

    with record_of(rule) as record:
        first = Timed(record, never_wrong(), watch=watch)
        with pytest.raises(KeyboardInterrupt):
            first.run()
        learners = restore(record, lambda text: None) if replayed else ()
        (second := Timed(record, never_wrong(2), first.journal, learners=learners)).run()
        assert first.stopped and set(first.stopped) <= set(second.started)
        assert_found(summarize(record))
        replay = Replay(record)
        assert list(replay) and replay.exact


@pytest.mark.parametrize(
    "driver", [bisectnet.simulate, pytest.param(bisectnet.run, marks=pytest.mark.long)]
)
def test_a_real_test_is_told_its_axis_and_the_run_resumes_and_reports(driver, tmp_path):
    (tmp_path / "probe.py").write_text(f"def bad(x, axis):\n    return x >= {TARGET}[axis]\n")
    given = written("relay", folder=str(tmp_path), oracle={"python": "probe:bad"})
    given["stop"]["rounds"] = 3
    assert driver(given, tmp_path / "run").status == "round_limit"
    assert_found(bisectnet.resume(tmp_path / "run", rounds=200, confidence=0.99).summary)
    assert "differ from the recorded" not in bisectnet.report(tmp_path / "run").read_text("utf-8")
    entries = map(json.loads, (tmp_path / "run/answers.jsonl").read_text().splitlines()[1:])
    asked = [(float(row["query"]), int(row["axis"])) for row in rows(tmp_path / "run")]
    assert sorted((entry["x"], entry["axis"]) for entry in entries) == sorted(asked)
    again = load_plan(given | {"search": SEARCH | {"known": "run"}}).search
    known = enumerate((again.known, *again.further_known))
    assert sorted((row.value, axis) for axis, along in known for row in along) == sorted(asked)
