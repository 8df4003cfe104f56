"""The networked round, beside the bare program and DISROPT. `make bench` runs it.

    python benchmarks/rounds.py [PART ...]

The parts are ratio, peer, scale, curve, simulate and memory; the default is all but memory.

    python benchmarks/rounds.py beside PYTHON

compares the processor time of a round with that of the release which another interpreter has.
"""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bare
import psutil

import bisectnet
from bisectnet.deploy import role_files
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

BIN = Path(sys.executable).parent
WARM_UP = 15  # rounds until the grids are full
TURNS = 5
PAPER = {"network": {"topology": "erdos-renyi", "size": 100, "p": 0.05}}


def scenario(size: int, rounds: int, rule: str = "linear", **stop: float) -> dict[str, Any]:
    network = {"topology": "small-world", "size": size, "degree": 4, "rewire": 0.3}
    return {
        "rule": rule,
        "network": network,
        "defaults": {"error": 0.45},
        "stop": {"rounds": rounds, **stop},
    }


def seconds_per_round(folder: Path) -> float:
    with Record.open(folder) as record:
        query = "SELECT avg(seconds) FROM rounds WHERE round > ?"
        return float(record.connection.execute(query, (WARM_UP,)).fetchone()[0])


def measure(written: dict[str, Any], *sample_at: int) -> float:
    """Seconds per round; prints memory and the coordinator's share at those rounds."""

    def sample(progress: bisectnet.Progress) -> None:
        if progress.round in sample_at:
            family = psutil.Process().children(recursive=True)
            agents = [p for p in family if p.name().startswith("agent")]
            (coordinator,) = (p for p in family if p.name() == "coordinator")
            pss = max(p.memory_full_info().pss for p in agents[:: max(len(agents) // 10, 1)])
            share = sum(coordinator.cpu_times()[:2]) / sum(sum(p.cpu_times()[:2]) for p in family)
            own = coordinator.memory_full_info().pss
            print(
                f"  round {progress.round}: {pss / 1e6:.1f} MB an agent;"
                f" coordinator {own / 1e6:.1f} MB, {share:.1%} of CPU"
            )

    with tempfile.TemporaryDirectory() as folder:
        result = bisectnet.run(written, folder, progress=sample)
        seconds, startup = seconds_per_round(result.folder), result.summary["seconds"]["startup"]
    size = len(result.summary["agents"])
    print(
        f"{written['rule']}, {size} agents: {seconds * 1e3:.1f} ms a round;"
        f" {result.status} in {result.rounds} rounds; started in {startup:.1f} s",
        flush=True,
    )
    return seconds


def spread(values: list[float], digits: int = 1) -> str:
    figures = statistics.median(values), min(values), max(values)
    return "{} ({} to {})".format(*(f"{figure:.{digits}f}" for figure in figures))


def in_turn(programs: dict[str, Callable[[], float]]) -> None:
    """Time each against the first. They take turns, since a shared machine's speed drifts."""
    turns = [[program() for program in programs.values()] for _ in range(TURNS)]
    for k, title in enumerate(programs):
        times, ratios = [turn[k] * 1e3 for turn in turns], [turn[k] / turn[0] for turn in turns]
        print(f"== {title}: {spread(times)} ms a round; {spread(ratios, 2)} times the first")


def ratio() -> None:
    plan = load_plan(scenario(100, 60) | PAPER)
    in_turn(
        {
            "bare": lambda: bare.seconds_per_round(plan, WARM_UP, 200),
            "arithmetic": lambda: bare.seconds_per_round(plan, WARM_UP, 45, arithmetic=True),
            "linear": lambda: measure(scenario(100, 60) | PAPER, WARM_UP - 1),
            "relay": lambda: measure(scenario(100, 60, "relay") | PAPER, WARM_UP - 1),
        }
    )


def peer() -> None:
    if not importlib.util.find_spec("disropt"):
        print("for DISROPT's figure: pip install disropt mpich")
        return
    command = [BIN / "mpiexec", "-n", "20", sys.executable, Path(__file__).with_name("peer.py")]
    in_turn(
        {
            "linear": lambda: measure(scenario(20, 300), 100),
            "DISROPT": lambda: float(subprocess.check_output(command, timeout=300).split()[-1]),
        }
    )


def scale() -> None:
    small, large = (measure(scenario(size, 30), 16) / size for size in (100, 1000))
    print(f"  an agent's round costs {large / small:.2f} times as much at 1,000 as at 100")
    measure(scenario(1000, 200, "relay", tolerance=1e-6), 20)


def curve() -> None:
    in_turn({"TCP": lambda: over_tcp(secure=False), "CURVE": lambda: over_tcp(secure=True)})


def over_tcp(secure: bool) -> float:
    """Seconds per round of twenty agents started one by one, on loopback."""
    plan = load_plan(scenario(20, 200))
    names, keys = role_files.role_names(plan), role_files.make_keys(plan)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.json").write_text(json.dumps(plan.scenario))

        def start(node: int, *words: str) -> subprocess.Popen[str]:
            key = {role_files.KEY_VARIABLE: role_files.as_variable(node, keys[node])}
            return subprocess.Popen(
                [BIN / "bisectnet", names[node].split("-")[0], "s.json", "--insecure", *words],
                cwd=folder,
                env=os.environ | (key if secure else {}),
                text=True,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )

        first = start(-1, "--bind", "127.0.0.1:*", "--out", "out")
        assert first.stderr
        home = "--coordinator", first.stderr.readline().split()[-1]
        rest = [start(-2, *home), *(start(i, *home, "--id", str(i)) for i in range(20))]
        for process in (first, *rest):
            process.communicate()
        return seconds_per_round(Path(folder, "out"))


def simulate() -> None:
    def seconds(written: dict[str, Any]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            bisectnet.simulate(written, folder)
            return time.perf_counter() - start

    times = [seconds(scenario(100, 200) | PAPER) for _ in range(TURNS)]
    print(f"simulate, 100 agents, 200 rounds: {spread(times)} s", flush=True)
    print(f"simulate, 10,000 agents, 5 rounds: {seconds(scenario(10_000, 5)):.1f} s", flush=True)
    start = time.perf_counter()
    for _ in range(10):
        subprocess.run([BIN / "bisectnet", "--help"], check=True, stdout=subprocess.DEVNULL)
    print(f"--help: {(time.perf_counter() - start) / 10:.2f} s")


def memory() -> None:
    for rule in ("linear", "relay"):
        measure(scenario(5, 10_300, rule), 1000, 10_000)


# Prints the processor seconds of a round, summed over every thread of every role. It needs Linux.
_METER = """
import bisectnet, glob, os, sys, json
def family(pid):
    with open(f"/proc/{pid}/task/{pid}/children") as file:
        return [pid, *(p for child in file.read().split() for p in family(child))]
def sample(progress):
    if progress.round in (20, 120):
        patterns = [f"/proc/{pid}/task/*/schedstat" for pid in family(os.getpid())]
        paths = [path for pattern in patterns for path in glob.glob(pattern)]
        marks.append(sum(int(open(path).read().split()[0]) for path in paths))
marks = []
bisectnet.run(json.loads(sys.argv[1]), sys.argv[2], progress=sample)
print((marks[1] - marks[0]) / 100e9)
"""


def beside(other: str) -> None:
    """Both run at once, so that whatever else loads the machine slows them alike."""
    patient = {"timing": {"grace": 1, "timeout": 20}}  # or a busy machine would add polls
    for rule in ("linear", "relay"):
        written, turns = json.dumps(scenario(20, 130, rule) | patient), []
        for _ in range(TURNS):
            with tempfile.TemporaryDirectory() as folder:
                runs = [
                    subprocess.Popen(
                        [python, "-c", _METER, written, name], cwd=folder, stdout=subprocess.PIPE
                    )
                    for name, python in (("theirs", other), ("ours", sys.executable))
                ]
                turns.append([float(run.communicate()[0]) * 1e3 for run in runs])
        theirs, ours = map(list, zip(*turns, strict=True))
        ratios = spread([b / a for a, b in turns], 2)
        print(f"{rule}: {spread(ours)} ms a round against {spread(theirs)}; {ratios} times")


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part for part in (ratio, peer, scale, curve, simulate, memory)
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["beside"]:
        beside(sys.argv[2])
    else:
        for name in sys.argv[1:] or list(PARTS)[:-1]:
            PARTS[name]()
