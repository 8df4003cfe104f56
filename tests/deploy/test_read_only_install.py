"""numba has nowhere to keep what it compiles."""

import os
import sys

import pytest
from permissions import read_only, run_unprivileged
from support import save, scenario, summary

from bisectnet.deploy.compose.image import write_context
from bisectnet.scenario import load_plan


@pytest.mark.long
def test_a_study_runs_from_a_read_only_install_with_no_home(tmp_path):
    write_context(load_plan(scenario()), installed := tmp_path / "installed")
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_CACHE", "XDG_"))}
    env |= {"HOME": str(installed), "PYTHONPATH": str(installed)}
    program = f"""
import bisectnet.lab.study.runner as runner
assert runner.__file__.startswith({str(installed)!r})
from bisectnet.cli.main import main
main()
"""
    command = "study", save(tmp_path, scenario(size=2, rounds=5)), "--trials", 2, "--out", "out"
    with read_only(installed, *installed.rglob("*")):
        done = run_unprivileged(sys.executable, "-c", program, *command, env=env, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert summary(tmp_path / "out")["results"][0]["trials"] == 2
