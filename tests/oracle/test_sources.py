"""Real sources of answers, as the oracle's worker runs them."""

import json
import os
import select
import sys

import pytest
from measuring import INTEGERS, ask, config, function, shell, worker

from bisectnet import BisectnetError, InputError
from bisectnet.oracle.journal import read_journal
from bisectnet.oracle.machine import Measure
from bisectnet.oracle.service import check_sources


@pytest.fixture
def lifeline(tmp_path):
    """A named pipe, ./line, which reads as ended once all that opened it are gone."""
    os.mkfifo(tmp_path / "line")
    descriptor = os.open(tmp_path / "line", os.O_RDONLY | os.O_NONBLOCK)

    def read():
        assert select.select([descriptor], [], [], 60)[0]
        return os.read(descriptor, 1)

    yield read
    os.close(descriptor)


@pytest.mark.parametrize("reverse", [False, True])
def test_exit_codes_are_read_as_git_bisect_reads_them(tmp_path, reverse):
    with worker(tmp_path, shell("exit $1") | {"reverse": reverse}, search=INTEGERS) as measurer:
        assert ask(measurer, 0) == (reverse, False)
        for code in (1, 124, 126, 127):
            assert ask(measurer, code) == (not reverse, False)
        assert ask(measurer, 125) == (None, True)
        with pytest.raises(BisectnetError, match="exited with 128, which is no answer"):
            ask(measurer, 128)


def test_a_killed_command_stops_the_search_and_points_to_its_output(tmp_path):
    expected = r"killed by signal 9 .*round-0001-agent-0\.log"
    with (
        worker(tmp_path, shell("echo last words; kill -9 $$")) as measurer,
        pytest.raises(BisectnetError, match=expected),
    ):
        ask(measurer, 1.0)


def test_a_label_reaches_the_command_untouched_by_any_shell(tmp_path):
    label = "a b; $(touch made) {x}"
    script = 'echo "$1|$BISECTNET_X|$BISECTNET_AGENT|$BISECTNET_ROUND"; echo oops >&2'
    names = {"edges": [["../lab 1", "b"]]}
    with worker(
        tmp_path, shell(script), search={"labels": [label, "z"]}, network=names
    ) as measurer:
        ask(measurer, 0.0, round=7)
    (entry,) = read_journal(tmp_path / "out/answers.jsonl")
    assert entry["output"] == "output/round-0007-agent-..%2Flab%201.log"
    assert (tmp_path / "out" / entry["output"]).read_text() == f"{label}|{label}|../lab 1|7\noops\n"
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("script", "answer"),
    [
        ("exec 3>line; printf . >&3; sleep 600 & sleep 600", None),
        ("exec 3>line; printf . >&3; sleep 600 & exit 1", True),
        (f"exec 3>line; printf . >&3; exec {sys.executable} leaver.py", None),
    ],
    ids=["time-out", "left behind", "own group"],
)
def test_nothing_that_a_test_started_survives_it(tmp_path, lifeline, script, answer):
    (tmp_path / "leaver.py").write_text("import os, time\nos.setsid(); os.fork(); time.sleep(600)")
    with worker(tmp_path, shell(script) | {"timeout": 1 if answer is None else 60}) as measurer:
        assert ask(measurer, 1.0).answer is answer
        assert (lifeline(), lifeline()) == (b".", b"")


def test_tests_run_at_the_same_time(tmp_path):
    os.mkfifo(tmp_path / "meet")  # opening it blocks until the other end is open too
    script = 'if [ "$BISECTNET_AGENT" = 0 ]; then : >meet; else : <meet; fi'
    with worker(tmp_path, shell(script) | {"timeout": 60}) as measurer:
        for agent in (0, 1):
            measurer.perform(Measure(agent, 1, 1.0))
        assert [outcome.answer.answer for outcome in measurer.collect(wait=True)] == [False] * 2


