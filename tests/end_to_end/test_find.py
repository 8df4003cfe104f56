"""Whole searches with real answers: `bisectnet find`, `bisectnet.find`, and mixed sources."""

import json
import os
import random
import signal
import subprocess
import sys

import pytest
from support import CHECKOUT, cli, rows, save, scenario, started, summary

from bisectnet import BisectnetError, InputError
from bisectnet.api.runs import resume
from bisectnet.api.searches import find
from bisectnet.oracle.journal import read_journal

RANGE = ("--low", 1, "--high", 64, "--integer", "--out", "out")


def flaky(threshold, below, above):
    """A seeded test that is bad at these rates; for one agent, whose calls come in order."""
    draw = random.Random(5).random
    return lambda x: draw() < (above if x >= threshold else below)


def test_the_command_names_a_label_and_reports_the_rates(tmp_path):
    (tmp_path / "builds.txt").write_text("\n".join(f"build {n}" for n in range(100, 140)))
    script = 'test "${1#build }" -lt 117'
    options = ("--labels", "builds.txt", "--finish-tests")
    done = cli("find", *options, "--", "sh", "-c", script, "-", "{x}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert "Estimate  build 117\n" in done.stdout
    assert f"Tests     {len(read_journal(folder / 'answers.jsonl'))}\n" in done.stdout
    assert "Rates     fails" in done.stdout
    assert "Seen      passed as high as build 116; failed as low as build 117\n" in done.stdout


def test_a_label_that_the_locale_cannot_spell_reaches_the_command_as_utf_8(tmp_path):
    (tmp_path / "builds.txt").write_text("one\ntwo\nbéta\n", encoding="utf-8")
    (tmp_path / "probe").write_text('test "$1" != béta', encoding="utf-8")
    ascii = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ("--labels", "builds.txt", "--", "sh", "probe", "{x}")
    done = cli("find", *words, cwd=tmp_path, env=ascii)
    assert done.returncode == 0 and "Estimate  b\\xe9ta" in done.stdout, done.stderr


def test_the_example_runs_a_real_measurement(tmp_path):
    probe = (sys.executable, "-IS", CHECKOUT / "examples/probe.py", "{x}")
    options = ("--low", 1, "--high", 100000, "--integer", "--rounds", 4, "--agents", 2)
    done = cli("find", *options, "--json", "--out", "out", "--", *probe, cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["answers"]) == (3, 8)
    assert all("KB" in log.read_text() for log in (tmp_path / "out/output").iterdir())


def test_a_kill_leaves_no_test_running_and_resume_pays_only_for_the_unanswered(tmp_path):
    # One at a time: the third test of round 2 hangs, so two answers are in no recorded round.
    os.mkfifo(tmp_path / "line")
    script = """echo $BISECTNET_ROUND $BISECTNET_AGENT >>paid
        if [ $(wc -l <paid) = 6 ]; then exec 3>line; sleep 600 & sleep 600; fi; test {x} -lt 23"""
    options = ("--agents", 3, "--parallel", 1, "--error", 0.1)
    with (
        started("find", *RANGE, *options, "--", "sh", "-c", script, cwd=tmp_path) as search,
        (tmp_path / "line").open() as line,
    ):
        os.killpg(search.pid, signal.SIGKILL)
        assert line.read() == ""  # ends only when all that hold the pipe are gone
    done = cli("resume", "out", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["estimate"] == 23
    paid = (tmp_path / "paid").read_text().splitlines()
    assert paid.count(paid[5]) == 2
    assert len(paid) - 1 == len(set(paid)) == len(rows(tmp_path / "out"))


def test_a_command_that_cannot_start_stops_the_search_with_the_reason(tmp_path):
    (tmp_path / "probe.sh").write_bytes(b"#!/bin/sh\r\nexit 0\r\n")
    (tmp_path / "probe.sh").chmod(0o755)
    done = cli("find", *RANGE, "--", "./probe.sh", "{x}", cwd=tmp_path)
    assert done.returncode == 1
    assert "Windows line end" in done.stderr and "Traceback" not in done.stderr
    assert "cannot start" in summary(tmp_path / "out")["reason"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--low", 1), "both low and high"),
        (("--low", 9, "--high", 1), "--low = 9"),
        ((*RANGE, "--agents", 0), "--agents = 0"),
    ],
)
def test_bad_options_are_named_before_anything_starts(tmp_path, options, message):
    done = cli("find", *options, "--", "true", cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr
    assert not list(tmp_path.iterdir())


def test_mixed_sources_give_the_same_rounds_under_both_drivers(tmp_path):
    (tmp_path / "oracle.py").write_text("def test(x):\n    print('noise')\n    return x < 23\n")
    agents = {
        "0": {"oracle": {"command": ["test", "{x}", "-lt", "23"]}},
        "1": {"oracle": {"python": "oracle:test", "reverse": True}},
    }
    search = {"space": "integer", "low": 1, "high": 64}
    written = scenario(size=3, rule="relay", search=search, agents=agents, oracle={"target": 23})
    path = save(tmp_path, written)
    for driver in ("run", "simulate"):
        done = cli(driver, path, "--out", tmp_path / driver, "--json")
        assert json.loads(done.stdout)["estimate"] == 23
    assert rows(tmp_path / "run") == rows(tmp_path / "simulate")


def test_a_person_answers_and_can_stop_and_resume(tmp_path):
    search = {"space": "integer", "low": 1, "high": 8}
    path = save(tmp_path, scenario(size=1, error=0, search=search, oracle={"prompt": True}))

    def typing(text, *arguments):
        with started(*arguments, stdin=subprocess.PIPE, cwd=tmp_path) as process:
            return process.communicate(text, timeout=120)

    _, asked = typing("perhaps\nYes\n", "run", path, "--out", "out")
    assert asked.count("Is the target at or below 4?") == 2 and "the input ended" in asked
    result, asked = typing("n\ny\n", "resume", "out")
    assert "below 4?" not in asked and "Estimate  3\n" in result


def test_a_function_object_with_one_sided_flakiness(tmp_path):
    result = find(flaky(700, 0, 0.4), 1, 1024, integer=True, agents=1, out=tmp_path)
    assert (result.status, result.estimate) == ("converged", 700)
    rates = result.summary["agents"]["0"]["findings"]
    passes = [row["answer"] == "0" for row in rows(tmp_path) if int(row["query"]) >= 700]
    assert rates["false_yes"] < 0.15
    assert rates["false_no"] == pytest.approx(sum(passes) / len(passes), abs=0.1)


def test_untestable_values_are_stepped_around(tmp_path):
    result = find(lambda x: None if 28 <= x <= 36 else x >= 41, 1, 64, integer=True, out=tmp_path)
    assert (result.status, result.estimate) == ("converged", 41)
    assert result.summary["queries"] > result.summary["answers"]


def test_a_real_search_stops_at_a_hundredth_of_the_range(tmp_path):
    result = find(lambda x: x < 61.8, -100, 100, reverse=True, error=0.1, out=tmp_path)
    assert result.low <= 61.8 <= result.high <= result.low + 2


def test_a_function_object_that_raises_ends_the_search_for_good(tmp_path):
    with pytest.raises(BisectnetError, match="raised KeyError"):
        find({}.__getitem__, 0, 1, out=tmp_path)
    with pytest.raises(InputError, match="function object"):
        resume(tmp_path)


@pytest.mark.parametrize("option", [("--labels",), ("--low", 1, "--high", 9, "--known")])
def test_a_pipe_in_place_of_a_file_is_refused_by_name(tmp_path, option):
    os.mkfifo(tmp_path / "pipe")
    done = cli("find", *option, "pipe", "--", "true", cwd=tmp_path)
    assert done.returncode == 2 and f"{option[-1]}: pipe is a pipe" in done.stderr
