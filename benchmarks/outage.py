"""Real processes on a live stream, with no barrier: the coordinator is killed, and an agent frozen.

    python benchmarks/outage.py [SECONDS_DOWN]

Agent d is frozen in the second half of the outage. Agent b is killed and started again in its
first. It prints the missed rounds and error of each, by its --jsonl, and what the record lacks.
"""

import json
import math
import random
import signal
import socket
import sqlite3
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import walker
from support import read_until, rows, save, started

import bisectnet

PERIOD, CALM = 0.5, 15


def play(folder, down):
    """Returns the times of day at which the coordinator died, d froze, and both came back."""
    rounds = int((down + 2.5 * CALM) / PERIOD)
    file = save(folder, walker.scenario([sys.executable, walker.__file__], PERIOD, rounds))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with ExitStack() as stack:

        def start(role, *words, **options):
            where = "--bind" if role == "coordinator" else "--coordinator"
            words = role, file, where, address, "--insecure", *words
            return stack.enter_context(started(*words, cwd=folder, **options))

        def agent(name):
            lines = stack.enter_context((folder / f"{name}.jsonl").open("a"))
            return start("agent", "--id", name, "--out", name, "--jsonl", stdout=lines, stderr=None)

        coordinator, agents = start("coordinator", "--out", "out"), {n: agent(n) for n in "abcd"}
        start("oracle")
        read_until(coordinator.stderr, "4/4 agents alive")
        time.sleep(CALM)
        coordinator.kill()
        marks = [time.time()]
        time.sleep(down / 10)
        agents["b"].kill()
        agents["b"].wait()
        agents["b"] = agent("b")
        time.sleep(0.4 * down)
        agents["d"].send_signal(signal.SIGSTOP)
        marks.append(time.time())
        time.sleep(down / 2)
        agents["d"].send_signal(signal.SIGCONT)
        marks.append(time.time())
        print(*start("coordinator", "--out", "out").communicate(), sep="\n")
        print("the agents' exit codes:", [process.wait() for process in agents.values()])
    return rounds, marks


def in_lockstep(folder, began, rounds, marks):
    """The errors of a simulation of the same walk, with a barrier and only d's absence."""
    draw, times = random.Random(1), [began + PERIOD * (k + 1) for k in range(rounds)]
    lines = [
        f"{at},{name},{math.dist(corner, walker.place(at)) + draw.gauss(0, walker.NOISE)}"
        for at in times
        for name, corner in walker.CORNERS.items()
    ]
    (folder / "readings.csv").write_text("\n".join(["time,sensor,reading", *lines]))
    first, last = (int((mark - began) / PERIOD) for mark in marks[1:])
    written = walker.scenario([], PERIOD, rounds) | {
        "oracle": {"readings": str(folder / "readings.csv")},
        "timing": {"period": PERIOD},
        "faults": [{"kind": "freeze", "agents": ["d"], "from_round": first + 1, "to_round": last}],
    }
    table = rows(bisectnet.simulate(written, folder / "lockstep").folder)
    for name in "abc":
        own = [row for row in table if row["agent"] == name]
        places = [(float(row["median"]), float(row["median_y"])) for row in own]
        print(f"{name} in lockstep: error", *errors(zip(times, places, strict=True), marks))


def errors(estimates, marks):
    """The root mean square between the marks, but for the first ten rounds."""
    squares = [[] for _ in range(4)]
    for at, place in list(estimates)[10:]:
        squares[sum(at > mark for mark in marks)].append(math.dist(place, walker.place(at)) ** 2)
    return [f"{math.sqrt(sum(each) / len(each)):.2f}" if each else "-" for each in squares]


def main(down="60"):
    with tempfile.TemporaryDirectory() as scratch:
        rounds, marks = play(folder := Path(scratch), float(down))
        steps = sqlite3.connect(folder / "out/run.sqlite").execute("SELECT round, agent FROM steps")
        recorded = {(round, "abcd"[agent]) for round, agent in steps}
        made = set()
        for name in "abcd":
            lines = [*map(json.loads, (folder / f"{name}.jsonl").read_text().splitlines())]
            made |= {(line["round"], name) for line in lines}
            times = [datetime.fromisoformat(line["time_of_day"]).timestamp() for line in lines]
            own = errors(zip(times, (line["estimate"] for line in lines), strict=True), marks)
            print(f"{name}: missed {rounds - len(lines)} of {rounds} rounds; error", *own)
        in_lockstep(folder, times[0] - lines[0]["time"], rounds, marks)
        print("(before; with no coordinator; with d frozen too; after)")
        print(
            f"{len(made)} reports; not recorded: {made - recorded}; never made: {recorded - made}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
