"""The number that a run of a command gives, and failures that count only by their output."""

import sys
import threading
from contextlib import closing

import pytest
from checkouts import read, source_in
from repositories import straight

import bisectnet
from bisectnet import BisectnetError, InputError
from bisectnet.api.searches import search_plan
from bisectnet.oracle.installs import Installs
from bisectnet.oracle.measuring import Turns
from bisectnet.oracle.printed import converted
from bisectnet.oracle.source import Question, open_source
from bisectnet.plan.resolved import Source


def readings(script, values=("1",), **settings):
    command = ("sh", "-c", script, "test", "{x}")
    with closing(open_source(Source("command", command=command, **settings), ".")) as source:
        return [source.measure(Question("0", 1, x, x)) for x in values]


def number(script, measure, **settings):
    return readings(script, measure=measure, **settings)[0].number


@pytest.mark.parametrize(
    ("printed", "measure", "expected"),
    [
        ("3 runs\\nmean -1.5e-3.\\n", "output", -0.0015),
        ("\\033[1m1,234.5\\033[0m ms (p99), by v1.2.3 and 4.5.6", "output", 1234.5),
        ("10 runs: nan", "output", None),
        ("0,25", "output", None),
        ("real\\t1m2.5s", "output", 62.5),
        ("real 0m1,25s\\nsys 0m0,01s", r"real (\S+)", 1.25),
        ("1:01:02.50elapsed", "output", 3662.5),
        ("no digits", "output", None),
        ("p99: 7\\r\\np99: 0,25\\r\\n9 runs", r"^p99: (\S+)$", 0.25),
        ("p99: none", r"p99: (\S+)", None),
    ],
)
def test_the_number_that_was_printed(printed, measure, expected):
    assert number(f"printf '{printed}'", measure) == expected


def test_a_pattern_is_found_however_much_is_printed_after_it():
    assert number("echo p99: 12 >&2; seq 400000", r"p99: (\d+)") == 12


@pytest.mark.parametrize(
    ("first", "then", "measure", "expected"),
    [
        ("950 ms", "1.2 s", "output", 1200),
        ("930", "1.24k", "output", 1240),
        ("930 req/s", "1.24k req/s", "output", 1240),
        ("930 ops/s", "1.5 Kops/s", "output", 1500),
        ("900 KiB", "1.5 MiB", "output", 1536),
        ("900 kB/s", "1.2 MB/s", "output", 1200),
        ("59.5s", "1m2.5s", "output", 62.5),
        ("1 error", "2 errors", "output", 2),
        ("mean: 950.5", "mean: 1,056.25", r"mean: ([0-9.]+)", 1056.25),
        ("950 ms", "1,056.25 ms", r"([0-9.]+) ms", 1056.25),
        ("7,200", "8,200", r"^(\d+),", 8),
        # The guide's recipes, on what pytest-benchmark, hyperfine and Go print.
        (
            "Name (time in us)  Mean\ntest_work  880.1424\n1 passed in 0.09s",
            "Name (time in ms)  Mean\ntest_work  2.6400\n1 passed in 0.09s",
            r"^test_work +(\S+)",
            2640,
        ),
        (
            "  Time (mean \u00b1 \u03c3):  911.5 ms \u00b1 0.1 ms\n  Range: 1 ms  3 runs",
            "  Time (mean \u00b1 \u03c3):  1.204 s \u00b1 0.1 s\n  Range: 1 s  3 runs",
            r"Time \(.*\): +(\S+)",
            1204,
        ),
        (
            "BenchmarkWork-2 \t 100\t 971.5 ns/op\nPASS\nok  \twork\t1.2s",
            "BenchmarkWork-2 \t 100\t 12345 ns/op\nPASS\nok  \twork\t1.3s",
            r"(\S+) ns/op",
            12345,
        ),
    ],
)
def test_a_number_is_read_whole_and_converted_to_the_first_unit(first, then, measure, expected):
    first, then = readings('echo "$1"', [first, then], measure=measure)
    assert converted(then.number, then.unit, first.unit) == pytest.approx(expected)


@pytest.mark.parametrize("units", [("s", "MB"), ("", "ms"), ("it/s", "s/it"), ("m", "s")])
def test_what_cannot_be_converted_stops_the_search(units):
    with pytest.raises(BisectnetError, match="cannot be converted"):
        converted(1.2, *units)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to the meter")
@pytest.mark.parametrize(("measure", "least"), [("cpu", 0.05), ("memory", 60e6)])
def test_a_process_that_nobody_waits_for_is_counted(measure, least):
    work = 'import time\nb"x" * 60_000_000\nwhile time.process_time() < 0.05: pass'
    assert number(f"({sys.executable} -S -c '{work}' &) | cat", measure) >= least


