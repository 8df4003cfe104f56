"""Trouble that is bisectnet's own, or the set-up's, never becomes an answer."""

import json
import os
import resource
import select
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from measuring import INTEGERS, ask, function, shell, worker
from support import cli, started

import bisectnet
from bisectnet import BisectnetError
from bisectnet.oracle.journal import read_journal
from bisectnet.oracle.machine import Measure
from bisectnet.oracle.output import MAX_LOG_BYTES

SEARCH = ("find", "--low", 1, "--high", 1000, "--integer", "--out", "out")
CHATTY = ("--", "sh", "-c", "set -e; seq 100000; test $1 -lt 900", "-", "{x}")


def journal(folder):
    return read_journal(folder / "out/answers.jsonl")


@pytest.fixture
def small_disk(tmp_path):
    """./out is a file system of 1 MB."""
    (out := tmp_path / "out").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", out]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a file system")
    yield
    subprocess.run(["umount", "--lazy", out], check=True)


def test_logs_leave_a_small_disk_to_the_answers(tmp_path, small_disk):
    done = cli(*SEARCH, "--agents", 1, "--error", 0, "--json", *CHATTY, cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["estimate"]) == (0, 900), done.stderr


def test_logs_leave_most_of_a_small_disk_to_the_test(tmp_path, small_disk):
    with worker(tmp_path, shell("seq 10000")) as measurer:
        for round in range(1, 61):
            ask(measurer, 1.0, round=round)
    assert journal(tmp_path)[0]["output"] and shutil.disk_usage(tmp_path / "out").free > 750_000


