"""A local run as a user meets it: real processes, signals and files."""

import json
import os
import pty
import resource
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from support import CHECKOUT, cli, read_until, rows, save, scenario, started, summary

import bisectnet
from bisectnet.record.database import Record

ENDLESS = scenario(rounds=10**8)


def assert_all_end(processes):
    _, left = psutil.wait_procs(processes, timeout=30)
    assert [p for p in left if p.status() != psutil.STATUS_ZOMBIE] == []


def family(launcher):
    return psutil.Process(launcher.pid).children(recursive=True)


@pytest.mark.long
def test_launch_py_with_no_arguments_runs_a_demo_that_finds_its_target(tmp_path):
    command = [sys.executable, CHECKOUT / "deploy/launch.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    (folder,) = (tmp_path / "runs").iterdir()
    found = summary(folder)
    assert found["status"] == "converged" and abs(found["estimate"] - found["target"]) < 1e-6
    assert folder.name in done.stdout and "20/20 agents alive" in done.stderr
    assert {path.name for path in folder.iterdir()} == {"run.sqlite", "rounds.csv", "summary.json"}


@pytest.mark.long
@pytest.mark.parametrize("rule", ["linear", "alone", "geometric", "relay"])
def test_runs_side_by_side_and_a_simulation_write_identical_rounds(tmp_path, rule):
    written = scenario("erdos-renyi", 12, rounds=70, rule=rule)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: bisectnet.run(written, tmp_path / name, seed=5), "ab"))
    bisectnet.simulate(written, tmp_path / "c", seed=5)
    assert len({(tmp_path / name / "rounds.csv").read_bytes() for name in "abc"}) == 1
    assert len(rows(tmp_path / "a")) == 12 * 70


@pytest.mark.long
def test_a_hundred_light_agents_locate_a_target_and_listen_only_in_private(tmp_path):
    with started("run", CHECKOUT / "examples/relay.toml", "--out", tmp_path) as launcher:
        read_until(launcher.stderr, "round 1 ")
        processes = family(launcher)
        agents = [p for p in processes if p.name().startswith("agent ")]
        assert len(agents) == 100
        assert max(p.memory_full_info().pss for p in agents[::10]) <= 15e6
        assert not any(p.net_connections("inet") for p in processes[::10])
        (sockets,) = {Path(c.laddr).parent for c in agents[0].net_connections("unix") if c.laddr}
        assert stat.S_IMODE(sockets.stat().st_mode) == 0o700
        assert launcher.wait() == 0
    assert abs(summary(tmp_path)["estimate"] - summary(tmp_path)["target"]) < 1e-6
    assert not sockets.exists()
    assert_all_end(processes)


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_ctrl_c_keeps_the_finished_rounds(tmp_path, command):
    with started(command, save(tmp_path, ENDLESS), "--out", tmp_path / "out") as launcher:
        read_until(launcher.stderr, "round 1 ")
        processes = family(launcher)
        os.killpg(launcher.pid, signal.SIGINT)
        out, err = launcher.communicate()
        assert_all_end(processes)
    assert launcher.returncode == 130 and "bisectnet resume" in out and "Traceback" not in err
    found = summary(tmp_path / "out")
    assert (
        found["status"] == "interrupted" and len(rows(tmp_path / "out")) == 5 * found["rounds"] > 0
    )


@pytest.mark.parametrize("victim", ["launcher", "supervisor"])
def test_no_child_outlives_a_sigkill_not_even_a_frozen_one(tmp_path, victim):
    with started("run", save(tmp_path, ENDLESS), "--out", tmp_path / "out") as launcher:
        read_until(launcher.stderr, "round 1 ")
        processes = family(launcher)
        processes[-1].suspend()
        os.kill(launcher.pid if victim == "launcher" else processes[0].pid, signal.SIGKILL)
        assert_all_end(processes)


@pytest.mark.parametrize(
    ("death", "words"), [("raise OSError('no sensor')", "no sensor"), ("os.abort()", "SIGABRT")]
)
def test_a_child_that_dies_at_start_up_gives_its_reason(tmp_path, death, words):
    (tmp_path / "dying.py").write_text(
        "import os, bisectnet\nclass Rule(bisectnet.Rule):\n"
        f"    def __init__(self, context): {death}\n    def update(self, own, heard): pass\n"
    )
    done = cli("run", save(tmp_path, scenario(rule="dying:Rule")), cwd=tmp_path)
    assert done.returncode == 1 and words in done.stderr


