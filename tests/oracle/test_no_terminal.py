"""A test that touches the terminal is not stopped by job control."""

import fcntl
import os
import termios

import pytest
from support import cli


@pytest.mark.long
def test_a_search_on_a_terminal_runs_a_test_that_touches_it(tmp_path):
    master, terminal = os.openpty()
    test = "bash --norc -ic true; (stty sane </dev/tty); (read _ </dev/tty); test {x} -lt 3"
    search = ("find", "--low", 1, "--high", 4, "--integer", "--agents", 1, "--error", 0)
    try:
        done = cli(
            *(*search, "--timeout", 60, "--out", "out", "--", "sh", "-c", test),
            cwd=tmp_path,
            stdin=terminal,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
    finally:
        os.close(master)
        os.close(terminal)
    assert "Estimate  3\n" in done.stdout, done.stderr
    assert "/dev/tty" in next((tmp_path / "out/output").iterdir()).read_text()