def test_the_cap_holds_and_a_question_nobody_awaits_is_dropped(tmp_path):
    script = "echo +$1 >>log; sync log; echo -$1 >>log"
    with worker(tmp_path, shell(script) | {"parallel": 1}, search=INTEGERS) as measurer:
        for agent, round, query in ((0, 1, 1), (1, 1, 2), (2, 1, 3), (1, 2, 4)):
            measurer.perform(Measure(agent, round, query))
        assert len(measurer.collect(wait=True)) == 3
    assert (tmp_path / "log").read_text().split() == ["+1", "-1", "+3", "-3", "+4", "-4"]


def test_an_answer_is_on_disk_before_it_is_collected_and_is_never_measured_again(tmp_path):
    source, journal = shell("echo $1 >>paid; exit 1"), tmp_path / "out/answers.jsonl"
    with worker(tmp_path, source) as measurer:
        measurer.perform(Measure(0, 1, 0.1))
        select.select([measurer.fileno()], [], [], 60)
    with journal.open("a") as file:
        file.write('{"run": 1, "agent": "1", "rou')  # the power failed here
    with worker(tmp_path, source) as measurer:
        assert ask(measurer, 0.1) == (True, False)
        ask(measurer, 0.2, agent=1)
    with worker(tmp_path, source, run=2) as measurer:
        ask(measurer, 0.1)
    assert (tmp_path / "paid").read_text().split() == ["0.1", "0.2", "0.1"]
    assert json.loads(journal.read_text().split("\n")[0]) == {"format": 1}
    assert [entry["x"] for entry in read_journal(journal)] == [0.1, 0.2, 0.1]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}\n', "has format 2"), ('{"format": 1}\n[]\n', "line 2: damaged")],
)
def test_a_journal_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    (tmp_path / "answers.jsonl").write_text(text)
    with pytest.raises(BisectnetError, match=message):
        read_journal(tmp_path / "answers.jsonl")


@pytest.mark.parametrize(
    ("search", "shown"),
    [({"high": 9}, "1.0"), (INTEGERS, "1"), ({"labels": ["1.9", "1.10", "2"]}, "'1.10'")],
)
def test_a_function_gets_a_value_of_the_search(tmp_path, search, shown):
    source = function(tmp_path, "print(repr(x), os.environ['BISECTNET_AGENT']); return numpy.True_")
    with worker(tmp_path, source, search=search) as measurer:
        assert ask(measurer, 1.0, agent=2).answer is True
    assert (tmp_path / "out/output/round-0001-agent-2.log").read_text() == f"{shown} 2\n"


def test_a_function_that_hangs_is_killed_and_the_next_call_starts_afresh(tmp_path):
    (tmp_path / "probe.py").write_text("import time\ndef test(x):\n  time.sleep(x)\n  return False")
    with worker(tmp_path, {"python": "probe:test", "timeout": 3}) as measurer:
        assert ask(measurer, 200.0) == (None, True)
        assert ask(measurer, 0.0) == (False, False)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", r"probe:test\(1.0\) raised ZeroDivisionError.*probe.py, line 3"),
        ("return 0.7", "returned 0.7; return True, False or None"),
        ("os._exit(9)", "exited with 9"),
    ],
)
def test_a_broken_function_gives_its_reason(tmp_path, body, message):
    with (
        worker(tmp_path, function(tmp_path, body)) as measurer,
        pytest.raises(BisectnetError, match=message),
    ):
        ask(measurer, 1.0)


@pytest.mark.parametrize(
    ("oracle", "message"),
    [
        ({"command": ["./absent"]}, "no such program at"),
        ({"command": ["no-such-program"]}, "on the PATH"),
        ({"command": ["./probe.py"]}, r"chmod \+x"),
        ({"command": ["probe.py"]}, r"write \./probe\.py"),
        ({"command": ["make test N=1"]}, "each argument separately"),
        ({"python": "absent_module:test"}, "no module 'absent_module'"),
        ({"python": "probe:tset"}, "defines no 'tset'"),
        ({"python": "probe:os"}, "not a function"),
        ({"python": "__main__:test"}, "move it to a module"),
    ],
)
def test_a_source_that_cannot_work_is_refused_beforehand(tmp_path, oracle, message):
    function(tmp_path, "pass")
    with pytest.raises(InputError, match=message):
        check_sources(config(tmp_path, oracle))
