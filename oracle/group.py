"""Test processes that cannot outlive the oracle.

Each test runs in a process group of its own, led by a guard: a shell that waits on a pipe from
the oracle and kills the group when that closes. The kernel closes it however the oracle ends.

A test has no terminal. Outside the terminal's foreground group, touching it would stop the test
without a word; with none, the attempt fails at once, as it does on a build server.
"""

import fcntl
import os
import signal
import subprocess
import termios
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from .family import family

# The guard is told the test's id too, since some (timeout(1), for one) start their own group.
_GUARD = "trap '' HUP INT TERM TTIN TTOU; read test; read _; kill -s KILL -- ${test:+-$test} 0"

CLEAN_UP_SECONDS = 5.0  # for a test that is still running when the run ends
_POLL_SECONDS = 0.02

Process = subprocess.Popen[bytes]


class Group:
    """At most one test at a time, with all that it starts. Any thread may end it."""

    def __init__(self) -> None:
        self._guard: Process | None = None
        self._test: Process | None = None
        self._lock = threading.Lock()
        self._closed = self.interrupted = False
        self._groups: set[int] = set()  # that the test has
        self._kill_at = 0.0

    def start(self, arguments: Sequence[str], **options: Any) -> Process:
        """As Popen, with no input. Call `end` afterwards, even if this fails."""
        with self._lock:
            if self._closed:
                raise InterruptedError("the run is over")
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                process_group=0,
            )
            with _leaving_terminal() as leave:
                options |= {"process_group": self._guard.pid, "preexec_fn": leave}
                self._test = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, **options)
            self._groups = {self._guard.pid, self._test.pid}
            assert self._guard.stdin
            with suppress(BrokenPipeError):  # the test has killed its own group already
                self._guard.stdin.write(b"%d\n" % self._test.pid)
            return self._test

    def interrupt(self) -> None:
        """Ask the test to end, and start no other."""
        with self._lock:
            self._closed = self.interrupted = True
            self._kill_at = time.monotonic() + CLEAN_UP_SECONDS
            self._signal(signal.SIGTERM)

    def end(self) -> None:
        """Kill the test and all that it has left running, after their time if `interrupted`."""
        try:
            while time.monotonic() < self._kill_at and self._is_alive():
                time.sleep(_POLL_SECONDS)
        finally:
            self._kill()

    def close(self) -> None:
        self._closed = True
        self.end()

    def _is_alive(self) -> bool:
        with self._lock:
            if not (self._test and self._guard):
                return False
            running = self._test.poll() is None
            return running or any(pid != self._guard.pid for pid in family(self._groups))

    def _kill(self) -> None:
        with self._lock:
            self._signal(signal.SIGKILL)
            for process in filter(None, (self._test, self._guard)):
                with suppress(PermissionError):  # it has become another user
                    process.kill()
                    process.wait()
                if process.stdin:
                    process.stdin.close()
            self._test = self._guard = None
            self._groups = set()

    def _signal(self, number: signal.Signals) -> None:
        if self._test and (self.interrupted or self._test.poll() is None):
            self._groups |= set(family(self._groups).values())
        for group in self._groups:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(group, number)


@contextmanager
def _leaving_terminal() -> Iterator[Callable[[], object] | None]:
    """What a new process calls to give up the terminal, if there is one.

    A session of its own would do that too, but would take it out of its guard's group.
    """
    try:
        terminal = os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK)
    except OSError:
        terminal = None
    if terminal is None:
        yield None
        return
    try:
        yield partial(_leave, terminal)
    finally:
        os.close(terminal)


def _leave(terminal: int) -> None:
    with suppress(OSError):  # it has just hung up
        fcntl.ioctl(terminal, termios.TIOCNOTTY)


def ending(code: int) -> str:
    """A process's return code in words."""
    if code >= 0:
        return f"exited with {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"
