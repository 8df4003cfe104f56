"""One agent's files: a worktree that goes from commit to commit, with its submodules."""

import math
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.oracle.runner import Runner
from bisectnet.oracle.source import Question
from bisectnet.plan.repository import GitError, common_folder, environment, git

from .scripts import Loans
from .submodules import Submodules
from .worktree import PLAIN, Worktree, remove_folder, remove_leftovers

_GIT_SECONDS = 3600.0
# Python takes a file for unchanged if it has the same size, and the same time in whole seconds.
_CACHE_SECONDS = 2.0
# Both places are named, so that nothing a test has done can turn git on another checkout.
_HERE = ("--git-dir=.git", "--work-tree=.")


class Checkout:
    """Files that git does not track stay from one commit to the next, for the build to reuse."""

    def __init__(self, folder: str, commit: str, runner: Runner) -> None:
        self._home, self._runner = Path(folder).resolve(), runner
        remove_leftovers(folder)
        prefix = git(folder, "rev-parse", "--show-prefix")
        top = Path(os.path.normpath(self._home / ("../" * prefix.count("/"))))
        stores = [Path(git(folder, "rev-parse", "--absolute-git-dir")), common_folder(folder)]
        self._worktree = Worktree(folder, commit)
        self.place = self._worktree.path / prefix  # where commands run
        self.loans = Loans(self._home, top, self.place)
        self._submodules = Submodules(self._worktree.path, stores, top)
        self._moved_at = -math.inf
        self._before = int(time.time()) - 60  # well before any of its files was written
        self._commit = ""  # that it holds
        self._built: set[str] = set()  # the tracked files that the build changed
        self._undone: set[str] = set()  # those of earlier builds, put back since

    @property
    def environment(self) -> dict[str, str]:
        # make, for one, believes $PWD.
        return environment() | {"PWD": str(self.place), "BISECTNET_FOLDER": str(self._home)}

    def move(self, question: Question) -> str | None:
        """Go to the question's commit. Returns why it cannot be tested, if so."""
        commit, run = question.text, partial(self._git, question)
        self.loans.take_back()
        if self._commit:
            self._put_back(self._changed())
        self._undone |= self._built
        self._commit, self._built = "", set()
        self._submodules.make_way(commit)
        if time.monotonic() - self._moved_at < _CACHE_SECONDS:
            for cache in list(self._worktree.path.rglob("__pycache__")):
                remove_folder(cache)
        if not run(self._worktree.path, [*_HERE, "checkout", "-q", "--force", "--detach", commit]):
            raise BisectnetError(
                f"git cannot check out {commit} in {self._worktree.path}; if that disk is full,"
                " set TMPDIR to another, and if the commit is missing, fetch it"
            )
        self._commit = commit
        missing, self._moved_at = self._submodules.update(run), time.monotonic()
        if missing:
            return f"could not run, since git cannot get the submodule {missing}"
        try:
            self.place.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            return "could not run, since the commit has a file in place of its folder"
        return None

    def note_build(self) -> None:
        self._built = self._changed()

    def prepare_rebuild(self) -> bool:
        """After a build that succeeded: whether it may have kept what an earlier one made.

        A put-back file that it has not written again is no generated file. It is a source that was
        patched, and its old date hides that it has changed, so it now gets a new one.
        """
        paths = [self._worktree.path / name for name in self._undone - self._built]
        self._undone = set()
        unwritten = [p for p in paths if p.exists() and p.lstat().st_mtime <= self._before]
        if unwritten:
            self._put_back(self._built)
        for path in unwritten:
            os.utime(path, follow_symlinks=False)
        return bool(unwritten)

    def undo_test(self) -> None:
        """Put back the tracked files that the last test changed, so that a rerun starts afresh."""
        self._put_back(self._changed() - self._built)

    def remove(self) -> None:
        self._worktree.remove()

    def _put_back(self, names: set[str]) -> None:
        """With an old date, or make would take a stale generated file for up to date."""
        if not names:
            return
        restore = ("--literal-pathspecs", "restore", f"--source={self._commit}", "-SW")
        listed = ("--pathspec-from-file=-", "--pathspec-file-nul")
        self._quietly(*restore, *listed, input="\0".join(names))
        for name in names:
            with suppress(FileNotFoundError, NotADirectoryError):  # the commit has no such file
                os.utime(self._worktree.path / name, (self._before,) * 2, follow_symlinks=False)
        # Or the next checkout would write them again, for their new dates.
        self._quietly("update-index", "-q", "--unmerged", "--ignore-submodules", "--refresh")

    def _changed(self) -> set[str]:
        options = ("--name-only", "-z", "--no-renames", "--ignore-submodules", self._commit, "--")
        return set(self._quietly("diff", *options).split("\0")[:-1])

    def _quietly(self, *arguments: str, input: str = "") -> str:
        try:
            return git(self._worktree.path, *PLAIN, *_HERE, *arguments, input=input)
        except GitError as error:
            raise BisectnetError(
                f"git cannot use {self._worktree.path} after the build or the test: {error};"
                " neither may remove the checkout, or leave git at work in it"
            ) from None

    def _git(self, question: Question, folder: Path, arguments: Sequence[str]) -> bool:
        quiet = environment() | {"GIT_TERMINAL_PROMPT": "0"}
        command = ["git", *PLAIN, *arguments]
        return self._runner.run(command, question, str(folder), _GIT_SECONDS, quiet) == 0
