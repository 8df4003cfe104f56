"""The user's own checkout, or a submodule in it: changing its commit without losing a byte.

Git never writes there. It writes a commit's files to a folder of ours, and they are moved in one by
one. The user's own files, tracked or not, wait in `aside` while a commit has something else in
their place, and the very same files come back. Whatever else is in the way goes to `Kept`.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from bisectnet.errors import BisectnetError
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.repository import GitError, git
from bisectnet.record import claims

from .kept import Kept
from .moves import blocker, files, is_folder, prune, put, take
from .tree import FILTER_FAILED, Change, Tree, entry_of, filter_obstacle

_UNDER_WAY = {
    "rebase-merge": "a rebase",
    "rebase-apply": "a rebase or `git am`",
    "MERGE_HEAD": "a merge",
    "CHERRY_PICK_HEAD": "a cherry-pick",
    "REVERT_HEAD": "a revert",
    "sequencer": "a cherry-pick or a revert",
    "BISECT_LOG": "`git bisect`",
}
_LFS = ("-c", "filter.lfs.process=git-lfs filter-process")  # with no --skip
_POINTER = b"version https://git-lfs."


class Head(NamedTuple):
    commit: str
    branch: str = ""  # none if it is detached

    def __str__(self) -> str:
        return self.branch or self.commit[:SHORT_HASH]


class UsersTree(Tree):
    def __init__(self, top: Path, name: str, folder: Path, store: Path, home: Head | None) -> None:
        """`name` is its path from `top`. `home` is where the user had it, if not here.

        `folder`, where the search began, stays even if a commit has no file in it.
        """
        super().__init__(top / name, ("core.splitIndex=false",))
        self._folder, self._store, self._kept = folder, store, Kept(top, store)
        self.aside = store / "aside" / hashlib.sha1(os.fsencode(name)).hexdigest()[:SHORT_HASH]
        self.name, self.home = name, home or self.head()
        self.at = self.home  # where we left it
        self.bound_for = ""  # the commit of a move that is not finished
        self.theirs: dict[str, int] = {}  # the inodes of the user's own files in that move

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

    def changed(self, commit: str) -> set[str]:
        return super().changed(commit) | set(self._staged(commit))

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

    def require_unmoved(self) -> None:
        if (head := self.head()) != self.at:
            raise BisectnetError(
                f"the search left {self.path} at {self.at}, but it is now at {head}. Neither you"
                " nor the test may commit or check out there during a search in place"
            )

    def switch(self, goal: Head, announce: Callable[[], None]) -> str | None:
        """Returns why it stays where it is, if so. `announce` stores what `turn_back` needs."""
        if goal == self.at:
            return None
        changes = self._between(self.at.commit, goal.commit)
        if name := next((n for n, change in changes.items() if self._is_barred(n, *change)), None):
            return (
                f"could not run in place, since its {name} lies where you have another"
                " repository, a submodule or this search's results"
            )
        self._kept.sweep()
        self.bound_for, self.theirs = goal.commit, self._own_files(changes)
        announce()
        self._set_head(Head(self.at.commit))  # half a move must never look like work on a branch
        try:
            self._lay(goal.commit, changes)
        except (BisectnetError, OSError) as error:
            self.turn_back()
            announce()
            if failure := re.search(FILTER_FAILED, str(error)):
                return filter_obstacle(failure)
            raise BisectnetError(f"cannot check out {goal} in {self.path}: {error}") from None
        self._set_index(goal.commit)
        self._set_head(goal)
        self.bound_for, self.theirs = "", {}
        return None

    def turn_back(self) -> None:
        """Undo a move that was cut short, however far it got."""
        if self.bound_for:
            for name in files(self.aside):
                if _inode(self.aside / name) == _inode(self.path / name):  # it had just arrived
                    (self.aside / name).unlink()
            self._lay(self.at.commit, self._between(self.bound_for, self.at.commit))
            self._set_index(self.at.commit)
        self.bound_for, self.theirs = "", {}

    def lend(self, name: str) -> None:
        """Add a copy of a file that the user's commit has, and this one lacks."""
        if name in self._between(self.at.commit, self.home.commit):
            with self._written(self.home.commit, [name]) as made:
                for there in files(made):
                    if put(made / there, self.path / there):
                        self.git("update-index", "--add", "--", there)

    def lent(self) -> set[str]:
        added = {name for name, (old, _) in self._staged(self.at.commit).items() if not old}
        return added and added & set(self._between(self.at.commit, self.home.commit))

    def bring_back(self, commit: str, for_good: bool = False) -> None:
        """Return what was set aside, where its place is free. `for_good`: keep the rest safe."""
        waiting = files(self.aside)
        foreign = self._between(self.home.commit, commit) if waiting else {}
        for name in waiting:
            if name not in foreign and not blocker(self.path, name):
                try:  # an ignored file is a generated one, which must not pass for up to date
                    git(self.path, *self.options, "check-ignore", "--", name)
                except GitError:
                    os.utime(self.aside / name, follow_symlinks=False)
                if put(self.aside / name, self.path / name):
                    continue
            if for_good:
                self._kept.take(self.aside / name, self._full(name), self.home.commit)
        prune(self.aside)

    def _restore(self, commit: str, names: Set[str]) -> Set[str]:
        self.require_unmoved()
        self._kept.sweep()
        changes, lent = self.changes("diff-index", commit) | self._staged(commit), self.lent()
        # A file that was only added to the index is the user's, and stays as an untracked one.
        undone = {n: Change("", old) for n, (old, _) in changes.items() if old or n in lent}
        undone = {name: change for name, change in undone.items() if name in names}
        for name in undone.keys() - lent:
            if not blocker(self.path, name):
                self._kept.note_deleted(self._full(name))
        self._lay(commit, undone)
        self._set_index(commit)
        return undone.keys()

    def _lay(self, commit: str, changes: Mapping[str, Change]) -> None:
        """Give these files the commit's version, whatever is there now."""
        versions = ((self._full(n), entry) for n, change in changes.items() for entry in change)
        self._kept.note_known(versions)
        foreign = self._between(self.home.commit, commit)
        todo = {n for n in changes if n in foreign or not self._is_theirs(n)}
        rules = {n for n in todo if Path(n).name == ".gitattributes"}
        for names in (rules, todo - rules):  # the first say how git is to write the others
            wanted = {n for n in names if changes[n].new and not _is_submodule(changes[n].new)}
            own = (wanted - set(foreign)) & set(files(self.aside))
            with self._written(commit, wanted - own) as made:
                for name in names - own - set(files(made)):
                    if blocker(self.path, name) == name and not is_folder(self.path / name):
                        self._clear(name)
                for name in own:
                    os.utime(self.aside / name, follow_symlinks=False)
                for name in (*own, *files(made)):
                    self._clear(name)
                    while not put((self.aside if name in own else made) / name, self.path / name):
                        self._clear(name)
        self._fit_folders(changes)
        self.bring_back(commit)

    def _clear(self, name: str) -> None:
        """Move away what is in the way of a file."""
        if in_way := blocker(self.path, name):
            for other in files(self.path, in_way):
                if self._is_theirs(other) and not blocker(self.aside, other):
                    take(self.path / other, self.aside / other)
                else:
                    self._kept.take(self.path / other, self._full(other), self.at.commit)
            if is_folder(self.path / in_way):
                prune(self.path / in_way)
                if os.path.isdir(self.path / in_way) and not files(self.path, in_way):
                    (self.path / in_way).rmdir()  # to say why it cannot go

    def _fit_folders(self, changes: Mapping[str, Change]) -> None:
        """As git does, remove those that have lost their last file, and make a submodule's."""
        gone = (Path(name) for name, (_, new) in changes.items() if not new)
        for folder in sorted({f for name in gone for f in (name, *name.parents[:-1])})[::-1]:
            if self.path / folder != self._folder and blocker(self.path, str(folder)) == str(
                folder
            ):
                with suppress(OSError):
                    (self.path / folder).rmdir()
        for name, (_, new) in changes.items():
            if _is_submodule(new) and not is_folder(self.path / name):
                self._clear(name)
                (self.path / name).mkdir(parents=True, exist_ok=True)

    @contextmanager
    def _written(self, commit: str, names: Iterable[str]) -> Iterator[Path]:
        """A folder with the commit's version of these files, less any that are to stay out."""
        with tempfile.TemporaryDirectory(prefix="new-", dir=self._store) as scratch:
            made, index = Path(scratch, "files"), {"GIT_INDEX_FILE": f"{scratch}/index"}
            if names:
                self._read_tree(commit, **index)
                entries = self.git("ls-files", "-zt", **index).split("\0")
                self._write_out({*names} & {e[2:] for e in entries if e[:1] != "S"}, made, **index)
                if pulled := [name for name in files(made) if self._lacks_contents(made, name)]:
                    lenient = {"GIT_LFS_SKIP_DOWNLOAD_ERRORS": str(int(commit != self.bound_for))}
                    self._write_out(
                        pulled, made, *_LFS, GIT_LFS_SKIP_SMUDGE="0", **index, **lenient
                    )
                self._kept.note_known((self._full(n), entry_of(made / n)) for n in files(made))
            yield made

    def _write_out(self, names: Iterable[str], folder: Path, *options: str, **index: str) -> None:
        command = ("checkout-index", "--force", f"--prefix={folder}/", "-z", "--stdin")
        self.git(*options, *command, input="".join(f"{name}\0" for name in names), **index)

    def _lacks_contents(self, made: Path, name: str) -> bool:
        """Whether Git LFS wrote a mere pointer for a file that the user has pulled."""
        own = self.aside / name if (self.aside / name).exists() else self.path / name
        return _is_pointer(made / name) and own.is_file() and not _is_pointer(own)

    def _keep_staged(self) -> None:
        """What was added to the index may be nowhere else."""
        staged = self._staged(self.at.commit)
        if names := [name for name, (_, new) in staged.items() if new]:
            with tempfile.TemporaryDirectory(prefix="new-", dir=self._store) as scratch:
                self._write_out(names, made := Path(scratch))
                for name in names:
                    if staged[name].old or entry_of(made / name) != entry_of(self.path / name):
                        self._kept.take(made / name, self._full(name), self.at.commit)

    def _read_tree(self, commit: str, **index: str) -> None:
        self.git("read-tree", "--reset", commit, **index)
        if self.git("config", "--bool", "--default=false", "core.sparseCheckout") == "true":
            with tempfile.TemporaryDirectory(prefix="new-", dir=self._store) as empty:
                self.git(f"--work-tree={empty}", "sparse-checkout", "reapply", **index)

    def _set_index(self, commit: str) -> None:
        self._keep_staged()
        self._read_tree(commit)
        self._refresh()

    def _set_head(self, head: Head) -> None:
        """Under our own name in git's log, so that `git switch -` still goes where it went."""
        if head.branch:
            self.git("symbolic-ref", "-m", "bisectnet", "HEAD", f"refs/heads/{head.branch}")
        elif head != self.at:
            self.git(
                "update-ref", "-m", "bisectnet", "--no-deref", "HEAD", head.commit, self.at.commit
            )
        self.at = head

    def _own_files(self, changes: Mapping[str, Change]) -> dict[str, int]:
        """The inodes of the user's files that are aside, or that these changes will displace."""
        in_way = {
            blocker(self.path, name)
            for name, (_, new) in changes.items()
            if (new and not _is_submodule(new)) or not is_folder(self.path / name)
        }
        names = {name for there in in_way - {""} for name in files(self.path, there)}
        ours = self._between(self.home.commit, self.at.commit)
        found = {name: _inode(self.path / name) for name in names if name not in ours}
        return found | {name: _inode(self.aside / name) for name in files(self.aside)}

    def _is_theirs(self, name: str) -> bool:
        return 0 < _inode(self.path / name) == self.theirs.get(name)

    def _is_barred(self, name: str, old: str, new: str) -> bool:
        path = self.path / name
        if not new or old[:3] == new[:3] or (_is_submodule(new) and is_folder(path)):
            return False
        above = [self.path / folder / ".git" for folder in Path(name).parents[:-1]]
        marks = (".git", claims.FILE_NAME) if is_folder(path) else ()
        return any(map(os.path.lexists, above)) or any(any(path.rglob(mark)) for mark in marks)

    def _between(self, old: str, new: str) -> dict[str, Change]:
        return self.changes("diff-tree", "-r", "--ignore-submodules=none", old, new)

    def _staged(self, commit: str) -> dict[str, Change]:
        return self.changes("diff", "--cached", "--ignore-submodules", commit)

    def _full(self, name: str) -> str:
        return str(Path(self.name, name))


def _is_submodule(entry: str) -> bool:
    return entry.startswith("160000")


def _is_pointer(path: Path) -> bool:
    small = not path.is_symlink() and path.stat().st_size < 1024
    return small and path.read_bytes().startswith(_POINTER)


def _inode(path: Path) -> int:
    with suppress(OSError):
        return path.lstat().st_ino
    return 0
