"""Runs that release 73475a9 stored open, report and resume, and keep their recorded rounds.

The tests named "as_the_release" also compare what is computed today with what was computed then.
"""

import json
import math
import shutil
import tomllib

import pytest
from support import rows, summary

import bisectnet

from .internals import rounds_replayed
from .kept import (
    FILES,
    assert_holds,
    assert_repeats_no_test,
    assert_same_rows,
    journal,
    kept_run,
    load,
    resumed,
    sql,
)
from .surface import lasting, shape

KEPT = FILES / "73475a9"
RULES = "relay", "linear"
STATED = ["relay-recording", "linear-recording", "plug-in", "calibrated"]  # each error setting
DEFAULTS = ["relay-defaults", "linear-defaults"]
ENDED = [*STATED, *DEFAULTS, "relay-stream", "linear-stream"]
KILLED = [f"{rule}-{source}-killed" for rule in RULES for source in ("recording", "stream")]


def kept(name, tmp_path):
    return kept_run(f"73475a9/{name}", tmp_path)


def estimates(run):
    return [json.loads(line) for line in (run / "estimates.jsonl").read_text().splitlines()]


def afresh(name, tmp_path):
    folder = shutil.copytree(KEPT / name, tmp_path / "fresh", ignore=shutil.ignore_patterns("run"))
    file = "calibrated.toml" if name == "calibrated" else "scenario.json"
    return bisectnet.simulate(folder / file, folder / "run").folder


@pytest.mark.parametrize("name", [*ENDED, *KILLED, "measured"])
def test_a_run_is_reported_and_replayed_with_no_round_changed(name, tmp_path):
    run, then = kept(name, tmp_path), rows(KEPT / name / "run")
    assert sql(run / "run.sqlite", "PRAGMA user_version") == [(3,)]
    assert bisectnet.report(run).stat().st_size > 0
    assert rounds_replayed(run) == int(then[-1]["round"])
    assert rows(run) == then


@pytest.mark.parametrize("name", [*STATED, *DEFAULTS])
def test_an_ended_run_gives_its_summary_again_and_goes_on(name, tmp_path):
    run = kept(name, tmp_path)
    then, recorded = summary(run), rows(run)
    assert_holds(bisectnet.resume(run).summary, then)
    assert bisectnet.resume(run, rounds=then["rounds"] + 2).rounds == then["rounds"] + 2
    assert_same_rows(rows(run)[: len(recorded)], recorded)


@pytest.mark.parametrize("name", [*STATED, *DEFAULTS])
def test_a_scenario_gives_outputs_with_the_same_keys(name, tmp_path):
    now, then = afresh(name, tmp_path), KEPT / name / "run"
    assert_holds(shape(summary(now)), lasting(shape(summary(then))))
    assert_holds(shape(estimates(now)), shape(estimates(then)))
    assert list(rows(now)[0])[: len(columns := list(rows(then)[0]))] == columns


@pytest.mark.long
@pytest.mark.parametrize("rule", RULES)
def test_a_killed_run_on_a_recording_is_finished(rule, tmp_path):
    before = estimates(run := kept(f"{rule}-recording-killed", tmp_path))
    found = resumed(run)
    assert_holds(found, {"status": "round_limit", "rounds": 16, "answers": 64})
    assert math.dist(found["estimate"], found["target"]) < 1
    assert_holds(estimates(run)[: len(before)], before)


@pytest.mark.long
@pytest.mark.parametrize("rule", RULES)
def test_a_killed_run_on_a_stream_goes_on(rule, tmp_path):
    before = estimates(run := kept(f"{rule}-stream-killed", tmp_path))
    found = resumed(run, "--rounds", 40)
    assert found["rounds"] == 40 and math.dist(found["estimate"], (6, 8)) < 1
    assert found["answers"] > 4 * len(before)
    assert_holds(estimates(run)[: len(before)], before)


def test_an_interrupted_search_on_a_number_finds_its_change_and_repeats_no_test(tmp_path):
    paid = journal(run := kept("measured", tmp_path))
    assert_holds(found := resumed(run), {"status": "converged", "estimate": 617})
    (change,) = found["changes"]
    assert (change["before"], change["after"]) == pytest.approx((1005, 1105), abs=5)
    assert_repeats_no_test(run, paid)


def test_calibrate_fits_as_the_release(tmp_path):
    folder, then = kept("calibrated", tmp_path).parent, load("73475a9/calibrated/fit.json")
    now = bisectnet.calibrate(folder / "scenario.json", file := folder / "again.toml")
    assert_holds(now, then | {"file": str(file)})
    assert_holds(*(tomllib.loads(f.read_text()) for f in (file, folder / "calibrated.toml")))


@pytest.mark.parametrize("name", STATED)
def test_stated_errors_give_the_same_rounds_as_the_release(name, tmp_path):
    assert_same_rows(rows(afresh(name, tmp_path)), rows(KEPT / name / "run"))


def test_the_scenario_of_the_role_files_gives_the_same_rounds_as_the_release(tmp_path):
    assert_same_rows(rows(afresh("roles-sensors", tmp_path)), rows(KEPT / "roles-sensors"))
