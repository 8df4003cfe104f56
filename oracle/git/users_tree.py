"""The user's own checkout, or a submodule in it: changing its commit without losing a byte.

Git is never forced. A change to a tracked file is saved as a patch before it is undone. An
untracked file that lies where a commit has one of its own waits in `aside` until that commit has
gone.
"""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

from bisectnet.errors import BisectnetError
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.repository import GitError, git
from bisectnet.record import claims

from .tree import FILTER_FAILED, LISTED, QUIET, Tree, filter_obstacle
from .worktree import remove_folder

KEPT = "kept"  # the folder for what could not stay in the checkout
_UNDER_WAY = {
    "rebase-merge": "a rebase",
    "rebase-apply": "a rebase or `git am`",
    "MERGE_HEAD": "a merge",
    "CHERRY_PICK_HEAD": "a cherry-pick",
    "REVERT_HEAD": "a revert",
    "sequencer": "a cherry-pick or a revert",
    "BISECT_LOG": "`git bisect`",
}
_PATCH = ("diff-index", "--patch", "--binary", "--ignore-submodules")


class Head(NamedTuple):
    commit: str
    branch: str = ""  # none if it is detached

    def __str__(self) -> str:
        return self.branch or self.commit[:SHORT_HASH]


class UsersTree(Tree):
    _options = QUIET

    def __init__(self, top: Path, name: str, store: Path, home: Head | None = None) -> None:
        """`name` is its path from `top`. `home` is where the user had it, if not here."""
        super().__init__(top / name)
        self._kept = store / KEPT
        self._aside = store / "aside" / hashlib.sha1(os.fsencode(name)).hexdigest()[:SHORT_HASH]
        self.name, self.home = name, home or self.head()
        self.at = self.home  # where we left it

    def head(self) -> Head:
        commit, ref = self.git("rev-parse", "HEAD", "--symbolic-full-name", "HEAD", "--").split()[
            :2
        ]
        return Head(commit, "" if ref == "HEAD" else ref.removeprefix("refs/heads/"))

    def under_way(self) -> str:
        """The operation that git is in the middle of, if any."""
        store = Path(self.git("rev-parse", "--absolute-git-dir"))
        marks = {mark for mark in _UNDER_WAY if (store / mark).exists()}
        if (store / "reftable").exists():  # where some of them are no files
            names = [mark for mark in _UNDER_WAY if mark.endswith("_HEAD")]
            found = self.git("cat-file", "--batch-check", input="\n".join(names)).splitlines()
            marks |= {name for name, row in zip(names, found, strict=True) if " commit " in row}
        return next((what for mark, what in _UNDER_WAY.items() if mark in marks), "")

    def changed(self, commit: str, *options: str) -> set[str]:
        return super().changed(commit, *options) | super().changed(commit, "--cached", *options)

    def edited(self, commit: str) -> set[str]:
        """The changed files, less those that are as at home, such as a script that was lent."""
        changed = self.changed(commit)
        return changed and changed & self.changed(self.home.commit)

    def hidden_edits(self) -> set[str]:
        """In files that git was told to assume unchanged, or to skip."""
        found = set()
        for entry in self.names("ls-files", "-v", "--stage"):
            about, _, name = entry.partition("\t")
            tag, _, stored, _ = about.split()
            hidden = (tag == "S" or tag.islower()) and not (self.path / name).is_symlink()
            if hidden and (self.path / name).is_file():
                found |= {name} if self.git("hash-object", "--", name) != stored else set()
        return found

    def put_back(self, commit: str, names: Set[str], date: float | None = None) -> None:
        if not names:
            return
        self.require_unmoved()
        edited = names & self.edited(commit)
        if edited:
            for options in ((), ("--cached",)):
                self._keep_patch(commit, self.git(*_PATCH, *options, commit, "--"))
        # A file that was only added to the index is the user's, and stays as an untracked one.
        if added := edited & self.changed(commit, "--diff-filter=A"):
            self.git("rm", "-qf", "--cached", *LISTED, input="\0".join(added))
        for name in edited - added:  # what took the place of a file is in no patch
            blocker = self._blocker(name)
            untracked = self.names("ls-files", "--others", "--", blocker) if blocker else set()
            for other in untracked:
                self._keep(self.path / other, other, copy=True)
        super().put_back(commit, names - added, date)

    def require_unmoved(self) -> None:
        if (head := self.head()) != self.at:
            raise BisectnetError(
                f"the search left {self.path} at {self.at}, but it is now at {head}. Neither you"
                " nor the test may commit or check out there during a search in place"
            )

    def switch(self, goal: Head, within: Path | None = None) -> str | None:
        """Returns why it stays where it is, if so. Git keeps the folder `within` from going."""
        if goal == self.at:
            return None
        try:
            if obstacle := self._make_way(goal.commit):
                return obstacle
            where = (goal.branch,) if goal.branch else ("--detach", goal.commit)
            checkout = (*QUIET, "checkout", "-q", "--no-overwrite-ignore", *where, "--")
            # Under another name in git's log, so that `git switch -` still goes where it went.
            git(within or self.path, *checkout, GIT_REFLOG_ACTION="bisectnet")
            self.at = goal
        except GitError as error:
            if not (failure := re.search(FILTER_FAILED, str(error))):
                raise BisectnetError(
                    f"git cannot check out {goal} in {self.path}: {error}"
                ) from None
            self.own_up_to(goal.commit)
            self.git("read-tree", "--reset", "-u", self.at.commit)
            return filter_obstacle(failure)
        finally:
            self.bring_back()
        return None

    def bring_back(self, for_good: bool = False) -> None:
        """Return what was set aside, where its place is free. `for_good`: keep the rest safe."""
        for name in _files(self._aside):
            if not self._blocker(name):
                _move(self._aside / name, self.path / name)
                try:  # an ignored file is a generated one, which must not pass for up to date
                    git(self.path, "check-ignore", "--", name)
                except GitError:
                    os.utime(self.path / name, follow_symlinks=False)
            elif for_good:
                self._keep(self._aside / name, name)
        if not _files(self._aside):
            remove_folder(self._aside)

    def _make_way(self, commit: str) -> str | None:
        """Set aside the untracked files that lie where the commit has its own."""
        rows = self.git("diff-tree", "-r", "-z", "--diff-filter=AT", self.at.commit, commit).split(
            "\0"
        )
        blockers = set()
        for about, name in zip(rows[::2], rows[1::2], strict=False):
            path = self.path / name
            if about.split()[1] == "160000" and _is_folder(path):
                continue
            above = [self.path / folder / ".git" for folder in Path(name).parents[:-1]]
            marks = (".git", claims.FILE_NAME) if _is_folder(path) else ()
            if any(map(os.path.lexists, above)) or any(any(path.rglob(mark)) for mark in marks):
                return (
                    f"could not run in place, since its {name} lies where you have another"
                    " repository, a submodule or this search's results"
                )
            blockers.add(self._blocker(name))
        for blocker in filter(None, blockers):
            for name in self.names("ls-files", "--others", "--", blocker):
                if os.path.lexists(self._aside / name):
                    self._keep(self._aside / name, name)
                _move(self.path / name, self._aside / name)
        return None

    def _blocker(self, name: str) -> str:
        """What is in the way of a file: something of its name, or a file in place of its folder."""
        for folder in reversed(Path(name).parents[:-1]):
            if not _is_folder(self.path / folder):
                return str(folder) if os.path.lexists(self.path / folder) else ""
        return name if os.path.lexists(self.path / name) else ""

    def _keep(self, path: Path, name: str, copy: bool = False) -> None:
        self._kept.mkdir(exist_ok=True)
        place = Path(tempfile.mkdtemp(prefix="files-", dir=self._kept), self.name, name)
        if copy and path.is_file():
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, place, follow_symlinks=False)
        else:
            _move(path, place)

    def _keep_patch(self, commit: str, patch: str) -> None:
        if patch:
            self._kept.mkdir(exist_ok=True)
            data = os.fsencode(f"A change in {self.path}, at commit {commit}\n\n{patch}\n")
            name = f"{commit[:SHORT_HASH]}-{hashlib.sha1(data).hexdigest()[:SHORT_HASH]}.patch"
            with (self._kept / name).open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def _files(folder: Path) -> list[str]:
    return [str(path.relative_to(folder)) for path in folder.rglob("*") if not _is_folder(path)]


def _move(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(path, place)
