"""A small program that runs a test and writes down what it used. It imports nothing of ours.

It stands between the oracle and the test, so that no thread of the oracle's can hold up the clock.

    meter.py REPORT run PROGRAM...   run it, and report its seconds and processor time
    meter.py REPORT after CODE       report the peak memory of this process's children so far

Linux counts the size of whatever started a process toward that process's peak. So for memory a
shell, which is small, runs the test and then becomes this program.
"""

import os
import resource
import signal
import sys
import time

_BYTES = 1 if sys.platform == "darwin" else 1024  # in the unit of ru_maxrss


def _run(arguments: list[str]) -> dict[str, float]:
    ignored_by_python = (signal.SIGPIPE, signal.SIGXFSZ)
    environment = dict(os.environb)
    began = time.perf_counter()
    try:
        pid = os.posix_spawnp(arguments[0], arguments, environment, setsigdef=ignored_by_python)
    except OSError as error:
        return {"errno": error.errno or 0}
    _, status, used = os.wait4(pid, 0)
    return {
        "time": round(time.perf_counter() - began, 6),
        "cpu": round(used.ru_utime + used.ru_stime, 6),
        "code": os.waitstatus_to_exitcode(status),
    }


def _after(arguments: list[str]) -> dict[str, float]:
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * _BYTES
    return {"memory": peak, "code": int(arguments[0])}


if __name__ == "__main__":
    report, mode, *rest = sys.argv[1:]
    found = {"run": _run, "after": _after}[mode](rest)
    with open(report, "w") as file:
        file.writelines(f"{key} {value}\n" for key, value in found.items())
