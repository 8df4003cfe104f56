"""Live readings, and rounds that follow the clock."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager

import pytest
from support import read_until, save, started

import bisectnet
from bisectnet.api.runs import in_real_time
from bisectnet.coordinator.metronome import Metronome
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.resolved import Timing
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

# The distances of (6, 8) from the room's corners.
READINGS = {"a": 10.0, "b": 8.944, "c": 4.0, "d": 6.0}
BRIEF = f"""
import time
print("booting", flush=True)
for _ in range(5):
    for name, reading in {READINGS}.items():
        print(f"{{time.time()}},{{name}},{{reading}}", flush=True)
    time.sleep(0.05)
"""


def live(room, stream):
    timing = {"period": 0.1, "timeout": 60}
    return room.scenario(sensor={"answer": "reading"}, oracle={"stream": stream}, timing=timing)


def until_found(process, after=0):
    """The first estimate that is at the target."""
    for line in process.stdout:
        now = json.loads(line)
        sure = max(high - low for low, high in zip(now["low"], now["high"], strict=True)) < 2
        if sure and now["round"] > after and now["estimate"] == pytest.approx([6, 8], abs=0.5):
            return now
    raise AssertionError(process.stderr.read())


def test_late_rounds_are_made_up_for_unless_they_are_very_late():
    clock = Metronome(Timing(period=0.5, real_time=True))
    assert [clock.due(7, 100.0), clock.due(8, 100.6), clock.due(9, 104.0)] == [100.5, 101, 101.5]
    assert [clock.due(10, 200.0), clock.due(10, 200.5)] == [200.5, 200.5]
    assert Metronome(Timing(period=0.5)).due(7, 100.0) < 100


def test_in_real_time_each_round_waits_for_the_end_of_its_period(room):
    plan = in_real_time(load_plan(room.scenario(3, timing={"period": 60})))
    ends = []
    with Record.create(None, plan) as record:
        simulation = Simulation(record, watch=lambda news: ends.append(simulation.now))
        simulation.run()
    assert ends == pytest.approx([60, 120, 180], abs=0.5)  # on the virtual clock


def test_a_stream_cannot_be_simulated(room, tmp_path):
    with pytest.raises(bisectnet.InputError, match="use `bisectnet run`"):
        bisectnet.simulate(live(room, ["cat"]), tmp_path / "out")


@pytest.mark.long
def test_a_stream_that_ends_is_started_again_and_the_run_is_watched_and_resumed(room, tmp_path):
    file, out = save(tmp_path, live(room, [sys.executable, "-c", BRIEF])), tmp_path / "out"
    with started("run", file, "--out", out, "--jsonl", "--watch") as process:
        url = read_until(process.stderr, "watch it at").split()[-1].rstrip("/")
        read_until(process.stderr, "'booting', left out")
        read_until(process.stderr, "exited with 0; it is started again")
        until_found(process, after=30)
        with urllib.request.urlopen(f"{url}/data.json") as reply:
            data = json.load(reply)
        assert data["status"] == "running" and data["endless"] and data["replay"]["fields"]
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    rounds = json.loads((out / "summary.json").read_text())["rounds"]
    with started("resume", out, "--jsonl") as process:
        assert (found := until_found(process))["round"] > rounds
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert found["time"] > 0.1 * (found["round"] + 0.5)  # starting again took time
    assert found in map(json.loads, (out / "estimates.jsonl").read_text().splitlines())


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.long
def test_readings_come_through_mosquitto(room, tmp_path):
    broker = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if not (broker or os.environ.get("CI")):
        pytest.skip("Mosquitto is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    room.write("mosquitto.conf", f"listener {port} 127.0.0.1", "allow_anonymous true")
    at = "-h", "127.0.0.1", "-p", port
    file = save(tmp_path, live(room, ["mosquitto_sub", *at, "-v", "-t", "room/+/range"]))
    with running(broker, "-c", tmp_path / "mosquitto.conf", stderr=subprocess.PIPE) as server:
        read_until(server.stderr, " running")
        with (
            running(
                "mosquitto_pub", *at, "-t", "room/all/range", "-l", stdin=subprocess.PIPE
            ) as pub,
            started("run", file, "--out", tmp_path / "out", "--jsonl") as process,
        ):
            for line in process.stdout:  # each round's estimate calls for the next readings
                now = json.loads(line)
                if now["estimate"] == pytest.approx([6, 8], abs=0.4):
                    break
                for name, reading in READINGS.items():
                    print(
                        json.dumps({"sensor": name, "range": reading}), file=pub.stdin, flush=True
                    )
            process.send_signal(signal.SIGINT)
            assert process.wait() == 130
    assert now["estimate"] == pytest.approx([6, 8], abs=0.4)