@pytest.mark.long
def test_a_log_that_cannot_be_written_changes_no_verdict(tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    options = ("--agents", 1, "--error", 0, "--json")
    done = cli(*SEARCH, *options, *CHATTY, cwd=tmp_path, preexec_fn=small_files)
    assert json.loads(done.stdout)["estimate"] == 900
    assert done.stderr.count("output is not kept") == 1
    assert {(e["output"], e["last_line"]) for e in journal(tmp_path)} == {(None, "100000")}


def test_a_function_prints_freely_with_nowhere_to_keep_it(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/output").write_text("a file in the way")
    with worker(tmp_path, function(tmp_path, "print('.' * 500_000); return False")) as measurer:
        assert ask(measurer, 1.0).answer is False


@pytest.mark.parametrize("kind", ["command", "function"])
def test_a_log_keeps_its_start_and_end_within_the_cap(tmp_path, kind):
    body = "print('\\n'.join(map(str, range(1, 500_001)))); return False"
    source = shell("seq 500000") if kind == "command" else function(tmp_path, body)
    with worker(tmp_path, source) as measurer:
        ask(measurer, 1.0)
    log = (tmp_path / "out" / journal(tmp_path)[0]["output"]).read_bytes()
    whole = b"".join(b"%d\n" % n for n in range(1, 500_001))
    start, rest = log.split(b"\n[bisectnet left out ")
    left_out, end = rest.split(b" bytes here]\n")
    assert MAX_LOG_BYTES * 0.99 < len(log) <= MAX_LOG_BYTES
    assert whole.startswith(start) and whole[len(start) + int(left_out) :] == end


def test_a_test_that_never_stops_printing_still_times_out(tmp_path):
    with worker(tmp_path, shell("yes") | {"timeout": 0.2}) as measurer:
        assert ask(measurer, 1.0) == (None, True)


def test_a_daemon_that_a_test_started_can_go_on_printing(tmp_path):
    for name in ("up", "go", "done"):
        os.mkfifo(tmp_path / name)
    daemon = ": >up; : <go; seq 100000; echo $? >done"
    with worker(tmp_path, shell(f"setsid sh -c '{daemon}' & : <up")) as measurer:
        assert ask(measurer, 1.0).answer is False
        (tmp_path / "go").write_text("")
        assert (tmp_path / "done").read_text() == "0\n"


@pytest.mark.long
@pytest.mark.parametrize(("script", "code"), [("no-such-tool {x}", 127), ("./plain {x}", 126)])
def test_a_command_that_the_shell_cannot_run_stops_at_once_and_resumes_once_mended(
    tmp_path, script, code
):
    (tmp_path / "plain").write_text("")
    (tmp_path / "probe").write_text(f"echo >>paid; {script}")
    done = cli(*SEARCH, "--", "sh", "probe", "{x}", cwd=tmp_path)
    assert done.returncode == 1 and f"exited with {code}" in done.stderr
    assert f"{script.split()[0]}: " in done.stderr and "lower" not in done.stderr
    assert len((tmp_path / "paid").read_text()) <= 9 and not journal(tmp_path)
    (tmp_path / "probe").write_text("test $1 -lt 612")
    assert json.loads(cli("resume", "out", "--json", cwd=tmp_path).stdout)["estimate"] == 612


@pytest.mark.parametrize(
    ("script", "reverse"),
    [
        ("test $1 -lt 90 || exit 127", False),
        ("test $1 -ge 90 || exit 126", True),
        ("test $1 -gt 20 || exit 125; test $1 -lt 90 || exit 127", False),
        ("echo >>paid; test $(wc -l <paid) -gt 3 -a $1 -lt 90 || exit 127", False),
    ],
    ids=["plain", "reversed", "untestable end", "flaky"],
)
def test_a_test_may_mean_bad_by_those_codes(tmp_path, script, reverse):
    with worker(tmp_path, shell(script) | {"reverse": reverse}, search=INTEGERS) as measurer:
        assert ask(measurer, 50.0 if reverse else 150.0).answer is not reverse


def test_a_tool_that_goes_missing_in_the_middle_of_a_search_is_noticed(tmp_path):
    (tmp_path / "tool").symlink_to("/bin/sh")
    with worker(tmp_path, shell('./tool -c "test $1 -lt 90"'), search=INTEGERS) as measurer:
        assert [ask(measurer, x).answer for x in (50.0, 150.0)] == [False, True]
        (tmp_path / "tool").unlink()
        with pytest.raises(BisectnetError, match="at 50, where it passed before"):
            ask(measurer, 70.0)


@pytest.mark.long
def test_a_search_that_blames_the_test_shows_its_output(tmp_path):
    command = ["sh", "-c", "echo no licence; exit 3"]
    with pytest.raises(BisectnetError, match="always bad") as caught:
        bisectnet.find(command, 1, 64, integer=True, agents=1, out=tmp_path)
    assert f"is in {tmp_path}/output/" in str(caught.value) and "no licence" in str(caught.value)


def suspend(processes, seconds):
    for process in processes:
        process.suspend()
    time.sleep(seconds)
    for process in processes:
        process.resume()


@pytest.mark.long
def test_time_in_suspension_does_not_count_against_the_time_out(tmp_path):
    os.mkfifo(tmp_path / "line")
    script = "test -e slept || { : >slept; cat line; }; test $1 -lt 900"
    options = ("--agents", 1, "--error", 0, "--timeout", 3, "--on-timeout", "bad", "--json")
    with started(*SEARCH, *options, "--", "sh", "-c", script, "-", "{x}", cwd=tmp_path) as search:
        with (tmp_path / "line").open("w"):
            launcher = psutil.Process(search.pid)
            suspend([launcher, *launcher.children(recursive=True)], 4)
            time.sleep(0.2)  # the test goes on for a moment after the machine wakes
        assert json.loads(search.communicate()[0])["estimate"] == 900
    assert journal(tmp_path)[0]["seconds"] < 3


@pytest.mark.long
def test_a_test_that_failed_while_waiting_for_us_to_read_is_run_again(tmp_path):
    os.mkfifo(tmp_path / "line")
    script = (
        "test -e slept || { : >slept; cat line; timeout 2 seq 100000 || exit 1; }; test $1 -lt 900"
    )
    options = ("--agents", 1, "--error", 0, "--json")
    with started(*SEARCH, *options, "--", "sh", "-c", script, "-", "{x}", cwd=tmp_path) as search:
        with (tmp_path / "line").open("w"):
            os.killpg(search.pid, signal.SIGSTOP)  # as Ctrl-Z, which does not reach the test
        time.sleep(3)
        os.killpg(search.pid, signal.SIGCONT)
        assert json.loads(search.communicate()[0])["estimate"] == 900


def test_a_slow_import_is_no_time_out(tmp_path):
    (tmp_path / "probe.py").write_text("import time\ntime.sleep(1.5)\ntest = lambda x: False")
    with worker(tmp_path, {"python": "probe:test", "timeout": 1, "on_timeout": "bad"}) as measurer:
        assert ask(measurer, 1.0).answer is False


def test_a_crash_while_importing_is_no_verdict(tmp_path):
    (tmp_path / "probe.py").write_text("import os\nprint('no driver')\nos._exit(4)")
    with (
        worker(tmp_path, {"python": "probe:test", "on_crash": "bad"}) as measurer,
        pytest.raises(BisectnetError, match=r"(?s)exited with 4 while importing.*no driver"),
    ):
        ask(measurer, 1.0)


def test_a_functions_process_that_died_between_two_tests_is_started_again(tmp_path):
    source = function(tmp_path, "print(os.getpid()); return False") | {"on_crash": "bad"}
    with worker(tmp_path, source) as measurer:
        ask(measurer, 1.0)
        os.kill(pid := int(journal(tmp_path)[0]["last_line"]), signal.SIGKILL)
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        assert ask(measurer, 2.0).answer is False


def test_a_test_that_we_kill_has_not_crashed(tmp_path):
    os.mkfifo(tmp_path / "line")
    with worker(tmp_path, shell("exec 3>line; sleep 600") | {"on_crash": "bad"}) as measurer:
        measurer.perform(Measure(0, 1, 1.0))
        line = (tmp_path / "line").open()
    with line:
        assert line.read() == "" and not journal(tmp_path)


def test_a_shutdown_that_reaches_the_test_first_is_no_crash(tmp_path, monkeypatch):
    monkeypatch.setattr("bisectnet.oracle.examiner._SHUTDOWN_SECONDS", 600)
    os.mkfifo(tmp_path / "line")
    with worker(tmp_path, shell("exec 3>line; kill -TERM $$") | {"on_crash": "bad"}) as measurer:
        measurer.perform(Measure(0, 1, 1.0))
        (tmp_path / "line").read_text()
        assert not select.select([measurer.fileno()], [], [], 0.3)[0]
    assert not journal(tmp_path)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("script", "settings", "bad"),
    [
        ("sleep 600", {"timeout": 0.05, "on_timeout": "bad"}, True),
        ("sleep 600", {"timeout": 0.05, "on_timeout": "good"}, False),
        ("kill -SEGV $$", {"on_crash": "bad"}, True),
        ("exit 255", {"on_crash": "bad"}, True),
        ("exit 139", {"on_crash": "skip"}, None),
    ],
)
def test_time_outs_and_crashes_mean_what_the_user_says(tmp_path, script, settings, bad, reverse):
    with worker(tmp_path, shell(script) | settings | {"reverse": reverse}) as measurer:
        assert ask(measurer, 1.0) == ((None, True) if bad is None else (bad != reverse, False))


@pytest.mark.parametrize("body", ["raise MemoryError", "os.abort()", "raise KeyboardInterrupt"])
def test_a_function_crashes_by_raising_or_dying(tmp_path, body):
    source = function(tmp_path, f"if x < 5: return False\n    {body}") | {"on_crash": "bad"}
    with worker(tmp_path, source) as measurer:
        assert [ask(measurer, x).answer for x in (9.0, 1.0)] == [True, False]


def test_a_function_object_crashes_by_raising(tmp_path):
    result = bisectnet.find(
        lambda x: x >= 41 and sys.exit(), 1, 64, integer=True, on_crash="bad", out=tmp_path
    )
    assert (result.status, result.estimate) == ("converged", 41)
