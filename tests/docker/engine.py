"""What the tests on a real Docker engine share."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

from support import cli, save

import bisectnet

# A test that answers truly, but from its 10th call on not until the gate is opened.
GATED = """
import os, time
calls = 0
def answer(x):
    global calls
    calls += 1
    while calls >= 10 and not os.path.exists("/results/gate"):
        time.sleep(0.05)
    time.sleep(0.03)
    return 0.37 <= x
"""


def docker(*arguments):
    return subprocess.check_output(["docker", *map(str, arguments)], text=True).strip()


def works(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


@contextmanager
def run_script(folder, *arguments, env):
    """A folder's run.sh, with both its outputs in one pipe. Afterwards it gets a Ctrl-C."""
    command = ["sh", folder / "run.sh", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=env, start_new_session=True, **pipes) as script:
        try:
            yield script
        finally:
            if script.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(script.pid, signal.SIGINT)
                script.stdout.read()


def ends_with(script, code):
    output = script.stdout.read()
    assert script.wait() == code, output[-4000:]
    return output


def compose(tmp_path, written, *options, name="bundle"):
    done = cli("compose", save(tmp_path, written), "--out", tmp_path / name, *options)
    assert done.returncode == 0, done.stderr
    return tmp_path / name


def assert_as_local(results, written, tmp_path):
    bisectnet.run(written, tmp_path / "local")
    assert (results / "rounds.csv").read_bytes() == (tmp_path / "local/rounds.csv").read_bytes()
