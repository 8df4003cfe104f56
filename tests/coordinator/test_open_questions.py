"""Questions that stay open across rounds: on the virtual clock, then with real tests."""

import json
import os
import random
import signal
import threading
from collections import Counter

import pytest
from support import cli, rows, scenario, started, summary
from timed import Timed

import bisectnet
from bisectnet.lab.replay import Replay, restore
from bisectnet.lab.report.tally import RunningTotals
from bisectnet.oracle.journal import read_journal
from bisectnet.oracle.machine import Measured
from bisectnet.plan.roles import COORDINATOR, agent_configs
from bisectnet.protocol.messages import Answer
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize, write_outputs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

TARGET = 700
RANGE = ("--low", 1, "--high", 1000, "--integer", "--out", "out")


def plan_of(error=0.2, rounds=300, lockstep=False, finish_tests=False, **more):
    search = {"space": "integer", "low": 1, "high": 1000}
    timing = {"lockstep": lockstep, "finish_tests": finish_tests, "grace": 0.5, "timeout": 20}
    written = scenario("complete", 6, error, rounds, rule="relay", search=search, timing=timing)
    return load_plan(written | more)


def uneven(seed, error=0.2, slow_failures=False):
    """Tests of 0.1 s, and of 2 s one time in five or whenever they fail."""
    draw = random.Random(seed).random

    def test(job):
        bad = (job.query >= TARGET) != (draw() < error)
        return bad, 2.0 if (bad if slow_failures else draw() < 0.2) else 0.1

    return test


def played(plan, test):
    record = Record.create(None, plan)
    (run := Timed(record, test)).run()
    return record, run


@pytest.mark.parametrize("error", [0, 0.25])
def test_agents_stay_busy_and_the_search_takes_under_half_the_time(error):
    seconds, work = Counter(), Counter()
    for lockstep in (True, False):
        for seed in range(3):
            record, run = played(plan_of(error, lockstep=lockstep), uneven(seed, error))
            result = summarize(record)
            assert result["status"] == "converged"
            seconds[lockstep] += result["seconds"]["rounds"]
            work[lockstep] += sum(test.seconds for test in run.journal.values()) / 6
            work[lockstep] += sum(run.stopped.values()) / 6
    assert work[True] < 0.4 * seconds[True] and work[False] > 0.85 * seconds[False]
    assert seconds[False] < seconds[True] / 2


@pytest.mark.parametrize("finish", [True, False])
def test_every_test_that_began_is_counted_once_in_each_output(tmp_path, finish):
    record, run = played(plan_of(finish_tests=finish), uneven(1, slow_failures=True))
    result, tally = write_outputs(record, tmp_path), RunningTotals()
    tally.update(record)
    assert result.summary["unfinished"] == len(run.stopped) and bool(run.stopped) != finish
    assert len(run.started) - len(run.stopped) == result.summary["queries"] == tally.total.queries
    assert sorted((int(r["agent"]), int(r["query"]), int(r["answer"])) for r in rows(tmp_path)) == (
        sorted((job.agent, job.query, test.answer) for job, test in run.journal.items())
    )


def test_a_search_does_not_stop_on_the_answers_that_came_first():
    """At the target itself the first agent to try passes quickly, and the rest fail slowly."""
    at_target = []

    def test(job):
        if job.query != TARGET:
            return job.query > TARGET, 0.1
        at_target.append(job.agent)
        lucky = job.agent == at_target[0] and at_target.count(job.agent) <= 4
        return (False, 0.1) if lucky else (True, 20.0)

    record, _ = played(plan_of(0.1), test)
    intervals = [{r[5:7] for r in record.reports(t + 1).values()} for t in range(record.rounds)]
    assert {(TARGET + 1, TARGET + 1)} in intervals
    assert intervals[-1] == {(TARGET, TARGET)}


def test_tests_of_even_length_get_no_extra_ones_at_the_end():
    draw = random.Random(1).random
    record, run = played(plan_of(0), lambda job: (job.query >= TARGET, 1 + draw() / 10))
    narrow = next(
        t for t in range(1, 99) if all(r.low == r.high for r in record.reports(t).values())
    )
    assert max(job.round for job in run.started) <= narrow < record.rounds


def test_the_round_limit_gives_each_agent_that_many_tests():
    record, run = played(plan_of(0.45, rounds=7), uneven(2))
    assert Counter(job.agent for job in run.started) == dict.fromkeys(range(6), 7)
    assert (record.get("status"), record.spent) == ("round_limit", 7)


@pytest.mark.parametrize("rule", ["relay", "linear", "geometric"])
def test_a_record_replays_exactly(rule):
    search = {"space": "log", "low": 1, "high": 1000}
    network = {"topology": "ring", "size": 4}
    record, _ = played(plan_of(rounds=6, rule=rule, search=search, network=network), uneven(3))
    replay = Replay(record)
    assert list(replay)[-1] > 6 and replay.exact