def test_a_process_that_is_left_running_brings_a_warning():
    assert "left processes running" in readings("sleep 60 &", measure="cpu")[0].remark


@pytest.mark.parametrize("is_shared", [False, True])
def test_builds_that_install_to_one_place_are_noticed(is_shared):
    installs = Installs()
    for commits in ((0, 64, 32, 50), (64, 16, 48, 8), (20, 30, 44, 60), (2, 62, 41, 39)):
        for commit in commits:
            installs.note_build(commit)
        for commit in commits:
            installs.note_test(commit, (commits[-1] if is_shared else commit) >= 40)
    with installs.turn(2) as rebuild:
        assert installs.is_shared == rebuild == is_shared


def test_memory_is_the_peak_of_the_commands_children_and_none_of_ours():
    assert number("true", "memory") < 8e6  # this process alone has several times that
    child = f"{sys.executable} -S -c 'b\"x\" * 60_000_000'; true"
    assert 60e6 < number(child, "memory") < 90e6


def test_time_counts_waiting_and_cpu_counts_the_work_of_children():
    assert number("sleep 0.1", "time") >= 0.1
    work = "import time\nwhile time.process_time() < 0.05: pass"
    assert number(f"{sys.executable} -S -c '{work}'; true", "cpu") >= 0.05


@pytest.mark.parametrize("measure", ["time", "memory", "output"])
def test_a_run_that_fails_cannot_tell(measure):
    failed, crashed = readings("echo 5; eval $1", ["exit 3", "kill -SEGV $$"], measure=measure)
    assert failed.detail == "exited with 3"
    assert {(r.answer, r.number, r.trouble) for r in (failed, crashed)} == {(None, None, None)}


def test_a_time_out_counts_as_its_length_only_if_it_is_bad():
    assert number("sleep 60", "time", timeout=0.05) is None
    assert number("sleep 60", "time", timeout=0.05, on_timeout="bad") == 0.05


def test_the_build_is_no_part_of_a_measurement_or_of_a_failures_output(tmp_path):
    repository = straight(tmp_path / "p", count=2)
    with source_in(repository, "true", build="echo 7", measure="output") as source:
        assert read(source, repository, "c2").number is None
    with source_in(repository, "false", build="echo oops", bad_if="oops") as source:
        assert read(source, repository, "c2").answer is None


def test_a_build_waits_for_all_measurements():
    turns, order = Turns(), []

    def build():
        with turns.taken("build"):
            order.append("build")

    with turns.taken("test"), turns.taken("test"):
        (builder := threading.Thread(target=build)).start()
        builder.join(0.05)
        order.append("test")
    builder.join()
    assert order == ["test", "build"]


def test_only_a_failure_whose_output_matches_is_bad():
    ends = ["echo KeyError", "echo KeyError; exit 1", "echo ImportError; exit 1"]
    ends += ["echo KeyError; kill -ABRT $$", "kill -SEGV $$", "echo KeyError; exit 125"]
    found = readings("eval $1", ends, bad_if="^Key")
    assert [reading.answer for reading in found] == [False, True, None, True, None, None]
    assert not any(reading.trouble for reading in found)
    assert found[2].detail == "exited with 1, but its output does not match '^Key'"


@pytest.mark.parametrize(
    ("agents", "given", "expected"), [(None, None, (1, 1)), (3, None, (3, 1)), (3, 2, (3, 2))]
)
def test_measurements_run_one_at_a_time_unless_told_otherwise(agents, given, expected):
    oracle = {"command": ["true"], "measure": "cpu", "parallel": given}
    search = {"space": "integer", "low": 1, "high": 9}
    plan = search_plan(oracle, search, {"tolerance": None}, agents=agents, error=None, seed=1)
    assert (len(plan.agents), plan.parallel) == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"measure": "tiem"}, "give time, cpu, memory, output, or a pattern with one group"),
        ({"measure": ""}, "give time, cpu"),
        ({"measure": "(a)(b)"}, "one group"),
        ({"measure": "p99: ("}, "no regular expression"),
        ({"bad_if": "["}, "no regular expression"),
        ({"measure": True}, "a command returns no number"),
        ({"measure": "time", "test": "os:getpid"}, "have the function return the number"),
        ({"measure": "cpu", "limit": -1}, "seconds above 0"),
        ({"measure": "cpu", "limit": float("nan")}, "limit"),
        ({"measure": "time", "limit": 9, "timeout": 5}, "killed after 5 seconds"),
        ({"measure": "time", "on_timeout": "good"}, "gives no number"),
        ({"measure": "cpu", "on_timeout": "bad"}, "gives no number"),
        ({"measure": "cpu", "on_crash": "bad"}, "gives no number"),
    ],
)
def test_what_has_no_meaning_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        bisectnet.find(**{"test": ["true"], "low": 1, "high": 9} | arguments)
