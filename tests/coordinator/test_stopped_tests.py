"""A search that ends while tests are still running: when it may, and what becomes of them."""

import itertools
import json
import os
import random

import pytest
from support import cli, scenario, summary
from timed import Timed

import bisectnet
from bisectnet.api.goals import Goal, adopt, with_goal
from bisectnet.inference.evidence import Row, table
from bisectnet.lab.replay import Replay, restore
from bisectnet.plan.roles import agent_configs
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

TARGET, HANG = 700, 500.0
WHOLE = {"space": "integer", "low": 1, "high": 1000}


def plan_of(error=0.1, size=4, search=WHOLE, tolerance=None, **more):
    timing = {"lockstep": False, "grace": 5, "timeout": 60} | more.pop("timing", {})
    written = scenario("complete", size, error, 500, tolerance, search=search, timing=timing)
    return load_plan(written | {"rule": "relay", "oracle": {"command": ["true"]}} | more)


def one_hangs(job):
    return job.query >= TARGET, HANG if job.agent == 0 else 0.1


def played(plan, test, **options):
    (run := Timed(Record.create(None, plan), test, **options)).run()
    return run, summarize(run.record)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"error": 0},
        {"error": "unknown"},
        {"error": "unknown", "search": WHOLE | {"response": "learnt"}},
        {"error": "unknown", "search": WHOLE | {"checked": True, "rates": "per-agent"}},
        {"search": {"space": "log", "low": 1, "high": 1000}, "tolerance": 5},
    ],
)
def test_a_test_that_hangs_does_not_hold_up_the_end(settings):
    run, result = played(plan_of(**settings), one_hangs)
    assert result["status"] == "converged" and result["low"] <= TARGET <= result["high"]
    assert result["high"] - result["low"] <= result["tolerance"]
    assert run.now < HANG and result["unfinished"] >= 1
    replay = Replay(run.record)
    assert list(replay) and replay.exact


@pytest.mark.parametrize(
    "settings",
    [
        {"timing": {"finish_tests": True}},
        {"agents": {"0": {"error": 0.001}}},  # its one answer may outweigh all the others
        {"rule": "linear"},
        {"oracle": {"command": ["true"], "parallel": 1}},
    ],
)
def test_it_does_where_tests_must_finish_or_their_answers_cannot_be_allowed_for(settings):
    run, result = played(plan_of(**settings), one_hangs)
    assert result["status"] == "converged" and run.now > HANG and not result["unfinished"]


@pytest.mark.parametrize("seed", range(3))
def test_tests_of_under_half_a_second_are_never_stopped(seed):
    choice = random.Random(seed).choice
    run, result = played(plan_of(), lambda job: (job.query >= TARGET, choice([0.01, 0.01, 0.45])))
    assert result["queries"] == len(run.started) and not result["unfinished"]


def test_a_hang_that_no_answers_can_make_up_for_does_not_use_up_the_rounds(monkeypatch):
    monkeypatch.setattr(
        "bisectnet.inference.threshold.estimator.worst_case", lambda *arguments: None
    )
    run, result = played(plan_of(), one_hangs)
    assert run.now > HANG and result["status"] == "converged" and result["queries"] < 100


def test_the_one_answer_that_a_sound_test_still_owes_is_asked_for_again():
    first = itertools.count()

    def test(job):
        return job.query >= TARGET, HANG if job.query == TARGET and not next(first) else 0.1

    run, result = played(plan_of(0, search=WHOLE | {"checked": True}), test)
    assert (result["status"], result["estimate"]) == ("converged", TARGET)
    assert run.now < HANG and result["queries"] < 60


@pytest.mark.parametrize("error", [0.1, "unknown"])
def test_slow_failures_that_would_overturn_the_quick_passes_are_waited_for(error):
    """At the target, a test that fails is slow, and agent 0 has a run of false passes."""
    lucky = itertools.count()

    def test(job):
        if job.query != TARGET:
            return job.query > TARGET, 0.1
        return (False, 0.1) if job.agent == 0 and next(lucky) < 4 else (True, HANG)

    run, result = played(plan_of(error, 6, WHOLE | {"checked": True}), test)
    misled = [r.low for t in range(run.record.rounds) for r in run.record.reports(t).values()]
    assert TARGET + 1 in misled and (result["low"], result["high"]) == (TARGET, TARGET)


