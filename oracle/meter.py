"""A small program that runs a test and writes down what it used. It imports nothing of ours.

It stands between the oracle and the test, so that no thread of the oracle's can hold up the clock.

    meter.py REPORT time|cpu PROGRAM...   run it, and report its seconds or processor time
    meter.py REPORT become PROGRAM...     adopt orphans, and then turn into that program
    meter.py REPORT after CODE            report the peak memory of this process's children so far

A process counts only once it has been waited for, and nobody waits for the server that forks a
Python pool's workers. So on Linux this program adopts the test's orphans, and waits for them.

Linux counts the size of whatever started a process toward that process's peak. So for memory a
shell, which is small, runs the test and then becomes this program.
"""

import ctypes
import os
import resource
import signal
import sys
import time

_BYTES = 1 if sys.platform == "darwin" else 1024  # in the unit of ru_maxrss
_SET_CHILD_SUBREAPER = 36  # in linux/prctl.h; it lasts through an exec
_LINGER_SECONDS = 1.0  # for orphans to end
_IGNORED_BY_PYTHON = (signal.SIGPIPE, signal.SIGXFSZ)


def _time(arguments: list[str]) -> dict[str, float]:
    environment = dict(os.environb)
    began = time.perf_counter()
    try:
        pid = os.posix_spawnp(arguments[0], arguments, environment, setsigdef=_IGNORED_BY_PYTHON)
    except OSError as error:
        return {"errno": error.errno or 0}
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    return {"time": round(time.perf_counter() - began, 6), "code": code}


def _cpu(arguments: list[str]) -> dict[str, float]:
    _adopt_orphans()
    return _time(arguments) | _used()


def _become(arguments: list[str]) -> dict[str, float]:
    _adopt_orphans()
    for number in _IGNORED_BY_PYTHON:
        signal.signal(number, signal.SIG_DFL)
    os.execv(arguments[0], arguments)


def _after(arguments: list[str]) -> dict[str, float]:
    return _used() | {"code": int(arguments[0])}


def _adopt_orphans() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _used() -> dict[str, float]:
    """By all children. `left` says whether any is still running."""
    left, deadline = 1, time.monotonic() + _LINGER_SECONDS
    try:
        while time.monotonic() < deadline:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                time.sleep(0.002)
    except ChildProcessError:
        left = 0
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = round(used.ru_utime + used.ru_stime, 6)
    return {"cpu": seconds, "memory": used.ru_maxrss * _BYTES, "left": left}


if __name__ == "__main__":
    report, mode, *rest = sys.argv[1:]
    found = {"time": _time, "cpu": _cpu, "become": _become, "after": _after}[mode](rest)
    with open(report, "w") as file:
        file.writelines(f"{key} {value}\n" for key, value in found.items())
