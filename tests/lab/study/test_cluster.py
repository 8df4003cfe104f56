"""Studies on a Dask cluster that lacks bisectnet, or loses its scheduler."""

import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from support import cli, read_until, save, scenario, summary

import bisectnet
from bisectnet.lab.study import cluster

pytestmark = pytest.mark.long

# A log scale is not compiled, so each trial is a batch of its own.
SMALL = scenario(size=2, rounds=5, search={"space": "log", "low": 1, "high": 2})
# An entry of None makes every import of the package fail, as if it were not installed.
DASK = "import sys; {}; from dask.__main__ import main; main()"


@pytest.fixture
def dask(tmp_path):
    """Starts a process of the cluster, on loopback, and returns it with its address."""

    def start(*arguments, installed):
        program = DASK.format("pass" if installed else "sys.modules['bisectnet'] = None")
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        more = ["--port", "0"] if arguments[0] == "scheduler" else ["--no-nanny", "--nthreads", "1"]
        command = [sys.executable, "-c", program, *arguments, *local, *more]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        stack.callback(stack.enter_context(process).kill)
        words = "Scheduler at" if arguments[0] == "scheduler" else "Start worker at"
        return process, read_until(process.stderr, words).split()[-1]

    with ExitStack() as stack:
        yield start


def test_the_scheduler_needs_no_bisectnet_and_a_worker_without_it_is_named(tmp_path, dask):
    _, address = dask("scheduler", installed=False)
    bare, bare_address = dask("worker", address, installed=False)
    file, out = save(tmp_path, SMALL), tmp_path / "out"
    done = cli("study", file, "--trials", 3, "--scheduler", address, "--out", out)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert f"worker at {bare_address} cannot run" in done.stderr and "Install" in done.stderr
    bare.send_signal(signal.SIGINT)
    bare.communicate()
    dask("worker", address, installed=True)
    bisectnet.study(file, out, trials=3, scheduler=address)
    assert summary(out)["results"][0]["trials"] == 3


def test_a_lost_scheduler_is_reported_and_the_trials_are_kept(tmp_path, dask, monkeypatch, capfd):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 5)
    scheduler, address = dask("scheduler", installed=True)
    dask("worker", address, installed=True)
    options, counts = {"out": tmp_path / "out", "trials": 200}, []
    with pytest.raises(bisectnet.BisectnetError, match="the scheduler was lost"):
        bisectnet.study(SMALL, **options, scheduler=address, progress=lambda *_: scheduler.kill())
    assert "Traceback" not in capfd.readouterr().err
    bisectnet.study(SMALL, **options, workers=1, progress=lambda done, _: counts.append(done))
    assert counts[0] > 1 and counts[-1] == 200
