"""What the tests share: small scenarios, and the product run as a user runs it."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

CHECKOUT = Path(__file__).parent.parent
COMMAND = [str(Path(sys.executable).with_name("bisectnet"))]

# The paper's directed five-agent pattern.
FIVE = [
    [0.7, 0.0, 0.0, 0.3, 0.0],
    [0.2, 0.5, 0.0, 0.3, 0.0],
    [0.0, 0.1, 0.6, 0.3, 0.0],
    [0.0, 0.0, 0.0, 0.8, 0.2],
    [0.0, 0.0, 0.45, 0.0, 0.55],
]


def scenario(topology="ring", size=5, error=0.2, rounds=20, tolerance=None, **more):
    stop = {"rounds": rounds} | ({"tolerance": tolerance} if tolerance else {})
    network = {"topology": topology, "size": size}
    return {"network": network, "defaults": {"error": error}, "stop": stop} | more


def save(folder, written, name="scenario.json"):
    (folder / name).write_text(json.dumps(written))
    return folder / name


@contextmanager
def started(*arguments, **options):
    """`bisectnet ARGUMENTS` in a process group of its own, which is gone afterwards."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, **pipes | options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def cli(*arguments, **options):
    with started(*arguments, **options) as process:
        out, err = process.communicate(timeout=150)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def read_until(stream, text):
    """Wait for a line that holds the text, and return it."""
    seen = []
    for line in stream:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"{text!r} never came: {''.join(seen)}")


def rows(folder):
    with (folder / "rounds.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())