@pytest.mark.parametrize("seed", range(4))
def test_at_a_stated_rate_the_interval_holds_for_all_answers_of_the_stopped_tests(seed):
    draw = random.Random(seed).random

    def test(job):
        return (job.query >= TARGET) != (draw() < 0.1), HANG if is_slow(job) else 0.1

    def is_slow(job):
        return job.agent < 3 and job.round > 5 * job.agent

    plan = plan_of(size=6, search={"low": 0, "high": 1000}, tolerance=10)
    learners = list(map(Learner, agent_configs(plan)))
    run, result = played(plan, test, learners=learners)
    answers = table([Row(job.agent, 1, 1.0, job.query, 0, error=0.1) for job in run.stopped])
    assert len(answers) == result["unfinished"] > 0
    for verdicts in itertools.product((0, 1), repeat=len(answers)):
        answers["outcome"] = verdicts
        belief = learners[0].estimator.supposing(answers).belief
        assert belief.cdf(result["high"]) - belief.cdf(result["low"]) >= 0.95 - 1e-9


def test_a_search_that_is_taken_further_runs_the_stopped_tests_again():
    first, _ = played(plan_of(), one_hangs)
    record = first.record
    adopt(record, with_goal(record, Goal(confidence=1 - 1e-9)))
    learners = restore(record, lambda text: None)
    (second := Timed(record, one_hangs, dict(first.journal), learners=learners)).run()
    assert set(first.stopped) <= set(second.started)
    assert first.journal.keys().isdisjoint(second.started)
    assert summarize(record)["status"] == "converged"


def find_beside(hanging, folder, how="sh hanging.sh"):
    """Agent 0 runs `hanging`, which says when it is ready; the others answer from then on."""
    os.mkfifo(folder / "ready")
    (folder / "hanging.sh").write_text(hanging)
    script = f"""case $BISECTNET_AGENT in 0) {how}; exit 1;; esac
        if mkdir first; then cat ready; fi; test {{x}} -lt 700"""
    words = ("--low", 1, "--high", 1000, "--integer", "--agents", 2, "--out", "out")
    return cli("find", *words, "--", "sh", "-c", script, cwd=folder)


CLEANS_UP = """trap 'trap "" TERM; sleep 0.3; touch cleaned; exit 1' TERM
    sleep 600 & echo >ready; wait"""


@pytest.mark.parametrize("how", ["sh hanging.sh", "timeout 600 sh hanging.sh >log 2>&1"])
def test_a_stopped_test_may_clean_up_and_gives_no_answer(tmp_path, how):
    done = find_beside(CLEANS_UP, tmp_path, how)
    assert "Estimate  700\n" in done.stdout and "; 1 more stopped early" in done.stdout
    assert (tmp_path / "cleaned").exists() and summary(tmp_path / "out")["unfinished"] == 1
    entries = map(json.loads, (tmp_path / "out/answers.jsonl").read_text().splitlines()[1:])
    assert {entry["agent"] for entry in entries} == {"1"}


@pytest.mark.long
def test_so_may_a_program_that_a_function_has_started(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "ready")
    (tmp_path / "hanging.sh").write_text(CLEANS_UP)
    (tmp_path / "starts_a_program.py").write_text(
        "import os, subprocess\n"
        "waits = ['ready']\n"
        "def test(x):\n"
        "    if os.environ['BISECTNET_AGENT'] == '0': subprocess.run(['sh', 'hanging.sh'])\n"
        "    while waits: open(waits.pop()).read()\n"
        "    return x >= 700\n"
    )
    monkeypatch.chdir(tmp_path)
    result = bisectnet.find("starts_a_program:test", 1, 1000, integer=True, agents=2)
    assert result.estimate == TARGET and (tmp_path / "cleaned").exists()


@pytest.mark.long
def test_a_test_that_will_not_stop_is_killed(tmp_path):
    os.mkfifo(tmp_path / "line")
    line = os.open(tmp_path / "line", os.O_RDONLY | os.O_NONBLOCK)
    how = "timeout 600 sh hanging.sh"
    done = find_beside("trap '' TERM; exec 3>line; echo >ready; sleep 600", tmp_path, how)
    assert done.returncode == 0 and os.read(line, 1) == b""  # nobody holds the pipe any more
    os.close(line)


def test_a_control_run_that_hangs_by_itself_does_not_hold_up_the_end():
    record, hung = Record.create(None, plan_of("unknown")), []

    def test(job):
        if not hung and any("alone" in found for found in record.findings().values()):
            hung.append(job)
        return job.query >= TARGET, HANG if job in hung else 0.1

    (run := Timed(record, test)).run()
    assert hung and run.now < HANG and summarize(record)["estimate"] == TARGET
