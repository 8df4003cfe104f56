"""One agent's files, as they go from commit to commit."""

import os
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.oracle.runner import Runner
from bisectnet.oracle.source import Question
from bisectnet.plan.repository import UNATTENDED, common_folder, environment, git, top_folder

from .dates import DiskClock
from .loans import Loans
from .submodules import Submodules
from .tree import FILTER_FAILED, HERE, Tree, filter_obstacle
from .worktree import Worktree, remove_leftovers

_GIT_SECONDS = 3600.0


class Checkout:
    """Files that git does not track stay from one commit to the next, for the build to reuse."""

    def __init__(self, home: Path, tree: Tree, place: Path) -> None:
        """Commands run in `place`, which is the tree's counterpart of the search's folder."""
        self._home, self._tree, self.place = home, tree, place
        self.clock = DiskClock(tree.path)
        self._long_ago = self._before = int(time.time()) - 60  # before any file that it writes
        self._commit = ""  # that it holds
        self._built: set[str] = set()  # the tracked files that the build changed
        self._undone: set[str] = set()  # those of earlier builds, put back since

    @property
    def environment(self) -> dict[str, str]:
        # make, for one, believes $PWD.
        return environment() | {"PWD": str(self.place), "BISECTNET_FOLDER": str(self._home)}

    def provide(self, command: Sequence[str], built: bool) -> list[str]:
        """The command to run, once the files that it needs are there. `built`: a build has run."""
        raise NotImplementedError

    def remove(self) -> None:
        """Leave the user's repository as it was."""
        raise NotImplementedError

    def _switch(self, question: Question) -> str | None:
        """Check out the commit, where no tracked file has changes. Returns any obstacle."""
        raise NotImplementedError

    def move(self, question: Question) -> str | None:
        """Go to the question's commit. Returns why it cannot be tested, if so."""
        if self._commit:
            self._put_back(self._tree.changed(self._commit))
        self._undone |= self._built
        self._commit, self._built = "", set()
        self._before -= 2  # Python would take two versions of one size and date for the same
        self.clock.wait()
        if obstacle := self._switch(question):
            return obstacle
        self._commit = question.text
        try:
            self.place.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            return "could not run, since the commit has a file in place of its folder"
        return None

    def note_build(self) -> None:
        self._built = self._tree.changed(self._commit)

    def prepare_rebuild(self) -> bool:
        """After a build that succeeded: whether it may have kept what an earlier one made.

        A put-back file that it has not written again is no generated file. It is a source that was
        patched, and its old date hides that it has changed, so it now gets a new one.
        """
        paths = [self._tree.path / name for name in self._undone - self._built]
        self._undone = set()
        unwritten = [p for p in paths if p.exists() and p.lstat().st_mtime <= self._long_ago]
        if unwritten:
            self._put_back(self._built)
            self.clock.wait()
        for path in unwritten:
            os.utime(path, follow_symlinks=False)
        return bool(unwritten)

    def undo_test(self) -> None:
        """Put back the tracked files that the last test changed, so that a rerun starts afresh."""
        self._put_back(self._tree.changed(self._commit) - self._built)

    def _put_back(self, names: set[str]) -> None:
        """With an old date, or make would take a stale generated file for up to date."""
        self._tree.put_back(self._commit, names, self._before)


class OwnCheckout(Checkout):
    """A temporary worktree, with its submodules."""

    def __init__(self, folder: str, commit: str, runner: Runner) -> None:
        home, top = Path(folder).resolve(), top_folder(folder)
        remove_leftovers(folder)
        stores = [Path(git(folder, "rev-parse", "--absolute-git-dir")), common_folder(folder)]
        self._worktree, self._runner = Worktree(folder, commit), runner
        path = self._worktree.path
        super().__init__(home, Tree(path), path / home.relative_to(top))
        self._loans = Loans(home, top, self.place)
        self._submodules = Submodules(path, stores, top)

    def provide(self, command: Sequence[str], built: bool) -> list[str]:
        return self._loans.provide(command, built)

    def remove(self) -> None:
        self._worktree.remove()

    def move(self, question: Question) -> str | None:
        self._loans.take_back()
        return super().move(question)

    def _switch(self, question: Question) -> str | None:
        commit, run, path = question.text, partial(self._git, question), self._tree.path
        self._submodules.make_way(commit)
        with question.output.watching(FILTER_FAILED) as failure:
            done = run(path, [*HERE, "checkout", "-q", "--force", "--detach", commit])
            missing = done and self._submodules.update(run)
        if not done and not failure.last:
            raise BisectnetError(
                f"git cannot check out {commit} in {path}; if that disk is full,"
                " set TMPDIR to another, and if the commit is missing, fetch it"
            )
        if not done:
            self._tree.own_up_to(commit)
        if failure.last and (missing or not done):
            return filter_obstacle(failure.last)
        return f"could not run, since git cannot get the submodule {missing}" if missing else None

    def _git(self, question: Question, folder: Path, arguments: Sequence[str]) -> bool:
        command, variables = ["git", *self._tree.options, *arguments], environment() | UNATTENDED
        return self._runner.run(command, question, str(folder), _GIT_SECONDS, variables) == 0
