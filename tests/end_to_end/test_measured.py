"""Searches on a measured number, run as a user runs them."""

import json
import random
import re
import sys

import pytest
from repositories import Repository
from support import cli, rows, summary

from bisectnet import BisectnetError, find, report, resume
from bisectnet.oracle.journal import read_journal


def noisy(number, seed=3):
    rng = random.Random(seed)
    return lambda x: number(x) * rng.lognormvariate(0, 0.02)


@pytest.mark.long
def test_the_commit_that_slowed_a_real_program_is_found(tmp_path):
    """It does eight times the work from c11 on. Only the commit is asserted, and no time."""
    program = "print(sum(range({})))\n"
    files = {
        "c1": {"work.py": program.format(10**6)},
        "c11": {"work.py": program.format(8 * 10**6)},
    }
    repository = Repository(tmp_path / "repository")
    repository.line("c", 16, files=files)
    test = ("--", sys.executable, "-IS", "built.py")
    options = ("--git", "c1..main", "--build", "cp work.py built.py", "--measure", "cpu")
    out = tmp_path / "out"
    done = cli("find", *options, "--out", out, *test, cwd=repository.write().folder)
    assert done.returncode == 0, done.stderr
    assert f"Commit    {repository.hashes['c11']}  (the commit at which the number" in done.stdout
    assert re.search(
        r"Change    from \S+ m?s to \S+ m?s, \d+% slower \(\S+% to \d+%\)", done.stdout
    )


def test_an_exact_number_gives_the_exact_change_and_is_kept(tmp_path):
    script = "echo size $((1000 + 24 * ({x} >= 700))) bytes"
    options = ("--low", 1, "--high", 1024, "--integer", "--measure", "output", "--out", "out")
    done = cli("find", *options, "--", "sh", "-c", script, cwd=tmp_path)
    assert done.returncode == 0 and "Estimate  700\n" in done.stdout, done.stderr
    assert "Change    from 1000 to 1024, 2.4% higher\n" in done.stdout
    out = tmp_path / "out"
    (change,) = summary(out)["changes"]
    assert (change["before"], change["after"]) == (1000, 1024)
    taken = [entry["number"] for entry in read_journal(out / "answers.jsonl")]
    assert [float(row["number"]) for row in rows(out)] == taken and len(taken) <= 34
    page = report(out).read_text()
    data = json.loads(re.search(r'id="data">(.*?)</script>', page, re.S)[1])
    assert data["search"]["numbers"]["levels"] == [1000, 1024]


@pytest.mark.long
def test_a_limit_is_found_by_a_pattern(tmp_path):
    options = ("--low", 1, "--high", 5000, "--integer", "--measure", "p99: ([0-9.]+)")
    script = "echo p99: $(({x} / 10)).$(({x} % 10)) of 1000"
    done = cli("find", *options, "--limit", 200, "--", "sh", "-c", script, cwd=tmp_path)
    assert done.returncode == 0 and "Interval  [2001, 2001]" in done.stdout, done.stderr


@pytest.mark.long
def test_a_named_function_is_resumed_and_known_numbers_count(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sizes.py").write_text("def size(x):\n    return 50 - 60 * (x >= 321)\n")
    options = {"integer": True, "measure": True}
    assert find("sizes:size", 1, 1000, rounds=6, out="a", **options).status == "round_limit"
    whole = resume("a", rounds=100)
    assert (whole.estimate, whole.summary["changes"][0]["after"]) == (321, -10)
    again = find("sizes:size", 1, 1000, known="a", out="b", **options)
    assert again.estimate == 321 and again.summary["queries"] <= 22  # to confirm it


def test_a_function_that_raises_cannot_tell_and_is_quoted(tmp_path):
    def test(x):
        raise OSError("no such device")

    with pytest.raises(BisectnetError, match=r"(?s)gave no number.*no such device"):
        find(test, 1, 20, integer=True, measure=True, out=tmp_path / "out")


def test_a_verdict_is_no_number_and_a_number_no_verdict(tmp_path):
    with pytest.raises(BisectnetError, match="returned True; return a number"):
        find(lambda x: True, 1, 20, measure=True, out=tmp_path / "a")
    with pytest.raises(BisectnetError, match="set measure to search on the number"):
        find(lambda x: 0.5, 1, 20, out=tmp_path / "b")


def test_no_change_is_said_with_the_size_that_is_ruled_out(tmp_path):
    with pytest.raises(BisectnetError, match=r"no change from 1 to 1000; one of \S+% or more is"):
        find(noisy(lambda x: 5), 1, 1000, integer=True, measure=True, out=tmp_path / "out")


@pytest.mark.long
def test_units_are_converted_and_warm_ups_are_not_measured(tmp_path):
    script = """if [ "$(cat last)" != {x} ]; then echo {x} > last; echo 9 h
    elif [ {x} -lt 5 ]; then echo took 950 ms; else echo took 1.9 s; fi"""
    options = ("--low", 1, "--high", 9, "--integer", "--measure", "output", "--warmup", 1)
    done = cli("find", *options, "--", "sh", "-c", script, cwd=tmp_path)
    assert done.returncode == 0 and "Estimate  5\n" in done.stdout, done.stderr
    assert re.search(r"Change    from (950 to 1900|0.95 to 1.9), 100% higher\n", done.stdout)
    assert 'from the line "took' in done.stderr


@pytest.mark.long
def test_a_search_that_is_out_of_time_is_resumed(tmp_path):
    options = ("--low", 1, "--high", 1000, "--integer", "--measure", "output", "--out", "out")
    test = ("--", "sh", "-c", "sleep 0.1; echo $((5 + ({x} > 70)))")
    done = cli("find", *options, "--max-time", 0.05, *test, cwd=tmp_path)
    first = summary(tmp_path / "out")
    assert done.returncode != 0 and "The time was up" in done.stdout, done.stderr
    assert first["low"] <= 71 <= first["high"]
    assert resume(tmp_path / "out").summary["queries"] > first["queries"]
