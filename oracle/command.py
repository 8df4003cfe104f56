"""Answers from a command's exit code, read as `git bisect run` reads it."""

import errno
import os
import shlex
import shutil
import subprocess
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import resolved

from .group import Group, ending
from .source import TIMED_OUT, BaseSource, Question, Reading, native

CANNOT_TELL = 125
_LAST_ANSWER = 127
_REMEDIES = {
    errno.ENOEXEC: "begin the script with a line such as #!/bin/sh",
    errno.ENOENT: "check its path, and its #! line for a missing program or a Windows line end",
    errno.EACCES: "make it executable with chmod +x",
    errno.EMFILE: "run fewer tests in parallel, or raise `ulimit -n`",
}


class Source(BaseSource):
    def __init__(self, settings: resolved.Source, folder: str) -> None:
        super().__init__(settings, folder)
        self._group = Group()

    def check(self) -> None:
        program = self.settings.command[0]
        path = Path(self.folder, program)
        if any("\0" in word for word in self.settings.command):
            raise InputError("command: an argument holds a NUL character; remove it")
        if "{x}" in program or shutil.which(str(path) if "/" in program else program):
            return
        if os.path.isfile(path):
            remedy = _REMEDIES[errno.EACCES] if "/" in program else f"write ./{program}"
        elif " " in program:
            remedy = "no shell reads it, so give the program and each argument separately"
        else:
            remedy = f"there is no such program {f'at {path}' if '/' in program else 'on the PATH'}"
        raise InputError(f'command: cannot run "{program}"; {remedy}')

    def measure(self, question: Question) -> Reading:
        arguments = [native(word.replace("{x}", question.text)) for word in self.settings.command]
        try:
            code = self._run(arguments, question).wait(self.settings.timeout)
        except subprocess.TimeoutExpired:
            return TIMED_OUT
        finally:
            self._group.end()
        if not 0 <= code <= _LAST_ANSWER:
            raise BisectnetError(
                f"`{shlex.join(arguments)}` {ending(code)}, which is no answer; if that means"
                """ "bad", run it as: sh -c 'COMMAND || exit 1'"""
            )
        return Reading(None if code == CANNOT_TELL else code != 0, ending(code))

    def close(self) -> None:
        self._group.close()

    def _run(self, arguments: list[str], question: Question) -> subprocess.Popen[bytes]:
        with question.output.open("ab") as output:
            try:
                return self._group.start(
                    arguments,
                    cwd=self.folder,
                    env=os.environ | question.environment,
                    stdout=output,
                    stderr=output,
                )
            except OSError as error:
                remedy = _REMEDIES.get(error.errno or 0, "check the command")
                raise BisectnetError(
                    f"cannot start `{shlex.join(arguments)}`: {error.strerror}; {remedy}"
                ) from error
