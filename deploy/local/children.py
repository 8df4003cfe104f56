"""The supervisor's child processes: forking them, signalling them, and learning how they ended."""

import ctypes
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NoReturn

from bisectnet.errors import BisectnetError
from bisectnet.transport.driver import Departure

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
_REASON_BYTES = 4000  # one write of this size to a pipe is never interleaved with another
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Children:
    """Forks roles from this process, which must have one thread and no ZeroMQ context."""

    def __init__(self, private: list[int]) -> None:
        """`private` are descriptors that no child may keep open."""
        self.pids: dict[int, int] = {}  # node -> process id
        self.reasons, self._reasons_out = os.pipe()  # why children failed, each ending in NUL
        self.wakeups, wakeups_out = os.pipe()  # readable once a child has ended
        for descriptor in (self.reasons, self.wakeups, wakeups_out):
            os.set_blocking(descriptor, False)
        signal.set_wakeup_fd(wakeups_out, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._private = [*private, self.reasons, self.wakeups, wakeups_out]

    def start(self, node: int, name: str, serve: Callable[[], None]) -> None:
        parent = os.getpid()
        try:
            pid = os.fork()
        except OSError as error:
            remedy = "raise the limit on processes (ulimit -u), or use `bisectnet simulate`"
            raise BisectnetError(f"cannot start {name}: {error.strerror}; {remedy}") from error
        if not pid:
            self._be_child(name, serve, parent)
        self.pids[node] = pid

    def send(self, node: int, number: signal.Signals) -> None:
        if node in self.pids:
            os.kill(self.pids[node], number)

    def kill(self, node: int) -> None:
        if pid := self.pids.pop(node, None):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)

    def ended(self) -> Iterator[tuple[int, int]]:
        """(node, exit code) for each child that has ended; a negative code is a signal."""
        with suppress(BlockingIOError):
            os.read(self.wakeups, 1 << 16)
        nodes = {pid: node for node, pid in self.pids.items()}
        while self.pids and (child := os.waitpid(-1, os.WNOHANG))[0]:
            del self.pids[nodes[child[0]]]
            yield nodes[child[0]], os.waitstatus_to_exitcode(child[1])

    def reason(self) -> str:
        """The first reason that a failing child has given, if any."""
        with suppress(BlockingIOError):
            return os.read(self.reasons, 1 << 16).split(b"\0")[0].decode(errors="replace")
        return ""

    def wait(self, nodes: list[int], seconds: float) -> None:
        """Until these children have ended, or for this long at most."""
        give_up = time.monotonic() + seconds
        while any(node in self.pids for node in nodes) and time.monotonic() < give_up:
            time.sleep(0.002)
            list(self.ended())

    def end_all(self, gently: list[int], seconds: float) -> None:
        """Kill every child. Those named get this long to clean up after a SIGTERM first."""
        for node in self.pids:
            self.send(node, signal.SIGTERM if node in gently else signal.SIGKILL)
            self.send(node, signal.SIGCONT)
        self.wait(gently, seconds)
        for node in list(self.pids):
            self.kill(node)

    def _be_child(self, name: str, serve: Callable[[], None], parent: int) -> NoReturn:
        code = 1
        try:
            if _prctl:
                _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
                _prctl(_PR_SET_NAME, name.encode(errors="replace"), 0, 0, 0)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.signal(signal.SIGTERM, lambda *_: sys.exit())
            for descriptor in self._private:
                os.close(descriptor)
            logging.basicConfig(format=f"{name.replace('%', '%%')}: %(message)s", force=True)
            if os.getppid() == parent:
                serve()
            code = 0
        except Departure as departure:
            logging.warning(departure)
        except BisectnetError as error:
            self._explain(str(error))
        except Exception as error:
            traceback.print_exc()
            self._explain(f"{name} failed with {type(error).__name__}: {error}")
        finally:
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(code)

    def _explain(self, reason: str) -> None:
        os.write(self._reasons_out, reason.encode(errors="replace")[:_REASON_BYTES] + b"\0")
