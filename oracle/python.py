"""Answers from a Python function named as "module:function".

Each agent's calls go to one long-lived process. So the module is imported once, calls run in
parallel whatever the function holds, and a time-out can kill it. Starting that process is no part
of a test: it has a time limit of its own, and its failure is never a verdict.
"""

import inspect
import os
import sys
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import bisectnet
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import resolved

from .callee import call_text, load_function
from .group import Group, Process, ending
from .output import Output, OutputPipe
from .source import TIMED_OUT, BaseSource, Question, Reading

_BOOT = (
    "import sys; sys.path[:] = {path!r}; import bisectnet; bisectnet.__path__[:] = {package!r};"
    " from bisectnet.oracle.callee import main; main()"
)
_IMPORT_SECONDS = 600.0  # or the test's time-out, if that is longer
_GOODBYE_SECONDS = 5.0  # between a process's closing its pipe and its end


class _Callee(NamedTuple):
    process: Process
    calls: Connection
    printed: OutputPipe


class _NoReply(Exception):
    """The callee is gone, for the reason in `reading`."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading


class PythonSource(BaseSource):
    def __init__(self, settings: resolved.Source, folder: str) -> None:
        super().__init__(settings, folder)
        self._group = Group()
        self._callee: _Callee | None = None
        self._calling = False

    def check(self) -> None:
        name = self.settings.python
        if name.startswith("__main__:"):
            raise InputError(
                f'python = "{name}": other processes cannot import it; move it to a module,'
                " or pass the function itself to bisectnet.find"
            )
        load_function(name, self.folder)

    def check_axes(self, dimensions: int) -> None:
        if dimensions == 1:
            return
        try:
            inspect.signature(load_function(self.settings.python, self.folder)).bind(0.0, 0)
        except ValueError:
            pass  # compiled code may not say what it takes
        except TypeError:
            raise InputError(
                f'python = "{self.settings.python}": with several axes it is called with the value'
                " and the axis; give it two parameters"
            ) from None

    def name(self, question: Question) -> str:
        return call_text(self.settings.python, question.arguments)

    def measure(self, question: Question) -> Reading:
        self._calling = True
        try:
            return self._call(question)
        finally:
            self._calling = False
            if self._group.interrupted and self._callee:  # its call is over, so it is done
                self._callee.process.kill()

    def interrupt(self) -> None:
        if self._calling:
            self._group.interrupt()

    def close(self) -> None:
        self._group.close()

    def _call(self, question: Question) -> Reading:
        if self._callee and self._callee.process.poll() is not None:
            self._end(self._callee, Output())  # it died between two tests
        callee = self._callee or self._start(question)
        callee.printed.read(Output(), 0)  # what it printed between two tests belongs to neither
        with suppress(ConnectionError):
            callee.calls.send(
                (question.arguments, question.environment, bool(self.settings.measure))
            )
        reading: Reading
        try:
            reading, traceback = self._reply(callee, question, self.settings.timeout)
        except _NoReply as gone:
            return gone.reading
        question.output.write(traceback.encode(errors="replace"))
        return reading

    def _start(self, question: Question) -> _Callee:
        (ours, theirs), printed = Pipe(), OutputPipe()
        boot = _BOOT.format(path=list(map(str, sys.path)), package=list(bisectnet.__path__))
        arguments = [str(theirs.fileno()), self.settings.python, self.folder]
        try:
            process = self._group.start(
                [sys.executable, "-u", "-c", boot, *arguments],
                cwd=self.folder,
                env=os.environ | question.environment,
                pass_fds=[theirs.fileno()],
                stdout=printed.writer,
                stderr=printed.writer,
            )
        finally:
            theirs.close()
            printed.started()
        self._callee = _Callee(process, ours, printed)
        try:
            self._reply(self._callee, question, max(self.settings.timeout, _IMPORT_SECONDS))
        except _NoReply as gone:
            raise BisectnetError(
                f"the process for {self.settings.python} {gone.reading.detail} while importing it;"
                " check what its module does when it is loaded"
            ) from None
        return self._callee

    def _reply(self, callee: _Callee, question: Question, timeout: float) -> Any:
        process, calls, printed = callee
        try:
            for wait in question.clock.waits(timeout):
                printed.read(question.output, wait, calls.fileno())
                if calls.poll():
                    reply = calls.recv()
                    printed.read(question.output, 0)
                    if isinstance(reply, BisectnetError):
                        self._end(callee, question.output)
                        raise reply
                    return reply
                # A process that the function forked can hold the pipes open after this one's death.
                if process.poll() is not None:
                    break
        except (EOFError, ConnectionError):
            for wait in question.clock.waits(_GOODBYE_SECONDS):
                printed.read(question.output, wait)
                if process.poll() is not None:
                    break
        code = process.poll()
        self._end(callee, question.output)
        raise _NoReply(TIMED_OUT if code is None else Reading(None, ending(code), "crash", code))

    def _end(self, callee: _Callee, output: Output) -> None:
        self._group.end()
        callee.calls.close()
        callee.printed.close(output)
        self._callee = None
