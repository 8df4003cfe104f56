"""The launcher's side of a local run: start the supervisor, pass on its news, and see it end."""

import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from pathlib import Path

from bisectnet.coordinator.recorder import Watcher
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.resolved import Plan
from bisectnet.transport import open_files

from .interrupts import patiently

MAX_PROCESSES = 5000
_ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# BLAS reads its thread count as numpy loads. After that the user's commands should not see it.
_BOOT = """
import os, sys
sys.path[:] = {path!r}
theirs = dict(os.environ)
os.environ.update(dict.fromkeys({threads!r}, "1"))
from bisectnet.deploy.local.supervisor import main
os.environ.clear()
os.environ.update(theirs)
main()
"""


def check_capacity(plan: Plan) -> None:
    """Refuse what this machine cannot run as processes, and make room for what it can."""
    if len(plan.agents) > MAX_PROCESSES:
        raise InputError(
            f"network: {len(plan.agents)} agents are over the limit of {MAX_PROCESSES} processes"
            " on one machine; use `bisectnet simulate`"
        )
    if plan.rule.startswith("__main__:"):
        raise InputError(f'rule = "{plan.rule}": processes cannot import it; move it to a module')
    reserve_descriptors(plan)


def reserve_descriptors(plan: Plan) -> None:
    """Raise the limit on open files: ZeroMQ runs out of them without a word."""
    links = max(
        2 * len(a.hears) + len(to) for a, to in zip(plan.agents, plan.listeners, strict=True)
    )
    for_peers = max(links, 2 * len(plan.agents))
    open_files.reserve(for_peers, "this network", ", or use `bisectnet simulate`")


def run_processes(
    plan: Plan, folder: Path, watch: Watcher, started_at: float, stop: Connection | None = None
) -> None:
    """Finish the run whose record is in `folder`. No process is left when this returns.

    It is interrupted once there is something to read in `stop`.
    """
    ours, theirs = Pipe()
    boot = _BOOT.format(path=list(map(str, sys.path)), threads=_ONE_THREAD)
    # The supervisor inherits the blocked signals, and so meets neither before it is ready for it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGHUP])
    try:
        with theirs:
            supervisor = subprocess.Popen(
                [sys.executable, "-c", boot, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdout=2,  # whatever the user's code prints stays out of --json
            )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    sockets = None
    with patiently(plan, heeded=1):
        try:
            with suppress(EOFError, ConnectionError):
                ours.send((plan, folder.resolve(), started_at))
                sockets = ours.recv()
                while not (stop and stop in wait([ours, stop])):
                    news = ours.recv()
                    if isinstance(news, BisectnetError):
                        raise news
                    watch(news)
        finally:
            with patiently(plan):
                ours.close()
                code = supervisor.wait()
            if sockets:
                shutil.rmtree(sockets, ignore_errors=True)
    if code:
        raise BisectnetError(f"the supervisor died ({code}); use `bisectnet resume` to go on")
