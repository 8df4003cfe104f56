"""Answers from a command that runs in a checkout of the commit, after its build."""

import os
import re
import shlex
import shutil
import subprocess
import threading
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.oracle import command
from bisectnet.oracle.group import ending
from bisectnet.oracle.measuring import Turns
from bisectnet.oracle.source import Question, Reading
from bisectnet.plan import resolved
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.repository import common_folder, git

from .borrowing import check_borrowable, give_back
from .checkout import Checkout, OwnCheckout
from .in_place import UsersCheckout
from .scripts import programs
from .worktree import remove_leftovers

BUILD_SECONDS = 3600.0  # or the test's time-out, if that is longer
_VALUE = re.compile(r"(?<!\$)\{x\}")  # ${x} is the shell's own
_turns = Turns()  # among the agents of one oracle


class GitSource(command.CommandSource):
    def __init__(self, settings: resolved.Source, folder: str) -> None:
        super().__init__(settings, folder)
        self._checkout: Checkout | None = None
        self._commit = ""  # what the checkout holds
        self._obstacle: str | None = None  # why that commit cannot be tested
        self._lock = threading.Lock()  # held while the checkout is in use
        self._closed = False

    def check(self) -> None:
        common_folder(self.folder)
        if self.settings.in_place:
            check_borrowable(self.folder)
        program = self.settings.command[0]
        if not (_in_checkout(program) and self._may_appear(program)):
            super().check()
        if "\0" in self.settings.build:
            raise InputError("build: it holds a NUL character; remove it")
        if self.settings.build:
            _check_build(self.settings.build, self.folder)

    def name(self, question: Question) -> str:
        return f"at {question.text[:SHORT_HASH]}, {super().name(question)}"

    def measure(self, question: Question) -> Reading:
        with self._lock:
            if self._closed:
                raise InterruptedError("the run is over")
            with self._turn("build"):
                checkout, notes = self._prepare(question)
            if self._obstacle:
                return Reading(None, self._obstacle, notes=notes | {"test_seconds": 0.0})
            with self._turn("test"):
                began = question.clock.seconds
                reading = self._test(checkout, question)
            notes["test_seconds"] = round(question.clock.seconds - began, 4)
            return reading._replace(notes={**reading.notes, **notes})

    def close(self) -> None:
        self._closed = True
        super().close()
        with self._lock:
            if self._checkout:
                self._checkout.remove()
            self._checkout = None

    def tidy(self) -> None:
        with suppress(InputError, OSError):  # the repository has gone, and its list of them too
            remove_leftovers(self.folder)
        if self.settings.in_place:
            with suppress(BisectnetError, OSError):  # the run's warnings will say why
                give_back(self.folder)

    def _open(self, commit: str) -> Checkout:
        if self.settings.in_place:
            commands = (self.settings.command, ("sh", "-c", self.settings.build))
            return UsersCheckout(self.folder, commands)
        return OwnCheckout(self.folder, commit, self.runner)

    def _prepare(self, question: Question) -> tuple[Checkout, dict[str, float]]:
        """The checkout, at the question's commit and built, with the time that this took."""
        began = question.clock.seconds
        checkout = self._checkout = self._checkout or self._open(question.text)
        if self._commit == question.text and not question.rebuild:
            if not self._obstacle:
                checkout.undo_test()
            return checkout, {}
        self._commit, waited = "", checkout.clock.waited
        question.doing("building" if self.settings.build else "checking out")
        self._obstacle = checkout.move(question) or self._build(checkout, question)
        self._commit = question.text
        if not self._obstacle:
            question.doing("testing")
        # Counted as a cost, the wait would have a quick test rerun where another commit says more.
        seconds = question.clock.seconds - began - (checkout.clock.waited - waited)
        return checkout, {"build_seconds": round(max(seconds, 1e-4), 4)}

    def _build(self, checkout: Checkout, question: Question) -> str | None:
        if not self.settings.build:
            return None
        line = ["/bin/sh", "-c", _VALUE.sub(question.text, self.settings.build)]
        limit = max(self.settings.timeout, BUILD_SECONDS)
        code = self._run(checkout.provide(line, built=False), checkout, question, limit)
        checkout.note_build()
        if code == 0:
            return self._build(checkout, question) if checkout.prepare_rebuild() else None
        return f"could not run, since the build {'timed out' if code is None else ending(code)}"

    def _test(self, checkout: Checkout, question: Question) -> Reading:
        words = [question.fill(word) for word in self.settings.command]
        words = checkout.provide(words, built=bool(self.settings.build))
        if _in_checkout(words[0]) and not shutil.which(checkout.place / words[0]):
            return Reading(None, f"could not run, since the commit has no executable {words[0]}")
        run = partial(
            self._run, checkout=checkout, question=question, seconds=self.settings.timeout
        )
        return self.judge(words, run, question.output)

    def _turn(self, kind: str) -> AbstractContextManager[None]:
        """No build runs beside a measurement, however many tests may run at once."""
        return _turns.taken(kind) if self.settings.measure else nullcontext()

    def _run(
        self, words: list[str], checkout: Checkout, question: Question, seconds: float
    ) -> int | None:
        place = str(checkout.place)
        try:
            return self.runner.run(words, question, place, seconds, checkout.environment)
        finally:
            checkout.clock.note_work()

    def _may_appear(self, program: str) -> bool:
        """Whether a commit or its build may have a program that the user's checkout lacks."""
        if Path(self.folder, program).exists() or program.startswith("../"):
            return False
        tracked = ("--literal-pathspecs", "rev-list", "-1", "--all", "--", program)
        return bool(self.settings.build or git(self.folder, *tracked))


def _in_checkout(program: str) -> bool:
    return "/" in program and not os.path.isabs(program)


def _check_build(line: str, folder: str) -> None:
    """A slip here would make every commit untestable, one after another."""
    parsed = subprocess.run(["/bin/sh", "-n", "-c", line], capture_output=True, errors="replace")
    if parsed.returncode:
        raise InputError(f"build: the shell cannot read it ({parsed.stderr.strip()}); correct it")
    program = line.split()[0] if line.strip() else ""
    if program.replace("-", "").isalnum() and [program] == next(programs(line), [])[:1]:
        asked = ["/bin/sh", "-c", f"command -v {shlex.quote(program)}"]
        if subprocess.run(asked, cwd=folder, capture_output=True).returncode:
            raise InputError(f'build: cannot run "{program}"; there is no such program on the PATH')
