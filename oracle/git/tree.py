"""A folder of checked-out files, and the git commands that look at it or put it right."""

import hashlib
import os
import re
import stat
from collections.abc import Set
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import GitError, git

# The user's hooks and habits are for their own work.
_EVENTS = ("post-checkout", "post-index-change", "reference-transaction")
_QUIET = (
    *("core.hooksPath=/dev/null", "core.fsmonitor=false", "diff.autoRefreshIndex=true"),
    *("submodule.recurse=false", "gc.auto=0", "maintenance.auto=false"),
    *(f"hook.{event}.enabled=false" for event in _EVENTS),
)
WHOLE = "core.sparseCheckout=false"
# Both places are named, so that nothing a test has done can turn git on another checkout.
HERE = ("--git-dir=.git", "--work-tree=.")
FILTER_FAILED = r"fatal: (.+?): smudge filter (\S+) failed"


class Change(NamedTuple):
    """A file's entry before and after: its mode and hash, or "" where there is no such file."""

    old: str
    new: str


class Tree:
    def __init__(self, path: Path, settings: tuple[str, ...] = (WHOLE,)) -> None:
        self.path, self.options = path, quiet(path, *settings)

    def changed(self, commit: str) -> set[str]:
        """The tracked files that differ from the commit's.

        Git also lists one that has the commit's very bytes, if it would now store it otherwise.
        """
        changes = self.changes("diff", "--ignore-submodules", commit).items()
        kind = "sha1" if len(commit) == 40 else "sha256"
        return {n for n, (old, new) in changes if not new or old != entry_of(self.path / n, kind)}

    def changes(self, command: str, *arguments: str) -> dict[str, Change]:
        """By name, from one of git's commands that compare."""
        raw = ("-z", "--raw", "--no-abbrev", "--no-renames")
        rows, found = self.git(command, *raw, *arguments, "--").split("\0"), {}
        for about, name in zip(rows[::2], rows[1::2], strict=False):
            words = about.removeprefix(":").split()
            entries = (f"{words[k]} {words[k + 2]}" if int(words[k]) else "" for k in (0, 1))
            found[name] = Change(*entries)
        return found

    def put_back(self, commit: str, names: Set[str], date: float | None = None) -> None:
        """Give files the commit's contents, and this date if there is one."""
        if not names:
            return
        names = self._restore(commit, names)
        if date is not None:
            for name in names:
                with suppress(FileNotFoundError, NotADirectoryError):  # the commit has no such file
                    os.utime(self.path / name, (date, date), follow_symlinks=False)
            # Or the next checkout would write them again, for their new dates.
            self._refresh()

    def _restore(self, commit: str, names: Set[str]) -> Set[str]:
        """Returns those that it has written or removed."""
        listed = ("--pathspec-from-file=-", "--pathspec-file-nul")
        self.git("restore", f"--source={commit}", "-SW", *listed, input="\0".join(names))
        return names

    def _refresh(self) -> None:
        self.git("update-index", "-q", "--unmerged", "--ignore-submodules", "--refresh")

    def own_up_to(self, commit: str) -> None:
        """After a checkout that stopped halfway: have the next one remove what it wrote."""
        self.git("read-tree", "--reset", commit)

    def names(self, command: str, *arguments: str) -> set[str]:
        return set(self.git(command, "-z", *arguments).split("\0")[:-1])

    def git(self, *arguments: str, input: str = "", **variables: str) -> str:
        try:
            options = (*self.options, *HERE, "--literal-pathspecs")
            return git(self.path, *options, *arguments, input=input, **variables)
        except GitError as error:
            raise BisectnetError(
                f"git cannot use {self.path}: {error}; neither the build nor the test may remove"
                " the checkout, or leave git at work in it"
            ) from None


def quiet(folder: str | Path, *settings: str) -> tuple[str, ...]:
    """Options for git with these settings, under which no hook runs."""
    with suppress(GitError):  # git 2.54 can turn off those in the config only by their names
        keys = git(folder, "config", "-z", "--name-only", "--get-regexp", r"^hook\..*\.event$")
        names = (key.removesuffix(".event") for key in keys.split("\0") if key and "=" not in key)
        settings += tuple(f"{name}.enabled=false" for name in names)
    return tuple(word for setting in (*_QUIET, *settings) for word in ("-c", setting))


def entry_of(path: Path, kind: str = "sha1") -> str:
    """The mode and hash that git would give a file's bytes as they are, with no filter."""
    with suppress(OSError):
        if stat.S_ISLNK((status := path.lstat()).st_mode):
            target = os.fsencode(os.readlink(path))
            return "120000 " + hashlib.new(kind, b"blob %d\0%s" % (len(target), target)).hexdigest()
        if stat.S_ISREG(status.st_mode):
            with path.open("rb") as file:
                start = hashlib.new(kind, b"blob %d\0" % status.st_size)
                digest = hashlib.file_digest(file, lambda: start).hexdigest()
            return f"{100755 if status.st_mode & stat.S_IXUSR else 100644} {digest}"
    return f"unreadable {os.urandom(8).hex()}"  # the same as no other


def filter_obstacle(match: re.Match[str]) -> str:
    """Why a commit cannot be tested, from a match of FILTER_FAILED in what git said."""
    remedy = "; `git lfs fetch --all` gets what is missing" * (match[2] == "lfs")
    return f'could not run, since git\'s filter "{match[2]}" failed on {match[1]}{remedy}'