def test_json_is_the_summary_alone_and_a_missed_tolerance_exits_3(tmp_path):
    file = save(tmp_path, scenario(rounds=3, tolerance=1e-9))
    done = cli("simulate", file, "--out", tmp_path / "out", "--json", "--seed", 9)
    found = json.loads(done.stdout)
    assert done.returncode == 3 and found == summary(tmp_path / "out")
    assert (found["status"], found["seed"], found["queries"]) == ("round_limit", 9, 15)
    agents = found["agents"].values()
    assert found["estimate"] == sorted(agent["median"] for agent in agents)[2]
    assert found["low"] == min(agent["low"] for agent in agents)
    again = cli("run", file, "--out", tmp_path / "out")
    assert again.returncode == 2 and "already holds" in again.stderr
    assert found == summary(tmp_path / "out")


def test_a_terminal_gets_a_live_line(tmp_path):
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with started("simulate", save(tmp_path, ENDLESS), cwd=tmp_path, stderr=theirs, env=env):
        seen = b""
        while seen.count(b"5/5 agents alive") < 2:
            seen += os.read(ours, 4096)
    os.close(ours), os.close(theirs)
    assert b"\x1b[2K" in seen and b"\n" not in seen


def test_names_that_look_like_formulas_stay_text_in_the_csv(tmp_path):
    written = scenario(rounds=1) | {"network": {"edges": [["=1+1", "-3"], ["-3", 'a,"b"']]}}
    result = bisectnet.simulate(written, tmp_path)
    assert [row["agent"] for row in rows(tmp_path)] == ["'=1+1", "-3", 'a,"b"']
    assert "=1+1" in result.summary["agents"]


@pytest.mark.long
@pytest.mark.parametrize(("hard", "code"), [(4096, 0), (64, 2)])
def test_a_low_limit_on_open_files_is_raised_or_explained(tmp_path, hard, code):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, hard))

    done = cli(
        "run", save(tmp_path, scenario("star", 40, rounds=2)), cwd=tmp_path, preexec_fn=limit
    )
    assert done.returncode == code and ("ulimit" in done.stderr) == bool(code)


@pytest.mark.long
@pytest.mark.parametrize(("rule", "rounds"), [("linear", 1), ("linear", 40), ("relay", 25)])
def test_resume_after_killing_everything_gives_the_uninterrupted_rounds(tmp_path, rule, rounds):
    # The freeze holds the run still, so that it cannot finish before it is killed.
    hold = {"kind": "freeze", "process": "coordinator", "from_round": 90, "seconds": 2}
    written = scenario(size=8, error=0.4, rounds=100, rule=rule)
    program = (
        "import bisectnet, os, signal\n"
        f"bisectnet.run({written | {'faults': [hold]}}, 'cut',"
        f" progress=lambda p: p.round == {rounds} and os.killpg(0, signal.SIGKILL))"
    )
    env = os.environ | {"TMPDIR": str(tmp_path)}
    killed = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=env, start_new_session=True,
        capture_output=True,
    )  # fmt: skip
    assert killed.returncode == -signal.SIGKILL
    with Record.open(tmp_path / "cut") as record:
        assert rounds <= record.rounds < 100
    assert cli("resume", tmp_path / "cut").returncode == 0
    bisectnet.simulate(written, tmp_path / "whole")
    assert rows(tmp_path / "cut") == rows(tmp_path / "whole")


def test_a_run_in_progress_cannot_be_resumed(tmp_path):
    with started("simulate", save(tmp_path, ENDLESS), "--out", tmp_path / "out") as launcher:
        read_until(launcher.stderr, "round 1 ")
        with pytest.raises(bisectnet.InputError, match="in progress"):
            bisectnet.resume(tmp_path / "out")


@pytest.mark.long
def test_a_disk_that_takes_no_more_stops_the_run_and_leaves_the_record_readable(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    written = scenario(rounds=300)
    done = cli("run", save(tmp_path, written), "--out", tmp_path / "out", preexec_fn=limit)
    assert done.returncode == 1 and "make room" in done.stderr and "Traceback" not in done.stderr
    with Record.open(tmp_path / "out") as record:
        assert 0 < record.rounds < 300
    bisectnet.resume(tmp_path / "out")
    bisectnet.simulate(written, tmp_path / "whole")
    assert rows(tmp_path / "out") == rows(tmp_path / "whole")


def test_help_imports_nothing_heavy():
    program = "import sys, bisectnet.cli.main; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "networkx", "pydantic", "zmq"}.intersection(modules)


def test_a_search_starts_without_networkx(tmp_path):
    program = (
        "import bisectnet, sys\n"
        "bisectnet.find(lambda x: x >= 3, 0, 8, integer=True, error=0, out='out')\n"
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=tmp_path)
    assert "networkx" not in modules.split()
