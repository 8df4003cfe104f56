"""Searches that a test would mislead, run as a user runs them."""

import os
import sys

import pytest
from repositories import straight
from support import cli, summary

from bisectnet import BisectnetError, find
from bisectnet.lab.replay import Replay
from bisectnet.oracle.journal import read_journal
from bisectnet.record.database import Record

RANGE = ("--low", 1, "--high", 1000, "--integer", "--out", "out")

# It holds x of the device's room for a while, and fails if there is not that much left.
TRAIN = """
import fcntl, os, sys, time
with open("lock", "w") as lock:
    fcntl.flock(lock, fcntl.LOCK_EX)
    used = sum(int(name.split("-")[1]) for name in os.listdir() if name.startswith("held-"))
    if used + int(sys.argv[1]) > 999:
        sys.exit("out of memory")
    open(mine := f"held-{sys.argv[1]}-{os.getpid()}", "w").close()
time.sleep(0.1)
os.remove(mine)
"""


def search_commits(repository, *words):
    environment = os.environ | {"CALLS": os.devnull}
    out = repository.folder.parent / "out"
    done = cli("find", "--out", out, *words, cwd=repository.folder, env=environment)
    return done, summary(out)


@pytest.mark.long
def test_tests_that_share_a_device_are_run_one_at_a_time(tmp_path):
    options = ("--low", 1, "--high", 4096, "--integer", "--out", "out", "--finish-tests")
    done = cli("find", *options, "--", sys.executable, "-IS", "-c", TRAIN, "{x}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Estimate  1000\n" in done.stdout and "Interval  [1000, 1000]" in done.stdout


@pytest.mark.long
@pytest.mark.parametrize("lockstep", [True, False])
def test_a_threshold_that_only_a_crowd_has_is_not_the_result(tmp_path, lockstep):
    """A round's tests crowd each other, if it has several."""
    out = tmp_path / "out"

    def test(x):
        with Record.open(out) as record:
            alone = any("alone" in found for found in record.findings().values())
        return x >= (900 if alone else 300)

    result = find(test, 1, 1000, integer=True, lockstep=lockstep, out=out)
    assert (result.status, result.low, result.high) == ("converged", 900, 900)
    assert any("the tests disturb each other" in text for text in result.summary["warnings"])
    with Record.open(out) as record:
        replay = Replay(record)
        assert len(list(replay)) == result.rounds and replay.exact


def test_the_ends_come_first_and_the_two_sides_of_the_result_last_and_alone(tmp_path):
    result = find(lambda x: x >= 700, 1, 1000, integer=True, out=tmp_path / "out")
    by_round = {}
    for entry in read_journal(tmp_path / "out/answers.jsonl"):
        by_round.setdefault(entry["round"], []).append(entry["x"])
    first, *others = by_round.values()
    alone = [tests[0] for tests in others if len(tests) == 1]
    assert {1, 1000} <= set(first) and {1, 1000} <= {x for tests in others for x in tests}
    assert sorted(alone) == [699, 700]
    assert [change["estimate"] for change in result.summary["changes"]] == [700]


def test_without_controls_no_test_runs_at_an_end_or_alone(tmp_path):
    asked = []
    result = find(
        lambda x: asked.append(x) or x >= 700,
        *(1, 1000),
        integer=True,
        error=0,
        controls=False,
        out=tmp_path / "out",
    )
    assert result.estimate == 700 and len(asked) == 4 * result.rounds and 1 not in asked


@pytest.mark.long
def test_a_service_that_dies_stops_the_search_and_resume_sets_its_answers_aside(tmp_path):
    script = """
        echo >>calls
        if [ ! -e mended ] && [ $(wc -l <calls) -gt 12 ]; then echo connection refused; exit 1; fi
        test {x} -lt 700
    """
    done = cli("find", *RANGE, "--", "sh", "-c", script, cwd=tmp_path)
    said = done.stdout + done.stderr
    assert done.returncode == 1 and "everything has failed since test" in said, said
    assert "do not yet show" not in said
    assert "    connection refused" in said and summary(tmp_path / "out")["queries"] <= 52
    (tmp_path / "mended").touch()
    done = cli("resume", "out", cwd=tmp_path)
    assert done.returncode == 0 and "Estimate  700\n" in done.stdout, done.stderr
    assert "set aside" in done.stderr
    rates = summary(tmp_path / "out")["agents"]["0"]["findings"]
    assert rates["false_yes"] < 0.1


@pytest.mark.long
def test_a_test_that_always_fails_is_stopped_early_with_its_output_at_the_good_end(tmp_path):
    repository = straight(tmp_path / "repository", count=64)
    script = "echo No module named thing at $(cat name); exit 1"
    done, result = search_commits(repository, "--git", "c1..main", "--", "sh", "-c", script)
    said = done.stdout + done.stderr
    assert done.returncode == 1 and result["queries"] <= 20
    assert "    No module named thing at c1\n" in said and "--in-place" in said


@pytest.mark.long
def test_a_bug_that_was_reverted_is_not_the_result_but_is_named(tmp_path):
    repository = straight(tmp_path / "repository", "c20", 64, {"c45": {"bug": None}})
    done, result = search_commits(repository, "--git", "c1..main", "--", "./test.sh")
    assert (done.returncode, result["status"]) == (1, "failed")
    short = {name: commit[:10] for name, commit in repository.hashes.items()}
    assert f"the bad end of the range, {short['c64']}, is good" in result["reason"]
    assert f"turn bad at {short['c20']}" in result["reason"]


@pytest.mark.long
def test_two_changes_are_both_listed_and_the_first_is_the_result(tmp_path):
    """Its failures come in a fixed pattern, one in three."""
    repository = straight(tmp_path / "repository", "c45", 64, {"c20": {"race": ""}})
    calls = tmp_path / "calls"
    script = f"""
        if [ -e bug ]; then echo wrong sum; exit 1; fi
        if [ -e race ] && echo >>{calls} && [ $(($(wc -l <{calls}) % 3)) = 0 ]; then
            echo deadlock; exit 1
        fi
    """
    words = ("--git", "c1..main", "--agents", 1, "--", "sh", "-c", script)
    done, result = search_commits(repository, *words)
    assert done.returncode == 0, done.stderr
    assert repository.names[result["labels"]["estimate"]] == "c20"
    assert [repository.names[change["label"]] for change in result["changes"]] == ["c20", "c45"]
    assert "the test changes in 2 places" in done.stdout and " c45: from failing 3" in done.stdout


@pytest.mark.long
def test_a_build_that_fails_at_an_end_is_quoted_at_once(tmp_path):
    repository = straight(tmp_path / "repository", "c5", 32, {"c17": {"typo": ""}})
    build = "if [ -e typo ]; then echo undefined name; exit 2; fi"
    done, result = search_commits(repository, "--git", "c1..main", "--build", build, "./test.sh")
    assert repository.names[result["labels"]["estimate"]] == "c5"
    note = done.stderr.partition("note: at the bad end of the range")[2]
    assert "the build exited with 2" in note.splitlines()[0]
    assert note.splitlines()[1] == "    undefined name"


@pytest.mark.long
@pytest.mark.parametrize("other", ["port 80$BISECTNET_ROUND is in use", "wrong sum {x}"])
def test_failures_that_end_differently_on_the_two_sides_are_pointed_out(tmp_path, other):
    script = f"""
        if [ {{x}} -ge 700 ]; then echo wrong sum {{x}}; exit 1; fi
        if [ $BISECTNET_ROUND = 3 ]; then echo {other}; exit 1; fi
    """
    done = cli("find", *RANGE, "--agents", 1, "--", "sh", "-c", script, cwd=tmp_path)
    assert done.returncode == 0 and "Estimate  700\n" in done.stdout, done.stderr
    assert ("--bad-if" in done.stdout) == other.startswith("port")


def test_a_function_that_always_fails_raises(tmp_path):
    with pytest.raises(BisectnetError, match=r"even at the lowest value.* failed all 1\d times"):
        find(lambda x: True, 1, 1000, integer=True, out=tmp_path / "out")