@pytest.mark.parametrize(("last", "replayed"), [(1, True), (9, True), (20, True), (9, False)])
def test_a_run_stopped_in_any_round_goes_on_and_repeats_no_finished_test(last, replayed):
    """Roles that are started again one by one have no replay, only their own past answers."""

    def watch(news):
        if getattr(news, "round", 0) == last:
            raise KeyboardInterrupt

    record, test = Record.create(None, plan_of(0.3)), uneven(4, 0.3)
    first = Timed(record, test, watch=watch)
    with pytest.raises(KeyboardInterrupt):
        first.run()
    finished = set(first.journal)
    learners = restore(record, lambda text: None) if replayed else ()
    second = Timed(record, test, first.journal, learners=learners)
    second.run()
    assert not finished & set(second.started)
    assert set(first.started) - finished <= set(second.started)
    assert summarize(record)["queries"] == len(second.journal)


@pytest.mark.parametrize("seed", range(6))
def test_a_coordinator_that_is_restarted_in_the_middle_of_rounds_loses_no_test(seed):
    rng = random.Random(seed)

    class Shaky(Timed):
        crashes = 4

        def latency(self):
            return rng.uniform(1e-4, 3e-3)

        def observe(self, node):
            if node >= 0 and self.crashes and self.started and rng.random() < 0.01:
                self.crashes -= 1
                self._kill(COORDINATOR)
                self.start(COORDINATOR)

    record = Record.create(None, plan_of(0.45, rounds=5))
    (run := Shaky(record, uneven(seed))).run()
    replay = Replay(record)
    assert list(replay) and replay.exact and run.crashes < 4
    assert summarize(record)["queries"] == len(run.started) == 30


def test_new_questions_keep_clear_of_those_in_flight():
    learners = [Learner(config) for config in agent_configs(plan_of(error=0))]
    assert learners[0].query_beside(1, (0,), []) == 500
    assert learners[0].query_beside(1, (0,), [(1, 1, 500), (2, 1, 250)]) == 750
    assert {learners[i].query_beside(1, (0, 1, 2), []) for i in range(3)} == {250, 500, 750}


@pytest.mark.parametrize("lockstep", [True, False])
def test_measured_costs_reach_the_rule_and_its_replay(monkeypatch, lockstep):
    def costed(job, test):
        return Measured(job, Answer(test.answer, False), (3, 0.5))

    monkeypatch.setattr("timed._measured", costed)
    plan = plan_of(0.45, rounds=4, lockstep=lockstep)
    record, learners = Record.create(None, plan), list(map(Learner, agent_configs(plan)))
    (run := Timed(record, uneven(5), learners=learners)).run()
    expected = [(job.query, 3.0, 0.5) for job in run.started if job.agent == 2]
    assert list(learners[2].rule.estimator.costs) == expected
    assert list(restore(record, lambda text: None)[2].rule.estimator.costs) == expected


def test_a_person_is_asked_in_lockstep_only():
    with pytest.raises(bisectnet.InputError, match="lockstep"):
        plan_of(oracle={"prompt": True})


def test_a_function_object_need_not_wait_either(tmp_path):
    calls, others_went_on = iter(range(10**6)), threading.Event()

    def test(x):
        if (call := next(calls)) == 0:
            assert others_went_on.wait(60)
        elif call == 6:
            others_went_on.set()
        return x >= TARGET

    result = bisectnet.find(test, 1, 1000, integer=True, agents=2, lockstep=False, out=tmp_path)
    assert (result.estimate, result.summary["queries"]) == (TARGET, next(calls))


@pytest.mark.long
def test_find_goes_on_beside_a_test_that_hangs_and_resumes_with_only_that_one(tmp_path):
    os.mkfifo(tmp_path / "line")
    script = """echo $BISECTNET_AGENT $BISECTNET_ROUND >>paid
        if [ $BISECTNET_AGENT = 0 ] && mkdir hung; then sleep 600; fi
        if [ $(wc -l <paid) = 6 ]; then echo >line; sleep 600; fi; test {x} -lt 700"""
    options = (*RANGE, "--agents", 2, "--error", 0.1, "--finish-tests")
    with started("find", *options, "--", "sh", "-c", script, cwd=tmp_path) as search:
        (tmp_path / "line").read_text()
        os.killpg(search.pid, signal.SIGINT)
        assert search.wait() == 130
    done = cli("resume", "out", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["estimate"] == TARGET
    paid = (tmp_path / "paid").read_text().splitlines()
    assert {test for test, times in Counter(paid).items() if times > 1} == {"0 1", paid[5]}
    journal = read_journal(tmp_path / "out/answers.jsonl")
    assert len(paid) - 2 == len(journal) == len(rows(tmp_path / "out"))


@pytest.mark.long
def test_the_limit_is_for_each_agent_and_lockstep_has_one_test_each_a_round(tmp_path):
    words = (*RANGE[:-2], "--agents", 2, "--error", 0.4, "--rounds", 3)
    test = ("--", "test", "{x}", "-lt", 700)
    assert cli("find", *words, "--lockstep", "--out", "a", *test, cwd=tmp_path).returncode == 3
    assert [row["round"] for row in rows(tmp_path / "a")] == list("112233")
    done = cli("find", *words, "--out", "b", *test, cwd=tmp_path)
    assert done.returncode == 3 and "The limit of 6 tests (3 for each agent)" in done.stdout
    assert cli("resume", "b", "--rounds", 4, cwd=tmp_path).returncode == 3
    assert summary(tmp_path / "b")["queries"] == 8
