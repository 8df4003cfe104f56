"""Answers from a command: its exit code, read as `git bisect run` reads it, or a number."""

import errno
import os
import shlex
import shutil
from functools import partial
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.plan import resolved

from .group import ending
from .measuring import Gauge, Run
from .output import Output
from .runner import REMEDIES, Runner
from .source import TIMED_OUT, BaseSource, Question, Reading

CANNOT_TELL = 125
_LAST_ANSWER = 127


class CommandSource(BaseSource):
    def __init__(self, settings: resolved.Source, folder: str) -> None:
        super().__init__(settings, folder)
        self.runner = Runner()
        self._gauge = Gauge(settings.measure)

    def check(self) -> None:
        program = self.settings.command[0]
        path = Path(self.folder, program)
        if any("\0" in word for word in self.settings.command):
            raise InputError("command: an argument holds a NUL character; remove it")
        varies = "{x}" in program or "{axis}" in program
        if varies or shutil.which(str(path) if "/" in program else program):
            return
        if os.path.isfile(path):
            remedy = REMEDIES[errno.EACCES] if "/" in program else f"write ./{program}"
        elif " " in program:
            remedy = "no shell reads it, so give the program and each argument separately"
        else:
            remedy = f"there is no such program {f'at {path}' if '/' in program else 'on the PATH'}"
        raise InputError(f'command: cannot run "{program}"; {remedy}')

    def check_axes(self, dimensions: int) -> None:
        if dimensions == 1 and any("{axis}" in word for word in self.settings.command):
            raise InputError("command: this search has one axis; remove {axis}")

    def name(self, question: Question) -> str:
        return f"`{shlex.join(map(question.fill, self.settings.command))}`"

    def measure(self, question: Question) -> Reading:
        arguments = [question.fill(word) for word in self.settings.command]
        run = partial(
            self.runner.run, question=question, folder=self.folder, timeout=self.settings.timeout
        )
        return self.judge(arguments, run, question.output)

    def judge(self, arguments: list[str], run: Run, output: Output) -> Reading:
        """Run the test once, and say what came of it."""
        settings = self.settings
        if settings.measure:
            reading = self._gauge.take(arguments, run, output)
            if reading.trouble == "timeout" and settings.on_timeout == "bad":  # it took that long
                reading = Reading(False, reading.detail, number=settings.timeout)
            return reading._replace(notes={"measure": settings.measure})
        if not settings.bad_if:
            return _reading_of(run(arguments))
        with output.watching(settings.bad_if) as watch:
            reading = _reading_of(run(arguments))
        if not (reading.answer or (reading.trouble == "crash" and settings.on_crash != "skip")):
            return reading
        if watch.last:
            return Reading(True, reading.detail, code=reading.code)
        detail = f"{reading.detail}, but its output does not match '{settings.bad_if}'"
        return Reading(None, detail, code=reading.code)

    def interrupt(self) -> None:
        self.runner.interrupt()

    def close(self) -> None:
        self.runner.close()


def _reading_of(code: int | None) -> Reading:
    """What a test means by the result of `Runner.run`."""
    if code is None:
        return TIMED_OUT
    if not 0 <= code <= _LAST_ANSWER:
        return Reading(None, ending(code), "crash", code)
    return Reading(None if code == CANNOT_TELL else code != 0, ending(code), code=code)
