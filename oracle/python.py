"""Answers from a Python function named as "module:function".

Each agent's calls go to one long-lived process. So the module is imported once, calls run in
parallel whatever the function holds, and a time-out can kill it.
"""

import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import bisectnet
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import resolved

from .callee import load_function
from .group import Group, Process, ending
from .source import TIMED_OUT, BaseSource, Question, Reading

_BOOT = (
    "import sys; sys.path[:] = {path!r}; import bisectnet; bisectnet.__path__[:] = {package!r};"
    " from bisectnet.oracle.callee import main; main()"
)
_LOOK_SECONDS = 0.5


class Source(BaseSource):
    def __init__(self, settings: resolved.Source, folder: str) -> None:
        super().__init__(settings, folder)
        self._group = Group()
        self._callee: tuple[Process, Connection] | None = None

    def check(self) -> None:
        name = self.settings.python
        if name.startswith("__main__:"):
            raise InputError(
                f'python = "{name}": other processes cannot import it; move it to a module,'
                " or pass the function itself to bisectnet.find"
            )
        load_function(name, self.folder)

    def measure(self, question: Question) -> Reading:
        process, pipe = self._callee = self._callee or self._start()
        give_up_at = time.monotonic() + self.settings.timeout
        with suppress(EOFError, ConnectionError):
            pipe.send(question)
            # A process that the function forked can hold the pipe open after the callee's death.
            while process.poll() is None and (left := give_up_at - time.monotonic()) > 0:
                if pipe.poll(min(left, _LOOK_SECONDS)):
                    reply: Reading | BisectnetError = pipe.recv()
                    if isinstance(reply, BisectnetError):
                        raise reply
                    return reply
        self._group.end()
        pipe.close()
        self._callee = None
        if time.monotonic() >= give_up_at:
            return TIMED_OUT
        raise BisectnetError(
            f"the process of {self.settings.python}({question.value!r}) {ending(process.wait())};"
            " have the function return True, False or None"
        )

    def close(self) -> None:
        self._group.close()

    def _start(self) -> tuple[Process, Connection]:
        ours, theirs = Pipe()
        boot = _BOOT.format(path=list(map(str, sys.path)), package=list(bisectnet.__path__))
        arguments = [str(theirs.fileno()), self.settings.python, self.folder]
        with theirs:
            process = self._group.start(
                [sys.executable, "-u", "-c", boot, *arguments],
                cwd=self.folder,
                pass_fds=[theirs.fileno()],
                stdout=subprocess.DEVNULL,
            )
        return process, ours
