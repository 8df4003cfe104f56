"""Running one program for a question, in a process group of its own and within a time limit."""

import errno
import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress

from bisectnet.errors import BisectnetError

from .group import Group, Process
from .output import OutputPipe
from .source import Question

REMEDIES = {
    errno.ENOEXEC: "begin the script with a line such as #!/bin/sh",
    errno.ENOENT: "check its path, and its #! line for a missing program or a Windows line end",
    errno.EACCES: "make it executable with chmod +x",
    errno.EMFILE: "run fewer tests in parallel, or raise `ulimit -n`",
    errno.EAGAIN: "run fewer tests in parallel, or raise `ulimit -u`",
}


class Runner(Group):
    """One program at a time. Any thread may close it."""

    def run(
        self,
        arguments: Sequence[str],
        question: Question,
        folder: str,
        timeout: float,
        environment: Mapping[str, str] = os.environ,
    ) -> int | None:
        """The program's exit code, negative for a signal, or None if it ran out of time.

        It gets the question's variables, and what it prints is added to the question's output.
        Nothing that it started is left running. BisectnetError if it cannot be started.
        """
        pipe = OutputPipe()
        try:
            process = self._start(arguments, folder, {**environment, **question.environment}, pipe)
            for wait in question.clock.waits(timeout):
                if pipe.open:
                    pipe.read(question.output, wait)
                else:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(wait)
                if process.poll() is not None:
                    break
            return process.poll()
        finally:
            self.end()
            pipe.close(question.output)

    def _start(
        self, arguments: Sequence[str], folder: str, environment: dict[str, str], pipe: OutputPipe
    ) -> Process:
        try:
            return self.start(
                arguments, cwd=folder, env=environment, stdout=pipe.writer, stderr=pipe.writer
            )
        except OSError as error:
            remedy = REMEDIES.get(error.errno or 0, "check the command")
            if error.filename == folder:
                remedy = f"check the folder that it runs in, {folder}"
            raise BisectnetError(
                f"cannot start `{shlex.join(arguments)}`: {error.strerror}; {remedy}"
            ) from error
        finally:
            pipe.started()
