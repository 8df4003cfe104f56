"""The command line when its terminal or its reader goes away, and the help that it gives."""

import os
import signal
import subprocess

import pytest
from support import cli, read_until, save, scenario, started, summary
from typer.testing import CliRunner

from bisectnet.cli.main import COMMANDS, app

SEARCH = ("find", "--low", 1, "--high", 1000, "--integer", "--agents", 1, "--error", 0)


def hang_up_during_a_test(folder, disposition):
    """The first test waits at a pipe until the terminal has closed."""
    os.mkfifo(folder / "gate")
    test = "if mkdir first; then read _ <gate; fi; test {x} -lt 700"
    master, terminal = os.openpty()
    with started(
        *(*SEARCH, "--out", "run", "--", "sh", "-c", test),
        cwd=folder,
        stdout=terminal,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, disposition),
    ) as process:
        os.close(terminal)
        with open(folder / "gate", "w"):
            os.close(master)
            os.killpg(process.pid, signal.SIGHUP)
            if disposition == signal.SIG_DFL:
                process.wait()
        return process.wait(), summary(folder / "run")


def test_under_nohup_a_search_outlives_its_terminal(tmp_path):
    code, ended = hang_up_during_a_test(tmp_path, signal.SIG_IGN)
    assert (code, ended["status"], ended["estimate"]) == (0, "converged", 700)


def test_otherwise_a_hang_up_is_a_ctrl_c(tmp_path):
    code, ended = hang_up_during_a_test(tmp_path, signal.SIG_DFL)
    assert (code, ended["status"], ended["answers"]) == (130, "interrupted", 0)


@pytest.mark.parametrize("closed", ["by the reader", "from the start"])
def test_a_closed_output_does_not_end_a_run(tmp_path, closed):
    (tmp_path / "chatty.py").write_text(
        "import bisectnet\n"
        "class Rule(bisectnet.Rule):\n"
        "    def update(self, own, heard):\n"
        "        print('a line', flush=True)\n"
        "        return self.bayes(own)\n"
    )
    written = save(tmp_path, scenario(size=3, rule="chatty:Rule"))
    options = {"stderr": subprocess.STDOUT}
    if closed == "from the start":
        options["preexec_fn"] = lambda: (os.close(1), os.close(2))
    with started("run", written, "--out", tmp_path / "run", **options) as process:
        process.stdout.close()
        assert process.wait() == 0
    assert summary(tmp_path / "run")["rounds"] == 20


def test_an_interrupted_coordinator_advises_itself_and_not_resume(tmp_path):
    written, out = save(tmp_path, scenario(size=3, rounds=2)), tmp_path / "run"
    arguments = ("--bind", "tcp://127.0.0.1:*", "--insecure", "--out", out)
    with started("coordinator", written, *arguments) as process:
        read_until(process.stderr, "listening on")
        process.send_signal(signal.SIGINT)
        words = process.communicate()[0]
    assert f"start this coordinator again as before, with --out {out}" in words
    assert "resume" not in words
    assert "all its roles now run on this one" in cli("resume", out).stderr


@pytest.mark.parametrize("name", [command.__name__.rstrip("_") for command in COMMANDS])
def test_each_help_ends_with_an_example_of_options_that_exist(name):
    text, _, example = CliRunner().invoke(app, [name, "--help"]).output.rpartition("Example:")
    assert example.split()[:2] == ["bisectnet", name]
    assert all(f"{word} " in text for word in example.split() if word.startswith("--"))
