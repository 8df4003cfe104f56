"""Records in format 2, as release c2e92e7 left them, are finished today."""

import json

import pytest
from repositories import tangled
from support import cli, rows, summary

import bisectnet

from .kept import assert_holds, assert_same_rows, project, sql
from .test_unfinished import journal


def kept_run(name, tmp_path):
    run = project(f"format-2/{name}", tmp_path, "run/run.sqlite", "meta", "value") / "run"
    assert sql(run / "run.sqlite", "PRAGMA user_version") == [(2,)]
    return run


def resumed(run, *options):
    """The summary, once the run has gone on with all its rows kept."""
    recorded = rows(run)
    done = cli("resume", run, "--json", *options)
    assert done.returncode == 0, done.stderr
    assert_same_rows(rows(run)[: len(recorded)], recorded)
    assert bisectnet.report(run).stat().st_size > 0
    return json.loads(done.stdout)


def test_a_search_with_open_questions_and_known_results_repeats_no_test(tmp_path):
    paid = journal(run := kept_run("find", tmp_path))
    assert_holds(resumed(run), {"status": "converged", "estimate": 617})
    calls = {tuple(line.split()) for line in (run.parent / "calls.txt").read_text().splitlines()}
    assert journal(run)[: len(paid)] == paid
    assert not calls & {(entry["agent"], str(entry["round"])) for entry in paid}
    assert {("2", "1"), ("1", "5")} <= calls  # the questions that were open


@pytest.mark.long
def test_a_search_of_commits_with_measured_costs_finds_its_culprit(tmp_path):
    run, repository = kept_run("git", tmp_path), tangled(tmp_path / "clone", "b2")
    found = resumed(run, "--cwd", repository.folder)
    assert found["labels"]["estimate"] == repository.hashes["b2"]


def test_a_run_on_two_axes_gives_its_summary_again_and_goes_on(tmp_path):
    then = summary(run := kept_run("field", tmp_path))
    assert_holds(resumed(run), then)
    assert resumed(run, "--rounds", 14)["rounds"] == 14
